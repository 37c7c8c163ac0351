"""From a rounded plan that may break a limit to one that keeps them all, with no solver.

The point that was rounded keeps the limits, and whole entries stay within one unit of it. Units
move one at a time, those rounded furthest first, while that lowers the total excess over the caps.
Where any two groups are nested or apart, that ends with no excess. Units are then sold until the
money is enough, and where it binds, what is left over buys back what was rounded down.
"""

import numpy as np

from allocator.methods.pairwise_spsa import pairwise_constants as c
from allocator.methods.pairwise_spsa.caps import Caps
from allocator.methods.pairwise_spsa.schedules import Rows
from allocator.space import Array, Space


def mended(plan: Array, point: Array, space: Space, caps: Caps, labels: Rows) -> Array | None:
    """Plans have no reserve here. A unit passes only between classes with the same label."""
    plan = plan.copy()
    room, _ = caps.left(plan - space.start[: space.classes])
    for i in np.unique(caps.kinds[(room < 0) & ~space.divisible[caps.kinds]]):
        own = caps.kinds == i
        _ease(plan[:, i], point[:, i], caps.signs[:, own], room[own], labels, caps.open[i])
    if caps.prices.any():
        _balance_money(plan, point, space, caps)
    return plan if space.holds(space.with_reserve(plan)) else None


def _ease(
    amounts: Array, point: Array, signs: Array, room: Array, labels: Rows, is_open: bool
) -> None:
    """Change one type's amounts in place. The last of the partners is the reserve."""
    signs = np.vstack([signs, np.zeros(len(room))])
    while excess := np.maximum(-room, 0).sum():
        sides = signs[:-1, room.argmin()]
        way = -sides.sum() / np.abs(sides).sum()
        want = way * (point - amounts)
        members = np.flatnonzero((sides != 0) & (want > 0))
        for j in members[np.argsort(-want[members], kind="stable")]:
            able = np.append((sides == 0) & (want < 0) & (is_open | (labels == labels[j])), is_open)
            after = room - way * (signs[j] - signs[able])
            partners = np.flatnonzero(able)[np.maximum(-after, 0).sum(1) < excess]
            if len(partners):
                break
        else:
            return
        k = partners[np.append(want, -c.RESERVE_REMAINDER)[partners].argmin()]
        amounts[j] += way
        amounts[k : k + 1] -= way
        room = room - way * (signs[j] - signs[k])


def _balance_money(plan: Array, point: Array, space: Space, caps: Caps) -> None:
    """Change the plan in place, to spend about as much as the point, and no more than there is."""
    start, prices = space.start[: space.classes], caps.prices
    (room, money), (_, unwanted) = caps.left(plan - start), caps.left(point - start)

    def buy(j: int, i: int, amount: float) -> float:
        """As much of it as the caps allow. Gives what that costs."""
        least, most = caps.reach(caps.signs[j], room)
        amount = min(max(amount, least[i]), most[i], space.upper[j, i] - plan[j, i])
        plan[j, i] = min(plan[j, i] + amount, space.upper[j, i])
        room[:] -= caps.signs[j] * (caps.kinds == i) * amount
        return float(amount * prices[j, i])

    def by_size(gaps: Array) -> list[list[int]]:
        chosen = (gaps > 0) & (prices > 0) & ~space.divisible
        return list(np.argwhere(chosen)[np.argsort(-gaps[chosen], kind="stable")].tolist())

    dust = c.DUST * prices.max()
    for j, i in by_size(plan - point):
        if money < -dust:
            money -= buy(j, i, -1)
    if unwanted >= prices.max():
        return  # the money does not bind, so more is not better
    for j, i in by_size(point - plan):
        if prices[j, i] <= min(money + dust, 2 * (money - unwanted)):
            money -= buy(j, i, 1)
    divisible = np.argwhere((prices > 0) & space.divisible).tolist()
    for done, (j, i) in enumerate(divisible):
        if (spare := money - max(unwanted, 0)) > dust:
            money -= buy(j, i, spare / (len(divisible) - done) / prices[j, i])
