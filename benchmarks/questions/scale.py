"""Time, memory and gap for 1,000 classes with prices, one sum of money and ten groups."""

import argparse
import resource
import time

import numpy as np
from numpy.random import Generator, default_rng
from scipy.stats import poisson

from allocator import Group, Problem, Spend, allocate

MOST, GROUPS = 60, 10


def main() -> None:
    prog = "python -m benchmarks.questions.scale"
    parser = argparse.ArgumentParser(prog=prog, description=__doc__)
    parser.add_argument("--classes", type=int, default=1000)
    parser.add_argument("--budget", type=int, default=100)
    args = parser.parse_args()
    rng, m = default_rng(5000), args.classes
    demand, prices = rng.uniform(2, 25, m), rng.uniform(3, 9, m).round(2)
    rows = {f"c{j}": j for j in range(m)}

    def unmet(name: str, share: dict[str, int], rng: Generator) -> float:
        return (rng.poisson(demand[rows[name]], 20) - share["units"]).clip(0).mean()

    caps = [int(demand[k::GROUPS].sum() * (1.05 + 0.03 * k)) for k in range(GROUPS)]
    groups = [Group(list(rows)[k::GROUPS], "units", at_most=cap) for k, cap in enumerate(caps)]
    money, began = 1.14 * demand @ prices, time.perf_counter()
    limits, by_class = [Spend(money), *groups], dict(zip(rows, prices, strict=True))
    problem = Problem({"units": None}, rows, unmet, maximum=MOST, prices=by_class, limits=limits)
    result = allocate(problem, budget=args.budget)
    seconds, peak = time.perf_counter() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss

    savings = poisson.sf(np.arange(MOST), demand[:, None])  # of each further unit
    found, start = (
        savings[np.arange(MOST) < plan.to_numpy()].sum()
        for plan in (result.allocation, problem.start)
    )
    best = upper_bound(savings, prices, money, caps)
    gap = 100 * (best - found) / (best - start)
    print(f"{seconds:.0f} s, {peak / 1024:.0f} MB, a gap of at most {gap:.2f}%")


def upper_bound(savings: np.ndarray, prices: np.ndarray, money: float, caps: list[int]) -> float:
    """The most that fractions of units could save. Savings diminish: a linear programme."""
    from scipy.optimize import linprog

    owner = np.repeat(np.arange(len(prices)), MOST)
    rows = [prices[owner], *(owner % GROUPS == k for k in range(GROUPS))]
    return -linprog(-savings.ravel(), np.array(rows), [money, *caps], bounds=(0, 1)).fun


if __name__ == "__main__":
    main()
