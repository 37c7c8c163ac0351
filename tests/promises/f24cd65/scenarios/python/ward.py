"""A made-up ward. A patient takes a bed or is turned away, then needs a nurse to be admitted."""

import simpy

WARM_UP_DAYS = 30
WEEKS = 20
LATE_DAYS = 0.5 / 24


def patients_failed(name, share, rng, data):
    """One run of one ward. `data` is the ward's row of wards.csv."""
    if share["nurses"] == 0 or share["beds"] == 0:  # SimPy refuses a capacity of 0
        return 7 * data["patients_per_day"]
    env = simpy.Environment()
    beds = simpy.Resource(env, share["beds"])
    nurses = simpy.Resource(env, share["nurses"])
    failures = []

    def patient(admission_days, stay_days):
        if beds.count == beds.capacity:
            failures.append(env.now)
            return
        with beds.request(), nurses.request() as nurse:
            arrived = env.now
            yield nurse
            if env.now - arrived > LATE_DAYS:
                failures.append(env.now)
            yield env.timeout(admission_days)
            nurses.release(nurse)
            yield env.timeout(stay_days)

    def arrivals():
        while True:
            yield env.timeout(rng.exponential(1 / data["patients_per_day"]))
            # Draw on arrival, so that the same patients come whatever the share.
            admission_days = rng.exponential(data["admission_hours"] / 24)
            env.process(patient(admission_days, rng.exponential(data["stay_days"])))

    env.process(arrivals())
    env.run(until=WARM_UP_DAYS + 7 * WEEKS)
    return sum(day > WARM_UP_DAYS for day in failures) / WEEKS
