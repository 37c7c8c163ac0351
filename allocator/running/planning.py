"""The task behind `allocate`, `evaluate` and `Session`: find or take a plan, then confirm it."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from allocator.errors import AllocatorError, InputError
from allocator.estimate import Estimate
from allocator.methods.interface import Insight, Method
from allocator.problem import Problem
from allocator.result import Baseline, Result
from allocator.running import tables
from allocator.running.agenda import Agenda, Stage
from allocator.running.model import Model
from allocator.running.options import count
from allocator.running.pricing import Point, Pricing, points_of
from allocator.running.repeatability import Repeatability
from allocator.running.searching import Searching
from allocator.space import Array

FEWEST_UNUSUAL_RUNS = 4  # with fewer, Student's interval rests on a handful of rare events


class Planning:
    """A plan to find with `method`, or, given `plan`, only to price."""

    def __init__(
        self,
        problem: Problem,
        baselines: Mapping[str, pd.DataFrame] | None,
        confirm: int,
        *,
        method: Method | None = None,
        budget: int = 0,
        plan: pd.DataFrame | None = None,
    ) -> None:
        if not isinstance(problem, Problem):
            raise InputError(f"problem is a {type(problem).__name__}; it must be a Problem.")
        self.problem = problem
        self.method = method
        self.budget = count(budget, "budget")
        self._confirm = count(confirm, "confirm")
        self._given = problem._space.start if method else problem._feasible(plan, "plan")
        self._baselines = {"start": problem._space.start, **_checked(baselines, problem)}
        self._repeatability = Repeatability(Model(problem))
        self._searching: Searching | None = None
        self._pricing: Pricing | None = None
        self._found: tuple[Array, Insight] | None = None

    def stages(self, agenda: Agenda, budgets: Sequence[int]) -> Iterator[Stage]:
        seed, repeatability = agenda.options.seed, self._repeatability
        if self.method and self.budget and not self.problem._space.is_fixed:
            self._searching = Searching(self.problem, self.method, budgets, seed, repeatability)
            yield self._searching
        self._found = plan, insight = self._best()
        points = [p for table in (plan, *self._baselines.values()) for p in self._points(table)]
        # A longer search may have been asked for because of the last confirmation: use new seeds.
        purpose = f"confirm {len(budgets) - 1}"
        self._pricing = Pricing(
            points, self._confirm, seed, purpose, repeatability, insight.noiseless
        )
        yield self._pricing

    def result(self, agenda: Agenda, stopped: str | None) -> Result:
        """The result so far. `stopped` is what cut the task short, if anything."""
        problem, searching = self.problem, self._searching
        plan, insight = self._found or self._best()
        baselines = {name: self._baseline(table, plan) for name, table in self._baselines.items()}
        left = problem._share(problem._totals - plan[: len(problem.classes)].sum(0))
        return Result(
            allocation=problem._frame(plan),
            cost=self._cost(plan),
            improvement=baselines["start"].improvement,
            baselines=baselines,
            history=tables.history(problem, searching.search.history if searching else []),
            worth=tables.worth(problem, insight.margins),
            ties=tables.ties(problem, insight.moves),
            unassigned={kind: max(left[kind], 0) for kind in problem.unassigned},
            method={"name": self.method.name, **insight.details} if self.method else {},
            maximize=problem.maximize,
            seed=agenda.options.seed,
            budget=self.budget,
            spent=searching.done / problem._space.runs_per_unit if searching else 0.0,
            confirmed=self._pricing.fewest_runs() if self._pricing else 0,
            failed=agenda.failed,
            stopped=stopped or self._ending(insight),
            warnings=(*agenda.warnings(), *self._cautions(plan), *insight.warnings),
        )

    def _best(self) -> tuple[Array, Insight]:
        if self.method is None or self._searching is None:
            return self._given, Insight()
        plan = np.array(self._searching.search.best(), dtype=float)
        if plan.shape != self._given.shape or not self.problem._space.holds(plan):
            raise AllocatorError(
                f"The method {self.method.name!r} is faulty: its plan breaks the totals or bounds."
            )
        return plan, self._searching.search.insight()

    def _ending(self, insight: Insight) -> str:
        if self.method is None:
            return "evaluated"
        # Methods work in pairs of runs, so a unit or so may be left over when the budget ends.
        early = self._searching is not None and self._searching.unspent >= 2 and insight.noiseless
        return "solved" if early or self.problem._space.is_fixed else "budget"

    def _points(self, plan: Array) -> list[Point]:
        return points_of(plan[: len(self.problem.classes)], self.problem.cost is not None)

    def _cost(self, plan: Array) -> Estimate:
        return self._pricing.cost(self._points(plan)) if self._pricing else UNKNOWN

    def _baseline(self, other: Array, plan: Array) -> Baseline:
        before, after = (other, plan) if self.problem.maximize else (plan, other)
        saving = UNKNOWN
        if self._pricing:
            saving = self._pricing.rise(self._points(before), self._points(after))
        return Baseline(self.problem._frame(other), self._cost(other), saving)

    def _cautions(self, plan: Array) -> Iterator[str]:
        if self._repeatability.warning:
            yield self._repeatability.warning
        if self._pricing is None or not self._pricing.drew:
            return
        totals = self._pricing.samples(self._points(plan)).sum(1)
        totals = totals[~np.isnan(totals)]
        if len(totals) < 2 or (self._found and self._found[1].noiseless and np.ptp(totals) == 0):
            return
        unusual = len(totals) - np.unique(totals, return_counts=True)[1].max()
        if unusual < min(FEWEST_UNUSUAL_RUNS, len(totals) / 5):
            which = f"All but {unusual} of the" if unusual else "All"
            yield (
                f"{which} {len(totals)} confirming runs of the plan gave the same result, though "
                "the model draws random numbers. If the result depends on rare events, its "
                "interval is too narrow: raise confirm, or make each run longer."
            )


UNKNOWN = Estimate.from_samples([])


def _checked(baselines: Mapping[str, pd.DataFrame] | None, problem: Problem) -> dict[str, Array]:
    """Baselines may have other totals than the problem, but are never run outside its bounds."""
    if not isinstance(baselines, Mapping | None):
        raise InputError(
            f"baselines is a {type(baselines).__name__}; it must be like {{'today': plan}}."
        )
    checked = {}
    for name, plan in (baselines or {}).items():
        if not isinstance(name, str) or name == "start":
            raise InputError(f"A baseline is named {name!r}; use any text but 'start'.")
        checked[name] = table = problem._array(plan, f"The baseline {name!r}")
        for j, i in np.argwhere((table < problem._minimum) | (table > problem._maximum))[:1]:
            raise InputError(
                f"The baseline {name!r} gives class {problem.classes[j]!r} {table[j, i]:.15g} of "
                f"{problem._types[i]!r}, outside its bounds of {problem._minimum[j, i]:.15g} to "
                f"{problem._maximum[j, i]:.15g}."
            )
    return checked
