"""The journal's SQLite file: its format, its lock, and its errors in plain words.

Every later release must go on reading every format. It holds plain numbers, text and JSON only.
Format 1 lacks the column `outputs`. It is read as it is, and upgraded when it is next written to.
"""

import json
import math
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from allocator.errors import JournalError
from allocator.running.simulator import Job, Reply

APPLICATION_ID = int.from_bytes(b"aloc", "big")
FORMAT = 2
LOCK_WAIT = 0.1  # seconds; with none, two that ask at the same moment may both be refused

SCHEMA = f"""
BEGIN;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT};
CREATE TABLE parts (
    name TEXT PRIMARY KEY,
    about TEXT NOT NULL      -- JSON: the problem, seed, tag, method, budgets and model
);
CREATE TABLE runs (
    part TEXT NOT NULL,
    stage TEXT NOT NULL,
    class INTEGER,           -- position among the classes; NULL for a run of the system
    amounts TEXT NOT NULL,   -- JSON list: class after class, resource after resource
    seed INTEGER NOT NULL,
    costs TEXT NOT NULL,     -- JSON list: one value, one for each class, or none if it failed
    drew INTEGER NOT NULL,
    seconds REAL NOT NULL,
    failure TEXT,
    outputs TEXT             -- JSON {{name: count}}: whose `costs` are in turn; NULL if unnamed
);
COMMIT;
"""


@contextmanager
def plain_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OSError) as error:
        raise JournalError(_explain(path, error)) from error
    except (ValueError, LookupError, TypeError) as error:
        raise JournalError(f"The journal {path} is damaged: {error!r}.") from error


def _explain(path: Path, error: Exception) -> str:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if code == sqlite3.SQLITE_BUSY:
        return f"The journal {path} is in use by another process or session. Let that one end."
    if code == sqlite3.SQLITE_NOTADB:
        return _foreign(path)
    if code == sqlite3.SQLITE_CORRUPT:
        return f"The journal {path} is damaged: {error}."
    if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
        return (
            f"The journal {path} cannot be written: {error}. The runs stored so far are safe; "
            "free some disk space and resume."
        )
    return f"The journal {path} cannot be used: {error}. Check that you may write to its folder."


def _foreign(path: Path) -> str:
    return f"{path} is not a journal. It was left as it is; choose another file."


def connect(path: Path, *, create: bool) -> sqlite3.Connection:
    """Open a journal, changing nothing in a file that holds anything already."""
    if path.is_dir():
        raise JournalError(f"The journal {path} is a folder; name a file.")
    uri = f"{path.resolve().as_uri()}?mode={'rwc' if create else 'rw'}"
    database = sqlite3.connect(uri, uri=True, timeout=30, check_same_thread=False)
    try:
        ((application, version, tables),) = database.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) "
            "FROM pragma_application_id, pragma_user_version"
        )
        # SQLite takes a file of a single byte for an empty database.
        if create and not (application or version or tables or path.stat().st_size == 1):
            database.executescript(SCHEMA)
        elif application != APPLICATION_ID:
            raise JournalError(_foreign(path))
        elif version > FORMAT:
            raise JournalError(
                f"The journal {path} has format {version}, from a later release; this one reads "
                f"format {FORMAT}. Upgrade grid-allocator."
            )
    except BaseException:
        database.close()
        raise
    return database


def upgrade(database: sqlite3.Connection) -> None:
    """Bring a journal to this format, wholly or not at all. No stored value changes."""
    if _format(database) == 1:
        database.executescript(
            "BEGIN; ALTER TABLE runs ADD COLUMN outputs TEXT; PRAGMA user_version = 2; COMMIT;"
        )


def as_row(job: Job, reply: Reply) -> tuple[Any, ...]:
    """The columns of `runs` after the part. A value that was not given is null."""
    failure = reply.failure and reply.failure.encode(errors="backslashreplace").decode()
    costs = json.dumps([None if math.isnan(value) else value for value in reply.values])
    names = json.dumps(dict(reply.names)) if reply.names else None
    asked = job.stage, job.row, json.dumps(job.amounts), job.seed
    return *asked, costs, reply.drew, reply.seconds, failure, names


def read_runs(database: sqlite3.Connection, part: str | None) -> Iterator[tuple[Job, Reply]]:
    """A part's runs, in the order they arrived."""
    outputs = "NULL" if _format(database) == 1 else "outputs"
    rows = database.execute(
        f"SELECT stage, class, amounts, seed, costs, drew, seconds, failure, {outputs} FROM runs "
        "WHERE part = ? ORDER BY rowid",
        (part,),
    )
    for stage, row, amounts, seed, costs, drew, seconds, failure, names in rows:
        values = tuple(math.nan if value is None else value for value in json.loads(costs))
        counts = tuple(dict(json.loads(names)).items()) if names else ()
        job = Job(stage, row, tuple(json.loads(amounts)), seed)
        yield job, Reply(values, bool(drew), seconds, failure, names=counts)


def _format(database: sqlite3.Connection) -> int:
    return int(database.execute("PRAGMA user_version").fetchone()[0])


class Lock:
    """Keeps out a second writer, but not readers. The system frees it however the process ends."""

    def __init__(self, journal: Path) -> None:
        if not journal.parent.is_dir():
            raise JournalError(f"The journal {journal} cannot be made: its folder does not exist.")
        self._path = Path(f"{journal.resolve()}-lock")
        self._holder: sqlite3.Connection | None = None
        while self._holder is None:
            before = self._file()
            holder = sqlite3.connect(self._path, timeout=LOCK_WAIT, check_same_thread=False)
            try:
                if before:  # or else it has only now been made
                    holder.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE;")
                # A lock on a file that its last holder has just removed would keep nobody out.
                if before and self._file() == before:
                    self._holder = holder
            except sqlite3.Error:
                if self._file() == before:
                    raise
            finally:
                if self._holder is None:
                    holder.close()

    def release(self) -> None:
        holder, self._holder = self._holder, None
        if holder is None:
            return
        try:
            self._path.unlink(missing_ok=True)  # while it is still ours
        except OSError:  # Windows removes no file that anyone has open
            holder.close()
            with suppress(OSError):
                self._path.unlink()
        holder.close()

    def _file(self) -> tuple[int, int] | None:
        try:
            status = self._path.stat()
        except FileNotFoundError:
            return None
        return status.st_ino, status.st_mtime_ns
