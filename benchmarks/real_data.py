"""Judge plans for real data by exact formulas.

    python -m benchmarks.real_data bank|coverage|bikes DATA_FOLDER [--seeds N] [--workers N]

The folder holds bank_hourly.csv, bayarea_stations_2014.csv and
bayarea_trips_2014-09-08_to_21.csv.
"""

import argparse
import json
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.linalg import expm

from allocator import AllocatorWarning, allocate, evaluate
from allocator.models.scenario import load_scenario
from benchmarks.erlang import erlang_a
from examples import bike_share

BANK_SERVERS = 102


def bank_study(folder):
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "bank.toml")
        table = json.dumps(str((folder / "bank_hourly.csv").resolve()), ensure_ascii=False)
        path.write_text(
            f'model = "queues"\ntable = {table}\n[resources]\nservers = {BANK_SERVERS}\n', "utf-8"
        )
        return load_scenario(path).study


def lost_per_hour(queue, servers):
    return queue.arrivals_per_hour * erlang_a(servers, queue.load, queue.patience)


def calls_lost(study, plan):
    return sum(lost_per_hour(q, plan.loc[name, "servers"]) for name, q in study.cost.queues.items())


def best_bank_plan(study):
    """Losses are convex in the servers, so handing them out one by one is exact."""
    queues = study.cost.queues
    plan = dict.fromkeys(queues, 0)

    def gain(name):
        return lost_per_hour(queues[name], plan[name]) - lost_per_hour(queues[name], plan[name] + 1)

    for _ in range(study.problem.resources["servers"]):
        plan[max(queues, key=gain)] += 1
    return pd.DataFrame({"servers": plan})


def station_failures(rentals, returns, bikes, empty_docks):
    """Expected failures in a day, from the station's Markov chain with an added counting state."""
    docks = bikes + empty_docks
    levels = np.arange(docks + 1)
    state = np.zeros(docks + 2)
    state[bikes] = 1
    for leaving, coming in zip(rentals, returns, strict=True):
        rates = np.zeros((docks + 2, docks + 2))
        rates[levels[1:], levels[:-1]] = leaving
        rates[levels[:-1], levels[1:]] = coming
        rates[levels, levels] = -rates.sum(1)[levels]
        rates[0, -1] += leaving
        rates[docks, -1] += coming
        state = state @ expm(rates)
    return state[-1]


def bike_failures(demand, plan):
    return sum(
        station_failures(demand.rentals.loc[name], demand.returns.loc[name], **share)
        for name, share in plan.to_dict("index").items()
    )


def bike_case(folder):
    stations = bike_share.read_stations(folder / "bayarea_stations_2014.csv", "San Francisco")
    demand = bike_share.read_demand(folder / "bayarea_trips_2014-09-08_to_21.csv", stations)
    return bike_share.make_problem(stations, demand), demand


def bank(folder, seeds, workers):
    study = bank_study(folder)
    plans = {**study.baselines, "start": study.problem.start, "optimum": best_bank_plan(study)}
    for name, plan in plans.items():
        print(f"{name}: {calls_lost(study, plan):.2f} calls lost")
    for seed in range(seeds or 5):
        began = time.perf_counter()
        result = study.solve(seed=seed, workers=workers).result
        report(seed, calls_lost(study, result.allocation), result, began)


def coverage(folder, seeds, workers):
    """Confirming runs never share a seed with a search, so one fixed plan tests them fully."""
    study = bank_study(folder)
    plan, seeds = best_bank_plan(study), seeds or 100
    exact = calls_lost(study, plan)
    saving = calls_lost(study, study.problem.start) - exact
    results = [evaluate(study.problem, plan, seed=seed, workers=workers) for seed in range(seeds)]
    for name, truth in (("cost", exact), ("improvement", saving)):
        estimates = [getattr(result, name) for result in results]
        held = sum(estimate.low <= truth <= estimate.high for estimate in estimates)
        mean = np.mean([estimate.mean for estimate in estimates])
        print(f"{name}: {held} of {seeds} intervals hold {truth:.3f}; their mean is {mean:.3f}")


def bikes(folder, seeds, workers):
    problem, demand = bike_case(folder)
    print(f"today: {bike_failures(demand, problem.start):.2f} failures a day")
    for seed in range(seeds or 5):
        began = time.perf_counter()
        result = allocate(problem, budget=bike_share.BUDGET, seed=seed, workers=workers)
        report(seed, bike_failures(demand, result.allocation), result, began)


def report(seed, exact, result, began):
    seconds = time.perf_counter() - began
    print(f"seed {seed}: exactly {exact:.2f}; stated {result.cost}; {seconds:.0f} s", flush=True)


def main():
    cases = {"bank": bank, "coverage": coverage, "bikes": bikes}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case", choices=cases)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, help="default: 5, or 100 for coverage")
    parser.add_argument("--workers", type=int, default=1)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", AllocatorWarning)
    cases[arguments.case](arguments.folder, arguments.seeds, arguments.workers)


if __name__ == "__main__":
    main()
