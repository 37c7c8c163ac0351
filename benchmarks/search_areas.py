"""How good patches are: against exhaustive search, SORAL, the continuous bound, and a replay.

python -m benchmarks.search_areas [--cases 30] [--data FOLDER]
"""

import argparse
import itertools
import json
import tempfile
from dataclasses import dataclass
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from scipy.optimize import minimize

from allocator.models.scenario import load_scenario
from allocator.models.search import Motion, Resource, SearchStudy, Segments
from allocator.models.search.particles import Trajectories
from benchmarks.search import show

# Rows and columns of cells, teams, and whether they travel. The last two were kept out of
# development.
FAMILIES = {
    "one team": (3, 3, 1, False),
    "one team that travels": (3, 3, 1, True),
    "two teams": (1, 5, 2, False),
    "two teams that travel": (2, 2, 2, True),
    "three teams": (1, 4, 3, False),
    "two teams that travel, on a strip": (1, 6, 2, True),
}
HOURS, SPEED_KMH, CELL_KM = 4, 2, 1


@dataclass
class Case:
    """Cells of 1 km, as plain arrays, so that it can be solved without the product."""

    poa: np.ndarray
    width_m: np.ndarray
    travel: np.ndarray  # hours, one way
    teams: int

    def study(self):
        types = {
            "ground": Resource(
                self.teams, self.width_m, SPEED_KMH, distance_km=self.travel, travel_kmh=1
            )
        }
        return SearchStudy(Segments.grid(self.poa, 1000), types, hours=HOURS, tasking="areas")


def small_case(family, seed):
    rows, columns, teams, travels = FAMILIES[family]
    rng, cells = np.random.default_rng([seed, rows, columns, travels]), rows * columns
    poa = 0.9 * rng.dirichlet([0.6] * cells).reshape(rows, columns)
    width_m = rng.lognormal(rng.uniform(4, 6.5), 0.5, cells)
    return Case(poa, width_m, rng.uniform(0, 1.2, cells) * travels, teams)


def exhaustive_pos(case):
    """The best POS over every choice of connected patches, each with its best hours."""
    grid = nx.convert_node_labels_to_integers(nx.grid_2d_graph(*case.poa.shape))
    subsets = (c for n in range(len(grid)) for c in itertools.combinations(grid, n + 1))
    windows = {p: HOURS - 2 * case.travel[list(p)].max() for p in subsets}
    crossing = CELL_KM / SPEED_KMH
    patches = [
        patch
        for patch, hours in windows.items()
        if nx.is_connected(grid.subgraph(patch)) and (len(patch) * crossing <= hours)
    ]
    poa, pace = case.poa.ravel(), case.width_m / 1000 * SPEED_KMH / CELL_KM**2

    def best(chosen):
        cells, sizes = np.concatenate(chosen), [len(patch) for patch in chosen]
        totals, team = [windows[patch] for patch in chosen], np.repeat(np.eye(len(sizes)), sizes, 1)

        def lost(hours):
            left = poa * np.exp(-pace * np.bincount(cells, hours, len(poa)))
            return left.sum() - poa.sum(), -(left * pace)[cells]

        rule = {"type": "eq", "fun": lambda hours: team @ hours - totals, "jac": lambda _: team}
        start, bounds = np.repeat(np.divide(totals, sizes), sizes), [(crossing, None)] * len(cells)
        settings = {"jac": True, "bounds": bounds, "constraints": rule, "tol": 1e-12}
        return -minimize(lost, start, method="SLSQP", **settings).fun

    return max(map(best, itertools.combinations_with_replacement(patches, case.teams)))


def gap_to_exhaustive(case):
    return 1 - case.study().solve().result.cost.mean / exhaustive_pos(case)


def against_exhaustive(cases):
    rows = {}
    for family in FAMILIES:
        gaps = np.array([gap_to_exhaustive(small_case(family, seed)) for seed in range(cases)])
        rows[family] = {
            "within 0.1%": f"{(gaps < 1e-3).sum()}/{cases}",
            "mean": f"{gaps.mean():z.3%}",
            "worst": f"{gaps.max():z.3%}",
            "least": f"{gaps.min():z.3%}",
        }
    print(pd.DataFrame(rows).T, end="\n\n")


