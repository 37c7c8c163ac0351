"""The limits that exchanges can keep, as caps on groups and one sum of money; the rest is refused.

With d = x - start, a plan x keeps its limits if

    sum_j signs[j, r] d[j, kinds[r]] <= room[r]   for each cap r                           (1)
    sum_ji prices[j, i] d[j, i] <= purse                                                   (2)

A sign is 1 for the members of a group with a most, -1 for those of one with a least, and otherwise
0. A total that need not all be handed out is a cap on all the classes.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, NoReturn

import numpy as np

from allocator.checks import within_limit
from allocator.errors import InputError
from allocator.methods.pairwise_spsa import pairwise_constants as c
from allocator.methods.pairwise_spsa.schedules import Rows
from allocator.rules import Mask
from allocator.space import Array, Space

_DEFAULT_TAKES_IT = "The default method takes it: leave out method."


class _Cap(NamedTuple):
    name: str
    kind: int
    signs: Array
    room: float


class _Sum(NamedTuple):
    name: str
    prices: Array
    purse: float


@dataclass(frozen=True, eq=False)
class Caps:
    """A type is `open` if the sum handed out may change. With no (2), the prices are zero."""

    names: tuple[str, ...]
    kinds: Rows
    signs: Array
    room: Array
    prices: Array
    purse: float
    open: Mask

    @cached_property
    def _of_type(self) -> Mask:
        return np.asarray(self.kinds == np.arange(len(self.open))[:, None])

    def left(self, change: Array) -> tuple[Array, float]:
        """The room and the money that remain after a change from the start."""
        room = self.room - (self.signs * change[:, self.kinds]).sum(0)
        return room, self.purse - float((self.prices * change).sum())

    def reach(self, use: Array, room: Array) -> tuple[Array, Array]:
        """The range of t for each type, within t use <= room. From (..., cap) to (..., type)."""
        steps = (np.maximum(room, 0) / np.where(use == 0, 1, use))[..., None, :]
        falls, rises = (self._of_type & way[..., None, :] for way in (use < 0, use > 0))
        least = np.where(falls, steps, -np.inf).max(-1, initial=-np.inf)
        return least, np.where(rises, steps, np.inf).min(-1, initial=np.inf)

    def crossing(self, among: Rows) -> tuple[str, str] | None:
        """Two of these caps that share classes, though neither group holds the other."""
        members = np.abs(self.signs[:, among])
        shared, sizes = members.T @ members, members.sum(0)
        crosses = (shared > 0) & (shared < np.minimum.outer(sizes, sizes))
        for a, b in among[np.argwhere(crosses & np.equal.outer(*[self.kinds[among]] * 2))]:
            return self.names[a], self.names[b]
        return None


def caps_of(space: Space, grid: bool) -> Caps | None:
    """None where there is no limit. Raises `InputError` for what the method cannot do."""
    _check_goal(space)
    if space.limits is None:
        return None
    classes, where = space.classes, "For method='spsa', the problem"
    within_limit(len(space.limits) * classes, c.MOST_SLACKS, "limits times classes", where)
    has_room = space.upper > space.lower
    opened, movable = np.asarray(has_room[classes:].any(0)), has_room[:classes]
    caps, sums = _sorted_limits(space, opened, movable)
    fixed = movable & ~np.asarray(space.free)
    money = min(sums, key=lambda each: each.purse, default=_Sum("", np.zeros(movable.shape), 0.0))
    _check_money(money, fixed, caps, grid & ~space.divisible)
    for i in np.flatnonzero(opened & fixed.any(0)).tolist():
        caps.append(_Cap("", i, fixed[:, i].astype(float), space.start[-1, i] - space.lower[-1, i]))
    return Caps(
        tuple(cap.name for cap in caps),
        np.array([cap.kind for cap in caps], dtype=np.intp),
        np.reshape([cap.signs for cap in caps], (-1, classes)).T,
        np.array([cap.room for cap in caps]),
        money.prices,
        money.purse,
        opened,
    )


def _sorted_limits(space: Space, opened: Mask, movable: Mask) -> tuple[list[_Cap], list[_Sum]]:
    """Each rule by its shape: a group, a sum of money, or one to refuse."""
    rules, prices = space.limits, space.goal.prices
    assert rules is not None and prices is not None
    use = rules.use(space.start[: space.classes])
    caps: list[_Cap] = []
    sums: list[_Sum] = []
    for r, name in enumerate(rules.names):
        if rules.leaving[r].any():
            _refuse(name, "An exchange passes units on, and does not track where they began.")
        weights = rules.weights[[r]].toarray().reshape(movable.shape)
        is_money = rules.least[r] == -np.inf and np.array_equal(weights, prices)
        # What every exchange leaves as it was needs no keeping.
        weights = weights * (movable & (opened | _differ(weights, movable)))
        ends = rules.most[r] - use[r], use[r] - rules.least[r]
        if not weights.any():
            continue
        if weights.any(0).sum() == 1 and not _differ(weights, weights != 0).any():
            caps += _sides(name, weights, ends, rules.tolerance[r], space.divisible)
        elif is_money:
            sums.append(_Sum(name, weights, max(ends[0], 0)))
        else:
            _refuse(
                name,
                "Its amounts count unequally or are of several resources, so where it binds, a "
                "change can take more than an exchange between two classes.",
            )
    return caps, sums


def _sides(
    name: str, weights: Array, ends: tuple[float, float], tolerance: float, divisible: Mask
) -> Iterator[_Cap]:
    """A cap for each end of a rule that has the shape of a group."""
    kind, size = int(weights.any(0).argmax()), np.abs(weights).max()
    for way, end in zip((1, -1), ends, strict=True):
        if np.isfinite(end):
            room = end / size if divisible[kind] else np.floor((end + tolerance / 2) / size)
            yield _Cap(name, kind, way * np.sign(weights[:, kind]), max(room, 0))


def _differ(weights: Array, among: Mask) -> Mask:
    """For each column, whether its chosen entries are not all the same."""
    largest = np.where(among, weights, -np.inf).max(0)
    return np.asarray(largest > np.where(among, weights, np.inf).min(0))


def _check_goal(space: Space) -> None:
    goal = space.goal
    if space.cases:
        _refuse_aim("a frontier", "It moves one plan, and learns nothing of other values.")
    if goal.ceilings:
        _refuse_aim("a Target", "It learns only slopes, and cannot tell if a plan meets a level.")
    if goal.objective is None:
        _refuse_aim("objective='spend'", "It follows a simulated output, and the spend is none.")
    if goal.worst:
        _refuse_aim("combine='worst'", "Two classes that meet cannot tell which of all is worst.")


def _check_money(money: _Sum, fixed: Mask, caps: list[_Cap], on_grid: Mask) -> None:
    name, prices, _ = money
    reason = "whose prices differ, so an exchange cannot pass both equal units and equal money."
    if _differ(prices, fixed).any():
        _refuse(name, f"A fixed total also holds for classes {reason}")
    for cap in caps:
        if _differ(prices[:, cap.kind], cap.signs != 0):
            _refuse(name, f"The limit '{cap.name}' also holds for classes {reason}")
    if prices[:, on_grid].any():
        _refuse(name, "With grid=True each step is whole, and cannot pass equal money.")


def _refuse(name: str, reason: str) -> NoReturn:
    _refuse_aim(f"the limit '{name}'", reason)


def _refuse_aim(aim: str, reason: str) -> NoReturn:
    raise InputError(f"The method 'spsa' cannot take {aim}. {reason} {_DEFAULT_TAKES_IT}")
