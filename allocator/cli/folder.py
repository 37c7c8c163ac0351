"""The results folder: choose it, remember its run, and replace nothing in it unasked."""

import hashlib
import json
import re
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from itertools import count
from pathlib import Path

from pydantic import BaseModel, ValidationError

from allocator.errors import InputError, JournalError
from allocator.models.scenario import Scenario
from allocator.reading.scenario_keys import CommonKeys
from allocator.reading.toml_file import read_toml
from allocator.report.files import write_whole
from allocator.running.journal.database import Lock, connect, plain_errors

MANIFEST = "run.json"
FORMAT = 1
RESULTS = Path("results")
JOURNAL = "journal.sqlite"
REPORT = "report.html"
_SIGNS_OF_RESULTS = (MANIFEST, JOURNAL, REPORT, "result.json", "allocation.csv")


class Manifest(BaseModel):
    """A run's identity and state.

    Attributes:
        scenario, plan: Absolute paths; there is a plan only for `allocator evaluate`.
        vary, values: Those of `allocator frontier`.
        inputs: A hash of each input that bears on the runs.
        choices: The flags given that bear on the answer.
        budgets: Each budget asked for, in order. A search grows through the smaller ones.
        files: What was written, and so may be replaced.
        finished: Those files hold the result of a run that was not interrupted.
    """

    format: int = FORMAT
    scenario: str
    plan: str | None
    vary: str | None = None
    values: list[int | float] = []
    inputs: dict[str, str]
    choices: dict[str, int | str]
    budgets: list[int] = []
    files: list[str] = []
    finished: bool = False

    @property
    def tag(self) -> str:
        return _digest(list(self.inputs.values()))

    @property
    def curve(self) -> tuple[str | None, list[float]]:
        return self.vary, self.values

    def write(self, folder: Path) -> None:
        write_whole(folder / MANIFEST, json.dumps(self.model_dump(), indent=2).encode())


def read_manifest(folder: Path) -> Manifest | None:
    path = folder / MANIFEST
    if not path.is_file():
        return None
    try:
        fields = json.loads(path.read_bytes())
        if fields["format"] == FORMAT:
            return Manifest.model_validate(fields)
    except (ValidationError, ValueError, KeyError, TypeError):
        pass
    raise InputError(
        f"{path} was not written by this version of allocator. Choose another folder with --out."
    )


def input_hashes(scenario: Scenario, plan: Path | None) -> dict[str, str]:
    """Hashes that ignore comments and common keys: those may change before a resume."""
    keys = read_toml(scenario.path, [])
    model_keys = {key: keys[key] for key in keys if key not in CommonKeys.model_fields}
    hashes = scenario.inputs | {scenario.path.name: _digest([scenario.kind, model_keys])}
    return hashes if plan is None else hashes | {str(plan.resolve()): file_hash(plan)}


def file_hash(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, default=str).encode()).hexdigest()


