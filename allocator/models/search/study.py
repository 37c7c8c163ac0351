"""The search model as the command line and the report use it."""

import time
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from allocator import Problem
from allocator.checks import number
from allocator.models.search import simple_plans, wording
from allocator.models.search.evaluation import SEARCHED, evaluate_plan, mean_miss
from allocator.models.search.formula import Ints
from allocator.models.search.motion import Motion
from allocator.models.search.operation import Operation
from allocator.models.search.planner import Planned, best_plan
from allocator.models.search.refine import LEAST_BUDGET, Refinement
from allocator.models.search.resources import Resource
from allocator.models.search.segments import Segments
from allocator.models.search.tasking import Tasking
from allocator.report.findings import Findings, Terms
from allocator.running.options import Options

TERMS = Terms("probability of success", "segment", is_probability=True)
_SEARCHED_RUNS = Options(confirm=100)
_PLANNING_SECONDS = 4.0  # the local search does a fixed amount of work
_MOST_OWN_PLANS = 5  # the answer and its baselines
_POOL_SECONDS = 2.0  # to start worker processes
_OVERHEAD = 4.0  # the method's own time, over the simulation's


class SearchStudy:
    """Spread search teams over segments for the highest probability of success (POS).

    Args:
        resources: Each type of team under its name.
        hours: The length of an operational period.
        periods: How many periods are planned together.
        motion: How the subject moves between periods. Default: not at all.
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
    ) -> None:
        self._operation = Operation(segments, resources, hours, periods, motion)

    @property
    def segments(self) -> Segments:
        return self._operation.segments

    @cached_property
    def problem(self) -> Problem:
        """The whole operation as one system to maximise. It leaves out any limit on moves."""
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

        `searched` is like a result's allocation, for any number of periods; or it is one period
        with the column "pod" alone. Segments that it leaves out were not searched.
        """
        operation = self._operation
        if isinstance(searched, pd.DataFrame) and list(searched.columns) == ["pod"]:
            pod = self.segments._values(searched["pod"].dropna(), "pod", 0)
            number(pod.max(), f"pod of segment {self.segments.names[int(pod.argmax())]!r}", 0, 1)
            miss = 1 - pod[None]
        else:
            miss = mean_miss(operation, operation.array(searched), (SEARCHED,), _SEARCHED_RUNS)
        operation = operation.after(
            operation.subject_for(operation.hours, len(miss)), operation.formula.by_state(miss)
        )
        study = object.__new__(type(self))
        study._operation = operation
        return study

    def describe(self) -> dict[str, str]:
        return wording.facts(self._operation)

    def likely_seconds(self, budget: int, confirm: int, workers: int) -> float:
        self._options("likely_seconds", {"confirm": confirm})
        operation = self._operation
        is_easy = operation.periods == 1 and len(operation.kinds) == 1
        seconds = (
            2 + (0 if is_easy else _PLANNING_SECONDS) + 2e-5 * np.prod(operation.formula.shape)
        )
        if operation.is_random:
            plan, began = simple_plans.greedy(operation.formula), time.process_time()
            for run in range(3):
                operation.sample_pos(plan, run)
            each = (time.process_time() - began) / 3
            seconds += each * (
                _OVERHEAD * budget * (not operation.is_exact) + _MOST_OWN_PLANS * confirm
            )
            seconds += (
                _POOL_SECONDS * (workers != 1) * (1 + operation.periods * (not operation.is_exact))
            )
            seconds += _PLANNING_SECONDS * (not operation.is_textbook and not is_easy)
        return float(seconds)

    def solve(self, **options: Any) -> Findings:
        """Plan by the formula, refine by simulation unless that is exact, and evaluate the plan.

        Ctrl-C during the simulation gives the best plan so far, with `stopped == "interrupted"`.
        """
        checked = self._options("solve", options)
        operation, planned, budget = self._operation, self._planned, checked.budget
        baselines = self._baselines(checked.baselines)
        refinement = Refinement(operation, planned.plan, stopped="solved")
        try:
            if not operation.is_exact:
                refinement.stopped = "budget"
                if budget >= LEAST_BUDGET:
                    refinement.refine(checked)
            findings = self._findings(refinement.plan, baselines, checked)
        except KeyboardInterrupt:
            refinement.stopped = "interrupted"
            findings = self._findings(
                refinement.plan, baselines, Options(seed=checked.seed, confirm=0)
            )
        result = replace(
            findings.result,
            method=refinement.method or {"name": "formula"},
            budget=budget,
            spent=refinement.spent,
            failed=refinement.failed + findings.result.failed,
            stopped=refinement.stopped,
            warnings=(*findings.result.warnings, *refinement.idleness),
        )
        if refinement.history:
            result = replace(result, history=pd.concat(refinement.history, ignore_index=True))
        notes = (wording.how_found(planned, refinement, budget), *findings.notes)
        return replace(findings, result=result, notes=notes)

    def evaluate(self, plan: pd.DataFrame, **options: Any) -> Findings:
        """Evaluate a plan like a result's allocation. What it leaves out counts as zero."""
        checked, teams = self._options("evaluate", options), self._operation.feasible(plan)
        baselines = self._baselines(checked.baselines)
        name = "formula" if self._operation.is_textbook else "adjusted formula"
        baselines.setdefault(name, self._planned.plan)
        return self._findings(teams, baselines, checked)

    def _options(self, call: str, options: Mapping[str, Any]) -> Options:
        checked, operation = Options.of(call, options, budget=self.default_budget), self._operation
        if operation.is_random:
            tasks = np.minimum(operation.formula.placeable.sum(1), len(self.segments.names)).sum()
            plans = _MOST_OWN_PLANS + len(checked.baselines or ())
            checked.check_confirmation(int(tasks), plans, "tasks")
        return checked

    @cached_property
    def _planned(self) -> Planned:
        if self._operation.is_textbook:
            return self._textbook
        return best_plan(self._operation.formula, self._textbook.plan)

    @cached_property
    def _textbook(self) -> Planned:
        return best_plan(self._operation.textbook)

    def _baselines(self, own: Mapping[str, pd.DataFrame] | None) -> dict[str, Ints]:
        operation = self._operation
        plans = {
            "even": simple_plans.even(operation.formula),
            "proportional": simple_plans.proportional(operation.formula),
        }
        if operation.periods > 1:
            plans["period by period"] = self._planned.period_by_period
        if not operation.is_textbook:
            plans["formula"] = self._textbook.plan
        given = {name: operation.array(p, operation.periods) for name, p in (own or {}).items()}
        return plans | given

    def _findings(self, plan: Ints, baselines: dict[str, Ints], options: Options) -> Findings:
        operation = self._operation
        evaluation = evaluate_plan(operation, plan, baselines, options)
        tasking = Tasking(operation, plan, evaluation)
        figures = {
            "rest_of_world": self.segments.rest_of_world,
            "rest_of_world_if_not_found": tasking.rest_of_world_after(),
            "pos_by_period": evaluation.pos.sum(1).tolist(),
            "continuous_bound": self._planned.bound,
        }
        cautions = (*wording.cautions(operation, plan), *evaluation.result.warnings)
        result = replace(evaluation.result, warnings=cautions)
        exact = self._planned.proven and operation.is_exact
        notes = tuple(wording.remarks(figures, list(baselines), exact))
        tables, files = tasking.tables(), tasking.files()
        return Findings(
            result, tasking.shown(), TERMS, tables, files, figures, notes, tasking.scene()
        )
