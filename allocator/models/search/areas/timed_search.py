"""Improve patches by simulation, for a subject that moves while it is searched for.

The formula takes a team's work as spread evenly over the period. The SimPy model knows when the
team is in each segment, and so which particles it meets. In each round, every assignment gets some
rivals: a `chase`, its patch worked on another heading, and patches fitted to where the unfound
particles will be as the team advances. Each is run, and the teams choose in turn, on Brown's
weights. Where runs are random, the new plan is kept only if its gain on further paired runs is
surely above zero.
"""

import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from allocator.models.search.areas.appraisal import pos_by_run
from allocator.models.search.areas.chase import chase
from allocator.models.search.areas.patch_rules import faults
from allocator.models.search.areas.period_search import PeriodSearch
from allocator.models.search.areas.planner import AreaPlanner
from allocator.models.search.areas.team_type import Patch
from allocator.models.search.areas.terrain import HEADINGS, Terrain
from allocator.models.search.areas.timetable import Timetable, in_process, simulate_plan
from allocator.models.search.assignment import Assignment, Plan
from allocator.models.search.evaluation import CHECK, TRIALS, estimate, run_plans, succeeded
from allocator.models.search.refine import LEAST_BUDGET, Account
from allocator.models.search.subject import Floats
from allocator.result import HISTORY_COLUMNS
from allocator.running.options import Options

# These values come from trial, not from theory.
_RUNS = 4  # of each rival, where runs are random
_CHECK_SHARE, _MOST_CHECKS = 12, 200  # so much of the budget runs each of the two plans
_RIVALS, _CHASES = 6, 2  # for each assignment in a round, or fewer to fit the budget
_JUMP = 0.25  # of what the same time would find in searching
_TRIFLE = 1e-3  # of the POS: a round that gains less is idle
_MOST_IDLE, _MOST_ROUNDS = 3, 40
_MOST_TRIALS = 3000  # rivals in all: some tens of seconds
_LEAST_MISS = 1e-9  # so that a team's own misses can be divided out again


