"""What makes two calls the same piece of work, so that one may use the other's runs."""

import hashlib
import types
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from allocator.problem import Problem
from allocator.running.options import Options
from allocator.space import Array

MOST_OBJECTS = 100_000  # a fingerprint reads no further


class Identity(NamedTuple):
    """A task, as a journal knows it.

    Attributes:
        part: The part of the journal that holds its runs.
        problem: What a stored run's meaning rests on. Stored journals hold these keys and values.
        search: What decides which runs are asked for. Another release may describe it otherwise.
        one_hot_part: Where release 0.1 kept the runs of this comparison of plans.
    """

    part: str
    problem: dict[str, Any]
    search: dict[str, Any] | None = None
    one_hot_part: str | None = None


def of_problem(
    problem: Problem, options: Options, searches: bool, curve: object = None
) -> Identity:
    """`curve` is what a frontier varies, and its values."""
    question = problem._question
    prices = _table_digest(question.prices) if question.priced else None
    asked = question.limits, prices, problem.step, question.worst, question.least_spend, curve
    described = {
        "resources": [list(item) for item in problem.resources.items()],
        "classes": list(problem.classes),
        "kind": problem._space.kind,
        "minimum": _table_digest(problem._minimum),
        "maximum": _table_digest(problem._maximum),
        "maximize": problem.maximize,
        "unassigned": list(problem.unassigned),
        "divisible": list(problem._fractional),
        "seed": options.seed,
        "objective": problem.objective,
        "question": _digest(repr(asked).encode()) if any(asked) else None,
    }
    search = {"method": repr(options.method), "start": _table_digest(problem._space.start)}
    return Identity(options.journal_part, described, search if searches else None)


def of_plans(plans: list[Any], names: Sequence[str], inputs: object, seed: int) -> Identity:
    """Other plans or inputs get another part, since a longer search may end on another plan."""
    described = {"resources": [], "classes": list(names), "divisible": [], "seed": seed}
    part, earlier = (_digest(repr(key).encode()) for key in ((plans, seed, inputs), (plans, seed)))
    return Identity(f"plans {part}", described, one_hot_part=f"frames {earlier}")


def difference(stored: dict[str, Any], now: dict[str, Any]) -> str | None:
    """The first way in which two descriptions differ, in words."""
    # Format 1 could state no question. Its plain costs are those of whatever is the objective.
    then: dict[str, Any] = stored | {"question": stored.get("question")}
    for key, old in then.items():
        new = now.get(key, old)
        if new == old:
            continue
        if key in ("minimum", "maximum", "start"):
            return f"another {key}"
        if key == "question":
            return "other limits, prices, steps or values, or another aim"
        if key == "classes":
            odd = sorted(set(old) ^ set(new), key=repr)
            return f"other classes ({odd[0]!r} is not in both)" if odd else "another class order"
        if key == "resources":
            return f"the resources {dict(old)}, not {dict(new)}"
        if key == "kind":
            words = {"classes": "cost=", "separable": "a separable system=", "coupled": "system="}
            return f"{words[old]}, not {words[new]}"
        return f"{key} {old}, not {new}"
    return None


def fingerprint(function: object) -> str:
    """A digest of a function's code and of the data it can reach, as far as that can be told.

    It only decides whether stored runs are worth a spot check, so it may err either way.
    """
    digest, waiting = hashlib.sha256(), [function]
    home = getattr(getattr(function, "func", function), "__module__", None)
    seen: dict[int, object] = {}  # holds each object, so that no id is used twice
    while waiting and len(seen) < MOST_OBJECTS:
        item = waiting.pop()
        if isinstance(item, str | bytes | int | float | np.number | None):
            digest.update(ascii(item).encode())
        elif isinstance(item, np.ndarray) and item.dtype.kind in "biufU":
            digest.update(item.tobytes())
        elif id(item) not in seen:
            seen[id(item)] = item
            waiting.extend(_contents(item, home))
    return digest.hexdigest()[:16]


def _contents(item: Any, home: str | None) -> Iterator[object]:
    if isinstance(item, list | tuple):
        yield from item
    elif isinstance(item, dict):
        yield from item.items()
    elif isinstance(item, pd.DataFrame | pd.Series):
        yield from (item.to_numpy(), item.index.to_numpy())
    elif isinstance(item, np.ndarray):
        yield item.tolist()
    elif isinstance(item, partial):
        yield from (item.func, item.args, item.keywords)
    elif isinstance(item, types.MethodType):
        yield from (item.__func__, item.__self__)
    elif isinstance(item, types.CodeType):
        yield from (item.co_code, item.co_consts, item.co_names)
    elif isinstance(item, types.FunctionType):
        yield from (item.__code__, item.__defaults__, item.__kwdefaults__)
        if item.__module__ == home:
            yield from (item.__globals__.get(name) for name in _names(item.__code__))
            yield from (_held(cell) for cell in item.__closure__ or ())
    elif isinstance(item, type):
        if item.__module__ == home:
            yield from (value for value in vars(item).values() if callable(value))
    elif type(item).__module__ == home or isinstance(item, types.SimpleNamespace):
        yield from (type(item), getattr(item, "__dict__", None))


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)


def _held(cell: types.CellType) -> object:
    try:
        return cell.cell_contents
    except ValueError:  # the variable is not assigned yet
        return None


def _table_digest(table: Array) -> str:
    return _digest((table + 0.0).astype("<f8").tobytes())


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
