"""A study's frontier. Each value is posed as the study would pose it for a search of its own."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from allocator import Problem
from allocator.limits import Limit, Moves, Spend, Target
from allocator.running.options import Options
from allocator.running.tasks.tracing import Tracing

if TYPE_CHECKING:
    from allocator.models.problem_study import ProblemStudy


class StudyTracing(Tracing):
    """`shown` is the study of the value whose plan the result holds."""

    def __init__(
        self, study: "ProblemStudy", options: Options, vary: str, values: Iterable[float]
    ) -> None:
        self._study = study
        self._studies: list[ProblemStudy] = []
        super().__init__(study.problem, options, vary, values)
        self.shown = self._studies[self.case]
        # Added here, since a baseline may lie outside the bounds that the search keeps to.
        for name, plan in self.shown.baselines.items():
            self._baselines[name] = self.shown.problem._array(plan, f"The baseline {name!r}")

    def _case(self, problem: Problem, value: float) -> Problem:
        self._studies.append(self._study._varied(*self._question_at(problem, value)))
        return self._studies[-1]._searched

    def _question_at(
        self, problem: Problem, value: float
    ) -> tuple[Mapping[str, float | None], Sequence[Limit]]:
        resources, limits = problem.resources, problem.limits
        if self._kind == "resource":
            return {**resources, self._vary: value}, limits
        if self._kind in ("at_least", "at_most"):
            return resources, [self._moved(limit, value) for limit in limits]
        kind = Spend if self._kind == "spend" else Moves
        return resources, [*(each for each in limits if not isinstance(each, kind)), kind(value)]

    def _moved(self, limit: Limit, value: float) -> Limit:
        if not isinstance(limit, Target) or limit.output != self._vary:
            return limit
        end: dict[str, Any] = {self._kind: value}
        return replace(limit, **end)
