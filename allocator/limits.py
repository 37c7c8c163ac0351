"""The limits that a user can set on a plan. Each checks its own numbers; `Problem` its names."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass
from numbers import Integral

from allocator.checks import flag, number, refuse
from allocator.errors import InputError, listed
from allocator.estimate import in_full
from allocator.names import ClassName, distinct_names
from allocator.read_only import ReadOnlyDict

NAMES_SHOWN = 4


@dataclass(frozen=True)
class Spend:
    """The most that may be spent: price times amount, over every class and resource."""

    at_most: float

    def __post_init__(self) -> None:
        vars(self)["at_most"] = number(self.at_most, "Spend's at_most")

    def __str__(self) -> str:
        return f"spend {span(None, self.at_most)}"


@dataclass(frozen=True)
class Moves:
    """The most units that may leave the class where the problem's `start` has them."""

    at_most: float

    def __post_init__(self) -> None:
        vars(self)["at_most"] = number(self.at_most, "Moves' at_most")

    def __str__(self) -> str:
        return f"moves {span(None, self.at_most)}"


@dataclass(frozen=True)
class Group:
    """How much of one resource these classes may hold together."""

    classes: Iterable[ClassName]
    resource: str
    _: KW_ONLY
    at_least: float | None = None
    at_most: float | None = None

    def __post_init__(self) -> None:
        vars(self)["classes"] = distinct_names(self.classes, "Group's classes", numbers=True)
        _check_name(self.resource, "Group's resource")
        _settle_ends(self, least=0)

    def __str__(self) -> str:
        members = listed(list(self.classes), NAMES_SHOWN, str)
        return f"{self.resource} of {members} {span(self.at_least, self.at_most)}"


@dataclass(frozen=True)
class Linear:
    """A limit on a weighted sum of amounts, given as `{(class, resource): coefficient}`."""

    coefficients: Mapping[tuple[ClassName, str], float]
    _: KW_ONLY
    at_least: float | None = None
    at_most: float | None = None

    def __post_init__(self) -> None:
        like = "like {('A', 'nurses'): 3, ('A', 'beds'): -1}"
        if not hasattr(self.coefficients, "items") or not len(self.coefficients):
            refuse(self.coefficients, "Linear's first argument", like)
        checked = {}
        for key, value in self.coefficients.items():
            if not isinstance(key, tuple) or len(key) != 2:
                refuse(key, "A key of Linear", "a pair (class, resource)")
            if isinstance(key[0], Integral):  # numpy's own would show in every message
                key = int(key[0]), key[1]
            checked[key] = number(value, f"Linear's coefficient of {key!r}", -math.inf)
        vars(self)["coefficients"] = ReadOnlyDict(checked, "Linear", "coefficients")
        _settle_ends(self)

    def __hash__(self) -> int:
        return hash((frozenset(self.coefficients.items()), self.at_least, self.at_most))

    def __str__(self) -> str:
        terms = [
            f"{'-' if weight < 0 else '+'} {f'{in_full(abs(weight))} x ' * (abs(weight) != 1)}"
            f"{kind} of {name}"
            for (name, kind), weight in self.coefficients.items()
        ]
        more = f" and {len(terms) - NAMES_SHOWN:,} more terms" * (len(terms) > NAMES_SHOWN)
        shown = " ".join(terms[:NAMES_SHOWN]).removeprefix("+ ")
        return f"{shown}{more} {span(self.at_least, self.at_most)}"


@dataclass(frozen=True)
class Target:
    """A limit on an output's expected value: its sum over the classes or, with `each`, each's."""

    output: str
    _: KW_ONLY
    at_least: float | None = None
    at_most: float | None = None
    each: bool = False

    def __post_init__(self) -> None:
        _check_name(self.output, "Target's output")
        flag(self.each, "Target's each")
        _settle_ends(self)

    def __str__(self) -> str:
        return f"{self.output} {span(self.at_least, self.at_most)}" + " for each" * bool(self.each)

    @property
    def _ceilings(self) -> list[tuple[int, float]]:
        """For each end that is set, a sign and the level that the output times it must not pass."""
        ends = (1, self.at_most), (-1, self.at_least)
        return [(sign, sign * end) for sign, end in ends if end is not None]


Limit = Spend | Moves | Group | Linear | Target


def span(at_least: float | None, at_most: float | None) -> str:
    """A limit's ends, in words."""
    if at_least is None or at_most is None:
        side, end = ("at most", at_most) if at_least is None else ("at least", at_least)
        return f"{side} {in_full(end or 0)}"
    if at_least == at_most:
        return f"exactly {in_full(at_most)}"
    return f"from {in_full(at_least)} to {in_full(at_most)}"


def _check_name(name: object, where: str) -> None:
    if not isinstance(name, str) or not name:
        refuse(name, where, "a name")


def _settle_ends(limit: Group | Linear | Target, least: float = -math.inf) -> None:
    kind, ends = type(limit).__name__, vars(limit)
    for key, endless in (("at_least", -math.inf), ("at_most", math.inf)):
        absent = ends[key] is None or (isinstance(ends[key], float) and ends[key] == endless)
        ends[key] = None if absent else number(ends[key], f"{kind}'s {key}", least)
    if limit.at_least is None and limit.at_most is None:
        raise InputError(f"A {kind} needs at_least, at_most or both.")
    if limit.at_least is not None and limit.at_most is not None and limit.at_least > limit.at_most:
        raise InputError(
            f"A {kind}'s at_least is {in_full(limit.at_least)}, above its at_most of "
            f"{in_full(limit.at_most)}."
        )
