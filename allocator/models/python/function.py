"""A Python function in a file, as a cost that any worker process can load for itself."""

import inspect
import sys
import traceback
from collections.abc import Callable, Mapping
from contextlib import redirect_stdout
from copy import deepcopy
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from allocator.errors import InputError, did_you_mean


@dataclass(frozen=True)
class FileFunction:
    """Calls the function `name` of a file. What it prints goes to standard error.

    `version` is the file's hash, so that an edited file is loaded afresh. `data` is each class's
    further columns, passed on if the function has a parameter of that name.
    """

    path: Path
    name: str
    version: str
    per_class: bool
    data: Mapping[str, Mapping[str, Any]]

    def __call__(self, *arguments: Any) -> Any:
        function, takes_data = _function(self.path, self.name, self.version)
        more = {}
        if takes_data:  # a copy, so that no run can change what the next one sees
            more["data"] = deepcopy(self.data[arguments[0]] if self.per_class else self.data)
        with redirect_stdout(sys.stderr):
            return function(*arguments, **more)

    @property
    def takes_data(self) -> bool:
        return _function(self.path, self.name, self.version)[1]

    def check(self) -> None:
        """Load the function, and refuse it unless it can be called as it will be."""
        function, takes_data = _function(self.path, self.name, self.version)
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
        folder, found = self.path.parent, set()
        for name, module in list(sys.modules.items()):
            file = getattr(module, "__dict__", {}).get("__file__")
            top = name.partition(".")[0]
            if isinstance(file, str) and top != "allocator":
                path = Path(file)
                if path == folder / f"{top}.py" or path.is_relative_to(folder / top):
                    found.add(path)
        return sorted(path for path in found if path.is_file())


@cache
def _function(path: Path, name: str, version: str) -> tuple[Callable[..., Any], bool]:
    members = vars(_run_file(path, version))
    if name not in members:
        hint = did_you_mean(name, [key for key, value in members.items() if callable(value)])
        raise InputError(f"{path.name} has no function {name!r}.{hint}")
    if not callable(members[name]):
        raise InputError(f"{path.name}: {name} is {members[name]!r:.60}, not a function.")
    return members[name], "data" in inspect.signature(members[name]).parameters


def _run_file(path: Path, version: str) -> ModuleType:
    """Run the file as a module that can import its neighbours, and is not "__main__"."""
    module = ModuleType(f"_allocator_model_{version[:16]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    if str(path.parent) not in sys.path:
        sys.path.insert(0, str(path.parent))
    try:
        with redirect_stdout(sys.stderr):
            exec(compile(path.read_bytes(), str(path), "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise InputError(_why_not_loaded(path, error)) from error
    return module


def _why_not_loaded(path: Path, error: BaseException) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == str(path)]
    place = f"{path.name}, line {lines[-1]}" if lines else path.name
    advice = ""
    if isinstance(error, FileNotFoundError) and lines:
        advice = " Name a file beside the model as Path(__file__).parent / name."
    return f"{place} failed while loading: {type(error).__name__}: {error}.{advice}"
