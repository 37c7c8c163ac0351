"""The search model as the command line and the report use it."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from allocator import Problem
from allocator.checks import number, one_of
from allocator.models.search import wording
from allocator.models.search.areas.area_tasker import AreaTasker
from allocator.models.search.motion import Motion
from allocator.models.search.operation import Operation
from allocator.models.search.refine import Account
from allocator.models.search.resources import Resource
from allocator.models.search.segments import Segments
from allocator.models.search.subject import Floats, Subject
from allocator.models.search.sweeps import Sweeps, depth_of
from allocator.models.search.tasker import MOST_OWN_PLANS, SegmentTasker, Tasker
from allocator.models.search.tasking import Tasking
from allocator.models.search.team_frontier import TeamFrontier
from allocator.report.findings import Findings, Terms
from allocator.running.options import Options

TERMS = Terms("probability of success", "segment", is_probability=True)
_TASKERS: dict[str, type[Tasker[Any]]] = {"segments": SegmentTasker, "areas": AreaTasker}


class SearchStudy:
    """Spread search teams over segments for the highest probability of success (POS).

    Args:
        resources: Each type of team under its name.
        hours: The length of an operational period.
        periods: How many periods are planned together.
        motion: How the subject moves. Default: not at all.
        tasking: Each team gets one segment, or with "areas" a connected patch of them.
    """

    default_budget = 400

    def __init__(
        self,
        segments: Segments,
        resources: Mapping[str, Resource],
        *,
        hours: float,
        periods: int = 1,
        motion: Motion | None = None,
        tasking: Literal["segments", "areas"] = "segments",
    ) -> None:
        one_of(tasking, "tasking", tuple(_TASKERS))
        self._tasker = _TASKERS[tasking](Operation(segments, resources, hours, periods, motion))
        self._title = "Search"  # heads the teams' pages
        self._periods_searched = 0
        self._warnings: tuple[str, ...] = ()  # about what was searched before

    @property
    def segments(self) -> Segments:
        return self._operation.segments

    @cached_property
    def problem(self) -> Problem:
        """The operation as one system to maximise. A team gets one segment, and moves freely."""
        operation = self._operation
        formula = operation.formula

        def pos(allocation: dict[str, dict[str, int]], rng: np.random.Generator) -> float:
            plan = operation.array(pd.DataFrame(allocation).T, operation.periods)
            return operation.sample_pos(plan, int(rng.integers(2**63)))

        totals = dict(zip(operation.columns, formula.placeable.ravel().tolist(), strict=True))
        caps = operation.frame(np.broadcast_to(formula.cap, formula.shape))
        caps = caps.where(caps < list(totals.values()))
        return Problem(totals, self.segments.names, system=pos, maximum=caps, maximize=True)

    def after(self, searched: pd.DataFrame) -> "SearchStudy":
        """The study for the next period, once `searched` has found nothing (Bayes' rule).

        `searched` is like a result's allocation or its table of assignments; or it is one period
        with the column "pod" alone. Segments that it leaves out were not searched.
        """
        operation = self._operation
        if not (isinstance(searched, pd.DataFrame) and list(searched.columns) == ["pod"]):
            return self._updated(*self._tasker.searched(searched), operation.hours)
        pod = self.segments._values(searched["pod"].dropna(), "pod", 0)
        number(pod.max(), f"pod of segment {self.segments.names[int(pod.argmax())]!r}", 0, 1)
        return self._after([Sweeps.untimed(np.flatnonzero(pod), depth_of(pod[pod > 0]))])

    def describe(self) -> dict[str, str]:
        return wording.facts(self._operation, self._tasker.covers_areas, self._tasker.refines)

    def likely_seconds(self, budget: int, confirm: int, workers: int) -> float:
        self._options("likely_seconds", {"confirm": confirm})
        return self._tasker.likely_seconds(budget, confirm, workers)

    def solve(self, **options: Any) -> Findings:
        """Plan by the formula, refine by simulation where that can help, and evaluate the plan.

        Ctrl-C during the simulation gives the best plan so far, with `stopped == "interrupted"`.
        """
        checked, account = self._options("solve", options), self._tasker.by_formula()
        baselines = self._baselines(checked)
        try:
            account.refine(checked)
        except KeyboardInterrupt:
            account.stopped = "interrupted"
        return self._solved(account, baselines, checked)

    def evaluate(self, plan: pd.DataFrame, **options: Any) -> Findings:
        """Evaluate a plan like a result's allocation, or like its table of assignments."""
        checked, tasker = self._options("evaluate", options), self._tasker
        given, baselines = tasker.read(plan, must_be_feasible=True), self._baselines(checked)
        baselines.setdefault(wording.formula_name(self._operation), tasker.by_formula().plan)
        return self._findings(given, baselines, checked)

    def frontier(self, vary: str, values: Iterable[float], **options: Any) -> Findings:
        """The POS for several numbers of teams, or the fewest teams for a POS.

        `vary` is a resource, or "pos" for all of them in today's proportions. `values` are numbers
        of teams; or, between 0 and 1, the POS wanted. The curve is `result.frontier`.
        """
        checked = self._options("frontier", options)
        curve = TeamFrontier(self._tasker, vary, values, checked)
        point = curve.shown
        study = self._of(point.tasker.operation, point.tasker)
        findings = study._solved(point.account, study._baselines(checked), checked)
        return curve.added_to(findings)

    # The members below serve the rest of the package, and are not public.

    @property
    def _operation(self) -> Operation:
        return self._tasker.operation

    def _after(
        self, periods: Sequence[Sweeps], hours: float | None = None, pause_hours: float = 0
    ) -> "SearchStudy":
        operation, hours = self._operation, hours or self._operation.hours
        subject = operation.subject_for(hours, len(periods))
        miss = [self._tasker.miss(subject, t, hours, each) for t, each in enumerate(periods)]
        return self._updated(subject, miss, hours, pause_hours)

    def _updated(
        self, subject: Subject, miss: list[Floats], hours: float, pause_hours: float = 0
    ) -> "SearchStudy":
        study = self._of(self._operation.after(subject, miss, hours, pause_hours))
        study._periods_searched += len(miss)
        return study

    def _of(self, operation: Operation, tasker: Tasker[Any] | None = None) -> "SearchStudy":
        study = copy.copy(self)
        vars(study).pop("problem", None)
        study._tasker = tasker or type(self._tasker)(operation)
        return study

    def _options(self, call: str, options: Mapping[str, Any]) -> Options:
        checked = Options.of(call, options, budget=self.default_budget)
        if self._operation.is_random:
            plans = MOST_OWN_PLANS + len(checked.baselines or ())
            checked.check_confirmation(self._tasker.figures_a_run(), plans, "tasks")
        return checked

    def _baselines(self, options: Options) -> dict[str, Any]:
        read, own = self._tasker.read, options.baselines or {}
        given = {name: read(plan, must_be_feasible=False) for name, plan in own.items()}
        return self._tasker.baselines() | given

    def _solved(
        self, account: Account[Any], baselines: dict[str, Any], options: Options
    ) -> Findings:
        if account.stopped != "interrupted":
            try:
                findings = self._findings(account.plan, baselines, options)
            except KeyboardInterrupt:
                account.stopped = "interrupted"
        if account.stopped == "interrupted":
            findings = self._findings(
                account.plan, baselines, Options(seed=options.seed, confirm=0)
            )
        result = replace(
            findings.result,
            method=account.method or {"name": "formula"},
            budget=options.budget,
            spent=account.spent,
            failed=account.failed + findings.result.failed,
            stopped=account.stopped,
            warnings=(*findings.result.warnings, *account.idleness),
        )
        if account.history:
            result = replace(result, history=pd.concat(account.history, ignore_index=True))
        how = wording.how_found(
            account, options.budget, self._tasker.refines, self._tasker.is_proven
        )
        return replace(findings, result=result, notes=(how, *findings.notes))

    def _findings(self, plan: Any, baselines: dict[str, Any], options: Options) -> Findings:
        operation, tasker = self._operation, self._tasker
        evaluation = tasker.evaluate(plan, baselines, options)
        tasking = Tasking(operation, evaluation, tasker.covers_areas)
        figures = {
            "rest_of_world": self.segments.rest_of_world,
            "rest_of_world_if_not_found": tasking.rest_of_world_after(),
            "pos_by_period": evaluation.pos.sum(1).tolist(),
            "continuous_bound": tasker.bound(),
            "hours": operation.hours,
            "periods_searched": self._periods_searched,
            "tasking": "areas" if tasker.covers_areas else "segments",
        }
        result = evaluation.result
        cautions = (
            *wording.subject_cautions(operation, evaluation.briefings),
            *tasker.cautions(evaluation),
        )
        result = replace(
            result,
            warnings=(*self._warnings, *cautions, *result.warnings),
            _asked=result._asked._replace(from_scratch=True, has_moves=not tasker.covers_areas),
        )
        notes = [*wording.remarks(operation, figures, list(baselines), tasker.is_proven)]
        tables, files = tasking.tables(), tasking.files(self._title, notes)
        return Findings(
            result, tasking.shown(), TERMS, tables, files, figures, tuple(notes), tasking.scene()
        )
