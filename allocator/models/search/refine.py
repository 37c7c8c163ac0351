"""Refine the formula's plan by simulation, one period at a time.

Periods draw their random numbers independently, and the subject is in one segment a period. So
with Brown's weights taken from the other periods' mean chances of a miss, the expected POS is
exactly a constant plus a sum over this period's segments: a problem of independent classes.
"""

import hashlib
import time
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

import numpy as np
import pandas as pd

from allocator import Problem, Result
from allocator.models.search.evaluation import WEIGHTS, mean_miss
from allocator.models.search.formula import Floats, Ints, Scores
from allocator.models.search.operation import Operation
from allocator.models.search.period import top
from allocator.models.search.routes import link
from allocator.models.search.simulation import Sortie, simulate_miss
from allocator.running.idleness import STOOD_IDLE
from allocator.running.loop import carry_out
from allocator.running.options import Options
from allocator.running.tasks.planning import Planning

LEAST_BUDGET = 32  # below it, too few runs are left to check a change
_CHECK_SHARE = 8  # an eighth of the budget runs the old plan, and an eighth the new one
_WEIGHTS_SHARE = 16
_MOST_CHECKS, _MOST_WEIGHTS = 2000, 200  # runs, whatever the budget: no time limit ends these
_LEAST_SPARE = 8


@dataclass(frozen=True, eq=False)
class _Found:
    """The cost function: what one segment adds to the probability of success."""

    sorties: tuple[Sortie, ...]
    rows: dict[str, int]
    weights: Floats

    def __call__(self, name: str, share: dict[str, int], rng: np.random.Generator) -> float:
        j = self.rows[name]
        return self.weights[j] * (1 - simulate_miss(self.sorties, j, list(share.values()), rng))


PlanForm = TypeVar("PlanForm")


@dataclass
class Account(Generic[PlanForm]):
    """A plan under refinement. It can be carried out at all times, also after an interruption."""

    operation: Operation
    plan: PlanForm
    spent: float = 0.0
    changed: int = 0  # periods
    failed: int = 0
    stopped: str = "solved"
    idleness: tuple[str, ...] = ()  # one period's warning stands for all
    method: dict[str, float | int | str] = field(default_factory=dict)
    history: list[pd.DataFrame] = field(default_factory=list)

    def refine(self, options: Options) -> None:
        """Where simulation has nothing to add, the plan stays as it is."""


