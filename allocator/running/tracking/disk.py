"""Which files are the user's own, and whether they have changed."""

import hashlib
import json
import os
import sys
import sysconfig
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import lru_cache
from pathlib import Path
from types import ModuleType

PACKAGE = __name__.partition(".")[0]
MODEL = f"_{PACKAGE}_model"  # the name under which a scenario's Python file is run
COMPILED = (".so", ".pyd")
MISSING = "missing"
MOST_FILES = 2_000  # that are watched for one model
HASHED_BYTES = 100_000_000  # a larger file is known by its size and date
_RESULTS = "run.json"  # it marks a results folder, and lists its files
_NOT_THE_USERS = tuple(
    f"{folder}{os.sep}"
    for folder in (
        sysconfig.get_path("stdlib"),
        Path(__file__).parents[2],
        *("/dev", "/etc", "/proc", "/sys", "/usr/lib", "/usr/share"),
    )
)

Stamp = tuple[int, int, int] | None


class ModelOnDisk(ABC):
    """A model that each process takes from the files of a `folder`."""

    folder: Path

    @abstractmethod
    def parts(self) -> dict[str, object]:
        """By name, what its results rest on beside files."""

    @abstractmethod
    def files(self, starts_programs: bool) -> Iterator[Path]:
        """The files that its results may rest on."""

    @abstractmethod
    def copies(self) -> dict[Path, str]:
        """The files that a worker must have as they are here, and the `content` of each."""

    def imports(self) -> AbstractContextManager[object]:
        """While this is entered, an import gives what it would give the model."""
        return nullcontext()


@lru_cache(4096)
def is_users(path: str) -> bool:
    """Whether a file is not the system's, Python's or an installed package's."""
    installed = {"site-packages", "dist-packages"}.intersection(path.split(os.sep))  # noqa: PTH206
    return not (installed or path.startswith(_NOT_THE_USERS))


def file_of(module: ModuleType | None) -> str | None:
    """A module's file, or the folder of a package that has none. No lazy attribute is touched."""
    members = (
        object.__getattribute__(module, "__dict__") if issubclass(type(module), ModuleType) else {}
    )
    file = members.get("__file__")
    if not file and "__path__" in members:
        try:
            return next(iter(members["__path__"]), None)
        except (KeyError, TypeError):  # its parent is not among the imported modules just now
            return None
    return file if isinstance(file, str) else None


def stamp(path: str | Path) -> Stamp:
    try:
        status = Path(path).stat()
    except (OSError, ValueError):
        return None
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def content(path: Path, skipped: Collection[str] = ()) -> str:
    """A digest of a file, or of the names in a folder but for the `skipped`."""
    try:
        if path.is_dir():
            names = {entry.name for entry in path.iterdir()} - {"__pycache__", *skipped}
            return digest(ascii(sorted(names)).encode())
        if not path.is_file():  # a pipe must not be read
            return MISSING
        if (status := path.stat()).st_size > HASHED_BYTES:
            return f"{status.st_size} {status.st_mtime_ns}"
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()[:16]
    except (OSError, ValueError):
        return MISSING


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def files_beside(scenario: Path) -> Iterator[Path]:
    """The files in and below a scenario's folder, nearest first, but not results or hidden ones."""
    folders, left = [scenario.parent], MOST_FILES
    for folder in folders:
        try:
            entries = sorted(folder.iterdir())[:left]
        except OSError:
            continue
        names = {entry.name for entry in entries}
        if folder != scenario.parent and names & {_RESULTS, "pyvenv.cfg"}:
            continue
        left -= len(entries)
        skipped = {"__pycache__", *_results_in(folder)}
        for entry in entries:
            if entry.name.startswith(".") or entry.name in skipped or entry == scenario:
                continue
            if os.path.isdir(entry):  # noqa: PTH112, as Path raises where it may not look
                folders.append(entry)
            else:
                yield entry


def _results_in(folder: Path) -> list[str]:
    try:
        return [_RESULTS, *map(str, json.loads((folder / _RESULTS).read_bytes())["files"])]
    except (OSError, ValueError, LookupError, TypeError):
        return []


def users_modules() -> dict[str, str]:
    """The file of each imported module that is the user's own, and can be imported again."""
    files = {name: file_of(module) for name, module in sys.modules.copy().items()}
    own = {name: file for name, file in files.items() if file and is_users(file)}
    fixed = {name.partition(".")[0] for name, file in own.items() if file.endswith(COMPILED)}
    fixed |= {"__main__", "__mp_main__", PACKAGE}
    return {name: file for name, file in own.items() if name.partition(".")[0] not in fixed}
