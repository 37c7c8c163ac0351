"""`allocator run`, `frontier` and `evaluate`: from a scenario to a folder of results."""

import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from allocator import InputError, Interrupted
from allocator.cli.ending import Ending
from allocator.cli.folder import Folder
from allocator.cli.manifest import Manifest, file_hash, input_hashes
from allocator.cli.shell import command, repetition
from allocator.cli.streams import console, output_to_stderr
from allocator.cli.values import read_values
from allocator.errors import located
from allocator.models.problem_study import FRONTIER_BUDGETS, ProblemStudy
from allocator.models.registry import Study
from allocator.models.scenario import Scenario, load_scenario
from allocator.report.findings import Findings, Origin
from allocator.report.terminal import say
from allocator.report.verdict import plain_findings
from allocator.running.ctrl_c import PATIENCE, CtrlCGate, ctrl_c_gate
from allocator.running.options import Options, every_core

# With the budget, a resumed run keeps these.
_CHOICES = ("seed", "confirm", "method", "on_failure", "asynchronous")
_LIMITS = ("time_limit", "run_timeout", "retries")  # these hold for one command alone
_SEARCH_ONLY = ("budget", "method", "time_limit")


class Invocation:
    """A command line's arguments, by their names. None is a flag not given, or no plan."""

    def __init__(
        self,
        scenario: Path,
        plan: Path | None = None,
        vary: str | None = None,
        values: Sequence[str] = (),
        **flags: Any,
    ) -> None:
        self.scenario_path, self.plan_path, self.flags = scenario, plan, flags
        self.vary, self.typed_values, self.values = vary, values, read_values(values)
        Options(**_given(flags, "budget", "workers", *_CHOICES, *_LIMITS))

    def carry_out(self) -> None:
        """Do the job, or raise `Stopped` with how to go on."""
        flags = self.flags
        with ctrl_c_gate() as gate:
            gate.check()
            gate.allow(PATIENCE)
            with Folder(flags["out"], flags["resume"], flags["overwrite"]) as folder:
                self._work_in(folder, gate)

    def _work_in(self, folder: Folder, gate: CtrlCGate) -> None:
        with output_to_stderr():
            scenario, plan = self._read()
        gate.check()
        folder.take_for(self._manifest(scenario))
        options = self._options(scenario, folder.manifest)
        folder.begin()
        if self.flags["resume"]:
            doing = "Resuming" if folder.resumed else "Found no run to resume; starting one in"
            say(console(sys.stderr), [f"{doing} {folder.path}"], wrap=False)
        ending = Ending(folder, gate, self._resumption(folder), self.flags["json"])
        try:
            with output_to_stderr():
                findings = self._find(scenario.study, plan, options, folder)
                notes = [note for note in scenario.notes if note not in findings.result.warnings]
                findings = replace(findings, notes=(*notes, *findings.notes))
                origin = self._origin(scenario, folder.manifest, options)
            if findings.result.stopped == "interrupted" and findings.scene is None:
                origin = replace(origin, draw=None)  # the model may have nothing to draw from
            ending.deliver(findings, origin)
        except BaseException as error:
            ending.tell_what_is_kept(error)
            raise

    def _read(self) -> tuple[Scenario, pd.DataFrame | None]:
        scenario = load_scenario(self.scenario_path)
        if self.vary is not None and not _frontier_of(scenario.study):
            raise InputError(
                f"The model {scenario.kind!r} has a planner of its own, which draws no "
                "frontier. Use allocator run once for each value."
            )
        return scenario, scenario.read_plan(self.plan_path) if self.plan_path else None

    def _manifest(self, scenario: Scenario) -> Manifest:
        return Manifest(
            scenario=str(scenario.path.resolve()),
            plan=str(self.plan_path.resolve()) if self.plan_path else None,
            vary=self.vary,
            values=self.values,
            inputs=input_hashes(scenario, self.plan_path),
            choices=_given(self.flags, "budget", *_CHOICES),
        )

    def _options(self, scenario: Scenario, manifest: Manifest) -> dict[str, Any]:
        """Flags win over the resumed run's flags, and those over the scenario's keys."""
        with located(f"{scenario.path.name}: "):
            Options(**{k: v for k, v in scenario.options.items() if k not in manifest.choices})
        keys: dict[str, Any] = {
            "seed": 0,
            "budget": scenario.study.default_budget,
            **scenario.options,
        }
        if self.vary is not None:
            keys["budget"] *= FRONTIER_BUDGETS
            keys.pop("method", None)  # only the default method serves several values at once
        options = keys | manifest.choices | _given(self.flags, *_LIMITS)
        if self.plan_path:
            return {key: value for key, value in options.items() if key not in _SEARCH_ONLY}
        if (budget := int(options["budget"])) not in manifest.budgets:
            manifest.budgets.append(budget)
        return options

    def _find(
        self, study: Study, plan: pd.DataFrame | None, options: dict[str, Any], folder: Folder
    ) -> Findings:
        running = {**options, "journal": folder.journal, "journal_tag": folder.manifest.tag}
        with ExitStack() as stack:
            if address := self.flags["scheduler"]:
                from allocator.running.workers.executor_pool import connect

                running["executor"] = stack.enter_context(connect(address))
                running |= _given(self.flags, "workers")
            else:
                running["workers"] = self.flags["workers"] or every_core()
            try:
                if self.vary is not None and (frontier := _frontier_of(study)):
                    return frontier(self.vary, self.values, **running, progress=True)
                if plan is None:
                    return study.solve(**running, progress=True)
                assert self.plan_path is not None
                with located(f"{self.plan_path.name}: "):
                    return study.evaluate(plan, **running, progress=True)
            except Interrupted as stop:
                findings = plain_findings(stop.result)
                return replace(findings, terms=getattr(study, "terms", findings.terms))

    def _origin(self, scenario: Scenario, manifest: Manifest, options: dict[str, Any]) -> Origin:
        inputs = dict(scenario.inputs)
        if self.plan_path:
            inputs[str(self.plan_path)] = file_hash(self.plan_path)
        flags = _given(options, *_CHOICES)
        repeat = repetition(self._words, flags, manifest.budgets, options.get("budget"))
        facts, draw = scenario.study.describe(), scenario.model.pictures
        if self.vary is not None:
            facts = {**facts, "Varied": f"{self.vary}: {' '.join(map(str, self.values))}"}
        return Origin(scenario.title, scenario.kind, inputs, facts, repeat, draw)

    def _resumption(self, folder: Folder) -> str:
        flags = {"out": folder.path, **_given(self.flags, "workers", "scheduler", *_LIMITS)}
        return command(*self._words, "--resume", flags=flags)

    @property
    def _words(self) -> list[object]:
        if self.plan_path:
            return ["evaluate", self.scenario_path, self.plan_path]
        if self.vary is not None:
            return ["frontier", self.scenario_path, self.vary, *self.typed_values]
        return ["run", self.scenario_path]


def _frontier_of(study: Study) -> Callable[..., Findings] | None:
    """The usual frontier would pass over whatever a subclass's own `solve` does."""
    if isinstance(study, ProblemStudy) and type(study).solve is ProblemStudy.solve:
        return study._frontier
    return getattr(study, "frontier", None)


def _given(options: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    return {
        key: options[key]
        for key in keys
        if options.get(key) is not None and options[key] is not False
    }
