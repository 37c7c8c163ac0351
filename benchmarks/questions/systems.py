"""Coupled systems with exact answers, on which the search for limits and targets was developed."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from numpy.random import Generator, default_rng
from scipy.special import gammaincc
from scipy.stats import poisson

from benchmarks.erlang import erlang_c
from benchmarks.questions import families
from benchmarks.questions.families import Question


@dataclass(kw_only=True)
class System(Question):
    """`mean` takes (plan, class, type) and gives (plan, class), or (plan, 1) for a total."""

    coupled: bool = True
    twin: Question | None = None  # the same question of independent classes, if it is one

    @cached_property
    def optimum(self) -> np.ndarray:
        if self.twin:
            return self.twin.optimum
        m, shares = len(self.today), np.array(self.shares, dtype=np.int8)
        every = shares[np.indices([len(shares)] * m, dtype=np.int32).reshape(m, -1).T]
        if self.prices is None:
            every = every[(every.sum(1) == self.today.sum(0)).all(1)]
        if self.spend is not None:
            every = every[self.outlay(every) <= self.spend]
        if self.moves is not None:
            every = every[np.maximum(self.today - every, 0).sum((1, 2)) <= self.moves]
        loss = (np.max if self.worst or self.each else np.sum)(self.mean(every), axis=1)
        if self.target is not None:
            loss = np.where(loss <= self.target, self.outlay(every), np.inf)
        return every[loss.argmin()].astype(int)


def _by_class(values: np.ndarray) -> dict[str, float]:
    return {f"c{j}": value for j, value in enumerate(values.tolist())}


def _skewed(rng: Generator, plan: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """Lognormal factors of mean 1. A stream's plans share most of their luck, but not all."""
    shared = rng.normal(size=len(spread))
    own = default_rng([rng.integers(2**40), *plan.ravel()]).normal(size=len(spread))
    return np.exp(spread * (0.9 * shared + 0.19**0.5 * own) - spread**2 / 2)


def clinic(seed: int, kinds: int = 5) -> Question:
    """The cheapest staff for M/M/c stages in series. Waits and their noise explode near overload.

    Today's staff are too many on even seeds, and too few on odd ones.
    """
    rng = default_rng(seed)
    load, minutes = rng.uniform(1.2, 8, kinds), rng.uniform(5, 25, kinds)
    servers, stage = np.arange(17).clip(1), np.arange(kinds)
    busy = load[:, None] / servers
    steady = np.minimum(busy, 0.96)  # beyond it, the queue grows for one day
    waits = np.vectorize(erlang_c)(servers, servers * steady)
    waits *= minutes[:, None] / (servers * (1 - steady))
    waits += 240 * (busy - steady)

    def mean(plans: np.ndarray) -> np.ndarray:
        return waits[stage, plans[:, 0]].sum(1, keepdims=True)

    def sample(plan: np.ndarray, rng: Generator) -> float:
        spread = np.where(busy[stage, plan[0]] < 1, 0.6, 0.3)
        return float(waits[stage, plan[0]] @ _skewed(rng, plan, spread))

    today = np.ceil(load + (0.2 if seed % 2 else 5))[None].astype(int)
    limits = {"lower": [1] * kinds, "upper": [16] * kinds, "target": rng.uniform(5, 15)}
    prices = rng.uniform(3, 12, (1, kinds)).round(2)
    return System(today=today, mean=mean, sample=sample, prices=prices, **limits)


def skills(seed: int, m: int = 3) -> Question:
    """Seniors and juniors stand in for each other at three desks; the cheapest to lose 3%."""
    rng = default_rng(seed)
    load, speed = rng.uniform(4, 11, m), np.c_[rng.uniform(1.3, 2, m), np.ones(m)]
    prices = (speed * rng.uniform(4, 6, (m, 2))).round(2)

    def blocked(plans: np.ndarray) -> np.ndarray:
        """Erlang's loss formula, for a number of servers that need not be whole."""
        servers = (plans * speed).sum(-1) + 0.5 * np.sqrt(plans.prod(-1))
        return 1 - gammaincc(servers, load) / gammaincc(servers + 1, load)

    table = blocked(np.indices((10, 10)).reshape(2, -1).T[:, None] + 1).reshape(10, 10, m)

    def lost(plans: np.ndarray) -> np.ndarray:
        return table[plans[..., 0] - 1, plans[..., 1] - 1, np.arange(m)] * load / load.sum()

    def sample(plan: np.ndarray, rng: Generator) -> float:
        return float(poisson.ppf(rng.random(m), 500 * lost(plan)).sum() / 500)

    limits = {"lower": [1, 1], "upper": [10, 10], "prices": prices, "target": 0.03}
    return System(today=np.full((m, 2), 5), mean=lost, sample=sample, **limits)


def _wards(rng: Generator, m: int) -> dict:
    """A full ward borrows the next one's empty beds. The loss is the share turned away."""
    demand, ward, beds = rng.uniform(2, 8, m), np.arange(m), np.arange(15)
    after, counts = np.roll(ward, -1), np.arange(40)
    chance = poisson.pmf(counts, demand[:, None])
    over, empty = np.maximum(counts - beds[:, None], 0), np.maximum(beds[:, None] - counts, 0)
    away = np.maximum(over[:, None, :, None] - empty[None, :, None], 0)
    table = np.einsum("abpq,jp,jq->jab", away, chance, chance[after]) / demand[:, None, None]

    def mean(plans: np.ndarray) -> np.ndarray:
        return table[ward, plans[:, :, 0], plans[:, after, 0]]

    def sample(plan: np.ndarray, rng: Generator) -> dict[str, float]:
        spare = plan[:, 0] - rng.poisson(demand, (100, m))
        return _by_class(np.maximum(-spare - np.maximum(spare[:, after], 0), 0).mean(0) / demand)

    today = np.full((m, 1), round(demand.mean()) + 1)
    return {"today": today, "mean": mean, "sample": sample, "lower": [1], "upper": [14]}


def wards_each(seed: int, m: int = 5) -> Question:
    """The cheapest beds with which no ward turns away more than 4%."""
    rng = default_rng(seed)
    prices = rng.uniform(3, 9, (m, 1)).round(2)
    return System(**_wards(rng, m), prices=prices, target=0.04, each=True)


def wards_worst(seed: int, m: int = 6) -> Question:
    """Today's beds, of which five may move, so that the worst ward turns away least."""
    return System(**_wards(default_rng(seed), m), worst=True, moves=5)


def _as_system(twin: Question, by_class: bool) -> Question:
    def mean(plans: np.ndarray) -> np.ndarray:
        return np.array([twin.losses(plan) for plan in plans])

    def sample(plan: np.ndarray, rng: Generator) -> dict[str, float] | float:
        runs = np.array([twin.sample(j, tuple(x), rng) for j, x in enumerate(plan.tolist())])
        return _by_class(runs) if by_class else float(runs.sum())

    parts = {field.name: getattr(twin, field.name) for field in fields(twin)}
    return System(**parts | {"mean": mean, "sample": sample, "coupled": True}, twin=twin)


def system_regions(seed: int) -> Question:
    """Fixed totals and groups, seen only through the total loss."""
    return _as_system(families.regions(seed), by_class=False)


def system_money(seed: int) -> Question:
    """24 entries with prices, and losses by class."""
    return _as_system(families.money(seed), by_class=True)


def system_target(seed: int) -> Question:
    """24 entries with a target on the total, and losses by class."""
    return _as_system(families.total_target(seed), by_class=True)


SYSTEMS = {
    f.__name__: f
    for f in (clinic, skills, wards_each, wards_worst, system_regions, system_money, system_target)
}
