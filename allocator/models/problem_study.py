"""A study whose plan is the allocation itself."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from allocator import Interrupted, Problem, Result
from allocator.limits import Limit, Spend
from allocator.models import timing
from allocator.models.description import question_facts
from allocator.models.varying import StudyTracing
from allocator.outputs import COST, SPEND
from allocator.problem import Totals
from allocator.report.findings import Findings, Terms
from allocator.running.loop import carry_out
from allocator.running.options import Options
from allocator.running.tasks.assessment import UNKNOWN
from allocator.running.tasks.baselines import START_ADVICE
from allocator.running.tasks.confirmation import points_of
from allocator.running.tasks.planning import Planning

LEAST_TO_MOVE = 5  # a smaller budget seldom finds a new plan to confirm
FRONTIER_BUDGETS = 3  # a frontier's default budget, in those of one search


def has_even_split(problem: Problem) -> bool:
    """Whether it means something: a free total needs today's, or a sum of money, to split."""
    if None not in problem.resources.values():
        return True
    if problem.objective == SPEND:
        return False
    if any(isinstance(limit, Spend) for limit in problem.limits):
        return True
    return problem._today is not None and len(problem.classes) > 1


def may_run(problem: Problem, plan: pd.DataFrame) -> bool:
    """No run of a system breaks a limit. A run of one class cannot."""
    return problem.system is None or not problem._broken_limit(problem._array(plan, "A baseline"))