class Folder:
    """A folder claimed for one run. Making it proves that it can be written to."""

    def __init__(self, out: Path | None, manifest: Manifest, resume: bool, overwrite: bool) -> None:
        if overwrite and (resume or out is None):
            raise InputError("--overwrite needs --out, and cannot go with --resume.")
        self.manifest = manifest
        try:
            chosen = out or (_latest(manifest) if resume else None)
            self._made = chosen is None or not chosen.exists()
            self.path = chosen or _new_folder(manifest)
            self.path.mkdir(parents=True, exist_ok=True)
            self._earlier = read_manifest(self.path)
        except OSError as error:
            raise _unwritable(out or RESULTS, error) from None
        self.resumed = resume and self._earlier is not None
        if self._earlier is None:
            self._refuse_other_results()
        elif resume:
            self._go_on_from(self._earlier)
        elif overwrite:
            manifest.files = self._earlier.files
        else:
            raise InputError(
                f"{self.path} holds an earlier run. Add --resume to go on with it, or --overwrite "
                "to replace it, or choose another folder."
            )

    @property
    def journal(self) -> Path:
        return self.path / JOURNAL

    def begin(self) -> None:
        """Record the run, unless another process is at work here."""
        try:
            if self._earlier:
                with plain_errors(self.journal):
                    Lock(self.journal).release()
            if self._earlier and not self.resumed:
                _discard_journal(self.journal)
            self.manifest.write(self.path)
        except OSError as error:
            raise _unwritable(self.path, error) from None

    def give_up(self, refused: bool) -> None:
        """After a failure, forget flags that were refused, and leave no empty results behind."""
        with suppress(OSError):
            if self._earlier and self.resumed:
                if refused:
                    self._earlier.write(self.path)
            elif not self.manifest.files and not self.holds_runs():
                _discard_journal(self.journal)
                (self.path / MANIFEST).unlink()
                if self._made:
                    self.path.rmdir()

    def holds_runs(self) -> bool:
        try:
            with closing(connect(self.journal, create=False)) as journal:
                return any(journal.execute("SELECT 1 FROM runs WHERE failure IS NULL LIMIT 1"))
        except (sqlite3.Error, JournalError):
            return self.journal.exists()

    def save(self, files: Mapping[str, bytes], finished: bool) -> dict[str, Path]:
        """Write the files, and give the place of each. A plan cut short spares a finished one."""
        spare = self.manifest.finished and not finished
        paths = {name: self._place(f"interrupted-{name}" if spare else name) for name in files}
        earlier, names = self.manifest.files, [path.name for path in paths.values()]
        self.manifest.files = list(dict.fromkeys([*earlier, *names]))
        self.manifest.write(self.path)
        for name, content in files.items():
            write_whole(paths[name], content)
        if not spare:
            for path in self.path.iterdir():
                if path.name in earlier and path.name not in names:
                    path.unlink()
            self.manifest.files, self.manifest.finished = names, finished
            self.manifest.write(self.path)
        return paths

    def _place(self, name: str) -> Path:
        """The file of this name, or a numbered one where the name is taken by the user's own."""
        first = path = self.path / name
        numbers = count(2)
        while path.exists() and path.name not in self.manifest.files:
            path = first.with_stem(f"{first.stem}-{next(numbers)}")
        return path

    def _refuse_other_results(self) -> None:
        for name in _SIGNS_OF_RESULTS:
            if (self.path / name).exists():
                raise InputError(
                    f"{self.path} holds a {name}, but no record of a run that wrote it. "
                    "Move the file, or choose another folder."
                )

    def _go_on_from(self, earlier: Manifest) -> None:
        now = self.manifest
        if earlier.tag != now.tag:
            changed = [name for name in now.inputs if now.inputs[name] != earlier.inputs.get(name)]
            raise InputError(
                f"Cannot resume: {self.journal} is of other inputs "
                f"({', '.join(changed) or 'the list of files'} changed). It is left as it was; "
                "start a new run in another folder."
            )
        if earlier.curve != now.curve:
            values = " ".join(map(str, earlier.values))
            held = f"a frontier of {earlier.vary} at {values}" if earlier.vary else "no frontier"
            raise InputError(
                f"Cannot resume: {self.path} holds {held}. It is left as it was; start a new run "
                "in another folder."
            )
        now.choices = earlier.choices | now.choices
        now.budgets, now.files, now.finished = [*earlier.budgets], earlier.files, earlier.finished


def _new_folder(manifest: Manifest) -> Path:
    scenario = Path(manifest.scenario)
    name = scenario.parent.name if scenario.stem == "scenario" else scenario.stem
    stem = (re.sub(r"[^\w.]+", "-", name).strip("-.")[:50] or "run") + "-"
    stem += "evaluated-" if manifest.plan else "frontier-" if manifest.vary else ""
    RESULTS.mkdir(exist_ok=True)
    taken = [path.name.removeprefix(stem) for path in RESULTS.glob(f"{stem}*")]
    number = max((int(text) for text in taken if text.isdecimal()), default=0)
    while True:
        number += 1
        with suppress(FileExistsError):  # another run took the name just now
            (RESULTS / f"{stem}{number}").mkdir()
            return RESULTS / f"{stem}{number}"


def _latest(manifest: Manifest) -> Path | None:
    """The folder of this scenario that was last worked in."""
    records = [folder / MANIFEST for folder in _runs_of(manifest)]
    latest = max(records, key=lambda path: (path.stat().st_mtime_ns, path), default=None)
    return latest and latest.parent


def _runs_of(manifest: Manifest) -> Iterator[Path]:
    for record in RESULTS.glob(f"*/{MANIFEST}"):
        with suppress(InputError, OSError):
            other = read_manifest(record.parent)
            if other is None or other.curve != manifest.curve:
                continue
            if (
                (other.scenario, other.plan) == (manifest.scenario, manifest.plan)
                or (other.tag == manifest.tag and not Path(other.scenario).exists())  # moved
            ):
                yield record.parent


def _unwritable(folder: Path, error: OSError) -> InputError:
    reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
    return InputError(f"Cannot write results to {folder}: {reason}. Choose a folder with --out.")


def _discard_journal(journal: Path) -> None:
    for ending in ("-wal", "-shm", ""):
        journal.with_name(journal.name + ending).unlink(missing_ok=True)
