"""One operational period in SimPy, with what the formula leaves out.

Detection is never drawn: a run gives the coverage C, and from it the chance of a miss. For one
type, with a gamma factor W of mean 1 for the sweep width, one, V, for each team's speed, and an
exponential delay D for each team:

    C = pace W sum over teams of V max(H - D, 0),   H = max(hours - 2 travel, 0)
    E max(H - D, 0) = H - delay (1 - exp(-H / delay))

A run gives exp(-C) + exp(-E C) (C - E C), whose second term is a control variate of mean zero.
"""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import simpy

from allocator.models.search.formula import Floats, Ints

Tasks = tuple[tuple[int, int, tuple[int, ...]], ...]  # each a period, a segment and teams by type


@dataclass(frozen=True, eq=False)
class Sortie:
    """What a period holds for teams of one type. Arrays are by segment.

    Attributes:
        pace: The coverage from one team's hour of searching, on average.
        travel: Hours from base, one way.
        delay: The mean wait before setting out, in hours.
    """

    pace: Floats
    hours: float
    travel: Floats
    delay: float
    sweep_width_cv: float
    speed_cv: float

    @property
    def is_random(self) -> bool:
        return bool(self.delay or self.sweep_width_cv or self.speed_cv)

    @property
    def has_closed_form(self) -> bool:
        """Whether coverage is certain or gamma, so that `Detection` is exact."""
        return not (self.delay or (self.sweep_width_cv and self.speed_cv))

    @cached_property
    def mean_coverage(self) -> Floats:
        """From one team."""
        return self.pace * self.mean_hours

    @cached_property
    def window(self) -> Floats:
        """The hours left for searching by a team that sets out on time."""
        return np.maximum(self.hours - 2 * self.travel, 0)

    @cached_property
    def mean_hours(self) -> Floats:
        return self._searching()[0]

    @cached_property
    def variance(self) -> Floats:
        """The relative variance of coverage that teams in a segment share, and that each adds."""
        mean, square = self._searching()
        shared = np.full(len(mean), self.sweep_width_cv**2)
        of_time = np.divide(square, mean**2, out=np.ones(len(mean)), where=mean > 1e-9)
        own = np.maximum(of_time * (1 + self.speed_cv**2) - 1, 0)
        return np.stack([shared, own * (1 + shared)])

    def _searching(self) -> tuple[Floats, Floats]:
        """The mean and mean square of the hours left after the way out and back, and the wait."""
        most = self.window
        lost = -self.delay * np.expm1(-most / self.delay) if self.delay else 0
        mean = np.maximum(most - lost, 0)
        return mean, most**2 - 2 * self.delay * mean

    def coverage(self, j: int, teams: int, rng: np.random.Generator) -> float:
        """One run of segment `j`. A further team leaves the draws of the others as they were."""
        env, travel = simpy.Environment(), float(self.travel[j])
        recall = env.timeout(max(self.hours - travel, 0))  # in time to get back to base
        sweep = gamma_factor(self.sweep_width_cv, rng)
        out = [
            env.process(_team(env, rng.exponential(self.delay), travel, recall, speed))
            for speed in (gamma_factor(self.speed_cv, rng) for _ in range(teams))
        ]
        env.run()
        return float(self.pace[j]) * sweep * sum(team.value or 0.0 for team in out)


def _team(
    env: simpy.Environment, wait: float, travel: float, recall: simpy.Event, speed: float
) -> Generator[simpy.Event, None, float]:
    """Wait, go out, and search until recalled. Gives the effort, in hours at the usual speed."""
    yield env.timeout(wait)
    yield env.timeout(travel)
    arrived = env.now
    yield recall
    return speed * (env.now - arrived)


def gamma_factor(cv: float, rng: np.random.Generator) -> float:
    """A gamma variate of mean 1."""
    return float(rng.gamma(cv**-2, cv**2)) if cv > 1e-9 else 1.0


def simulate_miss(
    sorties: Sequence[Sortie], j: int, teams: Sequence[int], rng: np.random.Generator
) -> float:
    """An unbiased sample of the chance that these teams, by type, miss a subject in segment `j`."""
    coverage = mean = 0.0
    seeds = rng.integers(2**63, size=len(sorties))  # a stream for each type
    for sortie, count, seed in zip(sorties, teams, seeds, strict=True):
        if count:
            coverage += sortie.coverage(j, count, np.random.default_rng(seed))
            mean += count * float(sortie.mean_coverage[j])
    # The mean coverage is known, so it serves as a control variate and takes out most noise.
    return math.exp(-coverage) + math.exp(-mean) * (coverage - mean)


def tasks_of(plan: Ints) -> Tasks:
    return tuple((t, j, tuple(plan[t, j].tolist())) for t, j in np.argwhere(plan.any(2)).tolist())


def simulate_tasks(
    sorties: Sequence[Sortie], stream: tuple[int, ...], tasks: Tasks, run: int
) -> list[float]:
    """Each task's chance of a miss. A segment has the same luck in a period, whoever is sent."""
    return [
        simulate_miss(sorties, j, teams, np.random.default_rng([*stream, run, t, j]))
        for t, j, teams in tasks
    ]
