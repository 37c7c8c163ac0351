"""Plans near a given one that keep a case's rules, found by many hill climbers at once.

Each entry e may take the amounts x_e + k stride_e, for k from -REACH to REACH. A table gives what
each of these adds to some columns, and a climber lowers a merit of the columns' sums:

    columns(k) = base + sum_e table[e, k_e]                                                (1)

The rules' uses are sums of the same kind, exactly. A move changes up to four entries: an exchange
within a type keeps a total, two of them keep a ratio, and unequal amounts spend money anew.
"""

from collections.abc import Callable

import numpy as np

from allocator.methods.response_surface import rs_constants as c
from allocator.methods.response_surface.run_noise import Index
from allocator.methods.response_surface.trend import scales
from allocator.methods.thompson_sampling.plan_lattice import Box, distinct
from allocator.rules import Mask
from allocator.space import Array, Space

Merit = Callable[[Array, float], Array]  # of (climber, move, column), and the climb's progress


def bounds(case: Space) -> Box:
    return case.lower[: case.classes], case.upper[: case.classes]


def held(case: Space, plans: Array, box: Box | None = None) -> Mask:
    lower, upper = box or bounds(case)
    return np.asarray(((plans >= lower) & (plans <= upper)).all((1, 2)) & case.rules.hold(plans))


def movable(case: Space) -> Index:
    """The classes whose share is not fixed; the first, if all are."""
    rows = np.flatnonzero(np.less(*bounds(case)).any(1))
    return rows if len(rows) else np.zeros(1, dtype=np.intp)


def on_grid(case: Space, amounts: Array) -> Array:
    """Whole amounts or, if divisible, powers of two, whose sums leave no dust."""
    powers = 2.0 ** np.round(np.log2(amounts))
    return np.where(case.divisible, powers, np.maximum(np.round(amounts), 1))


