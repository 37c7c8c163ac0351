"""`allocator run`, `frontier` and `evaluate`: from a scenario to a folder of results."""

import math
import sys
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from rich.console import Console

from allocator import InputError, Interrupted, SimulationError
from allocator.cli.folder import REPORT, Folder
from allocator.cli.manifest import Manifest, file_hash, input_hashes
from allocator.cli.shell import command, repetition
from allocator.cli.stopping import WIND_UP, Stopped
from allocator.cli.streams import console, output_to_stderr
from allocator.cli.values import read_values
from allocator.errors import located
from allocator.models.problem_study import FRONTIER_BUDGETS, ProblemStudy
from allocator.models.registry import Study
from allocator.models.scenario import Scenario, load_scenario
from allocator.report.files import result_files
from allocator.report.findings import Findings, Origin
from allocator.report.record import record, to_json
from allocator.report.terminal import say, show
from allocator.report.text import printable
from allocator.report.verdict import plain_findings
from allocator.running.ctrl_c import PATIENCE, CtrlCGate, ctrl_c_gate
from allocator.running.options import Options, every_core

_CHOICES = ("seed", "confirm", "method", "on_failure")  # with the budget, a resumed run keeps them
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
        errors, flags = console(sys.stderr), self.flags
        with ctrl_c_gate() as gate:
            gate.check()
            gate.allow(PATIENCE)
            with Folder(flags["out"], flags["resume"], flags["overwrite"]) as folder:
                try:
                    with output_to_stderr():
                        findings, origin = self._work(folder, gate, errors)
                    gate.allow(WIND_UP)
                    self._deliver(findings, origin, folder, gate, errors)
                except BaseException as error:
                    gate.allow(math.inf)
                    self._tell_what_is_kept(error, folder, gate)
                    raise
            if findings.result.stopped == "interrupted":
                raise Stopped(self._how_to_go_on(folder))
            if gate.asked:
                raise Stopped(
                    "Interrupted, but the result is whole and saved.", self._how_to_go_on(folder)
                )
            if findings.result.stopped == "time limit":
                say(errors, [self._how_to_go_on(folder)], wrap=False)

    def _work(self, folder: Folder, gate: CtrlCGate, errors: Console) -> tuple[Findings, Origin]:
        scenario = load_scenario(self.scenario_path)
        if self.vary is not None and not _has_frontiers(scenario.study):
            raise InputError(
                f"The model {scenario.kind!r} has a planner of its own, which draws no "
                "frontier. Use allocator run once for each value."
            )
        plan = scenario.read_plan(self.plan_path) if self.plan_path else None
        gate.check()
        folder.take_for(self._manifest(scenario))
        options = self._options(scenario, folder.manifest)
        folder.begin()
        if self.flags["resume"]:
            doing = "Resuming" if folder.resumed else "Found no run to resume; starting one in"
            say(errors, [f"{doing} {folder.path}"], wrap=False)
        findings = self._find(scenario.study, plan, options, folder)
        findings = replace(findings, notes=(*scenario.notes, *findings.notes))
        origin = self._origin(scenario, folder.manifest, options)
        if findings.result.stopped == "interrupted" and findings.scene is None:
            origin = replace(origin, draw=None)  # the model may have nothing to draw from
        return findings, origin

    def _tell_what_is_kept(self, error: BaseException, folder: Folder, gate: CtrlCGate) -> None:
        if not (folder.begun and folder.holds_runs()):
            return
        kept = f"The finished runs are kept in {printable(folder.journal)}."
        if isinstance(error, KeyboardInterrupt) or gate.broke_in:
            unsaved = f"Interrupted before a report was written. {kept}"
            raise Stopped(unsaved, self._how_to_go_on(folder)) from None
        if isinstance(error, SimulationError):
            error.add_note(kept)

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
            else:
                running["workers"] = self.flags["workers"] or every_core()
            try:
                if self.vary is not None:
                    assert isinstance(study, ProblemStudy)
                    return study._frontier(self.vary, self.values, **running, progress=True)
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

    def _deliver(
        self, findings: Findings, origin: Origin, folder: Folder, gate: CtrlCGate, errors: Console
    ) -> None:
        output = errors if self.flags["json"] else console(sys.stdout)
        finished = findings.result.stopped != "interrupted"
        try:
            files = result_files(findings, origin)
            gate.allow(math.inf)  # so that the files are all of one result
            paths = folder.save(files, finished)
        except OSError as error:
            show(errors, findings)
            error.add_note(f"The runs are kept. To save the result: {self._resumption(folder)}")
            raise
        if self.flags["json"]:
            sys.stdout.write(to_json({**record(findings, origin), "folder": str(folder.path)}))
            say(errors, (f"Warning: {warning}" for warning in findings.result.warnings), "yellow")
        else:
            say(output, [origin.title, ""], "bold")
            show(output, findings)
            output.line()
        others = ", ".join(path.name for name, path in paths.items() if name != REPORT)
        say(output, [f"Report: {paths[REPORT]}", f"Beside it: {others}"], wrap=False)

    def _how_to_go_on(self, folder: Folder) -> str:
        return printable(f"To go on: {self._resumption(folder)}")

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


def _has_frontiers(study: Study) -> bool:
    """A frontier would pass over whatever a subclass's own `solve` does."""
    return isinstance(study, ProblemStudy) and type(study).solve is ProblemStudy.solve


def _given(options: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    return {key: options[key] for key in keys if options.get(key) is not None}
