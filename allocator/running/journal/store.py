"""Keep every finished run. To resume is to replay the search, answering it from what is kept."""

import json
import sqlite3
from collections.abc import Iterable
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any, NoReturn

from allocator.errors import JournalError
from allocator.outputs import COST
from allocator.running.journal import identity
from allocator.running.journal.database import (
    Lock,
    as_row,
    connect,
    plain_errors,
    read_runs,
    upgrade,
)
from allocator.running.journal.identity import Identity
from allocator.running.options import Options
from allocator.running.simulator import Job, Reply
from allocator.version import version


class Journal:
    """One part of a journal file, held for writing. Nothing is written until `accept`."""

    def __init__(self, task: Identity, function: object, options: Options) -> None:
        assert options.journal is not None
        self.path = Path(options.journal).expanduser()
        self._part, self._search, self._function = task.part, task.search, function
        self._accepted = False
        self.unnamed = task.problem.get("objective") or COST  # the output of a plain number
        with plain_errors(self.path), ExitStack() as held:
            held.callback(Lock(self.path).release)
            self._database = held.enter_context(closing(connect(self.path, create=True)))
            self._about = self._read_about(task.problem, options.journal_tag)
            self.stored = self._usable_runs(task, keep_failures=options.on_failure == "skip")
            self._held = held.pop_all()
        self._other_release = self._about["release"] != version()

    def model_is_known(self) -> bool:
        """Whether the stored runs can be taken for this model's own without a check."""
        if self._about["tag"] is not None or not self.stored:
            return True
        return identity.fingerprint(self._function) in self._about["models"]

    def budgets(self, budget: int) -> list[int]:
        """The budgets through which the search reaches this one, the same at every resume."""
        if self._search is None or not budget:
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
            upgrade(self._database)
            self._accepted = True
            self._write_about()

    def store(self, finished: Iterable[tuple[Job, Reply]]) -> None:
        rows = [(self._part, *as_row(job, reply)) for job, reply in finished]
        with plain_errors(self.path), self._database:
            self._database.executemany(f"INSERT INTO runs VALUES (?{', ?' * 9})", rows)

    def warnings(self) -> list[str]:
        unused = sum(job.stage == "search" for job in self.stored)
        if not (self._other_release and self._search and unused):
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

    def _read_about(self, problem: dict[str, Any], tag: str | None) -> dict[str, Any]:
        rows = self._database.execute("SELECT name, about FROM parts").fetchall()
        parts = {name: json.loads(about) for name, about in rows}
        if any(part["tag"] != tag for part in parts.values()):
            self.refuse("was made from other inputs: the input files or the tag have changed")
        about = parts.get(self._part) or {
            "release": version(),
            "tag": tag,
            "problem": problem,
            "search": None,
            "models": [],
            "budgets": [],
        }
        differs = identity.difference(about["problem"], problem)
        about["search"] = about["search"] or self._search
        # A stored run is true whoever asks for it, so a later release's method may use it too.
        if not differs and self._search and about["release"] == version():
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

    def _usable_runs(self, task: Identity, keep_failures: bool) -> dict[Job, Reply]:
        # Release 0.1 stored a run of one plan as a run of a system whose classes were the plans,
        # and whose one unit was with that plan. Those runs are read where they are.
        stored = {
            job._replace(row=job.amounts.index(1), amounts=()): reply
            for job, reply in read_runs(self._database, task.one_hot_part)
        }
        stored |= read_runs(self._database, task.part)
        succeeded = {job: reply for job, reply in stored.items() if reply.values}
        # Where nothing ever worked, the fault was not in the runs: try them all again.
        return stored if keep_failures and succeeded else succeeded
