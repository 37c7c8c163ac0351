"""The product, asked through its public names, and an expert's script."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from numpy.random import Generator, default_rng

from allocator import AllocatorWarning, Group, Moves, Problem, Spend, Target, allocate
from benchmarks.questions.families import Question


def stated(q: Question, budget: int, check: bool = True) -> Problem:
    """The question as a problem, which refuses a run beyond the budget or, if `check`, a limit."""
    names, types = [f"c{j}" for j in range(len(q.today))], list("abcdefgh"[: len(q.lower)])
    rows, runs = {name: j for j, name in enumerate(names)}, 0

    def frame(values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values, index=names, columns=types)

    def count(more: int) -> None:
        nonlocal runs
        if (runs := runs + more) > budget * len(names):
            raise ValueError(f"{runs} class runs exceed the budget of {budget * len(names)}")

    def cost(name: str, share: dict[str, int], rng: Generator) -> dict[str, float]:
        count(1)
        return {"lost": q.sample(rows[name], tuple(share[t] for t in types), rng)}

    def system(allocation: dict[str, dict[str, int]], rng: Generator) -> dict[str, float]:
        count(len(names))
        plan = np.array([[allocation[name][t] for t in types] for name in names])
        if check:
            q.check(plan)
        return {"lost": q.sample(plan, rng)}

    limits = [Group([names[j] for j in members], "a", at_most=most) for members, most in q.groups]
    limits += [Spend(at_most=q.spend)] if q.spend is not None else []
    limits += [Moves(at_most=q.moves)] if q.moves is not None else []
    limits += [Target("lost", at_most=q.target, each=q.each)] if q.target is not None else []
    totals = q.today.sum(0).tolist() if q.prices is None else [None] * len(types)
    return Problem(
        resources=dict(zip(types, totals, strict=True)),
        classes=names,
        minimum=dict(zip(types, q.lower, strict=True)),
        maximum=dict(zip(types, q.upper, strict=True)),
        start=frame(q.today),
        prices=None if q.prices is None else frame(q.prices),
        objective="lost" if q.target is None else "spend",
        combine="worst" if q.worst else "sum",
        limits=limits,
        **({"system": system} if q.coupled else {"cost": cost}),
    )


def allocator(q: Question, budget: int, seed: int, method: str = "auto") -> np.ndarray:
    """The product's defaults."""
    with warnings.catch_warnings(action="ignore", category=AllocatorWarning):
        return allocate(
            stated(q, budget), budget=budget, seed=seed, confirm=0, method=method
        ).allocation.to_numpy()


def tabulate(q: Question, budget: int, seed: int) -> np.ndarray:
    """An expert's script: run every share near today's equally often, then solve exactly.

    Under a target it adds 1.645 standard errors. A coupled system gets `descend` instead.
    """
    if q.coupled:
        return descend(q, budget, seed)
    seeds = default_rng(seed).integers(2**40, size=max(budget // len(q.shares), 2))
    table = np.full((len(q.today), len(q.shares)), np.nan)
    for j, today in enumerate(q.today):
        near = np.argsort(
            np.abs(q.shares - (today + (q.target is not None) * 2)).sum(1), kind="stable"
        )
        for k in near[: budget // len(seeds)]:
            runs = [q.sample(j, q.shares[k], default_rng([s, j])) for s in seeds]
            error = np.std(runs, ddof=1) / len(runs) ** 0.5
            table[j, k] = np.mean(runs) + (q.target is not None) * 1.645 * error
    return q.solve(np.nan_to_num(table, nan=10 * np.nanmax(table) + 1))


def descend(q: Question, budget: int, seed: int) -> np.ndarray:
    """Buy the machine that saves most for its price, until the money or the need is gone."""
    m = len(q.today)
    seeds = default_rng(seed).integers(2**40, size=max(budget // (16 * m), 1))
    plan, left = np.full((m, 1), 2), budget

    def loss(of: np.ndarray) -> float:
        return float(np.mean([q.sample(of, default_rng(s)) for s in seeds]))

    now = loss(plan)
    while (left := left - m * len(seeds)) > 0 and (q.target is None or now > q.target):
        steps = [plan + unit[:, None] for unit in np.eye(m, dtype=int)]
        steps = [x for x in steps if x.max() <= q.upper[0] and q.outlay(x) <= (q.spend or np.inf)]
        if not steps:
            break
        tried = [(loss(x), x) for x in steps]
        now, plan = min(tried, key=lambda t: (t[0] - now) / (q.outlay(t[1]) - q.outlay(plan)))
    return plan


ANSWERERS = {
    "allocator": allocator,
    "spsa": partial(allocator, method="spsa"),
    "tabulate": tabulate,
}
