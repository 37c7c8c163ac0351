"""When each team is in each segment of its patch: as planned, and in a run of the SimPy model.

A team waits, travels as far as its patch reaches from base, and works its segments in order. One
that is late shortens each leg in proportion, so as to be back in time. The sweep width, the speed
and the wait are drawn as in `simulation`.

Detection is never drawn. With D the depth to which a state was exposed in a run, D' what it would
have been had the legs kept their planned times, and E D' known, the chance of a miss is sampled as

    exp(-D) + exp(-E D') (D' - E D')

whose second term is a control variate of mean zero.
"""

from collections.abc import Generator, Sequence
from dataclasses import replace
from functools import cache, cached_property
from itertools import groupby

import numpy as np
import simpy

from allocator.models.search.areas.terrain import Terrain
from allocator.models.search.assignment import Assignment, Plan
from allocator.models.search.simulation import Sortie, gamma_factor
from allocator.models.search.subject import Floats
from allocator.models.search.sweeps import Sweeps, depth_of
from allocator.running.options import Options

FIGURES_A_LEG = 3  # that a run gives: the leg's begin, its end, and its coverage


class Timetable:
    """One period's assignments, leg after leg.

    Attributes:
        teams: For each leg, its assignment's place in the list.
        planned: The legs of teams that set out on time, with the depth that the formula gives.
        coverage: The mean of each.
    """

    def __init__(self, terrain: Terrain, t: int, assignments: Sequence[Assignment]) -> None:
        self._terrain, self._t = terrain, t
        self.teams = np.repeat(np.arange(len(assignments)), [len(a.segments) for a in assignments])
        parts, coverage = [], [np.zeros(0)]
        for each in assignments:
            team = terrain.types[each.kind]
            segments, shares, sortie = np.array(each.segments), np.array(each.shares), team.sortie
            far = team.farthest(segments)
            times = sortie.travel[far] + sortie.window[far] * np.append(0, shares.cumsum())
            depth = depth_of(team.pod(segments, shares))
            parts.append(Sweeps(segments, depth, times[:-1], times[1:]))
            coverage.append(sortie.pace[segments] * sortie.mean_hours[far] * shares)
        self.planned, self.coverage = Sweeps.joined(parts), np.concatenate(coverage)
        self.exposure = self.planned.exposure(terrain.subject, t, terrain.operation.hours)

    def formula_miss(self) -> Floats:
        """By state."""
        return np.exp(-self.planned.depth @ self.exposure)

    def miss(self, run: Floats) -> Floats:
        """By state, from one run's figures for these legs."""
        begins, ends, coverage = run.reshape(-1, FIGURES_A_LEG).T
        depth = as_planned = coverage @ self.exposure
        terrain = self._terrain
        if terrain.is_timed and not np.allclose(begins, self.planned.begins):
            stays = self.planned._replace(begins=begins, ends=ends)
            depth = coverage @ stays.exposure(terrain.subject, self._t, terrain.operation.hours)
        mean, slope = self._control
        return np.exp(-depth) + slope * (as_planned - mean)

    @cached_property
    def _control(self) -> tuple[Floats, Floats]:
        mean = self.coverage @ self.exposure
        return mean, np.exp(-mean)


class Timetables:
    """A whole plan. A run's figures are in the plan's order, which is that of the periods."""

    def __init__(self, terrain: Terrain, plan: Plan) -> None:
        by_period = {t: list(own) for t, own in groupby(plan, lambda each: each.period)}
        self.assignments = [by_period.get(t, []) for t in range(terrain.operation.periods)]
        self.periods = [Timetable(terrain, t, own) for t, own in enumerate(self.assignments)]
        self._cuts = FIGURES_A_LEG * np.cumsum([len(table.teams) for table in self.periods])[:-1]

    def split(self, run: Floats) -> list[Floats]:
        return np.split(run, self._cuts)

    def formula_miss(self) -> list[Floats]:
        return [table.formula_miss() for table in self.periods]

    def miss(self, run: Floats) -> list[Floats]:
        return list(map(Timetable.miss, self.periods, self.split(run)))


def in_process(options: Options, runs: int) -> Options:
    """For runs of single teams, which take less time than it does to hand them to a worker."""
    return replace(
        options, confirm=runs, workers=1, executor=None, run_timeout=None, progress=False
    )


def simulate_plan(
    sorties: Sequence[Sortie], stream: tuple[int, ...], plan: Plan, run: int
) -> list[float]:
    """One run. A team and a segment each have the same luck in a period, whatever the plan."""

    def rng(*key: int) -> np.random.Generator:
        return np.random.default_rng([*stream, run, *key])

    @cache
    def widths(t: int, k: int) -> Floats:
        cv, count = sorties[k].sweep_width_cv, len(sorties[k].pace)
        return rng(t, k, 0).gamma(cv**-2, cv**2, count) if cv > 1e-9 else np.ones(count)

    figures: list[float] = []
    for _, own in groupby(plan, lambda each: each.period):
        env = simpy.Environment()
        teams = [
            env.process(_team(env, a, sorties[a.kind], widths(*a[:2]), rng(*a[:2], a.team + 1)))
            for a in own
        ]
        env.run()
        figures += [figure for team in teams for figure in team.value or ()]
    return figures


def _team(
    env: simpy.Environment,
    assignment: Assignment,
    sortie: Sortie,
    widths: Floats,
    rng: np.random.Generator,
) -> Generator[simpy.Event, None, list[float]]:
    travel = float(sortie.travel[list(assignment.segments)].max())
    yield env.timeout(rng.exponential(sortie.delay))
    yield env.timeout(travel)
    speed, left = gamma_factor(sortie.speed_cv, rng), max(sortie.hours - travel - env.now, 0)
    figures = []
    for j, share in zip(assignment.segments, assignment.shares, strict=True):
        began = env.now
        yield env.timeout(share * left)
        figures += [began, env.now, float(sortie.pace[j] * widths[j] * speed * share * left)]
    return figures
