"""A scenario's [[limits]], each read as one of the library's limits."""

import math
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from allocator.checks import known, number
from allocator.errors import InputError, did_you_mean, listed, located
from allocator.limits import Group, Limit, Linear, Moves, Spend, Target
from allocator.outputs import SPEND
from allocator.reading.columns import Column, fold
from allocator.reading.table import Table

Entry = Mapping[str, Any]

_ENDS = ("at_least", "at_most")
_FURTHER_KEYS = {
    "target": (*_ENDS, "each"),
    "spend": (),
    "moves": (),
    "group": ("resource", *_ENDS),
    "linear": _ENDS,
}
_KEYS = tuple(dict.fromkeys([*_FURTHER_KEYS, *_ENDS, "each", "resource"]))
_FORMS = {
    "target": 'target = "wait" and at_most = 5',
    "spend": "spend = 1000",
    "moves": "moves = 3",
    "group": 'group = ["A", "B"] and at_most = 20',
    "linear": "linear = {A = {nurses = 3, beds = -1}} and at_least = 0",
}
_OTHER_WORDS = {
    "min": "at_least", "minimum": "at_least", "max": "at_most", "maximum": "at_most",
    "output": "target", "classes": "group", "budget": "spend",
}  # fmt: skip


def group_columns(entries: Iterable[Entry], taken: Iterable[Column]) -> list[Column]:
    """The columns by which groups are named, but for those that are read anyway."""
    groups = [entry["group"] for entry in entries if isinstance(entry.get("group"), dict)]
    wanted = {fold(heading): heading for group in groups for heading in group}
    read = {"", *(fold(name) for column in taken for name in (column.name, *column.aliases))}
    return [
        Column(heading, "any", required=False)
        for folded, heading in wanted.items()
        if folded not in read and "*" not in heading
    ]


