"""A study whose plan is the allocation itself."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from allocator import Interrupted, Problem, Result
from allocator.report.findings import Findings, Terms
from allocator.running.loop import carry_out
from allocator.running.options import Options
from allocator.running.simulator import Job, ProblemSimulator
from allocator.running.tasks.confirmation import confirmation_seeds, points_of
from allocator.running.tasks.planning import Planning
from allocator.running.workers.blas import one_thread

TIMED_CLASSES = 4


class ProblemStudy:
    """Solves and evaluates one `Problem`.

    Args:
        baselines: The plans to compare with; gains count from the first. Default: the even split.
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
        self.baselines = baselines or {"even": problem.even}
        self.terms = terms or Terms("benefit" if problem.maximize else "cost")
        self._cautions = tuple(cautions)

    def describe(self) -> dict[str, str]:
        names = self.problem.classes
        shown = ", ".join(names[:5]) + ", ..." * (len(names) > 5)
        totals = ", ".join(f"{total:,} {kind}" for kind, total in self.problem.resources.items())
        facts = {
            "Names": f"{len(names):,} ({shown})",
            "To split": totals,
            "Aim": f"{'maximise' if self.problem.maximize else 'minimise'} {self.terms.measure}",
            "Baselines": ", ".join(self.baselines),
        }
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
        gain = next(iter(baselines.values())).improvement
        warnings = (*self._cautions, *result.warnings)
        return replace(result, baselines=baselines, improvement=gain, warnings=warnings)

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
