"""Teams that can move only so far between periods: Eagle and Yee's path constraint."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from allocator.models.search.formula import (
    ANYWHERE,
    Flags,
    Floats,
    Formula,
    Ints,
    MoveLimit,
    Scores,
)
from allocator.models.search.period import place

OFF_DUTY = -1
_WIDEST_BEAM = 32
_BEAM_ENTRIES = 2_000  # part routes x segments
_PARTICLES_AN_ENTRY = 40


class OutOfReach(Exception):
    """No team can get to `segment` in `period` without leaving another task undone."""

    def __init__(self, period: int, segment: int) -> None:
        super().__init__(period, segment)
        self.period, self.segment = period, segment


@dataclass(frozen=True, eq=False)
class Routes:
    """Where each team of one type sets out from, and its segment in each period or `OFF_DUTY`."""

    limit: MoveLimit
    starts: Ints
    stops: Ints

    def choices(self, t: int) -> tuple[Ints, Flags]:
        """The teams on duty, and the segments open to each between its stops before and after."""
        on_duty = np.flatnonzero(self.stops[:, t] != OFF_DUTY)
        stops = self.stops[on_duty]
        before = self.starts[on_duty]
        if t > 0:
            before = np.where(stops[:, t - 1] == OFF_DUTY, before, stops[:, t - 1])
        allowed = self.limit.within_reach(before)
        if t + 1 < stops.shape[1]:
            after = np.where(stops[:, t + 1] == OFF_DUTY, ANYWHERE, stops[:, t + 1])
            allowed &= self.limit.within_reach(after)
        return on_duty, allowed

    def replan_period(self, t: int, scores: Scores, cap: Ints) -> Ints:
        """Place the teams anew among their choices, and give their numbers by segment."""
        on_duty, allowed = self.choices(t)
        self.stops[on_duty, t] = place(allowed, scores, cap, len(on_duty))
        return np.bincount(self.stops[on_duty, t], minlength=len(cap))


def link(teams: Ints, limit: MoveLimit, rng: np.random.Generator | None = None) -> Routes:
    """Routes that carry out `teams` (by period and segment): at random, or with fewest moves."""
    totals = teams.sum(1)
    stops = np.full((np.diff(totals, prepend=0).clip(0).sum(), len(teams)), OFF_DUTY)
    starts = np.empty(len(stops), dtype=np.int64)
    on_duty, positions, joined = np.arange(0), np.arange(0), 0
    for t, numbers in enumerate(teams):
        joining = limit.starts[len(on_duty) : totals[t]]
        starts[joined : joined + len(joining)] = joining
        on_duty = np.concatenate([on_duty, joined + np.arange(len(joining))])
        positions = np.concatenate([positions, joining])
        joined += len(joining)
        tasks = np.repeat(np.arange(len(numbers)), numbers)
        too_far = ~limit.within_reach(positions)[:, tasks]
        tie = positions[:, None] != tasks if rng is None else rng.random(too_far.shape)
        rows, columns = linear_sum_assignment(too_far * (len(tasks) + 1.0) + tie)
        for column in columns[too_far[rows, columns]]:
            raise OutOfReach(t, int(tasks[column]))
        on_duty, positions = on_duty[rows], tasks[columns]
        stops[on_duty, t] = positions
    return Routes(limit, starts, stops)


def step_on(before: Ints, limit: MoveLimit, scores: Scores, cap: Ints, count: int) -> Ints:
    """The best numbers by segment for the period after `before`, with no look ahead."""
    positions = np.repeat(np.arange(len(before)), before)
    while True:
        joining = limit.starts[len(positions) : count]
        allowed = limit.within_reach(np.concatenate([positions, joining]))
        where = place(allowed, scores, cap, count)
        placed = where[where >= 0]
        if len(placed) == count:
            return np.bincount(placed, minlength=len(cap))
        count = len(placed)  # the others find no room within reach, and wait


class Router:
    """Finds one team's best route, the rest of the plan being fixed."""

    def __init__(self, formula: Formula, k: int, limit: MoveLimit) -> None:
        self._formula, self._k, self._limit = formula, k, limit
        self._pod = formula.detection.pod(k)
        self._ends, self._targets = limit.reach.indptr, limit.reach.indices
        self._sources = np.repeat(np.arange(len(self._pod)), np.diff(self._ends))
        entries = max(len(self._pod), formula.subject.states / _PARTICLES_AN_ENTRY)
        self._width = int(np.clip(_BEAM_ENTRIES / entries, 1, _WIDEST_BEAM))
        self._follows = [
            formula.subject.transitions(t)[self._sources, self._targets]
            for t in range(len(formula.counts) - 1)
        ]

    def best(self, others: Ints, start: int, periods: Ints, bias: Floats | float = 1.0) -> Ints:
        """The stops in `periods` of a team added to the plan `others`, by a beam search.

        Part routes are ranked by what they have truly found, plus a bound on what is to come.
        """
        formula, subject = self._formula, self._formula.subject
        miss = formula.miss(others)
        missed = formula.by_state(miss)
        masses, later = subject.present(missed[:-1]), subject.escaping(missed)
        present, takes = formula.by_segment(masses), miss * self._pod * bias
        weights = formula.by_segment(map(np.multiply, masses, later))
        escaping = np.divide(weights, present, out=np.ones_like(present), where=present > 0)
        full = others[:, :, self._k] >= formula.cap[:, self._k]
        to_come = self._to_come(present, miss, takes * escaping, full, periods)
        routes, found, left = np.array([[start]]), np.zeros(1), masses[periods[0]][None]
        for t in periods:
            route, j = np.nonzero(self._limit.within_reach(routes[:, -1]) & (to_come[t] > -np.inf))
            found = found[route] + subject.summed(t, left * later[t])[route, j] * takes[t, j]
            kept = np.argsort(-found - to_come[t, j], kind="stable")[: self._width]
            route, j, found = route[kept], j[kept], found[kept]
            routes = np.column_stack([routes[route], j])
            if t < periods[-1]:
                is_there = subject.seen(t, np.arange(len(self._pod), dtype=float), -1) == j[:, None]
                left = left[route] * missed[t] * (1 - is_there * self._pod[j, None])
                left = subject.moved(t, left)
        return routes[found.argmax(), 1:]

    def _to_come(
        self, present: Floats, miss: Floats, yields: Floats, full: Flags, periods: Ints
    ) -> Floats:
        """The most that a team can find after each stop; minus infinity where it cannot stop.

        A longest path on which a stop is worth what it would find alone, less what the stop just
        before has found of that. `yields` are of a stop, for each unit present.
        """
        to_come = np.where(full, -np.inf, 0)
        for t in periods[:0:-1]:
            seen = (present[t - 1] * miss[t - 1] * self._pod)[self._sources] * self._follows[t - 1]
            onward = (present[t] * yields[t] + to_come[t])[self._targets]
            onward -= seen * yields[t, self._targets]
            to_come[t - 1] += np.maximum.reduceat(onward, self._ends[:-1])
        return to_come