@dataclass(frozen=True)
class LimitReader:
    """`top_keys` are those that belong above any line in brackets. `check` may refuse a limit."""

    classes: Sequence[str]
    resources: Sequence[str]
    table: Table | None
    top_keys: Sequence[str]
    check: Callable[[Limit], None]
    notes: list[str]

    def read(self, entries: Iterable[Entry]) -> tuple[Limit, ...]:
        limits = []
        for count, entry in enumerate(entries, 1):
            with located(f"[[limits]] entry {count}: "):
                limits.append(self._limit(entry))
                self.check(limits[-1])
        return tuple(limits)

    def _limit(self, entry: Entry) -> Limit:
        kind = self._kind(entry)
        value = entry[kind]
        if kind in ("spend", "moves"):
            if isinstance(value, bool | dict | list):
                raise _misshapen(kind, value)
            return (Spend if kind == "spend" else Moves)(_number(value, kind, 0))
        least = 0 if kind == "group" else -math.inf
        ends: dict[str, Any] = {
            key: _number(entry[key], key, least) for key in _ENDS if key in entry
        }
        if not ends:
            raise InputError(f"{kind} needs at_least, at_most or both, as in {_FORMS[kind]}.")
        if kind == "group":
            return Group(self._members(value), self._resource(entry), **ends)
        if kind == "linear":
            return Linear(self._coefficients(value), **ends)
        if not isinstance(value, str) or not value:
            raise _misshapen(kind, value)
        if value == SPEND:
            raise InputError(f"the spend is not simulated. Limit it like {_FORMS[SPEND]}.")
        if not isinstance(each := entry.get("each", False), bool):
            raise InputError(f"each is {each!r:.60}; write true or false, with no quotation marks.")
        return Target(value, each=each, **ends)

    def _kind(self, entry: Entry) -> str:
        kinds = [key for key in entry if key in _FURTHER_KEYS]
        for key in entry:
            if key not in _KEYS:
                raise InputError(f"the key {key!r} is not known.{self._hint(key, kinds)}")
        if not kinds:
            raise InputError(f"it does not say what is limited.{_all_forms()}")
        kind, *others = kinds
        if others:
            raise InputError(
                f"it has both {kind} and {others[0]}. Put each limit under a line [[limits]] of "
                "its own."
            )
        for key in entry:
            if key != kind and key not in _FURTHER_KEYS[kind]:
                raise InputError(f"{kind} takes no {key}. Write it like {_FORMS[kind]}.")
        return kind

    def _hint(self, key: str, kinds: list[str]) -> str:
        if key in self.top_keys and (kinds or key not in _OTHER_WORDS):
            return " Move it above the first line in [brackets]."
        near = did_you_mean(_OTHER_WORDS.get(key, key), _KEYS)
        return near or (f" Write it like {_FORMS[kinds[0]]}." if kinds else _all_forms())

    def _resource(self, entry: Entry) -> str:
        if "resource" not in entry and len(self.resources) > 1:
            raise InputError(
                f'group needs a resource, like resource = "{self.resources[0]}": there are '
                f"{listed(self.resources)}."
            )
        resource = entry.get("resource", self.resources[0])
        known(resource, self.resources, "resource", "resource")
        return str(resource)

    def _members(self, group: Any) -> list[str]:
        if isinstance(group, dict) and len(group) == 1:
            ((heading, wanted),) = group.items()
            return self._members_by_column(heading, _texts(wanted, group))
        names, classes = _texts(group, group), dict.fromkeys(self.classes)
        for name in names:
            known(name, classes, "group", "class")
        return names

    def _members_by_column(self, heading: str, wanted: list[str]) -> list[str]:
        table = self.table
        if table is None:
            raise InputError(f"group names the column {heading!r}, but there is no table.")
        keys = {fold(name): key for key, own in table.keys.items() for name in (key, own)}
        if (key := keys.get(fold(heading))) is None:
            near = did_you_mean(heading, table.headings)
            raise InputError(f"group names the column {heading!r}, which {table.name} lacks.{near}")
        typed = table.texts(key)
        cells = [_loosely(cell) for cell in typed]
        if table.is_numeric(key):
            cells = [f"{value:.15g}" for value in table.numbers(key)]
        for value in wanted:
            if _loosely(value) not in cells:
                near = did_you_mean(value, typed)
                raise InputError(f"no row of {table.name} has {value!r} under {heading!r}.{near}")
        if "" in typed:
            note = f"{table.place(typed.index(''), key)} is empty; such a row is in no group."
            self.notes.extend({note} - set(self.notes))
        chosen = set(map(_loosely, wanted))
        return [name for name, cell in zip(self.classes, cells, strict=True) if cell in chosen]

    def _coefficients(self, linear: Any) -> dict[tuple[str, str], float]:
        if not isinstance(linear, dict) or not linear:
            raise _misshapen("linear", linear)
        found, classes = {}, dict.fromkeys(self.classes)
        for name, terms in linear.items():
            if not isinstance(terms, dict) and len(self.resources) == 1:
                terms = {self.resources[0]: terms}
            if not isinstance(terms, dict) or not terms:
                raise _misshapen("linear", linear)
            known(name, classes, "linear", "class")
            for kind, value in terms.items():
                known(kind, self.resources, "linear", "resource")
                found[name, kind] = _number(value, f"linear.{name}.{kind}", -math.inf)
        return found


def _number(value: Any, key: str, least: float) -> float:
    """It may be in quotation marks, as under any other key."""
    if isinstance(value, str):
        with suppress(ValueError):
            value = float(value)
    return number(value, key, least)


def _texts(given: Any, group: Any) -> list[str]:
    """One name or several. A number stands for its digits, as it does in `classes`."""
    values = given if isinstance(given, list) else [given]
    if not values or not all(type(value) in (str, int, float) for value in values):
        raise InputError(
            f'group is {group!r:.80}. List its classes, like group = ["A", "B"], or name them by '
            'one column of the table, like group = {region = "North"}.'
        )
    return [value if isinstance(value, str) else f"{value:.15g}" for value in values]


def _loosely(text: str) -> str:
    """A row must not drop out of its group because it was typed "north"."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _misshapen(kind: str, value: Any) -> InputError:
    return InputError(f"{kind} is {value!r:.80}. Write it like {_FORMS[kind]}.")


def _all_forms() -> str:
    return " A limit is like one of these, with each key on a line of its own:" + "".join(
        f"\n  {form}" for form in _FORMS.values()
    )
