"""The best patches by the formula, over all the periods, and a bound on what any could find."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from allocator.models.search.areas.period_search import PeriodSearch, Team
from allocator.models.search.areas.team_type import Patch, TeamType
from allocator.models.search.areas.terrain import Terrain, on_scene_by_slice
from allocator.models.search.assignment import Assignment, Plan
from allocator.models.search.formula import Detection, Flags, Floats, Formula, Ints
from allocator.models.search.particles import Particles
from allocator.models.search.relaxation import relax
from allocator.models.search.subject import Subject

WORK = 8e6  # see `patches`: some seconds, at most
_PASSES = 2  # over the periods, with a look ahead


class PlannedAreas(NamedTuple):
    plan: Plan
    period_by_period: Plan


class AreaPlanner:
    """`types` may stand in for the terrain's own."""

    def __init__(self, terrain: Terrain, types: Sequence[TeamType] | None = None) -> None:
        self._terrain, self._subject = terrain, terrain.subject
        self._types = types or terrain.types
        self._counts = terrain.operation.formula.counts
        self._rng, self._work = np.random.default_rng(0), WORK
        self._exposure = cache(terrain.exposure)

    def best(self, rival: Plan) -> PlannedAreas:
        """By the formula, the plan is never worse than the feasible `rival`."""
        periods = len(self._counts)
        if periods == 1:
            myopic = self._pass((), self._work)
            is_beaten = self.pos(rival) > self.pos(myopic)
            return PlannedAreas(self._pass(rival, self._work / 4) if is_beaten else myopic, myopic)
        work = self._work / (1 + 2 * _PASSES)
        plans = [myopic := self._pass((), work), rival]
        # A limit on moves keeps a plan near its routes, so the rival's are given a try too.
        is_routed = any(self._terrain.operation.formula.limits)
        for plan in plans[:] if is_routed else [max(plans, key=self.pos)]:
            for _ in range(_PASSES):
                plans.append(plan := self._pass(plan, work, look_ahead=True))
        return PlannedAreas(max(plans, key=self.pos), myopic)

    def pos(self, plan: Plan) -> float:
        return self._subject.found(self._miss(plan))

    def period(self, plan: Plan, t: int, weights: Floats) -> PeriodSearch:
        """The search of period `t`, with the plan's teams in place; or, with no plan, empty."""
        known = {each[:3]: each for each in plan}
        own = [each for each in plan if each.period == t]
        teams = [(each.kind, each.team) for each in own]
        for k, count in enumerate(self._counts[t]):
            busy = {team for kind, team in teams if kind == k}
            idle = [team for team in range(count) if team not in busy]
            teams += [(k, team) for team in idle[: count - len(busy)]]
        touching: dict[Team, list[Flags]] = {}
        for k, team in teams:
            touching[k, team] = [*self._terrain.touching(k, team, known.get((t - 1, k, team)))]
            if following := known.get((t + 1, k, team)):
                touching[k, team] += self._terrain.within_reach(k, following.segments)
        exposures = [self._exposure(t, k) for k in range(len(self._types))]
        search = PeriodSearch(self._types, exposures, weights, touching, self._rng)
        for each in own:
            segments, shares = np.array(each.segments), np.array(each.shares)
            pod = self._types[each.kind].pod(segments, shares)
            search.put((each.kind, each.team), Patch(segments, shares, pod, 0, 1))
        return search

    def assignment(
        self, t: int, team: Team, patch: Patch, heading: int | None = None
    ) -> Assignment:
        if heading is None:
            heading = self._terrain.usual_heading(t, team[0], patch.segments)
        order = self._terrain.in_order(patch.segments, heading)
        segments, shares = patch.segments[order].tolist(), patch.shares[order].tolist()
        return Assignment(t, *team, tuple(segments), tuple(shares))

    def _pass(self, plan: Plan, work: float, look_ahead: bool = False) -> Plan:
        """Brown's pass: plan each period in turn, on the weights that the others leave."""
        later = self._subject.escaping(self._miss(plan)) if look_ahead else None
        present = self._subject.start
        for t, counts in enumerate(self._counts):
            if counts.any():
                search = self.period(plan, t, present if later is None else present * later[t])
                search.fill()
                search.improve(work * counts.sum() / self._counts.sum())
                others = [each for each in plan if each.period != t]
                own = [self.assignment(t, *placed) for placed in search.patches.items()]
                plan, present = tuple(sorted(others + own)), present * search.miss
            present = self._subject.moved(t, present)
        return plan

    def _miss(self, plan: Plan) -> list[Floats]:
        """By period and state, as `period_search` has it."""
        ones = np.ones(self._subject.segments)
        miss = [self._subject.seen(t, ones).copy() for t in range(len(self._counts))]
        for each in plan:
            segments, pod = np.array(each.segments), np.zeros(len(ones))
            pod[segments] = self._types[each.kind].pod(segments, np.array(each.shares))
            miss[each.period] *= np.maximum(1 - pod @ self._exposure(each.period, each.kind), 0)
        return miss


def continuous_bound(terrain: Terrain) -> float:
    """The POS if teams could be cut into fractions, be anywhere, and give their mean coverage.

    Where the subject moves meanwhile, they may also be elsewhere in each slice of a period.
    """
    operation = terrain.operation
    formula = operation.formula
    if not isinstance(terrain.subject, Particles):
        return relax(formula)[1]
    hours = np.stack(
        [on_scene_by_slice(operation, k, each.travel) for k, each in enumerate(operation.sorties)]
    )
    longest = hours.max(2).T  # by slice and type: nearer segments get at least as many hours
    counts = (formula.counts[:, None] * longest).reshape(-1, len(operation.kinds))
    pace = np.column_stack([sortie.pace * (sortie.window > 0) for sortie in operation.sorties])
    caps = formula.cap * longest.max(0)
    sliced = Formula(_Sliced(terrain.subject), Detection(pace), caps, counts, formula.limits)
    return relax(sliced)[1]


class _Sliced(Subject):
    """Particles for which each slice of a period counts as a period."""

    def __init__(self, whole: Particles) -> None:
        self._whole, self._count = whole, whole.slices
        self.start, self.states, self.segments = whole.start, whole.states, whole.segments
        self._cells = cache(self._located)

    def summed(self, t: int, mass: Floats) -> Floats:
        return np.bincount(self._cells(t), mass, self.segments + 1)[:-1].astype(float)

    def seen(self, t: int, values: Floats, outside: float = 1.0) -> Floats:
        return np.append(values, outside)[self._cells(t)]

    def moved(self, t: int, mass: Floats) -> Floats:
        return mass if (t + 1) % self._count else self._whole.moved(t // self._count, mass)

    def expected(self, t: int, values: Floats) -> Floats:
        return values if (t + 1) % self._count else self._whole.expected(t // self._count, values)

    def _located(self, t: int) -> Ints:
        period, part = divmod(t, self._count)
        rows = slice(part * self.segments, (part + 1) * self.segments)
        inside = self._whole.members(period)[rows].tocoo()
        cells = np.full(inside.shape[1], self.segments)
        cells[inside.col] = inside.row
        return cells


def textbook_types(terrain: Terrain) -> list[TeamType]:
    """The types as they would be if no time were lost and nothing were uncertain."""
    ideal = copy.copy(terrain.operation)
    ideal.sorties = tuple(
        replace(each, travel=0 * each.travel, delay=0.0, sweep_width_cv=0.0, speed_cv=0.0)
        for each in ideal.sorties
    )
    return terrain.types_of(ideal)