def replayed_pos(poa, cell_km, motion, types, assignments, hours, subjects=200_000):
    """POS by following subjects minute by minute, apart from the product's particles.

    `types` gives each resource's km² swept in an hour. No team is late.
    """
    rng, (rows, columns) = np.random.default_rng(1), poa.shape
    home = rng.choice(poa.size, subjects, p=poa.ravel() / poa.sum())
    start = np.column_stack([home % columns, rows - 1 - home // columns]) + rng.random(
        (subjects, 2)
    )
    bearing = np.radians(motion.drift_towards_deg)
    mean = motion.drift_kmh * np.array([np.sin(bearing), np.cos(bearing)])
    velocity, depth = rng.normal(mean, motion.drift_error_kmh, (subjects, 2)) / cell_km, 0
    for leg in assignments.itertuples():
        row, column = map(int, leg.segment[1:].split("c"))
        steps = max(round(60 * leg.hours), 1)
        for share in (np.arange(steps) + 0.5) / steps:
            now = (leg.period - 1) * hours + leg.from_hour + share * leg.hours
            there = (np.floor(start + now * velocity) == [column - 1, rows - row]).all(1)
            depth = depth + there * types[leg.resource] * leg.hours / steps / cell_km**2
    return poa.sum() * np.mean(-np.expm1(-depth))


def timed_case(drift_kmh, delay_minutes=0):
    """Two boats, and a datum of 3 x 3 cells of 1 km that drifts east for four hours."""
    poa = np.zeros((9, 24))
    poa[3:6, 1:4] = np.outer([1, 2, 1], [1, 2, 1]) / 16
    motion = Motion(drift_kmh=drift_kmh, drift_towards_deg=90, drift_error_kmh=0.1)
    types = {"boats": Resource(2, 100, 12, delay_minutes=delay_minutes)}
    study = SearchStudy(Segments.grid(poa, 1000), types, hours=4, motion=motion, tasking="areas")
    return study, poa, motion


def timing():
    for drift_kmh, delay_minutes in (0.5, 0), (2, 0), (4, 0), (2, 20):
        study, poa, motion = timed_case(drift_kmh, delay_minutes)
        findings = show(f"drift {drift_kmh} km/h, delay {delay_minutes} min", study, confirm=200)
        if not delay_minutes:
            replay = replayed_pos(poa, 1, motion, {"boats": 1.2}, findings.tables["assignments"], 4)
            print(f"  replayed on 200,000 subjects: {replay:.4f}")


def few_particles():
    """The POS that a plan claims on a sample of particles, and what it finds among 100,000."""

    def study(count, seed):
        rng, hours = np.random.default_rng(seed), np.array([0.0, 3.0])
        start = rng.normal([9, 10], 2, (count, 2))
        km = start + hours[:, None, None] * rng.normal([1.2, 0.4], 0.2, (count, 2))
        motion = Motion(_trajectories=Trajectories(np.full(count, 1 / count), hours, km))
        sea, boats = Segments.grid(np.full((22, 22), 1 / 22**2), 1000), Resource(2, 180, 22)
        return SearchStudy(sea, {"boats": boats}, hours=3, motion=motion, tasking="areas")

    truth = study(100_000, 0)
    for count in (100, 1000, 3000, 10_000):
        findings = study(count, 1).solve()
        found = truth.evaluate(findings.tables["assignments"]).result.cost.mean
        met = count * np.mean([leg.poa for each in findings.scene.patches for leg in each.legs])
        print(
            f"{count:,} particles, {met:.0f} in a cell: claims {findings.result.cost.mean:.1%}, "
            f"finds {found:.1%}; warned: {bool(findings.result.warnings)}"
        )


def gaps_to_published(weights, coverage_per_hour, hours, published_hours, weight_found):
    """How far the weight found is off, and the hours in any area, as shares."""
    names, types = [f"area {j + 1}" for j in range(len(weights))], {}
    for k, own in enumerate(hours):
        types[f"type {k + 1}"] = Resource(1, 1000 * coverage_per_hour[:, k], 1, hours=own)
    segments = Segments(names, weights / weights.sum(), 1)
    result = SearchStudy(segments, types, hours=max(hours), tasking="areas").solve().result
    off = np.abs(result.allocation.to_numpy() - published_hours / hours).max()
    return result.cost.mean * weights.sum() / weight_found - 1, off


def soral_gaps(folder):
    gaps = {}
    for case in pd.read_csv(folder / "soral_cases.csv", dtype=str).itertuples():
        weights, hours = (np.array(text.split(), float) for text in (case.weights, case.hours))
        rates, published = (
            np.array(text.replace(";", " ").split(), float).reshape(len(weights), -1)
            for text in (case.coverage_per_hour, case.published_hours)
        )
        gaps[case.case] = gaps_to_published(
            weights, rates, hours, published, float(case.weight_found)
        )
    return gaps


def patches_are_connected(assignments):
    for _, own in assignments.groupby(["team", "period"]):
        cells = {tuple(map(int, name[1:].split("c"))) for name in own["segment"]}
        graph = nx.Graph((c, c) for c in cells)
        steps = ((c, (c[0] + down, c[1] + 1 - down)) for c in cells for down in (0, 1))
        graph.add_edges_from(step for step in steps if step[1] in cells)
        if not nx.is_connected(graph):
            return False
    return True


def sarenv(folder):
    drones = "hours = 1\n[resources.drones]\nsweep_width_m = 50\nspeed_kmh = 36\ncount = "
    ground = "hours = 4\n[resources.ground]\nsweep_width_m = 20\nspeed_kmh = 2\ncount = 200"
    fine = 'cell_m = 30\nfirst_row = "south"\n'
    runs = {f"{n} drones": ("sarenv_300m.tif", f"{drones}{n}") for n in range(3, 11)}
    runs |= {f"200 teams, {end}": (f"sarenv_300m.{end}", ground) for end in ("tif", "asc", "xyz")}
    runs["200 teams, npy in 300 m"] = "sarenv_1_heatmap.npy", f"coarsen_to_m = 300\n{fine}{ground}"
    runs["200 teams, npy as it is"] = "sarenv_1_heatmap.npy", fine + ground
    runs["5 drones, npy as it is"] = "sarenv_1_heatmap.npy", f"{fine}{drones}5"
    with tempfile.TemporaryDirectory() as scratch:
        for title, (name, keys) in runs.items():
            path, grid = Path(scratch, "scenario.toml"), json.dumps(str(folder.resolve() / name))
            path.write_text(f'model = "search"\ntasking = "areas"\ngrid = {grid}\n{keys}\n')
            assignments = show(title, load_scenario(path).study).tables["assignments"]
            print(f"  every patch is connected: {patches_are_connected(assignments)}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=30, help="small cases of each family")
    parser.add_argument("--data", type=Path, help="folder of SORAL's cases and the SAREnv maps")
    arguments = parser.parse_args()
    if arguments.cases:
        against_exhaustive(arguments.cases)
    timing()
    few_particles()
    if arguments.data:
        for case, (found, off) in soral_gaps(arguments.data).items():
            print(f"SORAL {case}: weight found {found:+.4%}; hours off by at most {off:.4%}")
        sarenv(arguments.data)


if __name__ == "__main__":
    main()
