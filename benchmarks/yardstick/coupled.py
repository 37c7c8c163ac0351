"""Four families whose classes interact, small enough to evaluate every allocation."""

import math

import numba
import numpy as np
from numpy.random import Generator, default_rng
from scipy.stats import poisson

from benchmarks.yardstick.instance import System


def overflow(seed: int, m: int = 6) -> System:
    """Beds over a ring of wards: patients who find no bed try the next ward's spare ones."""
    rng = default_rng(seed)
    demand = rng.permutation(np.geomspace(1.5, 9, m)) * np.exp(rng.normal(0, 0.15, m))
    harm = np.exp(rng.normal(0, 0.5, m))
    beds, patients = np.arange(14), np.arange(50)
    chance = poisson.pmf(patients, demand[:, None])
    excess = np.maximum(patients - beds[:, None], 0)
    spare = np.maximum(beds[:, None] - patients, 0)
    unplaced = np.maximum(excess[:, None, :, None] - spare[None, :, None, :], 0)
    lost = np.einsum("abpq,jp,jq->jab", unplaced, chance, np.roll(chance, -1, 0), optimize=True)
    ward = np.arange(m)

    def means(x: np.ndarray) -> np.ndarray:
        own = x[:, 0]
        return harm * (lost[ward, own, np.roll(own, -1, 1)] + 0.15 * (chance @ excess.T)[ward, own])

    def samples(x: np.ndarray, rng: Generator) -> np.ndarray:
        net = rng.poisson(demand, (10, m)) - x[0]
        sent, free = np.maximum(net, 0), np.maximum(-net, 0)
        return harm * (np.maximum(sent - np.roll(free, -1, 1), 0) + 0.15 * sent).mean(0)

    return System([int(demand.sum() * 1.1)], m, [0], [13], means, samples)


@numba.njit
def _loop_weights(load: np.ndarray, rooms: np.ndarray, patients: int) -> np.ndarray:
    """Gordon and Newell's product form: the weight of each number present at each step."""
    weights = np.ones((len(load), patients + 1))
    for n in range(1, patients + 1):
        weights[:, n] = weights[:, n - 1] * load / np.minimum(n, rooms)
    return weights


@numba.njit
def _presence(weights: np.ndarray, patients: int) -> np.ndarray:
    """The chance of each number at the first step, when all the steps hold `patients`."""
    rest = weights[1]
    for row in weights[2:]:
        rest = np.convolve(rest, row)[: patients + 1]
    joint = weights[0, : patients + 1] * rest[: patients + 1][::-1]
    return joint / joint.sum()


@numba.njit
def _loop_run(load: np.ndarray, rooms: np.ndarray, patients: int, draws: np.ndarray) -> np.ndarray:
    """Mean number waiting at each step: the uniformised chain, started in steady state."""
    m, weights = len(load), _loop_weights(load, rooms, patients)
    present, waited = np.zeros(m, np.int64), np.zeros(m)
    for j in range(m - 1):
        chances = _presence(weights[j:], patients - present.sum())
        present[j] = min(np.searchsorted(np.cumsum(chances), draws[j]), len(chances) - 1)
    present[-1] = patients - present.sum()
    edges = np.cumsum(4 / load)
    for draw in draws[m:] * edges[-1]:
        j = np.searchsorted(edges, draw)
        if (edges[j] - draw) * load[j] < min(present[j], rooms[j]):
            present[j] -= 1
            present[(j + 1) % m] += 1
        for k in range(m):
            waited[k] += max(present[k] - rooms[k], 0)
    return waited / (len(draws) - m)


def clinic(seed: int, m: int = 7) -> System:
    """One to four rooms for each step of a full clinic: a room too few jams its step."""
    rng = default_rng(seed)
    load = rng.permutation(np.linspace(0.5, 3.3, m)) * np.exp(rng.normal(0, 0.12, m))
    harm = np.exp(rng.normal(0, 0.3, m))
    patients = 2 * m + 1

    def waiting(rooms: np.ndarray) -> list[float]:
        weights = _loop_weights(load, rooms, patients)
        queue = np.maximum(np.arange(patients + 1) - rooms[:, None], 0)
        return [_presence(np.roll(weights, -j, 0), patients) @ queue[j] for j in range(m)]

    def means(x: np.ndarray) -> np.ndarray:
        return harm * np.array([waiting(rooms) for rooms in np.ascontiguousarray(x[:, 0])])

    def samples(x: np.ndarray, rng: Generator) -> np.ndarray:
        return harm * _loop_run(load, np.ascontiguousarray(x[0]), patients, rng.random(1500))

    return System([5 * m // 2], m, [1], [4], means, samples)


def line(seed: int, m: int = 4) -> System:
    """Machines and operators along a line: each stage passes on what it can, and loses the rest."""
    rng = default_rng(seed)
    speed = rng.permutation(np.geomspace(2.5, 8, m)) * np.exp(rng.normal(0, 0.15, m))
    manual = rng.uniform(0.15, 0.85, m)
    orders, counts = 20, np.arange(20)

    def capacity(x: np.ndarray) -> np.ndarray:
        return speed * x[..., 0, :] ** (1 - manual) * x[..., 1, :] ** manual

    def means(x: np.ndarray) -> np.ndarray:
        passed = np.cumprod(poisson.sf(counts, capacity(x)[..., None]), axis=1).sum(2)
        return -np.diff(passed, axis=1, prepend=orders)

    def samples(x: np.ndarray, rng: Generator) -> np.ndarray:
        able = (poisson.cdf(counts, capacity(x)[:, None]) < rng.random((5, m, 1))).sum(2)
        return -np.diff(np.minimum.accumulate(able, axis=1), axis=1, prepend=orders).mean(0)

    return System([4 * m, 3 * m], m, [1, 1], [9, 7], means, samples)


def bottleneck(seed: int, m: int = 6) -> System:
    """Workers over parallel tasks: the cost is the slowest one's time, and is charged to it."""
    rng = default_rng(seed)
    work = rng.permutation(np.geomspace(10, 60, m)) * np.exp(rng.normal(0, 0.15, m))
    shape = 8  # of the Fréchet delays, whose maximum is Fréchet again

    def means(x: np.ndarray) -> np.ndarray:
        weight = (work / x[:, 0]) ** shape
        return weight * weight.sum(1, keepdims=True) ** (1 / shape - 1) * math.gamma(1 - 1 / shape)

    def samples(x: np.ndarray, rng: Generator) -> np.ndarray:
        times = work / x[0] / rng.weibull(shape, (3, m))
        return (times * (times == times.max(1, keepdims=True))).mean(0)

    return System([6 * m], m, [1], [16], means, samples)


COUPLED = {f.__name__: f for f in (overflow, clinic, line, bottleneck)}
