"""Digests of a function's code and of all the data that it can reach, piece by named piece."""

import gc
import hashlib
import os
import sys
from collections import defaultdict, deque
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from functools import partial
from importlib.util import resolve_name
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from allocator.running.tracking.contents import PLAIN, Place, contents, held_at, mentions
from allocator.running.tracking.disk import (
    COMPILED,
    MODEL,
    PACKAGE,
    ModelOnDisk,
    content,
    digest,
    file_of,
    is_users,
)

MOST_OBJECTS = 300_000  # after so many, only the first few of each piece are read
FEW_OBJECTS = 50
MOST_TEXTS = 5_000  # that are tried as names of files, attributes and environment variables
LONGEST_NAME = 300
ROOT = "the function"
_IMPORT = "an import"  # it leads to what another process would import


class Fingerprint:
    """A piece is a function's code, or a variable or attribute. Those of one name share a digest.

    The user's own code is followed from module to module. An installed package's is known by its
    name and version.

    Attributes:
        pieces: The digest of each.
        code: The pieces that are the user's code.
        unseen: What could not be looked into. `cut_short` are the pieces that were too large.
        folder: The function's. Paths count from it, so that it may be moved.
        places: Where each piece is held. `owners` are the modules, classes and functions, by name.
        modules: The user's own that were reached, and `caches`, their functions with a cache.
    """

    def __init__(self, function: object) -> None:
        self.code: set[str] = set()
        self.unseen: set[str] = set()
        self.cut_short: set[str] = set()
        self.modules: set[str] = set()
        self.places: dict[str, list[Place]] = defaultdict(list)
        self.owners: dict[str, Any] = {}
        self.caches: list[Any] = []
        self.on_disk: list[ModelOnDisk] = []
        self._digests: dict[str, list[str]] = defaultdict(list)
        self._leads: dict[str, set[str]] = defaultdict(set)
        self._waiting: deque[tuple[str, object]] = deque()
        self._followed: dict[object, object] = {}  # holds each object, so that no id is used twice
        self._opened: dict[str, ModuleType] = {}
        self._variables: set[str] = set()
        self._words: set[str] = set()
        self._texts: set[str] = set()
        self._files: set[Path] = set()
        self._left, self._reading = MOST_OBJECTS, ROOT
        read: dict[tuple[str, int], tuple[str, object]] = {}
        with ExitStack() as self._entered:
            self._begin(function)
            while self._waiting:
                self._reading, value = self._waiting.popleft()
                key = self._reading, id(value)  # many closures may hold the same table
                read[key] = read.get(key) or (self._read(value), value)
                found, known = read[key][0], self._digests[self._reading]
                # A function that was copied to a worker has a copy of its module's variables.
                if not (self._reading in self._variables and found in known):
                    known.append(found)
                if not self._waiting:
                    self._open_modules()
        self._read_environment()
        self.pieces = {name: digest(ascii(each).encode()) for name, each in self._digests.items()}

    def imported(self) -> set[str]:
        """The pieces that another process would get by an import, and not with a copy."""
        found: set[str] = set()
        waiting = [_IMPORT]
        while waiting:
            new = self._leads[waiting.pop()] - found
            found |= new
            waiting += new
        return found & set(self.pieces)

    def named_files(self) -> set[Path]:
        """Files that the model's texts name, from here or from its folder, and that it imports."""
        paths = (Path(base, text) for text in self._texts for base in ("", self.folder or ""))
        files = filter(os.path.isfile, paths)
        return self._files | {path for path in files if is_users(str(path.absolute()))}

    def _begin(self, function: Any) -> None:
        """What the function is bound to gets pieces of its own, to tell a counter from data."""
        while isinstance(function, partial):
            self._add("an argument", (function.args, function.keywords))
            function = function.func
        bound = function.__self__ if isinstance(function, MethodType) else function
        module = str(getattr(bound, "__module__", None) or "")
        self._package = module.partition(".")[0]
        file = getattr(function, "__globals__", {}).get("__file__")
        file = file or file_of(sys.modules.get(module))
        self.folder = Path(file).parent if file and self._is_own(module) else None
        if isinstance(bound, ModelOnDisk):
            self.folder = bound.folder
        elif not isinstance(bound, type) and self._is_own(type(bound).__module__):
            with suppress(Exception):
                *made, state, items, pairs = contents(bound)
                for key, value in state.items():  # type: ignore[attr-defined]
                    self._add(f"self.{key}", value)
                function = getattr(function, "__func__", None), made, items, pairs
        self._add(ROOT, function)

    def _add(self, name: str, value: object) -> None:
        self._waiting.append((name, value))

    def _add_place(self, source: str, name: str, place: Place) -> None:
        self._leads[source].add(name)
        if self._is_new(*place):
            self.places[name].append(place)
            self._add(name, held_at(place))

    def _read(self, value: object) -> str:
        hashed, stack = hashlib.sha256(), [value]
        met: dict[int, tuple[int, object]] = {}
        home = ascii(str(self.folder))[1:-1] if self.folder else ""
        self._left = max(self._left, FEW_OBJECTS)
        while stack:
            item = stack.pop()
            kind, shown = type(item), item
            if kind in PLAIN:
                self._note_texts([item])
            elif id(item) in met:
                shown = "again", met[id(item)][0]
            elif self._left <= 0:
                self.unseen.add(self._reading)
                self.cut_short.add(self._reading)
                break
            else:
                self._left -= 1
                try:
                    label, inside = self._look(item)
                except Exception:
                    label, inside = kind.__name__, []
                    self.unseen.add(self._reading)
                if PLAIN.issuperset(map(type, inside)):
                    shown = label, inside
                    self._note_texts(inside)
                else:
                    shown = label, len(inside)
                    stack += inside
                    if kind not in (tuple, frozenset, CodeType):  # Python shares these as it likes
                        met[id(item)] = len(met), item
            hashed.update(f"{ascii(shown).replace(home, '')},".encode())
        return hashed.hexdigest()

    def _look(self, item: Any) -> tuple[str, list[object]]:
        """A label, and what else belongs to the same piece."""
        kind = type(item)
        if isinstance(item, ModuleType):
            return self._module(item), []
        if isinstance(item, FunctionType):
            return self._function(item)
        if isinstance(item, type):
            return self._class(item), []
        if isinstance(item, ModelOnDisk):
            if self._is_new(item):
                self.on_disk.append(item)
                self._entered.enter_context(item.imports())
                self._waiting.extend(item.parts().items())
            return kind.__name__, []
        wraps = "__wrapped__" in getattr(item, "__dict__", ()) and kind is not MethodType
        if kind in (staticmethod, classmethod) or (wraps and not self._is_own(kind.__module__)):
            if hasattr(item, "cache_info") and self._is_new(item):
                self._cache(item)
            return kind.__name__, [item.__wrapped__]
        if kind is BuiltinFunctionType and item.__module__ in sys.modules:
            self._module(sys.modules[item.__module__])
        return kind.__name__, list(contents(item))

    def _function(self, function: FunctionType) -> tuple[str, list[object]]:
        code, variables = function.__code__, function.__globals__
        module = str(variables.get("__name__"))
        name = f"{module}.{code.co_qualname}()"
        cells = [(cell, "cell_contents") for cell in function.__closure__ or ()]
        if not self._is_own(module):
            self._installed(module)
            if hasattr(function, "__wrapped__"):
                return name, [function.__wrapped__, getattr(function, "registry", None)]
            is_made = "<locals>" in code.co_qualname
            return name, [function.__defaults__, *map(held_at, cells)] if is_made else []
        self._reach(name, module, _is_importable(module, function.__qualname__, variables))
        if self._is_new(function):
            self.owners[name] = function
            self.owners.setdefault(module, variables)
            self._add_place(name, name, (function, "__code__"))
            for key in ("__defaults__", "__kwdefaults__", "__dict__"):
                if getattr(function, key):
                    self._add_place(name, f"{name}.{key}", (function, key))
            for key, cell in zip(code.co_freevars, cells, strict=True):
                self._add_place(name, f"{name}.{key}", cell)
            used = mentions(code)
            self._words |= used.words
            self.unseen |= {"globals", "eval", "exec"}.intersection(used.variables)
            self._add_variables(name, variables, used.variables)
            for target in used.imports:
                self._follow_import(target, variables.get("__package__"))
        return name, []

    def _class(self, kind: type) -> str:
        module, name = str(kind.__module__), f"{kind.__module__}.{kind.__qualname__}"
        if not self._is_own(module):
            self._installed(module)
            return name
        self._reach(name, module, _is_importable(module, kind.__qualname__))
        if self._is_new(kind):
            self.owners[name], members = kind, sorted(vars(kind))
            methods = [key for key in members if isinstance(vars(kind)[key], FunctionType)]
            self._add(name, (kind.__bases__, methods))
            for key in members:
                if key in methods or not key.startswith(("__", "_abc_")):
                    self._add_place(name, f"{name}.{key}", (kind, key))
        return name

    def _reach(self, code: str, module: str, by_import: bool) -> None:
        self.code.add(code)
        self.modules.add(module)
        self._leads[_IMPORT if by_import else self._reading].add(code)

    def _add_variables(self, source: str, variables: dict[str, Any], keys: Iterable[str]) -> None:
        for key in keys:
            if key in variables and not key.startswith("__"):
                name = f"{variables.get('__name__')}:{key}"
                self._variables.add(name)
                self._add_place(source, name, (variables, key))

    def _follow_import(self, target: str, package: str | None) -> None:
        """One within a function. If it has not been made yet, a run will be seen to make it."""
        with suppress(ImportError):
            name = resolve_name(target, package)
            while name:
                if (file := file_of(sys.modules.get(name))) and is_users(file):
                    self._module(sys.modules[name])
                    self._files.add(Path(file))
                name = name.rpartition(".")[0]

    def _module(self, module: ModuleType) -> str:
        name, file = module.__name__, file_of(module)
        if not self._is_own(name):
            self._installed(name)
        elif file and file.endswith(COMPILED):
            self._files.add(Path(file))
        else:
            self._opened[name], self.owners[name] = module, vars(module)
            self.modules.add(name)
        return name

    def _open_modules(self) -> None:
        """Of a module, take whatever has a name that the code uses anywhere."""
        if self._words & {"import_module", "__import__", "modules"}:
            for text in sorted(self._texts.intersection(sys.modules) - {"__main__"}):
                self._follow_import(text, None)
        for name, module in self._opened.items():
            keys = set(vars(module))
            if not self._words & {"getattr", "vars", "__dict__"}:
                keys &= self._words | self._texts
            source = _IMPORT if _is_importable(name, "", vars(module)) else ROOT
            self._add_variables(source, vars(module), sorted(keys))

    def _cache(self, function: Any) -> None:
        """What a cached function has read from files is data. What it has worked out is not."""
        code = getattr(function.__wrapped__, "__code__", None)
        if code and self._is_own(function.__module__):
            self.caches.append(function)
            if any(word.startswith(("open", "read", "load")) for word in mentions(code).words):
                held = [part for part in gc.get_referents(function) if type(part) is not object]
                self._add(f"the cache of {code.co_qualname}()", held)

    def _installed(self, module: str) -> None:
        package = module.partition(".")[0]
        name = f"the package {package}"
        if not (package in sys.stdlib_module_names or package == PACKAGE or name in self._digests):
            top = sys.modules.get(package)
            file, version = file_of(top), getattr(top, "__dict__", {}).get("__version__")
            self._digests[name] = [str(version), content(Path(file)) if file else ""]

    def _is_own(self, module: str) -> bool:
        package = module.partition(".")[0]
        file = file_of(sys.modules.get(module)) or file_of(sys.modules.get(package))
        if package == PACKAGE:
            return False
        if package in sys.stdlib_module_names:
            return bool(file and is_users(file) and not file.endswith(COMPILED))
        return not file or is_users(file) or package in (self._package, "__main__", MODEL)

    def _is_new(self, item: object, key: str = "") -> bool:
        new = (id(item), key) not in self._followed
        self._followed[id(item), key] = item
        return new

    def _note_texts(self, items: list[Any]) -> None:
        if len(self._texts) < MOST_TEXTS and len(items) < MOST_TEXTS:
            self._texts.update(t for t in items if type(t) is str and 0 < len(t) < LONGEST_NAME)

    def _read_environment(self) -> None:
        """Each variable that a text names. One that ends in "_" stands for all that begin so."""
        for text in self._texts if self._words & {"environ", "getenv"} else ():
            if text.isidentifier() and text != "_" and (text.isupper() or text in os.environ):
                keys = [k for k in os.environ if k.startswith(text)] if text[-1] == "_" else [text]
                self._digests[f"${text}"] = sorted(f"{k}={os.environ.get(k)}" for k in keys)


def _is_importable(module: str, name: str, variables: dict[str, Any] | None = None) -> bool:
    loaded = sys.modules.get(module)
    if module == "__main__" or "<" in name or not getattr(loaded, "__spec__", None):
        return False
    return variables is None or variables is vars(loaded)
