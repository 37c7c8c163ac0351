"""The task behind `frontier`: one search for several values of a total, a limit or a target."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from allocator.checks import number, one_of, refuse, within_limit
from allocator.errors import InputError, listed, located
from allocator.estimate import in_full
from allocator.limits import Limit, Moves, Spend, Target
from allocator.methods.interface import Answer
from allocator.outputs import SPEND, TOTAL
from allocator.problem import Problem, Totals
from allocator.result import Frontier, Result, overall
from allocator.running.coordinator import Coordinator
from allocator.running.journal.identity import Identity, of_problem
from allocator.running.options import Options
from allocator.running.tasks.assessment import Assessment
from allocator.running.tasks.planning import DOUBTFUL, Planning, Settled, checked_problem

MOST_VALUES = 50
_LIMITS: dict[str, type[Spend | Moves]] = {SPEND: Spend, "moves": Moves}


class Tracing(Planning):
    """Its result is that of the value nearest to the problem's own, and carries the curve."""

    def __init__(
        self, problem: Problem, options: Options, vary: str, values: Iterable[float]
    ) -> None:
        self._vary, self._values = vary, _checked(values)
        self._kind, own = _kind_and_value(checked_problem(problem), vary)
        self._cases = []
        for value in self._values:
            with located(f"With {vary} at {in_full(value)}: "):
                self._cases.append(self._case(problem, *self._question_at(problem, value)))
        middle = self._values[len(self._values) // 2]
        case = int(np.abs(np.subtract(self._values, middle if own is None else own)).argmin())
        super().__init__(self._cases[case], options)
        options.check_confirmation(len(problem.classes), len(self._cases) + len(self._baselines))
        spaces = tuple(each._space for each in self._cases)
        lower = np.min([space.lower for space in spaces], 0)
        upper = np.max([space.upper for space in spaces], 0)
        self.space, self.case = replace(self.space, lower=lower, upper=upper, cases=spaces), case

    def identity(self) -> Identity:
        return of_problem(self.problem, self.options, True, curve=(self._vary, self._values))

    def _case(self, problem: Problem, resources: Totals, limits: Sequence[Limit]) -> Problem:
        return problem._changed(resources=resources, limits=limits)

    def _question_at(self, problem: Problem, value: float) -> tuple[Totals, Sequence[Limit]]:
        resources, limits = problem.resources, problem.limits
        if self._kind == "resource":
            return {**resources, self._vary: value}, limits
        if kind := _LIMITS.get(self._kind):
            return resources, [
                *(each for each in limits if not isinstance(each, kind)),
                kind(value),
            ]
        (target,) = _targets_on(problem, self._vary)
        end: dict[str, Any] = {self._kind: value}
        return resources, [replace(target, **end) if each == target else each for each in limits]

    def _result(self, settled: Settled, coordinator: Coordinator, stopped: str | None) -> Result:
        result = super()._result(settled, coordinator, stopped)
        assessment = Assessment(self.problem, settled.confirmation)
        plans = [answer.plan for answer in settled.answers]
        rows = []
        for k, (case, plan) in enumerate(zip(self._cases, plans, strict=True)):
            row: dict[str, Any] = dict(
                zip(("mean", "low", "high"), astuple(assessment.cost(plan)), strict=True)
            )
            gains = [math.nan] * 3
            if k:
                step = self._values[k] - self._values[k - 1]
                gains = [end / step for end in astuple(assessment.saving(plan, plans[k - 1]))]
            row |= zip(("gain", "gain_low", "gain_high"), gains, strict=True)
            row["spend"] = case._spend(plan)
            row["targets"] = overall(assessment.targets(plan, case._question.targets))
            row |= {f"total {kind}": held.sum() for kind, held in case._frame(plan).items()}
            outputs = assessment.outputs(plan)
            totals = outputs[outputs["class"] == TOTAL]
            rows.append(
                row
                | {
                    f"output {o}": mean
                    for o, mean in zip(totals["output"], totals["mean"], strict=True)
                }
            )
        pairs = zip(self._values, plans, strict=True)
        if broken := [
            v for v, plan in pairs if settled.confirmation.never_worked(self._points(plan))
        ]:
            warning = (
                f"With {self._vary} at {listed(list(map(in_full, broken)), 10, str)}, no plan was "
                "found that works: every confirming run failed."
            )
            result = replace(result, warnings=(warning, *result.warnings))
        table = pd.DataFrame(rows, index=pd.Index(self._values, name=self._vary))
        frames = dict(zip(self._values, map(self.problem._frame, plans), strict=True))
        shown = self._values[self.case]
        curve = Frontier(self._vary, table, frames, result.warnings, shown, self._kind, result)
        return replace(result, frontier=curve)

    def _doubts(self, answers: list[Answer]) -> Iterator[str]:
        """A start that suits one value cannot suit them all, so nothing is said of it."""
        pairs = zip(self._values, answers, strict=True)
        if doubtful := [in_full(value) for value, answer in pairs if answer.chance < DOUBTFUL]:
            yield (
                f"With {self._vary} at {listed(doubtful, 10, str)}, no plan was found that is "
                "likely to meet every target. The one that comes nearest is given."
            )


def _checked(values: Iterable[float]) -> list[float]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        refuse(values, "values", "a list of numbers")
    numbers = sorted(number(value, "A value of the frontier", -math.inf) for value in values)
    within_limit(len(numbers), MOST_VALUES, "values", "The frontier")
    if len(numbers) < 2:
        raise InputError("A frontier needs two values or more. For one, use allocate.")
    for value, following in pairwise(numbers):
        if value == following:
            raise InputError(f"values holds {in_full(value)} twice.")
    return [int(value) for value in numbers] if all(v.is_integer() for v in numbers) else numbers


def _kind_and_value(problem: Problem, vary: str) -> tuple[str, float | None]:
    """What is varied, and its value in the problem itself if it has one."""
    outputs = [target.output for target in problem._question.targets]
    one_of(vary, "vary", dict.fromkeys([*problem.resources, *_LIMITS, *outputs]))
    if vary in problem.resources:
        return "resource", problem.resources[vary]
    if vary not in outputs:
        if vary == SPEND and problem._question.least_spend:
            raise InputError("The spend is the objective, so it cannot be varied. Vary a target.")
        ends = [each.at_most for each in problem.limits if isinstance(each, _LIMITS[vary])]
        return vary, min(ends, default=None)
    target, *others = _targets_on(problem, vary)
    if others or None not in (target.at_least, target.at_most):
        raise InputError(f"To vary {vary!r}, it must have just one Target, with just one end.")
    return ("at_least", target.at_least) if target.at_most is None else ("at_most", target.at_most)


def _targets_on(problem: Problem, output: str) -> list[Target]:
    return [target for target in problem._question.targets if target.output == output]
