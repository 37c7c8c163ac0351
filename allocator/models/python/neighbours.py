"""Give each loading of a model its own imports, though Python has one table of them."""

import sys
import threading
from pathlib import Path
from types import ModuleType
from typing import ClassVar, Self

from allocator.running.tracking.bytecode import import_afresh
from allocator.running.tracking.disk import MODEL, file_of, users_modules


class Neighbours:
    """While this is entered, imports look in `folder` first, and give this model's own modules.

    Those are the user's modules that it was the first to import, and all that are in the folder.
    Threads may enter together. Those of another model wait for them.
    """

    _turn: ClassVar = threading.Condition()
    _entered: ClassVar[list[tuple["Neighbours", int]]] = []  # each with its thread

    def __init__(self, folder: Path) -> None:
        import_afresh()
        self._folder, self._path = folder, [str(folder)]
        self._modules: dict[str, ModuleType] = {}
        self._shadowed: list[str] = []
        self._others = -1  # how many modules there were when `_shadowed` was worked out

    def __enter__(self) -> Self:
        thread = threading.get_ident()
        with self._turn:
            self._turn.wait_for(lambda: all(n is self or t == thread for n, t in self._entered))
            if not self._is_entered():
                self._move_in()
            self._entered.append((self, thread))
        return self

    def __exit__(self, *exception: object) -> None:
        with self._turn:
            self._entered.remove((self, threading.get_ident()))
            if not self._is_entered():
                self._move_out()
                self._turn.notify_all()

    def files(self, beside: bool = False) -> list[Path]:
        """Those of the modules imported so far; or only of those `beside` the model."""
        found = []
        for name, module in self._modules.items():
            path, top = Path(file_of(module) or ""), self._folder / name.partition(".")[0]
            near = path == top.with_suffix(".py") or path.is_relative_to(top)
            if name != MODEL and path.is_file() and (near or not beside):
                found.append(path)
        return sorted(set(found))

    def _is_entered(self) -> bool:
        return any(entered is self for entered, _ in self._entered)

    def _move_in(self) -> None:
        if len(sys.modules) != self._others:
            self._shadowed = [name for name in users_modules() if self._holds(name)]
        names = (MODEL, *self._shadowed, *self._modules)
        self._aside = {name: sys.modules.pop(name) for name in names if name in sys.modules}
        sys.modules.update(self._modules)
        self._count, self._path_before = len(sys.modules), list(sys.path)
        self._last = next(reversed(sys.modules))
        sys.path[:0] = self._path

    def _move_out(self) -> None:
        if len(sys.modules) != self._count:
            names = list(sys.modules)
            start = names.index(self._last) + 1 if self._last in sys.modules else self._count
            new = {MODEL, *users_modules()}.intersection(names[start:])
            self._modules |= {name: sys.modules[name] for name in new}
        for name in self._modules:
            sys.modules.pop(name, None)
        sys.modules.update(self._aside)
        self._others = len(sys.modules)
        added = (
            entry for entry in sys.path if entry in self._path or entry not in self._path_before
        )
        self._path = list(dict.fromkeys(added))
        sys.path[:] = self._path_before

    def _holds(self, name: str) -> bool:
        top = self._folder / name.partition(".")[0]
        return top.with_suffix(".py").is_file() or any(top.glob("*.py"))