class TimedSearch(Account[Plan]):
    def __init__(self, terrain: Terrain, plan: Plan) -> None:
        super().__init__(terrain.operation, plan)
        self._terrain, self._subject, self._planner = terrain, terrain.subject, AreaPlanner(terrain)
        self._rng, self._runs = np.random.default_rng(0), _RUNS if self.operation.is_random else 1
        self._figures: dict[Assignment, Floats] = {}
        self._headings: dict[Assignment, int] = {}
        self._depth: list[Floats] = []  # by period and state, of the plan being changed

    def refine(self, options: Options) -> None:
        """Spend at most `options.budget` runs of the whole operation."""
        self.stopped, is_random = "budget", self.operation.is_random
        if options.budget < LEAST_BUDGET or not self.plan:
            return
        self.method = {"name": "timed search"}
        checks = min(options.budget // _CHECK_SHARE + 2, _MOST_CHECKS) * is_random
        first = best = self.plan
        for best in self._rounds(options.budget - 2 * checks, options):
            self.plan = first if is_random else best
        if is_random and best != first and self._is_surely_better(best, options, checks):
            self.plan = best
        self.changed = len({each.period for each in set(self.plan) - set(first)})

    def _rounds(self, budget: float, options: Options) -> Iterator[Plan]:
        plan, first, began, idle = list(self.plan), set(self.plan), time.monotonic(), 0
        self._run(plan, options)
        self._depth = [
            0 * self._subject.seen(t, np.ones(self._subject.segments))
            for t in range(self.operation.periods)
        ]
        for each in plan:
            self._depth[each.period] += self._own_depth(each)
        pos = self._record(0)
        for turn in range(_MOST_ROUNDS):
            affordable = min((budget - self.spent) / self._runs, _RIVALS + 2 * (turn == 0))
            if affordable < 1 or len(self._figures) > _MOST_TRIALS:
                return
            if time.monotonic() - began > (options.time_limit or np.inf):
                self.stopped = "time limit"
                return
            rivals = self._rivals(plan, int(affordable), turn)
            self._run([rival for own in rivals for rival in own], options)
            self._choose(plan, rivals)
            yield tuple(plan)
            before, pos = pos, self._record(len(set(plan) - first))
            idle = 0 if pos > before * (1 + _TRIFLE) else idle + 1
            if idle == _MOST_IDLE:
                break
        self.stopped = "solved"

    def _rivals(self, plan: list[Assignment], count: int, turn: int) -> list[list[Assignment]]:
        rivals: list[list[Assignment]] = []
        for t, weights in self._weights():
            search = self._planner.period(tuple(plan), t, weights)
            left = self._subject.members(t) @ (weights * np.exp(-self._depth[t]))
            left = left.reshape(self._subject.slices, -1)
            for each in (each for each in plan if each.period == t):
                team = each.kind, each.team
                patch = search.take(team)
                assert patch is not None
                own = self._chases(each, search, weights, min(count, _CHASES))
                for n in range(count - len(own)):
                    own.append(self._refit(each, patch, search, left, n if turn else -1 - n))
                rivals.append(own)
                search.put(team, patch)
        return rivals

    def _chases(
        self, each: Assignment, search: PeriodSearch, weights: Floats, count: int
    ) -> list[Assignment]:
        left = weights * np.exp(-np.maximum(self._depth[each.period] - self._own_depth(each), 0))
        allowed, first = search.room((each.kind, each.team))
        hastes = [self._rng.uniform(0.3, 1) ** 2 for _ in range(count)]
        return [chase(self._terrain, each, left, allowed, first, haste) for haste in hastes]

    def _refit(
        self, each: Assignment, patch: Patch, search: PeriodSearch, left: Floats, n: int
    ) -> Assignment:
        """Below zero, `n` only turns the heading. 0 only shares the hours anew; others reshape."""
        t, team = each.period, (each.kind, each.team)
        heading = self._headings.get(each, self._terrain.usual_heading(t, team[0], patch.segments))
        if n < 0:
            heading += -n // 2 * (-1) ** n
        elif n > 1:
            heading += int(self._rng.integers(-2, 3))
        heading %= HEADINGS
        rival = self._planner.assignment(t, team, patch, heading) if n else each
        if n >= 0:
            weights = self._timed_weights(rival, heading, left, self._rng.uniform(0.2, 1.5))
            refit = search.search(team, weights)
            refit.offer(patch.segments)
            if n:
                refit.reshape(self._rng)
                rival = self._planner.assignment(t, team, refit.best or patch, heading)
            elif shared := self._terrain.types[team[0]].split(patch.segments, weights):
                rival = each._replace(shares=tuple(shared.shares.tolist()))
        self._headings.setdefault(rival, heading)
        return rival

    def _timed_weights(
        self, each: Assignment, heading: int, left: Floats, boldness: float
    ) -> Floats:
        """By segment, the weight that the team would meet there when it came by.

        `left` is by slice and segment, after all searching. The team's own depth is put back, so
        that each segment's marginal yield is what the formula would take it for.
        """
        terrain, slices = self._terrain, len(left)
        legs = Timetable(terrain, each.period, [each]).planned
        along, to_slices = terrain.along(heading), slices / self.operation.hours
        middles = (legs.begins + legs.ends) / 2 * to_slices
        when = np.interp(along, np.maximum.accumulate(along[legs.segments]), middles)
        span = np.full(len(along), np.median(legs.ends - legs.begins) * to_slices)
        when[legs.segments], span[legs.segments] = middles, (legs.ends - legs.begins) * to_slices
        near = np.clip(span / 2 + 0.5 - np.abs(np.arange(slices)[:, None] + 0.5 - when), 1e-12, 1)
        met = (near * left).sum(0) / near.sum(0)
        usual = np.average(met[legs.segments], weights=each.shares)
        weights = (met / usual) ** boldness * usual if usual > 0 else met
        weights[legs.segments] *= np.exp(np.minimum(legs.depth, 30))
        return weights

    def _choose(self, plan: list[Assignment], rivals: list[list[Assignment]]) -> None:
        """Change `plan` in place."""
        for t, weights in self._weights():
            for at in (at for at, each in enumerate(plan) if each.period == t):
                depths = {each: self._own_depth(each) for each in (plan[at], *rivals[at])}
                others = np.maximum(self._depth[t] - depths[plan[at]], 0)
                left, rest = weights * np.exp(-others), plan[:at] + plan[at + 1 :]
                for best in sorted(depths, key=lambda each: -self._worth(each, left, depths[each])):
                    if best == plan[at] or not any(faults(self._terrain, best, rest)):
                        break
                plan[at], self._depth[t] = best, others + depths[best]

    def _worth(self, each: Assignment, left: Floats, depth: Floats) -> float:
        """What a team finds, less a cost for jumps: of two plans, the one to steer by is better."""
        segments, legs = self.operation.segments, np.array(each.segments)
        steps = np.linalg.norm(np.diff(segments.centres_km[legs], axis=0), axis=1)
        widths = np.sqrt(segments.area_km2[legs])
        jumps = np.maximum(steps - (widths[1:] + widths[:-1]) / 2, 0)
        hours = jumps @ (1 / self.operation.speeds_kmh[each.kind][legs[1:]])
        cost = _JUMP * hours / self.operation.sorties[each.kind].hours
        return float(left @ -np.expm1(-depth)) * (1 - cost)

    def _weights(self) -> Iterator[tuple[int, Floats]]:
        """Brown's weights by state, period after period, as the depths are by then."""
        present = self._subject.start
        for t, later in enumerate(self._subject.escaping([np.exp(-d) for d in self._depth])):
            yield t, present * later
            present = self._subject.moved(t, present * np.exp(-self._depth[t]))

    def _run(self, assignments: list[Assignment], options: Options) -> None:
        new = [(each,) for each in dict.fromkeys(assignments) if each not in self._figures]
        options = in_process(options, self._runs)
        compared = run_plans(self.operation, simulate_plan, new, (TRIALS,), options)
        self._figures |= {plan[0]: succeeded(compared.figures[plan]) for plan in new}
        self.spent += self._runs * len(new) / len(self.plan)
        self.failed += compared.failed

    def _own_depth(self, each: Assignment) -> Floats:
        table, runs = Timetable(self._terrain, each.period, [each]), self._figures[each]
        miss = np.mean(list(map(table.miss, runs)), axis=0) if len(runs) else table.formula_miss()
        return -np.log(np.clip(miss, _LEAST_MISS, 1))

    def _record(self, moved: int) -> float:
        pos = self._subject.found([np.exp(-depth) for depth in self._depth])
        row = [self._runs * len(self._figures), self.spent, pos, moved]
        self.history.append(pd.DataFrame([row], columns=HISTORY_COLUMNS))
        return pos

    def _is_surely_better(self, plan: Plan, options: Options, checks: int) -> bool:
        plans, options = (plan, self.plan), replace(options, confirm=checks)
        compared = run_plans(self.operation, simulate_plan, plans, (CHECK,), options)
        self.spent, self.failed = self.spent + 2 * checks, self.failed + compared.failed
        new, old = (pos_by_run(self._terrain, each, compared.figures[each]) for each in plans)
        return estimate(self.operation, new - old).low > 0
