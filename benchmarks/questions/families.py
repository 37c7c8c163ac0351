"""A question, its exact answer and its score; and the eight families used in development."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.random import Generator, default_rng
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.stats import poisson

from benchmarks.yardstick.instance import Share
from benchmarks.yardstick.problems import queue_mean, queue_run

TOLERANCE = 1.02  # a target counts as missed when the exact output is more than 2% over it


@dataclass(kw_only=True)
class Question:
    """Plans are integer arrays with a row per class and a column per type.

    With a `target`, the least spend is wanted; otherwise the least loss. Independent classes give
    `mean(j, share)` and `sample(j, share, rng)`; a coupled system's take whole plans instead.
    """

    today: np.ndarray
    lower: list[int]
    upper: list[int]
    mean: Callable
    sample: Callable
    coupled: bool = False
    prices: np.ndarray | None = None  # with prices the totals are free; without, they are today's
    spend: float | None = None
    target: float | None = None
    each: bool = False  # the target holds for each class, not for their sum
    worst: bool = False  # the worst class's loss counts, not the sum
    groups: list[tuple[list[int], int]] = field(default_factory=list)  # classes, most of type 0
    moves: int | None = None  # most units that may leave the class where they are today

    @cached_property
    def shares(self) -> list[Share]:
        return list(itertools.product(*map(range, self.lower, np.add(self.upper, 1))))

    def losses(self, plan: np.ndarray) -> np.ndarray:
        if self.coupled:
            return self.mean(plan[None])
        return np.array([self.mean(j, tuple(x)) for j, x in enumerate(plan.tolist())])

    def loss(self, plan: np.ndarray) -> float:
        return float((np.max if self.worst or self.each else np.sum)(self.losses(plan)))

    @property
    def has_answer(self) -> bool:
        """A few random instances have a target that not even the largest plan meets."""
        largest = np.tile(self.upper, (len(self.today), 1))
        return self.target is None or self.loss(largest) <= self.target

    def outlay(self, plans: np.ndarray) -> np.ndarray:
        return (plans * self.prices).sum((-2, -1))

    def check(self, plan: np.ndarray) -> None:
        """Refuse a plan that breaks a limit which needs no simulation."""
        holds = [(plan >= self.lower).all(), (plan <= self.upper).all()]
        holds += [self.prices is not None or (plan.sum(0) == self.today.sum(0)).all()]
        holds += [self.spend is None or self.outlay(plan) <= self.spend * (1 + 1e-9)]
        holds += [plan[members, 0].sum() <= most for members, most in self.groups]
        holds += [self.moves is None or np.maximum(self.today - plan, 0).sum() <= self.moves]
        if not all(holds):
            raise ValueError(f"infeasible plan:\n{plan}")

    def score(self, plan: np.ndarray) -> tuple[float, bool]:
        """Percent missed of the gain over today, or spent above the least; a target missed."""
        self.check(plan)
        if self.target is not None:
            excess = self.outlay(plan) / self.outlay(self.optimum) - 1
            return 100 * max(float(excess), 0), self.loss(plan) > TOLERANCE * self.target
        best = self.loss(self.optimum)
        return 100 * (self.loss(plan) - best) / (self.loss(self.today) - best), False

    @cached_property
    def optimum(self) -> np.ndarray:
        m = len(self.today)
        if not self.coupled:
            return self.solve(np.array([[self.mean(j, x) for x in self.shares] for j in range(m)]))
        every = np.array(self.shares)[np.indices([len(self.shares)] * m).reshape(m, -1).T]
        loss = np.concatenate([self.mean(part) for part in np.array_split(every, 64)])
        outlay = self.outlay(every)
        if self.target is None:
            return every[np.where(outlay <= self.spend, loss, np.inf).argmin()]
        return every[np.where(loss <= self.target, outlay, np.inf).argmin()]

    def solve(self, table: np.ndarray) -> np.ndarray:
        """The exact answer if table[class, share] were the losses."""
        m, points = len(table), np.array(self.shares)
        amounts = np.broadcast_to(points, (m, *points.shape))
        by_class = np.repeat(np.eye(m), len(points), axis=1)
        rows = [(row, 1, 1) for row in by_class]
        if self.prices is None:
            rows += [(amounts[..., i].ravel(), n, n) for i, n in enumerate(self.today.sum(0))]
        outlay = (amounts * (1 if self.prices is None else self.prices[:, None])).sum(2).ravel()
        if self.spend is not None:
            rows += [(outlay, 0, self.spend)]
        for members, most in self.groups:
            rows += [(by_class[members].sum(0) * amounts[..., 0].ravel(), 0, most)]
        if self.moves is not None:
            rows += [(np.maximum(self.today[:, None] - amounts, 0).sum(2).ravel(), 0, self.moves)]
        if self.target is not None and not self.each:
            rows += [(table.ravel() / self.target, -np.inf, 1)]
        limits = LinearConstraint(*map(np.array, zip(*rows, strict=True)))
        costs = table.ravel() / table.mean() * 1e4 if self.target is None else outlay

        def within(level: float) -> np.ndarray | None:
            allowed = Bounds(0, (table.ravel() <= level) * 1.0)
            found = milp(
                costs, constraints=limits, integrality=1, bounds=allowed, options={"mip_rel_gap": 0}
            )
            return points[found.x.reshape(m, -1).argmax(1)] if found.success else None

        if not self.worst:
            plan = within(self.target if self.each else np.inf)
            return np.tile(self.upper, (m, 1)) if plan is None else plan
        levels = np.unique(table)
        low, high = 0, len(levels) - 1
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if within(levels[middle]) is None else (low, middle)
        return within(levels[low])


def _desks(rng: Generator, m: int, per_customer: bool, places: bool = False) -> dict:
    """Queues with impatient customers; the loss is customers lost, or the share of them."""
    arrive = np.exp(rng.uniform(0.5, 2.6, m))
    weight = 1 / arrive if per_customer else np.exp(rng.normal(0, 0.6, m))

    def mean(j: int, x: Share) -> float:
        return weight[j] * queue_mean(arrive[j], 1.0, 0.3, x[0], sum(x) if places else x[0] + 4)[0]

    def sample(j: int, x: Share, rng: Generator) -> float:
        room, draws = sum(x) if places else x[0] + 4, rng.random(6000)
        return weight[j] * queue_run(arrive[j], 1.0, 0.3, x[0], room, draws, arrive[j] + 31)[0]

    today = np.column_stack([np.ceil(1.15 * arrive), *[np.full(m, 3)] * places]).astype(int)
    bounds = {"lower": [1, 0][: 1 + places], "upper": [26, 14][: 1 + places]}
    return {"today": today, "mean": mean, "sample": sample, **bounds}


def money(seed: int, m: int = 12) -> Question:
    """Today's money, spent anew on servers and waiting places whose prices differ by queue."""
    rng = default_rng(seed)
    desks = _desks(rng, m, per_customer=False, places=True)
    prices = np.column_stack([rng.uniform(3, 9, m), rng.uniform(0.5, 1.5, m)]).round(2)
    return Question(**desks, prices=prices, spend=float((desks["today"] * prices).sum()))


