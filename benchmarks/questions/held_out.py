"""Families that are kept out of development. Run them only to publish their figures."""

import numpy as np
from numpy.random import Generator, default_rng
from scipy.stats import binom, poisson

from benchmarks.questions.families import Question
from benchmarks.yardstick.instance import Share


def parts(seed: int, m: int = 20) -> Question:
    """The cheapest stock of parts, at prices a hundredfold apart, that keeps backorders low."""
    rng = default_rng(seed)
    in_repair = np.exp(rng.uniform(-1, 2, m))
    short = poisson.sf(np.arange(60), in_repair[:, None])[:, ::-1].cumsum(1)[:, ::-1]

    def mean(j: int, x: Share) -> float:
        return short[j, x[0]]

    def sample(j: int, x: Share, rng: Generator) -> float:
        return (rng.poisson(in_repair[j], 50) - x[0]).clip(0).mean()

    today = np.ceil(in_repair).astype(int)[:, None]
    limits = {"lower": [0], "upper": [20], "prices": np.exp(rng.uniform(0, 4.6, (m, 1))).round(2)}
    return Question(today=today, mean=mean, sample=sample, target=0.1 * m, **limits)


def stations(seed: int, m: int = 10) -> Question:
    """Ambulances, for the least share of calls lost at the worst station; a region is capped."""
    rng = default_rng(seed)
    load, blocked = np.exp(rng.uniform(0, 2.3, m)), np.ones((m, 26))
    for units in range(1, 26):  # Erlang's loss formula
        blocked[:, units] = load * blocked[:, units - 1] / (units + load * blocked[:, units - 1])

    def mean(j: int, x: Share) -> float:
        return blocked[j, x[0]]

    def sample(j: int, x: Share, rng: Generator) -> float:
        return (rng.random(200) < blocked[j, x[0]]).mean()

    today, region = np.full((m, 1), round(1.6 * load.mean()) + 1), np.argsort(-load)[:3].tolist()
    groups = [(region, int(1.35 * today[region].sum()))]
    limits = {"lower": [1], "upper": [25], "groups": groups, "worst": True}
    return Question(today=today, mean=mean, sample=sample, **limits)


def redundancy(seed: int, m: int = 6) -> Question:
    """Units in parallel for each stage of a plant, within a sum, for the fewest days down."""
    rng = default_rng(seed)
    works, needed = rng.uniform(0.65, 0.92, m), rng.integers(1, 4, m)
    up = binom.sf(needed[:, None] - 1, np.arange(9), works[:, None])
    prices = rng.uniform(1, 8, (m, 1)).round(2)

    def mean(plans: np.ndarray) -> np.ndarray:
        return 1 - up[np.arange(m), plans[..., 0]].prod(1)

    def sample(plan: np.ndarray, rng: Generator) -> float:
        working = (rng.random((365, m, 8)) < works[:, None]) & (np.arange(8) < plan)
        return (working.sum(2) < needed).any(1).mean()

    limits = {"lower": [1], "upper": [8], "prices": prices, "spend": float(4 * prices.sum())}
    return Question(today=np.full((m, 1), 4), mean=mean, sample=sample, coupled=True, **limits)


def uptime(seed: int, m: int = 6) -> Question:
    """The cheapest such plant that is down on at most one day in ten."""
    asked = redundancy(seed, m)
    asked.spend, asked.target = None, 0.1
    return asked


HELD_OUT = {f.__name__: f for f in (parts, stations, redundancy, uptime)}
