"""`allocator run`, `frontier` and `evaluate`: from a scenario to a folder of results."""

import sys
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from loky import cpu_count
from rich.console import Console

from allocator import InputError, Interrupted, JournalError, SimulationError
from allocator.cli.folder import REPORT, Folder, Manifest, file_hash, input_hashes
from allocator.cli.shell import command, repetition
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
from allocator.report.verdict import plain_findings

INTERRUPTED = 130  # as shells report Ctrl-C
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

    def carry_out(self) -> int:
        """Do the job, and give the exit status."""
        errors, flags = console(sys.stderr), self.flags
        with output_to_stderr():
            scenario = load_scenario(self.scenario_path)
            if self.vary is not None and not _has_frontiers(scenario.study):
                raise InputError(
                    f"The model {scenario.kind!r} has a planner of its own, which draws no "
                    "frontier. Use allocator run once for each value."
                )
            plan = scenario.read_plan(self.plan_path) if self.plan_path else None
            folder = Folder(
                flags["out"], self._manifest(scenario), flags["resume"], flags["overwrite"]
            )
            options = self._options(scenario, folder.manifest)
            folder.begin()
            if flags["resume"]:
                doing = "Resuming" if folder.resumed else "Found no run to resume; starting one in"
                say(errors, [f"{doing} {folder.path}"], wrap=False)
            try:
                findings = self._find(scenario.study, plan, options, folder)
            except BaseException as error:
                folder.give_up(refused=isinstance(error, InputError | JournalError))
                if isinstance(error, SimulationError) and folder.holds_runs():
                    error.add_note(f"The finished runs are kept in {folder.journal}.")
                raise
            findings = replace(findings, notes=(*scenario.notes, *findings.notes))
            origin = self._origin(scenario, folder.manifest, options)
        if findings.result.stopped == "interrupted" and findings.scene is None:
            origin = replace(origin, draw=None)  # the model may have nothing to draw from
        self._deliver(findings, origin, folder, errors)
        if findings.result.stopped in ("interrupted", "time limit"):
            say(errors, [f"To go on: {self._resumption(folder)}"], wrap=False)
        return INTERRUPTED if findings.result.stopped == "interrupted" else 0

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
                running["workers"] = self.flags["workers"] or cpu_count()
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

    def _deliver(self, findings: Findings, origin: Origin, folder: Folder, errors: Console) -> None:
        output = errors if self.flags["json"] else console(sys.stdout)
        finished = findings.result.stopped != "interrupted"
        try:
            paths = folder.save(result_files(findings, origin), finished)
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