class Refinement(Account[Ints]):
    def refine(self, options: Options) -> None:
        """Spend at most `options.budget` runs of the whole operation."""
        operation, periods = self.operation, self.operation.periods
        self.plan, self.stopped = self.plan.copy(), "budget"
        if options.budget < LEAST_BUDGET:
            return
        began, limit = time.monotonic(), options.time_limit
        # Each period is run for the weights at the outset, and again if it changes.
        runs = min(options.budget // _WEIGHTS_SHARE, _MOST_WEIGHTS) if periods > 1 else 0
        options = replace(options, budget=options.budget - 2 * runs, confirm=runs, baselines=None)
        miss = mean_miss(operation, self.plan, (WEIGHTS,), options)
        self.spent += runs
        for t in np.flatnonzero(self.plan.any((1, 2))).tolist():
            if limit is not None:
                left = limit - (time.monotonic() - began)
                options = replace(options, time_limit=max(left / (periods - t), limit / 1000))
            if self._refine_period(t, miss, options) and t + 1 < periods:
                miss[t] = mean_miss(operation, self.plan[t : t + 1], (WEIGHTS, t), options)[0]
                self.spent += runs / periods

    def _refine_period(self, t: int, miss: Floats, options: Options) -> bool:
        formula, periods = self.operation.formula, self.operation.periods
        weights = formula.weights(miss)[t]
        rows = self._candidates(t, weights)
        problem = self._problem(t, rows, weights)
        checks = min(options.budget // _CHECK_SHARE, _MOST_CHECKS)
        inputs = b"".join(part.tobytes() for part in (rows, weights, self.plan[t]))
        part = f"{options.journal_part} {t} {hashlib.sha256(inputs).hexdigest()}"
        options = replace(options, journal_part=part, budget=options.budget - 2 * checks)
        found = carry_out(Planning(problem, replace(options, confirm=0)))
        self._record(found, float(formula.found(miss) - weights @ (1 - miss[t])))
        teams = self._within_limits(t, rows, found.allocation.to_numpy())
        if np.array_equal(teams, self.plan[t]):
            return False
        if found.stopped == "time limit":  # the check keeps in proportion to the search
            checks = min(checks, int(max(found.spent, LEAST_BUDGET)) // (_CHECK_SHARE - 2))
        proposal = pd.DataFrame(teams[rows], found.allocation.index, found.allocation.columns)
        check = carry_out(Planning(problem, replace(options, confirm=checks), proposal))
        self.spent += 2 * checks / periods
        self.failed += check.failed
        if not check.improvement.low > 0:
            return False
        self.plan[t] = teams
        self.changed += 1
        return True

    def _candidates(self, t: int, weights: Floats) -> Ints:
        """The tasked segments, and the untasked ones next in line for each type."""
        formula, teams = self.operation.formula, self.plan[t]
        cap = self._caps(t) * ~teams.any(1, keepdims=True)
        rows = [np.flatnonzero(teams.any(1))]
        for k in np.flatnonzero(teams.any(0)).tolist():
            spare = max(int(np.count_nonzero(teams[:, k])) // 2, _LEAST_SPARE)
            rows.append(top(weights * formula.detection.pod(k), cap[:, k], spare))
        return np.unique(np.concatenate(rows))

    def _caps(self, t: int) -> Ints:
        """No more teams to a segment than can get there, and on to their next stops."""
        caps = self.operation.formula.cap.copy()
        for k, limit in enumerate(self.operation.formula.limits):
            if limit:
                able = link(self.plan[:, :, k], limit).choices(t)[1].sum(0)
                caps[:, k] = np.minimum(caps[:, k], able)
        return caps

    def _problem(self, t: int, rows: Ints, weights: Floats) -> Problem:
        operation = self.operation
        names, kinds = [operation.segments.names[j] for j in rows], list(operation.kinds)
        return Problem(
            dict(zip(kinds, self.plan[t].sum(0).tolist(), strict=True)),
            names,
            _Found(operation.sorties, dict(zip(names, rows.tolist(), strict=True)), weights),
            maximum=pd.DataFrame(self._caps(t)[rows], names, kinds),
            start=pd.DataFrame(self.plan[t, rows], names, kinds),
            maximize=True,
        )

    def _within_limits(self, t: int, rows: Ints, wanted: Ints) -> Ints:
        """The nearest to what is wanted that the teams can reach together."""
        teams, cap = np.zeros_like(self.plan[t]), np.zeros_like(self.plan[t])
        teams[rows], cap[rows] = wanted, self.operation.formula.cap[rows]
        for k, limit in enumerate(self.operation.formula.limits):
            if limit:
                scores = Scores.nearest(0.9 * teams[:, k] + 0.1 * self.plan[t, :, k])  # ties stay
                routes = link(self.plan[:, :, k], limit)
                teams[:, k] = routes.replan_period(t, scores, cap[:, k])
        return teams

    def _record(self, found: Result, elsewhere: float) -> None:
        """Add a period's search to the account, in terms of the whole operation."""
        periods, history = self.operation.periods, found.history.copy()
        history["cost"] += elsewhere
        history["budget"] = self.spent + history["budget"] / periods
        history["runs"] += self.history[-1]["runs"].max() if self.history else 0
        self.history += [history] * bool(len(history))
        self.spent += found.spent / periods
        self.failed += found.failed
        self.method = found.method
        self.idleness = self.idleness or tuple(w for w in found.warnings if STOOD_IDLE in w)
        if found.stopped == "time limit":
            self.stopped = found.stopped
