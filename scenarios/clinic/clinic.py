"""A made-up walk-in clinic. Each patient queues for some of four kinds of staff, in turn."""

import numpy as np
import simpy

PATIENTS_PER_HOUR = 20
OPEN_MINUTES = 600
DAYS = 3  # in one run
# The share of patients who need each kind of staff, and for how many minutes on average.
STEPS = {"clerks": (1, 4), "nurses": (1, 10), "technicians": (0.35, 12), "doctors": (0.7, 15)}


def one_day(staff, rng):
    """Each patient's minutes of waiting, and how long after closing the last one left."""
    env = simpy.Environment()
    desks = {kind: simpy.Resource(env, staff[kind]) for kind in STEPS}
    waits = []

    def patient(arrival, visits):
        yield env.timeout(arrival)
        waited = 0
        for kind, minutes in visits:
            with desks[kind].request() as turn:
                asked = env.now
                yield turn
                waited += env.now - asked
                yield env.timeout(minutes)
        waits.append(waited)

    # Draw everything first, so that the same patients come whatever the staff.
    for arrival in rng.uniform(0, OPEN_MINUTES, rng.poisson(PATIENTS_PER_HOUR * OPEN_MINUTES / 60)):
        visits = [
            (kind, rng.gamma(2, minutes / 2))
            for kind, (share, minutes) in STEPS.items()
            if rng.random() < share
        ]
        env.process(patient(arrival, visits))
    env.run()
    return waits, max(env.now - OPEN_MINUTES, 0)


def simulate(name, staff, rng):
    """One run. `staff` is like {"nurses": 4, ...}; the clinic's `name` is not needed."""
    waits, overtime = zip(*(one_day(staff, rng) for _ in range(DAYS)), strict=True)
    waits = np.concatenate(waits)
    return {
        "wait": waits.mean(),
        "share_over_30_minutes": (waits > 30).mean(),
        "overtime_minutes": np.mean(overtime),
    }
