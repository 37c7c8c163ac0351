"""Further targets on independent classes, used in development."""

import numpy as np
from numpy.random import Generator, default_rng
from scipy.stats import poisson

from benchmarks.questions.families import Question
from benchmarks.yardstick.instance import Share


def wards(seed: int, m: int = 5) -> Question:
    """The cheapest nurses and beds, where a nurse can tend three beds, so both are needed."""
    rng = default_rng(seed)
    demand = rng.uniform(6, 32, m)
    unmet = poisson.sf(np.arange(120), demand[:, None])[:, ::-1].cumsum(1)[:, ::-1]

    def mean(j: int, x: Share) -> float:
        return unmet[j, min(3 * x[0], x[1])]

    def sample(j: int, x: Share, rng: Generator) -> float:
        return (rng.poisson(demand[j], 28) - min(3 * x[0], x[1])).clip(0).mean()

    today = np.column_stack([np.ceil(demand / 3), np.ceil(demand)]).astype(int)
    limits = {"lower": [0, 0], "upper": [20, 60], "prices": np.tile([52.0, 9.0], (m, 1))}
    return Question(today=today, mean=mean, sample=sample, target=0.4 * m, **limits)


def far_start(seed: int, m: int = 8) -> Question:
    """Waits with skewed noise that explode near overload, from a start many times too large."""
    rng = default_rng(seed)
    load = rng.uniform(2, 14, m)

    def mean(j: int, x: Share) -> float:
        spare = max(x[0] - load[j], 0.05)
        return 10 * np.exp(-0.7 * spare / load[j] ** 0.5) / spare

    def sample(j: int, x: Share, rng: Generator) -> float:
        shared, own = rng.normal(size=2)[0], rng.normal(size=151)[x[0]]
        return mean(j, x) * np.exp(0.35 * shared + 0.2 * own - (0.35**2 + 0.2**2) / 2)

    limits = {"lower": [1], "upper": [150], "prices": rng.uniform(3, 9, (m, 1)).round(2)}
    today = np.full((m, 1), 75)
    return Question(today=today, mean=mean, sample=sample, target=1.0, each=True, **limits)


TARGETS = {f.__name__: f for f in (wards, far_start)}
