"""`allocator run` and `allocator evaluate`: from a scenario to a folder of results."""

import sys
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
from loky import cpu_count
from rich.console import Console

from allocator import InputError, Interrupted, JournalError, SimulationError
from allocator.cli.folder import REPORT, Folder
from allocator.cli.manifest import Manifest, file_hash, input_hashes
from allocator.cli.shell import command, repetition
from allocator.cli.streams import console, output_to_stderr
from allocator.models.scenario import Scenario, load_scenario
from allocator.models.study import Study
from allocator.report.files import result_files
from allocator.report.findings import Draw, Findings
from allocator.report.origin import Origin
from allocator.report.record import record, to_json
from allocator.report.terminal import say, show
from allocator.report.verdict import plain_findings

INTERRUPTED = 130  # as shells report Ctrl-C
_SEARCH_ONLY = ("budget", "method", "time_limit")


@dataclass(frozen=True)
class Invocation:
    """A command line's wishes. None is a flag not given.

    Attributes:
        plan_path: The plan to evaluate; None to search for one.
        choices: Options that bear on the answer, and that a resumed run keeps.
        limits: Limits on time and tries, which hold for this command alone.
    """

    scenario_path: Path
    plan_path: Path | None
    choices: Mapping[str, Any]
    limits: Mapping[str, Any]
    workers: int | None
    scheduler: str | None
    out: Path | None
    resume: bool
    overwrite: bool
    as_json: bool

    def carry_out(self) -> int:
        """Do the job, and give the exit status."""
        errors = console(sys.stderr)
        with output_to_stderr():
            scenario = load_scenario(self.scenario_path)
            plan = scenario.read_plan(self.plan_path) if self.plan_path else None
            folder = Folder(self.out, self._manifest(scenario), self.resume, self.overwrite)
            options = self._options(scenario, folder.manifest)
            folder.begin()
            try:
                findings = self._find(scenario, plan, options, folder, errors)
            except BaseException as error:
                folder.give_up(refused=isinstance(error, InputError | JournalError))
                if isinstance(error, SimulationError) and folder.holds_runs():
                    error.add_note(f"The finished runs are kept in {folder.journal}.")
                raise
            findings = replace(findings, notes=(*scenario.notes, *findings.notes))
            origin = self._origin(scenario, folder.manifest, options)
        # A study that Ctrl-C broke off has left its model nothing to draw from.
        broken_off = findings.result.stopped == "interrupted" and findings.scene is None
        self._deliver(
            findings, origin, None if broken_off else scenario.model.pictures, folder, errors
        )
        if findings.result.stopped in ("interrupted", "time limit"):
            say(errors, [f"To go on: {self._resumption(folder)}"], wrap=False)
        return INTERRUPTED if findings.result.stopped == "interrupted" else 0

    def _manifest(self, scenario: Scenario) -> Manifest:
        return Manifest(
            scenario=str(scenario.path.resolve()),
            plan=str(self.plan_path.resolve()) if self.plan_path else None,
            inputs=input_hashes(scenario, self.plan_path),
            choices=_given(self.choices),
        )

    def _options(self, scenario: Scenario, manifest: Manifest) -> dict[str, Any]:
        """Flags win over the resumed run's flags, and those over the scenario's keys."""
        options = {"seed": 0, **scenario.options, **manifest.choices, **_given(self.limits)}
        if self.plan_path:
            return {key: value for key, value in options.items() if key not in _SEARCH_ONLY}
        budget = options.setdefault("budget", scenario.study.default_budget)
        if budget not in manifest.budgets:
            manifest.budgets.append(budget)
        return options

    def _find(
        self,
        scenario: Scenario,
        plan: pd.DataFrame | None,
        options: dict[str, Any],
        folder: Folder,
        errors: Console,
    ) -> Findings:
        running = {**options, "journal": folder.journal, "journal_tag": folder.manifest.tag}
        running["progress"] = True
        with ExitStack() as stack:
            if self.scheduler:
                from allocator.running.workers.cluster import connect

                running["executor"] = stack.enter_context(connect(self.scheduler))
            else:
                running["workers"] = self.workers or cpu_count()
            if folder.resumed:
                say(errors, [f"Resuming {folder.path}"], wrap=False)
            elif self.resume:
                say(errors, [f"Found no run to resume; starting one in {folder.path}"], wrap=False)
            return self._study(scenario.study, plan, running)

    def _study(self, study: Study, plan: pd.DataFrame | None, options: dict[str, Any]) -> Findings:
        try:
            return study.solve(**options) if plan is None else study.evaluate(plan, **options)
        except Interrupted as stop:
            findings = plain_findings(stop.result)
            return replace(findings, terms=getattr(study, "terms", findings.terms))
        except InputError as error:
            if self.plan_path is None:
                raise
            raise InputError(f"{self.plan_path.name}: {error}") from None

    def _origin(self, scenario: Scenario, manifest: Manifest, options: dict[str, Any]) -> Origin:
        inputs = dict(scenario.inputs)
        if self.plan_path:
            inputs[str(self.plan_path)] = file_hash(self.plan_path)
        flags = _given({key: options.get(key) for key in self.choices if key != "budget"})
        repeat = repetition(self._words, flags, manifest.budgets, options.get("budget"))
        return Origin(scenario.title, scenario.kind, inputs, scenario.study.describe(), repeat)

    def _deliver(
        self, findings: Findings, origin: Origin, draw: Draw | None, folder: Folder, errors: Console
    ) -> None:
        output = errors if self.as_json else console(sys.stdout)
        finished = findings.result.stopped != "interrupted"
        try:
            paths = folder.save(result_files(findings, origin, draw), finished)
        except OSError as error:
            show(errors, findings)
            error.add_note(f"The runs are kept. To save the result: {self._resumption(folder)}")
            raise
        if self.as_json:
            sys.stdout.write(to_json({**record(findings, origin), "folder": str(folder.path)}))
            say(errors, (f"Warning: {warning}" for warning in findings.result.warnings), "yellow")
        else:
            say(output, [origin.title, ""], "bold")
            show(output, findings)
            output.line()
        others = ", ".join(path.name for name, path in paths.items() if name != REPORT)
        say(output, [f"Report: {paths[REPORT]}", f"Beside it: {others}"], wrap=False)

    def _resumption(self, folder: Folder) -> str:
        where = {"out": folder.path, "workers": self.workers, "scheduler": self.scheduler}
        flags = _given({**where, **self.limits})
        return command(*self._words, "--resume", flags=flags)

    @property
    def _words(self) -> list[object]:
        if self.plan_path:
            return ["evaluate", self.scenario_path, self.plan_path]
        return ["run", self.scenario_path]


def _given(options: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in options.items() if value is not None}