class Ladder:
    """The amounts that some `rows` may take, as (entry, rung), about `size` scales apart."""

    def __init__(
        self, case: Space, plan: Array, rows: Index, size: float, box: Box, rng: np.random.Generator
    ) -> None:
        self._case, self._plan, self._rng = case, plan, rng
        lower, upper = np.minimum(box[0], plan), np.maximum(box[1], plan)
        self._entries = (rows[:, None] * case.types + np.arange(case.types)).ravel()
        scale = scales(case, plan)[rows]
        exchanged = (case.rules.least == case.rules.most)[: case.types]
        common = np.quantile(scale, rng.random(), axis=0)  # an exchange needs equal strides
        strides = on_grid(case, size * np.where(exchanged, common, scale)).reshape(-1, 1)
        now, low, high = (x[rows].reshape(-1, 1) for x in (plan, lower, upper))
        wanted = now + strides * np.arange(-c.REACH, c.REACH + 1)
        self.amounts = np.clip(wanted, low, high)
        self.offsets = (self.amounts - now) / scale.reshape(-1, 1)
        self.open = (wanted > low - strides) & (wanted < high + strides)
        self.changes = self.open & (self.amounts != now)
        rules, types = case.rules, self._entries % case.types
        left = np.maximum(rules.today.reshape(-1, 1)[self._entries] - self.amounts, 0)
        uses = (self.amounts - now)[..., None] * rules.weights[:, self._entries].T.toarray()[
            :, None
        ]
        uses += (left - left[:, c.REACH, None])[..., None] * rules.leaving.T[types, None]
        room = np.array([rules.least, rules.most]) - rules.use(plan)
        room += np.outer([-0.5, 0.5], rules.tolerance)
        at_risk = (uses.min(1).sum(0) < room[0]) | (uses.max(1).sum(0) > room[1])
        self._uses, self._room = uses[..., at_risk], room[:, at_risk]

    def singles(self) -> Array:
        """The plan, and then the plan with each of the `changes` alone; rules may be broken."""
        entry, rung = np.nonzero(self.changes)
        rungs = np.full((len(entry) + 1, len(self._entries)), c.REACH)
        rungs[np.arange(len(entry)) + 1, entry] = rung
        return self._plans(rungs)

    def neighbours(self, count: int) -> Array:
        """Plans one random move away."""
        entry, shift = self._moves(count * c.TRIES)
        rung, valid = self._rungs(entry, c.REACH + shift)
        use = self._uses[entry, rung].sum(1)
        chosen = np.flatnonzero(valid & self._within(use))[:count]
        rungs = np.full((len(chosen), len(self._entries)), c.REACH)
        np.add.at(rungs, (np.arange(len(chosen))[:, None], entry[chosen]), shift[chosen])
        return self._plans(rungs)

    def climb(self, base: Array, table: Array, merit: Merit) -> Array:
        """From (climber, column) and (climber, entry, rung, column) to (stage, climber, ...)."""
        count, entries, width = *table.shape[:2], table.shape[-1]
        steps = c.CLIMB_STEPS[0] + int(c.CLIMB_STEPS[1] * entries)
        uses = np.broadcast_to(self._uses, (count, *self._uses.shape))
        table = np.concatenate([table, uses], -1).reshape(count * self.open.size, -1)
        now = np.hstack([base, np.zeros((count, uses.shape[-1]))])
        rungs, each, stages = np.full((count, entries), c.REACH), np.arange(count), []
        moves = (x.reshape(steps, c.PROPOSALS, -1) for x in self._moves(steps * c.PROPOSALS))
        for step, (entry, shift) in enumerate(zip(*moves, strict=True), 1):
            shift[0] = 0  # staying put
            old = rungs[:, entry]
            new, valid = self._rungs(entry, old + shift)
            first = (each[:, None, None] * entries + entry) * self.open.shape[1]
            change = table.take(first + new, 0) - table.take(first + old, 0)
            trial = now[:, None] + np.einsum("cmek->cmk", change)
            valid &= self._within(trial[..., width:])
            best = np.where(valid, merit(trial[..., :width], step / steps), np.inf).argmin(1)
            now = trial[each, best]
            np.add.at(rungs, (each[:, None], entry[best]), shift[best])
            if step in (1, steps // 4, steps // 2, steps):
                stages.append(self._plans(rungs))
        return np.array(stages)

    def _within(self, use: Array) -> Mask:
        return np.asarray(((use >= self._room[0]) & (use <= self._room[1])).all(-1))

    def _rungs(self, entry: Index, wanted: Index) -> tuple[Index, Mask]:
        rung = np.clip(wanted, 0, 2 * c.REACH)
        return rung, ((rung == wanted) & self.open[entry, rung]).all(-1)

    def _moves(self, count: int) -> tuple[Index, Index]:
        """Entries and their shifts in rungs, as (move, 4). No entry shifts twice in a move."""
        rng, types, shape = self._rng, self._case.types, (count, 2, 2)
        row = rng.integers(len(self._entries) // types, size=shape)
        kind = rng.integers(types, size=shape)
        shift = np.minimum(rng.geometric(1 - c.LONG_MOVE, shape), c.REACH)
        shift *= rng.choice([-1, 1], shape)
        alone, exchange, _ = (
            rng.choice(3, (count, 2), p=c.MOVE_KINDS) == np.arange(3)[:, None, None]
        )
        kind[exchange, 1], shift[exchange, 1] = kind[exchange, 0], -shift[exchange, 0]
        shift[alone, 1] = 0
        shift[rng.random(count) > c.SECOND_MOVE, 1] = 0
        if types > 1:
            same_classes = rng.random(count) < 1 / 2
            row[same_classes, 1] = row[same_classes, 0]
        entry, shift = (row * types + kind).reshape(count, -1), shift.reshape(count, -1)
        shift[np.tril(entry[:, :, None] == entry[:, None], -1).any(2)] = 0
        return entry, shift

    def _plans(self, rungs: Index) -> Array:
        plans = np.tile(self._plan.ravel(), (len(rungs), 1))
        plans[:, self._entries] = self.amounts[np.arange(len(self._entries)), rungs]
        return plans.reshape(-1, *self._plan.shape)


def scatter(
    case: Space, plan: Array, size: float, count: int, box: Box, rng: np.random.Generator
) -> list[Array]:
    """Up to `count` other plans of the case, about `size` scales from `plan` in each entry."""
    ladder = Ladder(case, plan, movable(case), size * c.STRIDE_IN_SCATTER, box, rng)
    least = np.abs(ladder.offsets[:, [c.REACH - 1, c.REACH + 1]]).max(1) * c.LEAST_SCATTER
    aims = rng.normal(size=(count, len(least))) + c.COMMON_SHIFT * rng.normal(size=(count, 1))
    aims *= np.maximum(size, least)
    table = (ladder.offsets - aims[..., None])[..., None] ** 2
    found = ladder.climb(np.zeros((count, 1)), table, lambda columns, _: columns[..., 0])[-1]
    plans = distinct([plan, *found[held(case, found)]])
    limits = case.limits
    if len(plans) < min(c.FEW_PLANS, count) or (limits and (limits.least == limits.most).any()):
        sd = np.maximum(size * scales(case, plan), ~case.divisible)
        for widen in np.geomspace(1, c.WIDEST_SOLVE, min(c.SOLVES, count)):
            aim = case.with_reserve(plan + widen * sd * rng.normal(size=plan.shape))
            plans.insert(1, case.nearest(aim)[: case.classes])
    return distinct(plans)[1 : count + 1]
