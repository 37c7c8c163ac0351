"""A study whose plan is the allocation itself."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from allocator import Interrupted, Problem, Result
from allocator.limits import Limit, Spend
from allocator.models.description import question_facts
from allocator.models.varying import StudyTracing
from allocator.outputs import COST, SPEND
from allocator.problem import Totals
from allocator.report.findings import Findings, Terms
from allocator.running.loop import carry_out
from allocator.running.options import Options
from allocator.running.simulator import Job, ProblemSimulator
from allocator.running.tasks.assessment import UNKNOWN
from allocator.running.tasks.baselines import START_ADVICE
from allocator.running.tasks.confirmation import confirmation_seeds, points_of
from allocator.running.tasks.planning import Planning
from allocator.running.workers.blas import one_thread

TIMED_CLASSES = 4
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
        units = budget + confirm * (1 + len(self.baselines))
        return self._seconds_per_unit() * units / max(workers, 1)

    def solve(self, **options: Any) -> Findings:
        try:
            result = self._allocate(self._options("solve", options))
        except Interrupted as stop:
            stop.result = self._presented(stop.result)
            raise
        return self.findings(self._presented(result))

    def evaluate(self, plan: pd.DataFrame, **options: Any) -> Findings:
        checked = self._options("evaluate", options)
        return self.findings(self._presented(carry_out(Planning(self.problem, checked, plan))))

    def findings(self, result: Result) -> Findings:
        """A result as it is to be written. Override it to add tables, files or notes."""
        return Findings(result, result.allocation.rename_axis(self.terms.class_noun), self.terms)

    def _frontier(self, vary: str, values: Iterable[float], **options: Any) -> Findings:
        """The findings of one value, whose result carries the whole curve."""
        checked = Options.of("frontier", options, budget=FRONTIER_BUDGETS * self.default_budget)
        task = StudyTracing(self, checked, vary, values)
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
        return replace(checked, baselines=checked.baselines or self.baselines)

    def _allocate(self, options: Options) -> Result:
        if self._searched is self.problem:
            return carry_out(Planning(self.problem, options))
        found = carry_out(Planning(self._searched, replace(options, confirm=0, baselines=None)))
        apart = replace(options, journal_part="pricing")  # the name that stored journals have
        return found._confirmed_by(carry_out(Planning(self.problem, apart, found.allocation)))

    def _presented(self, result: Result) -> Result:
        """The search's start means nothing to the user, so gains count from the first baseline."""
        baselines = {name: plan for name, plan in result.baselines.items() if name != "start"}
        warnings = [text for text in result.warnings if not text.endswith(START_ADVICE)]
        misnamed = tuple(
            name
            for name, other in baselines.items()
            if name not in self.baselines
            or (self.problem._array(self.baselines[name], name) != other.allocation).any(axis=None)
        )
        return replace(
            result,
            baselines=baselines,
            improvement=next((other.improvement for other in baselines.values()), UNKNOWN),
            warnings=(*self._cautions, *warnings),
            _asked=result._asked._replace(has_start="current" in baselines, misnamed=misnamed),
        )

    @one_thread()
    def _seconds_per_unit(self) -> float:
        """Time one run of the system, or of a few classes, with failures reported as ever."""
        problem, simulator, spent = self.problem, ProblemSimulator(self.problem), []
        points = points_of(problem.start.to_numpy(float), by_class=problem.cost is not None)
        for k in np.unique(np.linspace(0, len(points) - 1, TIMED_CLASSES).astype(int)):
            row, amounts = points[k]
            job = Job("confirm", row, amounts, confirmation_seeds(0)(row, 0))
            if (reply := simulator.run(job)).failure:
                raise simulator.error(job, reply)
            spent.append(reply.seconds)
        return float(np.mean(spent)) * len(points)


def _even_split(problem: Problem) -> dict[str, pd.DataFrame]:
    return {"even": problem.even} if has_even_split(problem) else {}


def _with_own_curve(result: Result) -> Result:
    """The curve speaks of the result as it is presented."""
    assert result.frontier is not None
    curve = replace(result.frontier, warnings=result.warnings, _result=result)
    return replace(result, frontier=curve)