class ProblemStudy:
    """Solves and evaluates one `Problem`.

    Args:
        baselines: The plans to compare with; gains count from the first. Default: the even
            split, unless a total is free and there is nothing to split.
        cautions: Added to every result's warnings.
    """

    default_budget = 200

    def __init__(
        self,
        problem: Problem,
        *,
        baselines: Mapping[str, pd.DataFrame] | None = None,
        terms: Terms | None = None,
        cautions: Sequence[str] = (),
    ) -> None:
        # A subclass may keep the search within tighter bounds than the baselines have.
        self.problem = self._searched = problem
        self._given_baselines = baselines
        self.baselines = baselines or _even_split(problem)
        named = problem.objective not in (None, COST)
        plain = "benefit" if problem.maximize else "cost"
        self.terms = terms or Terms(str(problem.objective) if named else plain)
        if problem.combine == "worst":
            worst = f"{self.terms.measure} in the worst {self.terms.class_noun}"
            self.terms = replace(self.terms, measure=worst)
        self._cautions = tuple(cautions)

    def describe(self) -> dict[str, str]:
        facts = question_facts(self.problem, self.terms)
        facts["Baselines"] = ", ".join(self.baselines) or "none"
        if self.problem._question.hard and "even" in self.baselines:
            facts["Baselines"] += " (a split is bent as far as the limits need)"
        return facts | {f"Warning {n}": text for n, text in enumerate(self._cautions, 1)}

    def likely_seconds(self, budget: int, confirm: int, workers: int) -> float:
        self._check_size(Options(confirm=confirm, baselines=self.baselines))
        confirming = confirm * self._fresh_units(budget)
        return timing.likely_seconds(self._searched, budget, confirming, workers)

    def solve(self, **options: Any) -> Findings:
        checked = self._options("solve", options)
        return self._found(lambda: self._allocate(checked))

    def evaluate(self, plan: pd.DataFrame, **options: Any) -> Findings:
        checked = self._options("evaluate", options)
        return self._found(lambda: carry_out(Planning(self.problem, checked, plan)))

    def findings(self, result: Result) -> Findings:
        """A result as it is to be written. Override it to add tables, files or notes."""
        return Findings(result, result.allocation.rename_axis(self.terms.class_noun), self.terms)

    def _frontier(self, vary: str, values: Iterable[float], **options: Any) -> Findings:
        """The findings of one value, whose result carries the whole curve."""
        checked = Options.of("frontier", options, budget=FRONTIER_BUDGETS * self.default_budget)
        task = StudyTracing(self, checked, vary, values)
        self._check_size(replace(checked, baselines=task.shown.baselines), len(task.space.cases))
        try:
            result = carry_out(task)
        except Interrupted as stop:
            stop.result = _with_own_curve(task.shown._presented(stop.result))
            raise
        return task.shown.findings(_with_own_curve(task.shown._presented(result)))

    def _varied(self, resources: Totals, limits: Sequence[Limit]) -> "ProblemStudy":
        """This study, at one value of a frontier."""
        study = copy(self)
        study.problem = study._searched = self.problem._changed(resources=resources, limits=limits)
        plans = dict(self._given_baselines or _even_split(study.problem))
        if "even" in plans and plans["even"].equals(self.problem.even):
            plans["even"] = study.problem.even
        if resources != self.problem.resources:  # it is a split of the other totals
            plans.pop("proportional", None)
        study.baselines = {n: plan for n, plan in plans.items() if may_run(study.problem, plan)}
        return study

    def _options(self, call: str, options: Mapping[str, Any]) -> Options:
        checked = Options.of(call, options, budget=self.default_budget)
        checked = replace(checked, baselines=checked.baselines or self.baselines)
        self._check_size(checked)
        return checked

    def _check_size(self, options: Options, answers: int = 1) -> None:
        plans = answers + 1 + len(options.baselines or ())  # the start is run too
        options.check_confirmation(len(self.problem.classes), plans)

    def _fresh_units(self, budget: int) -> float:
        """For each repeat of the confirmation. A share that two plans have is run only once."""
        by_class = self.problem.cost is not None
        plans = [plan.to_numpy(float) for plan in (self.problem.start, *self.baselines.values())]
        known = {point for plan in plans for point in points_of(plan, by_class)}
        return len(known) / self.problem._space.runs_per_unit + (budget >= LEAST_TO_MOVE)

    def _found(self, work: Callable[[], Result]) -> Findings:
        try:
            result = work()
        except Interrupted as stop:
            stop.result = self._presented(stop.result)
            raise
        return self.findings(self._presented(result))

    def _allocate(self, options: Options) -> Result:
        if self._searched is self.problem:
            return carry_out(Planning(self.problem, options))
        found = carry_out(Planning(self._searched, replace(options, confirm=0, baselines=None)))
        own = f"{options.journal_part} " * (options.journal_part != Options.journal_part)
        apart = replace(options, journal_part=f"{own}pricing")  # as stored journals name it
        try:
            return found._confirmed_by(carry_out(Planning(self.problem, apart, found.allocation)))
        except Interrupted as stop:
            stop.result = replace(found._confirmed_by(stop.result), stopped="interrupted")
            raise

    def _is_ours(self, name: str, plan: pd.DataFrame) -> bool:
        """Whether a baseline is the study's own of that name, in whatever form that was given."""
        if (own := self.baselines.get(name)) is None:
            return False
        return plan.equals(own) or np.array_equal(self.problem._array(own, name), plan)

    def _presented(self, result: Result) -> Result:
        """The search's start means nothing to the user, so gains count from the first baseline."""
        baselines = {name: plan for name, plan in result.baselines.items() if name != "start"}
        warnings = [text for text in result.warnings if not text.endswith(START_ADVICE)]
        misnamed = tuple(
            n for n, other in baselines.items() if not self._is_ours(n, other.allocation)
        )
        return replace(
            result,
            baselines=baselines,
            improvement=next((other.improvement for other in baselines.values()), UNKNOWN),
            warnings=(*self._cautions, *warnings),
            _asked=result._asked._replace(has_start="current" in baselines, misnamed=misnamed),
        )


def _even_split(problem: Problem) -> dict[str, pd.DataFrame]:
    return {"even": problem.even} if has_even_split(problem) else {}


def _with_own_curve(result: Result) -> Result:
    """The curve speaks of the result as it is presented."""
    assert result.frontier is not None
    curve = replace(result.frontier, warnings=result.warnings, _result=result)
    return replace(result, frontier=curve)
