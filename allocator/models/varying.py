"""A study's frontier. Each value is posed as the study would pose it for a search of its own."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from allocator import Problem
from allocator.limits import Limit
from allocator.problem import Totals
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

    def _case(self, problem: Problem, resources: Totals, limits: Sequence[Limit]) -> Problem:
        self._studies.append(self._study._varied(resources, limits))
        return self._studies[-1]._searched
