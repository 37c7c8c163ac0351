"""Keep every finished run. To resume is to replay the search, answering it from what is kept."""

import json
import sqlite3
from collections.abc import Iterable
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any, NoReturn

from allocator.errors import JournalError
from allocator.methods.interface import Method
from allocator.problem import Problem
from allocator.running import identity
from allocator.running.journal_file import Lock, connect, plain_errors
from allocator.running.options import Options
from allocator.running.runs import Job, Report


class Journal:
    """One part of a journal file, held for writing. Nothing is written until `accept`."""

    def __init__(self, problem: Problem, method: Method | None, options: Options) -> None:
        assert options.journal is not None
        self.path = Path(options.journal).expanduser()
        self._part = options.journal_part
        self._function = problem.cost if problem.cost is not None else problem.system
        self._method = method
        self._search = identity.describe_search(problem, method) if method else None
        self._accepted = False
        with plain_errors(self.path), ExitStack() as held:
            held.callback(Lock(self.path).release)
            self._database = held.enter_context(closing(connect(self.path, create=True)))
            self._about = self._read_about(problem, options)
            self.stored = self._read_runs(keep_failures=options.on_failure == "skip")
            self._held = held.pop_all()
        self._other_release = self._about["release"] != identity.release()

    def model_is_known(self) -> bool:
        """Whether the stored runs can be taken for this model's own without a check."""
        if self._about["tag"] is not None or not self.stored:
            return True
        return identity.fingerprint(self._function) in self._about["models"]

    def budgets(self, budget: int) -> list[int]:
        """The budgets through which the search reaches this one, the same at every resume."""
        if self._method is None or not budget:
            return [budget]
        chains = [chain for chain in self._about["budgets"] if chain[-1] <= budget]
        chain: list[int] = max(chains, key=lambda chain: chain[-1], default=[])
        if chain[-1:] != [budget]:
            chain = [*chain, budget]
            self._about["budgets"].append(chain)
        return chain

    def accept(self) -> None:
        """Take the journal as this call's own."""
        with plain_errors(self.path):
            # Commits then need no wait for the disk, yet a power cut cannot corrupt the file.
            self._database.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;")
            self._accepted = True
            self._write_about()

    def store(self, finished: Iterable[tuple[Job, Report]]) -> None:
        rows = [
            (
                self._part,
                job.stage,
                job.row,
                json.dumps(job.amounts),
                job.seed,
                json.dumps(report.values),
                report.drew,
                report.seconds,
                report.failure and report.failure.encode(errors="backslashreplace").decode(),
            )
            for job, report in finished
        ]
        with plain_errors(self.path), self._database:
            self._database.executemany("INSERT INTO runs VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)

    def warnings(self) -> list[str]:
        unused = sum(job.stage == "search" for job in self.stored)
        if not (self._other_release and self._method and unused):
            return []
        return [
            f"The journal was begun by release {self._about['release']}. This search had no use "
            f"for {unused:,} of its runs, which are still kept, and its answer may differ."
        ]

    def close(self) -> None:
        if self._accepted:
            self._accepted = False
            # On a full disk, or beside a reader, the runs stay safe in the write-ahead file.
            with suppress(sqlite3.Error):
                self._write_about()  # a model with a cache or a counter has changed by now
                self._database.executescript("PRAGMA busy_timeout=0; PRAGMA journal_mode=DELETE;")
        self._held.close()

    def refuse(self, reason: str) -> NoReturn:
        raise JournalError(
            f"The journal {self.path} {reason}. It was left as it is; to start afresh, use a new "
            "journal."
        )

    def _read_about(self, problem: Problem, options: Options) -> dict[str, Any]:
        rows = self._database.execute("SELECT name, about FROM parts").fetchall()
        parts = {name: json.loads(about) for name, about in rows}
        if any(part["tag"] != options.journal_tag for part in parts.values()):
            self.refuse("was made from other inputs: the input files or the tag have changed")
        described = identity.describe_problem(problem, options.seed)
        about = parts.get(self._part) or {
            "release": identity.release(),
            "tag": options.journal_tag,
            "problem": described,
            "search": None,
            "models": [],
            "budgets": [],
        }
        differs = identity.difference(about["problem"], described)
        about["search"] = about["search"] or self._search
        # A stored run is true whoever asks for it, so a later release's method may use it too.
        if not differs and self._search and about["release"] == identity.release():
            differs = identity.difference(about["search"], self._search)
        if differs:
            self.refuse(f"belongs to a different problem: it was made with {differs}")
        return about

    def _write_about(self) -> None:
        models = self._about["models"]
        if self._about["tag"] is None:
            models[:] = dict.fromkeys([*models, identity.fingerprint(self._function)])
        with self._database:
            self._database.execute(
                "INSERT OR REPLACE INTO parts VALUES (?, ?)", (self._part, json.dumps(self._about))
            )

    def _read_runs(self, keep_failures: bool) -> dict[Job, Report]:
        rows = self._database.execute(
            "SELECT stage, class, amounts, seed, costs, drew, seconds, failure FROM runs "
            "WHERE part = ? ORDER BY rowid",
            (self._part,),
        )
        stored = {
            Job(stage, row, tuple(json.loads(amounts)), seed): Report(
                tuple(json.loads(costs)), bool(drew), seconds, failure
            )
            for stage, row, amounts, seed, costs, drew, seconds, failure in rows
        }
        succeeded = {job: report for job, report in stored.items() if report.values}
        # Where nothing ever worked, the fault was not in the runs: try them all again.
        return stored if keep_failures and succeeded else succeeded