def regions(seed: int, m: int = 12) -> Question:
    """Fixed servers; each of three regions may grow by one at most."""
    desks = _desks(default_rng(seed), m, per_customer=False)
    members = [list(range(k, m, 3)) for k in range(3)]
    return Question(**desks, groups=[(g, int(desks["today"][g].sum()) + 1) for g in members])


def few_moves(seed: int, m: int = 20) -> Question:
    """Today's even split is poor, and only eight servers may move."""
    desks = _desks(default_rng(seed), m, per_customer=False)
    desks["today"][:] = round(desks["today"].mean())
    return Question(**desks, moves=8)


def fairness(seed: int, m: int = 12) -> Question:
    """Fixed servers, so that the worst queue loses the least share of its customers."""
    desks = _desks(default_rng(seed), m, per_customer=True)
    desks["today"][:] = round(desks["today"].mean()) + 1
    return Question(**desks, worst=True)


def each_target(seed: int, m: int = 12) -> Question:
    """The cheapest staff with which no queue loses more than 5% of its customers."""
    rng = default_rng(seed)
    desks = _desks(rng, m, per_customer=True)
    return Question(**desks, prices=rng.uniform(3, 9, (m, 1)).round(2), target=0.05, each=True)


def total_target(seed: int, m: int = 12) -> Question:
    """The cheapest servers and waiting places that lose a third of what today's do."""
    asked = money(seed, m)
    asked.spend, asked.target = None, asked.loss(asked.today) / 3
    return asked


def line_money(seed: int, m: int = 6) -> Question:
    """Machines with prices along a line, whose day's output is that of its slowest stage."""
    rng = default_rng(seed)
    speed = rng.permutation(np.geomspace(6, 20, m)) * np.exp(rng.normal(0, 0.15, m))
    prices, orders = rng.uniform(2, 10, (m, 1)).round(2), np.arange(40)
    able = poisson.sf(orders, speed[:, None, None] * np.arange(9)[:, None])

    def mean(plans: np.ndarray) -> np.ndarray:
        return len(orders) - able[np.arange(m), plans[..., 0]].prod(1).sum(1)

    def sample(plan: np.ndarray, rng: Generator) -> float:
        made = (able[np.arange(m), plan[:, 0]] > rng.random((10, m, 1))).sum(2)
        return len(orders) - made.min(1).mean()

    today = np.full((m, 1), 4)
    limits = {"lower": [1], "upper": [8], "prices": prices, "spend": float(4 * prices.sum())}
    return Question(today=today, mean=mean, sample=sample, coupled=True, **limits)


def line_target(seed: int, m: int = 6) -> Question:
    """The cheapest such line that leaves at most 4 of its 40 orders a day unmet."""
    asked = line_money(seed, m)
    asked.spend, asked.target = None, 4.0
    return asked


QUESTIONS = {
    f.__name__: f
    for f in (
        money,
        regions,
        few_moves,
        fairness,
        each_target,
        total_target,
        line_money,
        line_target,
    )
}
