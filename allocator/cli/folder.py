"""The results folder: choose it, hold it, and replace nothing in it unasked."""

import os
import re
import shutil
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Self

from allocator.cli.manifest import MANIFEST, Manifest, read_manifest
from allocator.errors import InputError, JournalError
from allocator.report.files import write_whole
from allocator.running.journal.database import Lock, connect, plain_errors

RESULTS = Path("results")
JOURNAL = "journal.sqlite"
REPORT = "report.html"
_JOURNAL_FILES = (JOURNAL, f"{JOURNAL}-wal", f"{JOURNAL}-shm", f"{JOURNAL}-journal")
_SIGNS_OF_RESULTS = (MANIFEST, JOURNAL, REPORT, "result.json", "allocation.csv")
_ASIDE = ".replaced-run"  # what --overwrite replaces, until the new run has something to keep


class Folder:
    """A folder held for one command, so that no other can work in it meanwhile.

    Nothing in it changes before `begin`. A command that is refused leaves it as it was found.
    """

    path: Path
    manifest: Manifest

    def __init__(self, out: Path | None, resume: bool, overwrite: bool) -> None:
        if overwrite and (resume or out is None):
            raise InputError("--overwrite needs --out, and cannot go with --resume.")
        self._out, self._resume, self._overwrite = out, resume, overwrite
        self._held = ExitStack()
        self._earlier: Manifest | None = None
        self.resumed = self._begun = self._saving = False

    def __enter__(self) -> Self:
        if self._out:
            self._hold(self._out)
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        with self._held, suppress(OSError, JournalError):
            if self._begun and not self._saving:
                self._give_up(refused=isinstance(error, InputError | JournalError))

    @property
    def journal(self) -> Path:
        return self.path / JOURNAL

    def take_for(self, manifest: Manifest) -> None:
        """Refuse the folder, or take it for this run. A resumed run's choices join the manifest."""
        self.manifest = manifest
        with _writing_to(self._out or RESULTS):
            if not self._out:
                latest = _latest(manifest) if self._resume else None
                self._hold(latest or _new_folder(manifest), is_new=latest is None)
            self._settle_overwrite()  # one that was killed
            self._earlier = read_manifest(self.path)
        self.resumed = self._resume and self._earlier is not None
        if self._earlier is None:
            self._refuse_other_results()
        elif self._resume:
            self._go_on_from(self._earlier)
        elif self._overwrite:
            manifest.files = self._earlier.files
        else:
            raise InputError(
                f"{self.path} holds an earlier run. Add --resume to go on with it, or --overwrite "
                "to replace it, or choose another folder."
            )

    def begin(self) -> None:
        """Record the run, unless a program has the journal open."""
        record, aside = self.path / MANIFEST, self.path / _ASIDE
        with _writing_to(self.path), _locked(self.journal):
            if self.resumed:
                self._found = record.read_bytes(), record.stat()
            self._begun = True
            if self._earlier and not self.resumed:
                aside.mkdir()
                _move((*_JOURNAL_FILES, MANIFEST), self.path, aside)
            self.manifest.write(self.path)

    def holds_runs(self) -> bool:
        try:
            with closing(connect(self.journal, create=False)) as journal:
                return any(journal.execute("SELECT 1 FROM runs WHERE failure IS NULL LIMIT 1"))
        except (sqlite3.Error, JournalError):
            return self.journal.exists()

    def save(self, files: Mapping[str, bytes], finished: bool) -> dict[str, Path]:
        """Write the files, and give the place of each. A plan cut short spares a finished one."""
        self._saving = True
        shutil.rmtree(self.path / _ASIDE, ignore_errors=True)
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

    def _hold(self, path: Path, is_new: bool = False) -> None:
        """Make the folder and lock it, which proves that it can be written to."""
        self.path = path
        with _writing_to(path), ExitStack() as held:
            for folder in reversed([path, *path.parents]):
                if not folder.exists() or (is_new and folder == path):
                    held.callback(_remove_if_empty, folder)
            while True:
                path.mkdir(parents=True, exist_ok=True)
                try:
                    held.enter_context(_locked(path / MANIFEST))
                    break
                except JournalError as error:
                    if path.is_dir():  # or else a run that gave up has just removed it
                        raise _not_held(path, error) from None
            self._held = held.pop_all()

    def _give_up(self, refused: bool) -> None:
        """After a failure, forget flags that were refused, and leave no empty results behind."""
        record = self.path / MANIFEST
        if self.resumed and refused:
            content, found = self._found
            write_whole(record, content)
            os.utime(record, ns=(found.st_atime_ns, found.st_mtime_ns))  # --resume goes by it
        elif self._earlier:
            self._settle_overwrite()
        elif not self.holds_runs():
            with _locked(self.journal):
                _discard((*_JOURNAL_FILES, MANIFEST), self.path)

    def _settle_overwrite(self) -> None:
        """Discard the run that was set aside if the new one has runs; otherwise put it back."""
        aside = self.path / _ASIDE
        if not aside.is_dir():
            return
        has_begun = (aside / MANIFEST).exists() and (self.path / MANIFEST).exists()
        if not (has_begun and self.holds_runs()):
            _discard((*_JOURNAL_FILES, MANIFEST) if has_begun else (), self.path)
            _move((*_JOURNAL_FILES, MANIFEST), aside, self.path)
        shutil.rmtree(aside)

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


@contextmanager
def _writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise _unwritable(folder, reason) from None


@contextmanager
def _locked(file: Path) -> Iterator[None]:
    with plain_errors(file):
        lock = Lock(file)
    try:
        yield
    finally:
        lock.release()


def _not_held(folder: Path, error: JournalError) -> InputError:
    if "in use" not in str(error):
        return _unwritable(folder, "no file can be made in it")
    return InputError(
        f"{folder} is in use by another run, and is left to it. Let that one end, or choose "
        "another folder with --out."
    )


def _unwritable(folder: Path, reason: str | None) -> InputError:
    return InputError(f"Cannot write results to {folder}: {reason}. Choose a folder with --out.")


def _move(names: Iterable[str], source: Path, target: Path) -> None:
    for name in names:
        if (source / name).exists():
            (source / name).replace(target / name)


def _discard(names: Iterable[str], folder: Path) -> None:
    for name in names:
        (folder / name).unlink(missing_ok=True)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
