"""Improve a plan in whole teams by iterated local search.

A descent raises POS (see `formula`) by replanning one period at a time on Brown's weights, and by
rerouting one team at a time. A shake then replans on distorted weights, and the descent from there
becomes the current plan if, for a uniform u,

    POS >= best POS (1 - SLACK u^3)
"""

import itertools

import numpy as np

from allocator.models.search.formula import Floats, Formula, Ints
from allocator.models.search.period import hand_out, swap_pairs
from allocator.models.search.routes import OFF_DUTY, Router, Routes, link

# Effort is counted in array entries touched, not in seconds, so every machine finds the same plan.
_WORK = 1e8  # a few seconds
_CALL_WORK, _TEAM_WORK = 2_000, 200  # of a numpy call, and of handing out one team
_STATES_AN_ENTRY = 2  # a particle is less work than a segment
_REROUTING_SHARE = 10  # rerouting one type once may take one part in so many of the work
_FIRST_ROUNDS = 6  # of descent from each first guess
_PATIENCE = (60, 400)  # shakes in a row that find nothing better: small problems, and large
_ROUNDING = 1e-9  # a relative gain below this is none
# The shakes. These values come from trial, not from theory.
_SLACK = 0.01  # a shaken plan this much worse is still worth going on from
_SHUNNING = 0.7  # the share of shakes that shun a few tasks; the others redraw routes and periods
_MOST_SHAKEN = 3  # tasks shunned, or teams rerouted
_SHUNNED = 1e-3  # the factor on a shunned task's weight
_MILDEST = -4  # the spread of the distortion is log-uniform, down to exp of this times the most


class IteratedLocalSearch:
    """An iterated local search. `effort` scales how long it may look."""

    def __init__(self, formula: Formula, effort: float = 1.0) -> None:
        self._formula = formula
        self._rng = np.random.default_rng(0)
        self._routers = {
            k: Router(formula, k, limit) for k, limit in enumerate(formula.limits) if limit
        }
        self._free = [k for k, limit in enumerate(formula.limits) if limit is None]
        periods, segments, types = formula.shape
        pairs = max((limit.reach.nnz for limit in formula.limits if limit), default=0)
        segments += max(formula.subject.states - segments, 0) // _STATES_AN_ENTRY
        slowness = 1 if formula.detection.variance is None else 2
        self._route_work = slowness * periods * (pairs + 3 * segments + 2 * _CALL_WORK)
        self._sweep_work = slowness * periods * types * (segments + _CALL_WORK)
        self._sweep_work += slowness * _TEAM_WORK * formula.counts.sum()
        self._most_rerouted = max(int(_WORK / _REROUTING_SHARE / self._route_work), 1)
        self._work = effort * _WORK

    def improve(self, plans: list[Ints]) -> Ints:
        """The best plan found from these feasible ones; never worse than any of them."""
        # A poor guess often ends best, as its routes are all laid anew, so each gets a full try.
        tried = [self._descend(plan.copy(), _FIRST_ROUNDS) for plan in plans]
        best, most = max(tried, key=lambda found: found[1])
        current, idle = best, 0
        patience = np.clip(best.sum() * best.shape[1] // 2, *_PATIENCE)
        while best.any() and idle < patience and self._work > 0:
            shake = self._shunning if self._rng.random() < _SHUNNING else self._redrawn
            plan, pos = self._descend(shake(current.copy()))
            idle = 0 if pos > most * (1 + _ROUNDING) else idle + 1
            if idle == 0:
                best, most = plan, pos
            if pos >= most * (1 - _SLACK * self._rng.random() ** 3):
                current = plan
        return best

    def _descend(self, plan: Ints, rounds: int | None = None) -> tuple[Ints, float]:
        """Improve for this many rounds, or else for as long as the work allowed lasts.

        Rerouting teams is slow, so in the second case it waits until sweeping stalls.
        """
        pos = self._formula.pos(plan)
        for done in itertools.count(1):
            enough, routes = pos * (1 + _ROUNDING), self._link(plan)
            self._sweep(plan, routes)
            if rounds or self._formula.pos(plan) <= enough:
                for k, of_type in routes.items():
                    for team in self._rng.permutation(len(of_type.stops))[: self._most_rerouted]:
                        self._reroute(plan, k, of_type, team)
            pos = self._formula.pos(plan)
            if pos <= enough or (done == rounds if rounds else self._work <= 0):
                break
        return plan, pos

    def _bias(self, most: float) -> Floats:
        spread = most * np.exp(self._rng.uniform(_MILDEST, 0))
        return self._rng.lognormal(0, spread, self._formula.shape[:2])

    def _shunning(self, plan: Ints) -> Ints:
        """Replan as though a few of the present tasks were worthless."""
        bias, tasks = self._bias(1), np.argwhere(plan.any(2))
        bias[tuple(self._rng.choice(tasks, self._rng.integers(1, _MOST_SHAKEN + 1)).T)] = _SHUNNED
        self._sweep(plan, self._link(plan), bias)
        return plan

    def _redrawn(self, plan: Ints) -> Ints:
        """Replan whole routes and periods on distorted weights."""
        rng, routes, bias = self._rng, self._link(plan), self._bias(2)
        for k, of_type in routes.items():
            for team in rng.permutation(len(of_type.stops))[: rng.integers(_MOST_SHAKEN + 1)]:
                self._reroute(plan, k, of_type, team, bias)
        if self._free:
            for k in self._free:
                plan[rng.random(len(plan)) < 0.5, :, k] = 0
            self._sweep(plan, {}, bias)
        return plan

    def _link(self, plan: Ints) -> dict[int, Routes]:
        limits = enumerate(self._formula.limits)
        return {k: link(plan[:, :, k], limit, self._rng) for k, limit in limits if limit}

    def _sweep(self, plan: Ints, routes: dict[int, Routes], bias: Floats | None = None) -> None:
        """Brown's step: plan each period as for a still subject, given all the other periods."""
        self._work -= self._sweep_work
        formula = self._formula
        for t, teams, weights in formula.sweep(plan, formula.escaping(formula.miss(plan), bias)):
            for k in self._rng.permutation([*self._free, *routes]):
                cap = formula.cap[:, k]
                teams[:, k] = 0
                scores = formula.detection.scores(weights * formula.miss(teams), k)
                if k in routes:
                    teams[:, k] = routes[k].replan_period(t, scores, cap)
                else:
                    teams[:, k] = hand_out(scores, cap, formula.placeable[t, k])
            for a, b in itertools.combinations(self._free, 2):
                swap_pairs(teams, weights, formula.detection, formula.cap, a, b)

    def _reroute(
        self, plan: Ints, k: int, routes: Routes, team: int, bias: Floats | None = None
    ) -> None:
        """Give a team a new route: if it is better, or in any case when there is a bias."""
        self._work -= self._route_work
        periods = np.flatnonzero(routes.stops[team] != OFF_DUTY)
        old, before = routes.stops[team, periods], self._formula.pos(plan)
        plan[periods, old, k] -= 1
        new = self._routers[k].best(plan, routes.starts[team], periods, 1 if bias is None else bias)
        plan[periods, new, k] += 1
        if bias is not None or self._formula.pos(plan) > before:
            routes.stops[team, periods] = new
        else:
            plan[periods, new, k] -= 1
            plan[periods, old, k] += 1
