"""What is inside an object of any kind, in a form that is the same in every process."""

import copyreg
import dis
import io
import logging
import os
import random
import sys
import threading
import types
import weakref
from collections.abc import Iterable, MappingView
from functools import cached_property, lru_cache, partial
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from allocator.running.tracking.disk import digest

PLAIN = frozenset({str, bytes, int, float, complex, bool, type(None), range, type(...), count})
# Their state says nothing of the model. A generator other than `rng` has a warning of its own.
STATELESS = (
    *(type(threading.Lock()), type(threading.RLock()), threading.Thread, threading.Condition),
    *(logging.Logger, logging.Handler, type(os.environ), weakref.finalize),
    *(random.Random, np.random.Generator, np.random.BitGenerator, np.random.RandomState),
    *(types.MemberDescriptorType, types.GetSetDescriptorType),
)

Place = tuple[Any, str]  # an object and its attribute, or a module's variables and a name


class Mentions(NamedTuple):
    """The names in a function's code. `imports` have a leading dot for each level up."""

    variables: tuple[str, ...]
    imports: tuple[str, ...]
    words: frozenset[str]


@lru_cache(4096)
def mentions(code: types.CodeType) -> Mentions:
    variables, imports, words = [], [], set(code.co_names)
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for k, step in enumerate(steps):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            variables.append(step.argval)
        elif step.opname == "IMPORT_NAME":
            imports.append("." * steps[k - 2].argval + step.argval)
    for inner in (mentions(part) for part in code.co_consts if isinstance(part, types.CodeType)):
        variables += inner.variables
        imports += inner.imports
        words |= inner.words
    return Mentions(tuple(dict.fromkeys(variables)), tuple(imports), frozenset(words))


def held_at(place: Place) -> Any:
    owner, key = place
    if isinstance(owner, dict | type):
        return (owner if isinstance(owner, dict) else vars(owner)).get(key)
    try:
        return getattr(owner, key)
    except ValueError:  # a variable that is not assigned yet
        return None


def contents(item: Any) -> Iterable[object]:
    """Raises whatever an object raises that does not show its state."""
    kind, pandas = type(item), sys.modules.get("pandas")  # a worker starts sooner without it
    if kind in (list, tuple):
        return item
    if kind in (dict, types.MappingProxyType):
        return list(item), list(item.values())
    if kind in (set, frozenset):
        return sorted(item, key=repr)
    if isinstance(item, MappingView):
        return list(item)  # type: ignore[call-overload]
    if isinstance(item, STATELESS):
        return ()
    if kind is np.ndarray or isinstance(item, np.generic):
        plain = item.dtype.kind in "biufcmMSU"
        return str(item.dtype), item.shape, digest(item.tobytes()) if plain else item.tolist()
    if isinstance(item, np.memmap):
        return item.filename, item.offset, item.shape
    if pandas and isinstance(item, pandas.DataFrame):
        alike = item.dtypes.nunique() == 1
        columns = item.to_numpy() if alike else [column.to_numpy() for _, column in item.items()]
        return item.index, item.columns, columns, item.attrs
    if pandas and isinstance(item, pandas.Series):
        return item.index, item.name, item.to_numpy(), item.attrs
    if pandas and isinstance(item, pandas.Index):
        return list(item.names), item.to_numpy()
    if isinstance(item, os.PathLike):
        return (os.fspath(item),)
    if isinstance(item, io.IOBase) and not isinstance(item, io.StringIO | io.BytesIO):
        reads = not item.closed and item.readable()
        return (str(getattr(item, "name", "")),) if reads else ()
    if isinstance(item, types.CodeType):
        return item.co_code, item.co_exceptiontable, item.co_names, item.co_consts
    if isinstance(item, types.MethodType):
        return item.__func__, item.__self__
    if isinstance(item, partial):
        return item.func, item.args, item.keywords
    if isinstance(item, property):
        return item.fget, item.fset
    if isinstance(item, cached_property):
        return (item.func,)
    if isinstance(item, weakref.ref):
        return (item(),)
    return _as_pickled(item)


def _as_pickled(item: Any) -> Iterable[object]:
    reducer = copyreg.dispatch_table.get(type(item))
    reduced = reducer(item) if reducer else item.__reduce_ex__(4)
    if isinstance(reduced, str):
        return (reduced,)
    build, arguments, state, items, pairs = (*reduced, None, None, None)[:5]
    if type(state) is dict:
        derived = {k for k in state if isinstance(getattr(type(item), str(k), 0), cached_property)}
        state = {key: value for key, value in state.items() if key not in derived}
    return build, arguments, state, list(items or ()), list(pairs or ())
