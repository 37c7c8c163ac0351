"""Have a worker run the model that the caller has.

A function from a module travels as a mere name, and the worker imports it. The worker may have done
so long ago, or from another copy, and the caller may have changed the module's data since.
"""

import os
import sys
import threading
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from types import FunctionType
from typing import NamedTuple

import cloudpickle

from allocator.errors import InputError, listed
from allocator.running.simulator import Simulator
from allocator.running.tracking.bytecode import import_afresh
from allocator.running.tracking.contents import Place, held_at, mentions
from allocator.running.tracking.disk import MOST_FILES, Stamp, content, stamp, users_modules
from allocator.running.tracking.file_use import Use
from allocator.running.tracking.fingerprint import Fingerprint

# Of modules' data, so much is sent along in case a worker's differs.
FEW_BYTES, MOST_BYTES = 100_000, 200_000_000

loading = threading.RLock()
alterations: list[str] = []  # what was changed here since it was last cleared
_read: dict[str, Stamp] = {}  # the files that models have read in this process
_made: set[str] = set()  # and those that importing them made
_replaced: set[str] = set()


class Unmatched(InputError):
    """Something differs on the worker, and the caller's value was not sent."""


class Original(NamedTuple):
    """The caller's model, as far as a worker would import it or read it.

    `values` are those of the `pieces`, pickled, or None for lack of room. What cannot be copied
    has no entry.
    """

    pieces: dict[str, str]
    values: dict[str, bytes | None]
    modules: list[str]
    files: dict[Path, str]

    @classmethod
    def of(cls, function: object, room: int) -> "Original":
        found = Fingerprint(function)
        pieces = {name: found.pieces[name] for name in sorted(found.imported())}
        values: dict[str, bytes | None] = {}
        for name in sorted(filter(found.places.get, pieces), key=lambda n: n not in found.code):
            held = [held_at(place) for place in found.places[name]]
            try:
                copy = cloudpickle.dumps(held) if sum(map(sys.getsizeof, held)) < room else None
            except Exception:
                if not any(_may_be_data(value, found) for value in held):
                    del pieces[name]  # such as a connection: each process has its own
                continue
            values[name] = copy = copy if copy and len(copy) < room else None
            room -= len(copy or b"")
            if name in found.cut_short:
                pieces[name] = ""  # it cannot be compared, so it is replaced
        files = {path: kept for model in found.on_disk for path, kept in model.copies().items()}
        return cls(pieces, values, sorted(found.modules & set(users_modules())), files)


def remember(use: Use) -> None:
    for path in use.read - _read.keys():
        if len(_read) < MOST_FILES or path.endswith(".py"):
            _read[path] = stamp(path)
    for path in use.written:
        _read.pop(path, None)


def load_as(copy: bytes, original: Original) -> Simulator:
    """The simulator in `copy`, with the caller's code and data; or else `InputError`."""
    if odd := [str(path) for path, kept in original.files.items() if content(path) != kept]:
        raise InputError(
            f"{listed(odd, 3, str)} is not there as it was when the scenario was read. Give every "
            "machine the same files in the same place, and read the scenario again."
        )
    with loading:
        import_afresh()
        if any(stamp(path) != then for path, then in _read.copy().items()):
            _forget([name for name, file in users_modules().items() if file in _read])
            _read.clear()
        try:
            return _load(copy, original, same_code=True)
        except Unmatched:
            raise
        except Exception:  # the worker's modules may be older than their files
            _forget([name for name in users_modules() if name in original.modules])
        return _load(copy, original, same_code=False)


def _forget(modules: list[str]) -> None:
    alterations.extend(modules)
    for name in modules:
        parent, _, last = name.rpartition(".")
        getattr(sys.modules.get(parent), "__dict__", {}).pop(last, None)
        sys.modules.pop(name, None)


def _load(copy: bytes, original: Original, same_code: bool) -> Simulator:
    use = Use()
    try:
        with use:
            simulator: Simulator = cloudpickle.loads(copy)
            for name in original.modules if original.pieces else ():
                with suppress(ImportError):  # it may be one that only a copy is needed of
                    import_module(name)
    finally:
        remember(use)
        _made.update(use.written)
    settled: set[str] = set()
    while original.pieces:
        found = Fingerprint(simulator.function)
        for cache in found.caches:
            cache.cache_clear()
        odd = [
            name
            for name, wanted in original.pieces.items()
            if found.pieces.get(name) != wanted
            and name not in settled
            and _places(found, name) is not None
        ]
        if not odd:
            break
        stale = same_code and found.code.intersection(odd)
        mended = [] if stale else [n for n in odd if _replace(found, n, original)]
        if not mended:
            withheld = not stale and any(original.values.get(name, b"") is None for name in odd)
            raise (Unmatched if withheld else InputError)(
                f"its {listed(odd, 3, str)} is not the same as here, and cannot be sent to it. "
                "Put the change in the module's file, give every machine that file, and start "
                "Python again; or run with one worker and no run_timeout."
            )
        settled.update(mended)
    return simulator


def _places(found: Fingerprint, name: str) -> list[Place] | None:
    """Where a piece is held here, or would be. None if nothing here leads to it."""
    if name in found.pieces:
        return found.places[name]
    owner, _, key = name.rpartition(":" if ":" in name else ".")
    return [(found.owners[owner], key)] if owner in found.owners else None


def _replace(found: Fingerprint, name: str, original: Original) -> bool:
    try:
        values, places = cloudpickle.loads(original.values[name] or b""), _places(found, name) or []
        values *= len(places) if len(values) == 1 else 1
        for (owner, key), value in list(zip(places, values, strict=True)):
            if _is_local(held_at((owner, key)), value) or (
                name not in _replaced and _is_set_up_here(owner, key, value, found)
            ):
                continue
            if type(owner) is dict:
                owner[key] = value
            else:
                setattr(owner, key, value)
            alterations.append(name)
            _replaced.add(name)
    except Exception:
        return False
    return True


def _is_local(ours: object, theirs: object) -> bool:
    """Whether it is this process's own number, scratch folder, or way to the same files."""
    if not isinstance(ours, str | Path) or not isinstance(theirs, str | Path):
        return type(ours) is int and ours == os.getpid()
    if str(os.getpid()) in Path(ours).name or str(ours).startswith(tuple(_made)):
        return True
    return Path(theirs).is_absolute() and not stamp(theirs) and bool(stamp(ours))


def _is_set_up_here(owner: object, key: str, theirs: object, found: Fingerprint) -> bool:
    """Whether the caller leaves it empty, for such as an executor's initializer to fill."""
    empty = theirs is None or (type(theirs) in (dict, list, set) and not theirs)
    if not (empty and isinstance(owner, dict)):
        return False
    codes = (value.__code__ for value in owner.values() if isinstance(value, FunctionType))
    others = (c for c in codes if f"{owner['__name__']}.{c.co_qualname}()" not in found.code)
    return any(key in mentions(code).words for code in others)


def _may_be_data(value: object, found: Fingerprint) -> bool:
    return isinstance(value, dict | list | tuple) or type(value).__module__ in found.modules
