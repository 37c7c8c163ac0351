"""How good the search model's plans are: against exhaustive search, bounds and real maps.

python -m benchmarks.search [--cases 40] [--data FOLDER] [--large]
"""

import argparse
import itertools
import json
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd

from allocator.models.registry import shipped_scenario
from allocator.models.scenario import load_scenario
from allocator.models.search import Motion, Resource, SearchStudy, Segments

# Segments, periods, the counts of the types, and whether the first type moves one step at most.
FAMILIES = {
    "one type": (6, 1, [7], False),
    "three types": (5, 1, [3, 2, 2], False),
    "moving": (5, 3, [3], False),
    "moving, two types": (4, 3, [2, 1], False),
    "one route": (7, 6, [1], True),
    "two routes": (6, 4, [2], True),
    "route and free type": (4, 3, [2, 1], True),
}


@dataclass
class Case:
    """A small problem as plain arrays, so that it can be solved without the product."""

    poa: np.ndarray
    rate: np.ndarray  # by segment and type
    cap: np.ndarray
    counts: np.ndarray  # by period and type
    motion: np.ndarray
    start: int | None  # of the first type, which then moves along the line of segments

    def study(self):
        names = [f"s{j}" for j in range(len(self.poa))]
        graph = nx.DiGraph()
        for (i, j), chance in np.ndenumerate(self.motion):
            graph.add_edge(names[i], names[j], probability=chance)
        resources = {}
        for k, counts in enumerate(self.counts.T):
            routed = k == 0 and self.start is not None
            limit = {"max_move_steps": 1, "start": names[self.start]} if routed else {}
            resources[f"t{k}"] = Resource(
                counts.tolist(), 1000 * self.rate[:, k], 1, max_per_segment=self.cap[:, k], **limit
            )
        segments = Segments(names, self.poa, 1, neighbours=nx.path_graph(names))
        return SearchStudy(
            segments, resources, hours=1, periods=len(self.counts), motion=Motion(graph)
        )


def small_case(family, seed):
    segments, periods, counts, routed = FAMILIES[family]
    rng = np.random.default_rng([seed, segments, periods])
    rate = rng.lognormal(rng.uniform(-1.5, 0.7), 0.7, (segments, len(counts)))
    cap = rng.choice([1, 2, 9, 9], rate.shape)
    cap[rng.integers(segments), -1] *= routed
    totals = np.tile(np.minimum(counts, cap.sum(0)), (periods, 1))
    if periods > 1 and totals[0, 0] > 1 and seed % 3 == 0:
        totals[rng.integers(periods), 0] -= 1
    stay = rng.uniform(0, 0.9)
    motion = stay * np.eye(segments) + (1 - stay) * rng.dirichlet([0.3] * segments, segments)
    start = int(rng.integers(segments)) if routed else None
    return Case(0.9 * rng.dirichlet([0.8] * segments), rate, cap, totals, motion, start)


def exhaustive_pos(case):
    """The best POS over every plan that hands out all teams."""
    segments = len(case.poa)
    # Each state is the first type's positions, with what every plan that ends there has left.
    states = {(): [np.append(case.poa, 0)[None]]}
    for counts in case.counts:
        following = {}
        stacked = {before: np.concatenate(rows) for before, rows in states.items()}
        choices = (itertools.combinations_with_replacement(range(segments), n) for n in counts)
        for places in itertools.product(*choices):
            teams = np.column_stack([np.bincount(p, minlength=segments) for p in places])
            if (teams > case.cap).any():
                continue
            miss = np.exp(-(teams * case.rate).sum(1))
            for before, rows in stacked.items():
                if case.start is None or can_move(before, places[0], case.start):
                    left, found = rows[:, :-1], rows[:, -1]
                    after = np.column_stack([left * miss @ case.motion, found + left @ (1 - miss)])
                    following.setdefault(() if case.start is None else places[0], []).append(after)
        states = following
    return max(rows[:, -1].max() for ends in states.values() for rows in ends)


def can_move(before, after, start):
    before = [*before, *[start] * (len(after) - len(before))]
    orders = itertools.permutations(before, len(after))
    return any(all(abs(i - j) <= 1 for i, j in zip(o, after, strict=True)) for o in orders)


def gap_to_exhaustive(case):
    return 1 - case.study().solve().result.cost.mean / exhaustive_pos(case)


def against_exhaustive(cases):
    rows = {}
    for family in FAMILIES:
        gaps = np.array([gap_to_exhaustive(small_case(family, seed)) for seed in range(cases)])
        rows[family] = {"optimal": f"{(gaps < 1e-9).sum()}/{cases}", "worst": f"{gaps.max():z.3%}"}
    print(pd.DataFrame(rows).T, end="\n\n")


def show(title, study, **options):
    began = time.process_time()
    findings = study.solve(**options)
    seconds, result = time.process_time() - began, findings.result
    bound = findings.figures["continuous_bound"]
    print(f"{title}: POS {result.cost}, {seconds:.1f} CPU s, budget used {result.spent:.0f}")
    print(f"  {result.cost.mean / bound:.2%} of the continuous bound, {bound:.4f}")
    for name, baseline in result.baselines.items():
        print(f"  {name}: {baseline.cost}; the plan gains {baseline.improvement}")
    return findings


def shipped():
    for name in ("search", "search-drift"):
        show(name, load_scenario(shipped_scenario(name)).study)


def real_data(folder):
    with tempfile.TemporaryDirectory() as scratch:

        def study(inputs):
            path = Path(scratch, "scenario.toml")
            teams = "[resources.ground]\ncount = 200\nsweep_width_m = 20\nspeed_kmh = 2"
            path.write_text(f'model = "search"\nhours = 4\n{inputs}\n{teams}\n', encoding="utf-8")
            return load_scenario(path).study

        grid, export = (
            json.dumps(str(folder.resolve() / name))
            for name in ("sarenv_probability_map.csv", "caltopo_export.json")
        )
        show("SAREnv", study(f"grid = {grid}\ncell_m = 300"))
        Path(scratch, "poa.csv").write_text("name,poa\nRegA,0.5\nRegB,0.5\n")
        print("CalTopo:", study(f'map = {export}\ntable = "poa.csv"').describe()["Segments"])


def large():
    for side in (66, 209):
        x, y = np.indices((side, side)) / side
        poa = np.exp(-((x - 0.5) ** 2 + (y - 0.3) ** 2) / 0.05)
        segments = Segments.grid(poa / poa.sum(), 300)
        teams = side**2 // 22
        types = {"ground": Resource(teams, 20, 2), "dogs": Resource(teams // 10, 60, 1.5)}
        show(f"{side**2:,} cells, two types", SearchStudy(segments, types, hours=4))
        types = {"boats": Resource(side // 2, 20, 2, max_move_steps=2)}
        drift = Motion(stay=0.7, drift_kmh=0.1, drift_towards_deg=80)
        moving = SearchStudy(segments, types, hours=4, periods=6, motion=drift)
        show(f"{side**2:,} cells, six periods, routes", moving)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=40, help="small cases of each family")
    parser.add_argument("--data", type=Path, help="folder of the SAREnv map and CalTopo export")
    parser.add_argument("--large", action="store_true", help="also time large grids")
    arguments = parser.parse_args()
    if arguments.cases:
        against_exhaustive(arguments.cases)
    shipped()
    if arguments.data:
        real_data(arguments.data)
    if arguments.large:
        large()


if __name__ == "__main__":
    main()
