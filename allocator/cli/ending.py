"""How a run ends: save and show its result, or say what is kept, and say how to go on."""

import math
import sys
from dataclasses import dataclass
from pathlib import Path

from allocator.cli.folder import REPORT, Folder
from allocator.cli.stopping import WIND_UP, Stopped
from allocator.cli.streams import console
from allocator.errors import SimulationError
from allocator.report.files import result_files
from allocator.report.findings import Findings, Origin
from allocator.report.record import record, to_json
from allocator.report.spreadsheets import named_rows, to_csv
from allocator.report.terminal import say, show
from allocator.report.text import printable
from allocator.running.ctrl_c import CtrlCGate

MOST_CLASSES_IN_HASTE = 20_000  # with more, a report would hold up a stop for many seconds


@dataclass(frozen=True)
class Ending:
    """`resumption` is the command that goes on with the run in `folder`."""

    folder: Folder
    gate: CtrlCGate
    resumption: str
    as_json: bool

    def deliver(self, findings: Findings, origin: Origin) -> None:
        """Save and show the result. After Ctrl-C, raise `Stopped`."""
        result, errors = findings.result, console(sys.stderr)
        has_news = result.stopped != "interrupted" or result.spent or result.confirmed
        if self.folder.manifest.files and not has_news:
            raise KeyboardInterrupt  # a mere start is not to replace the plan that is there
        paths = self._save(findings, origin)
        output = errors if self.as_json else console(sys.stdout)
        if self.as_json:
            sys.stdout.write(to_json({**record(findings, origin), "folder": str(self.folder.path)}))
            say(errors, (f"Warning: {warning}" for warning in result.warnings), "yellow")
        else:
            say(output, [origin.title, ""], "bold")
            show(output, findings)
            output.line()
        others = ", ".join(path.name for name, path in paths.items() if name != REPORT)
        say(output, [f"Report: {paths[REPORT]}", f"Beside it: {others}"], wrap=False)
        if result.stopped == "interrupted":
            raise self._stopped()
        if self.gate.asked:
            raise self._stopped("Interrupted, but the result is whole and saved.")
        if result.stopped == "time limit":
            say(errors, [f"To go on: {self.resumption}"], wrap=False)

    def tell_what_is_kept(self, error: BaseException) -> None:
        self.gate.allow(math.inf)
        if isinstance(error, Stopped) or not self.folder.holds_runs():
            return
        kept = f"The finished runs are kept in {self.folder.journal}."
        if isinstance(error, KeyboardInterrupt) or self.gate.broke_in:
            raise self._stopped(f"Interrupted before a report was written. {kept}") from None
        if isinstance(error, SimulationError):
            error.add_note(kept)

    def _save(self, findings: Findings, origin: Origin) -> dict[str, Path]:
        """If Ctrl-C cannot wait for the report to be drawn, save the plan alone."""
        self.gate.allow(WIND_UP)
        finished, files = findings.result.stopped != "interrupted", None
        try:
            if finished or len(findings.result.allocation) <= MOST_CLASSES_IN_HASTE:
                files = result_files(findings, origin)
        except BaseException as error:
            if not (isinstance(error, KeyboardInterrupt) or self.gate.broke_in):
                raise
        self.gate.allow(math.inf)  # so that the files are all of one result
        try:
            if files:
                return self.folder.save(files, finished)
            plan = to_csv(named_rows(findings.result.allocation))
            (path,) = self.folder.save({"allocation.csv": plan}, finished=False).values()
        except OSError as error:
            show(console(sys.stderr), findings)
            error.add_note(f"The runs are kept. To save the result: {self.resumption}")
            raise
        raise self._stopped(f"Interrupted before a report was written. The plan is in {path}.")

    def _stopped(self, *lines: str) -> Stopped:
        return Stopped(*map(printable, [*lines, f"To go on: {self.resumption}"]))
