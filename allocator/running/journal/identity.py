"""What makes two calls the same piece of work, so that one may use the other's runs."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from allocator.problem import Problem
from allocator.running.options import Options
from allocator.running.tracking.disk import digest
from allocator.space import Array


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
        "question": digest(repr(asked).encode()) if any(asked) else None,
    }
    search = {"method": repr(options.method), "start": _table_digest(problem._space.start)}
    return Identity(options.journal_part, described, search if searches else None)


def of_plans(plans: list[Any], names: Sequence[str], inputs: object, seed: int) -> Identity:
    """Other plans or inputs get another part, since a longer search may end on another plan."""
    described = {"resources": [], "classes": list(names), "divisible": [], "seed": seed}
    part, earlier = (digest(repr(key).encode()) for key in ((plans, seed, inputs), (plans, seed)))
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


def fingerprint(values: Sequence[object]) -> str:
    """A digest of nested numbers, texts and arrays. It names parts, so it must not change."""
    data, waiting = [], list(values)
    seen: dict[int, object] = {}  # holds each object, so that no id is used twice
    while waiting:
        item = waiting.pop()
        if isinstance(item, str | bytes | int | float | np.number | None):
            data.append(ascii(item).encode())
        elif isinstance(item, np.ndarray):
            data.append(item.tobytes())
        elif isinstance(item, list | tuple) and id(item) not in seen:
            seen[id(item)] = item
            waiting.extend(item)
    return digest(b"".join(data))


def _table_digest(table: Array) -> str:
    return digest((table + 0.0).astype("<f8").tobytes())
