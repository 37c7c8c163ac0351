"""A Python function in a file, as a cost that any worker process can load for itself."""

import inspect
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, redirect_stdout
from copy import deepcopy
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from allocator.errors import InputError, did_you_mean
from allocator.models.python.neighbours import Neighbours
from allocator.running.tracking.disk import MODEL, ModelOnDisk, content, files_beside
from allocator.running.tracking.file_use import Use


class Loaded(NamedTuple):
    """`read` is the content of each file that loading it read."""

    function: Callable[..., Any]
    takes_data: bool
    neighbours: Neighbours
    read: dict[Path, str]


@dataclass(frozen=True)
class FileFunction(ModelOnDisk):
    """Calls the function `name` of a file. What it prints goes to standard error.

    Each copy loads the file and its neighbours afresh. `data` is each class's further columns,
    passed on if the function has a parameter of that name. `inputs` are the scenario's.
    """

    path: Path
    name: str
    per_class: bool
    data: Mapping[str, Mapping[str, Any]]
    scenario: Path
    inputs: list[Path]

    def __call__(self, *arguments: Any) -> Any:
        function, takes_data, neighbours, _ = self._loaded
        more = {}
        if takes_data:  # a copy, so that no run can change what the next one sees
            more["data"] = deepcopy(self.data[arguments[0]] if self.per_class else self.data)
        with neighbours, redirect_stdout(sys.stderr):
            return function(*arguments, **more)

    def __reduce__(self) -> tuple[Any, ...]:
        return FileFunction, tuple(getattr(self, each.name) for each in fields(self))

    @property
    def takes_data(self) -> bool:
        return self._loaded.takes_data

    @property
    def folder(self) -> Path:  # type: ignore[override]
        return self.path.parent

    def parts(self) -> dict[str, object]:
        return {self.path.name: self._loaded.function, "the table": self.data}

    def files(self, starts_programs: bool) -> Iterator[Path]:
        yield from (*self.inputs, *self._loaded.read, *self._loaded.neighbours.files())
        if starts_programs:
            yield from files_beside(self.scenario)

    def copies(self) -> dict[Path, str]:
        return {path: content(path) for path in self.inputs} | self._loaded.read

    def imports(self) -> AbstractContextManager[object]:
        return self._loaded.neighbours

    def check(self) -> None:
        """Load the function, and refuse it unless it can be called as it will be."""
        function, takes_data, *_ = self._loaded
        wanted = ("name", "share", "rng") if self.per_class else ("allocation", "rng")
        signature = inspect.signature(function)
        try:
            signature.bind(*wanted, **({"data": None} if takes_data else {}))
        except TypeError:
            role = "cost" if self.per_class else "system"
            raise InputError(
                f"{self.path.name}: {self.name}{signature} cannot be the {role}, which takes "
                f"({', '.join(wanted)}) and, if it wants the table's other columns, data."
            ) from None

    def imported_files(self) -> list[Path]:
        """The modules beside the file, or in packages beside it, that have been imported."""
        return self._loaded.neighbours.files(beside=True)

    @cached_property
    def _loaded(self) -> Loaded:
        path, name = self.path, self.name
        with Neighbours(path.parent) as neighbours, Use() as use:
            members = vars(_run_file(path))
        if name not in members:
            hint = did_you_mean(name, [key for key, value in members.items() if callable(value)])
            raise InputError(f"{path.name} has no function {name!r}.{hint}")
        if not callable(function := members[name]):
            raise InputError(f"{path.name}: {name} is {function!r:.60}, not a function.")
        files = (file for file in map(Path, use.read - use.written) if file.is_absolute())
        read = {
            file: content(file)
            for file in files
            if file.is_file() and not _is_hidden(file, path.parent)
        }
        return Loaded(function, "data" in inspect.signature(function).parameters, neighbours, read)


def _run_file(path: Path) -> ModuleType:
    """Run the file as a module that is not "__main__"."""
    module = ModuleType(MODEL)
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    try:
        with redirect_stdout(sys.stderr):
            exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(_why_not_loaded(path, error)) from error
    return module


def _is_hidden(file: Path, folder: Path) -> bool:
    """As the settings and caches of libraries are, which each machine has its own of."""
    return any(part.startswith(".") and part not in folder.parts for part in file.parts)


def _why_not_loaded(path: Path, error: BaseException) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == str(path)]
    place = f"{path.name}, line {lines[-1]}" if lines else path.name
    advice = ""
    if isinstance(error, FileNotFoundError) and lines:
        advice = " Name a file beside the model as Path(__file__).parent / name."
    return f"{place} failed while loading: {type(error).__name__}: {error}.{advice}"
