"""Plans that keep a set of rules, found by HiGHS; or a few rules that no plan keeps together.

The programme has a variable for each entry x and, under a limit on moves, one for the units
m >= max(today - x, 0) that leave it. The plan nearest to a point p minimises a broken line through
sum (x - p)^2, so that a change is spread over many entries and not loaded on one.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from allocator.highs import SOLVER_TOLERANCE, minimise
from allocator.rules import Array, Mask, Rules

SEGMENTS = 5  # of the broken line, on each side
FIRST_SEGMENT = 0.02  # of a divisible entry's range
NEAR_ENOUGH = 0.05  # the relative gap at which the nearest plan is not sought further
MOST_NODES = 200  # a bound on time
EXACT_NODES = 20_000  # for a plan that is the answer itself


class Region(NamedTuple):
    """The plans within the bounds and the rules, whole but for `divisible` types."""

    lower: Array
    upper: Array
    divisible: Mask
    rules: Rules

    def any_plan(self) -> Array | None:
        return self._solve(np.zeros(self.lower.size))

    def cheapest(self, prices: Array) -> Array | None:
        found = self._solve(
            prices.ravel(), options={"mip_rel_gap": 0.0, "mip_max_nodes": EXACT_NODES}
        )
        return self.any_plan() if found is None else found

    def most_of(self, kind: int) -> float:
        """An upper bound on a type's total, or infinity."""
        relaxed = self._replace(divisible=np.ones_like(self.divisible))
        costs = np.zeros(self.lower.shape)
        costs[:, kind] = -1
        plan = relaxed._solve(costs.ravel())
        return np.inf if plan is None else float(plan[:, kind].sum())

    def nearest(self, point: Array) -> Array | None:
        """`point` is whole where plans are, and the bounds are finite."""
        size, span = point.size, np.maximum(self.upper - self.lower, ~self.divisible).ravel()
        span = np.where(span > 0, span, 1)
        first = np.where(np.tile(self.divisible, len(point)), FIRST_SEGMENT * span, 1)
        edges = np.geomspace(first, np.maximum(span, first * 2.0 ** (SEGMENTS - 1)), SEGMENTS)
        edges = np.vstack([np.zeros(size), np.where(first == 1, np.round(edges), edges)])
        widths, slopes = np.diff(edges, axis=0), edges[1:] + edges[:-1]
        widths[-1] = np.inf
        each = sparse.eye_array(size)
        link = sparse.hstack([each, *[-each] * SEGMENTS, *[each] * SEGMENTS])
        costs = np.r_[np.zeros(size), np.tile((slopes / slopes[0].min()).ravel(), 2)]
        options = {"mip_rel_gap": NEAR_ENOUGH, "mip_max_nodes": MOST_NODES}
        found = self._solve(costs, (link, point.ravel(), np.tile(widths.ravel(), 2)), options)
        return self.any_plan() if found is None else found

    def _solve(
        self,
        costs: Array,
        more: tuple[Any, Array, Array] | None = None,
        options: dict[str, Any] | None = None,
    ) -> Array | None:
        """`more` is further equations, their right sides, and their new variables' upper bounds."""
        rules, size = self.rules, self.lower.size
        link, sides, widths = more or (sparse.csr_array((0, size)), np.zeros(0), np.zeros(0))
        moves = size * bool(rules.leaving.any())
        leaving = sparse.kron(np.ones((1, len(self.lower))), sparse.csr_array(rules.leaving))
        per_unit = 1 / np.where(rules.largest_weights > 0, rules.largest_weights, 1)
        between = sparse.csr_array((len(rules), len(widths)))
        uses = sparse.hstack([rules.weights, between, sparse.csr_array(leaving)[:, :moves]])
        left = sparse.eye_array(moves, size + len(widths)), sparse.eye_array(moves)
        idle = sparse.csr_array((len(sides), moves))
        rows = [sparse.diags_array(per_unit) @ uses, sparse.hstack([link, idle])]
        matrix = sparse.vstack([*rows, sparse.hstack(left)] if moves else rows)
        whole = np.tile(~self.divisible, len(self.lower))
        extra = np.zeros(len(widths) + moves)
        bounds = (
            np.r_[self.lower.ravel(), extra],
            np.r_[self.upper.ravel(), widths, [np.inf] * moves],
        )
        for margin in (0, SOLVER_TOLERANCE * (rules.least < rules.most)):
            least = np.r_[rules.least * per_unit + margin, sides, rules.today.ravel()[:moves]]
            most = np.r_[rules.most * per_unit - margin, sides, [np.inf] * moves]
            program = np.r_[costs, np.zeros(moves)], (matrix, least, most), bounds
            found = minimise(*program, np.r_[whole, extra], None, **options or {})
            if found is None:
                return None
            amounts = np.where(whole, np.round(found.point[:size]), found.point[:size])
            plan = np.clip(amounts.reshape(self.lower.shape), self.lower, self.upper) + 0.0
            if rules.hold(plan):
                return plan
        return None


def conflict(region: Region, whole_units: str) -> list[str]:
    """For a region with no plan: names of what cannot hold together, none of them needless."""
    count = len(region.rules)
    names = [*region.rules.names, "the minimums", "the maximums", whole_units]

    def has_plan(kept: Sequence[int]) -> bool:
        rules = [r for r in kept if r < count]
        relaxed = Region(
            region.lower * (count in kept),
            region.upper if count + 1 in kept else np.full(region.upper.shape, np.inf),
            region.divisible | (count + 2 not in kept),
            region.rules.select(rules) if rules else _no_rule(region.rules),
        )
        return relaxed.any_plan() is not None

    return [names[r] for r in sorted(_quick_explain([], list(range(len(names))), has_plan))]


def _no_rule(rules: Rules) -> Rules:
    return replace(rules.select([0]), least=np.array([-np.inf]), most=np.array([np.inf]))


def _quick_explain(
    held: list[int], suspects: list[int], has_plan: Callable[[Sequence[int]], bool]
) -> list[int]:
    """Junker's QuickXplain: a minimal part of `suspects` that conflicts, given `held`."""
    if held and not has_plan(held):
        return []
    if len(suspects) == 1:
        return suspects
    first, second = suspects[: len(suspects) // 2], suspects[len(suspects) // 2 :]
    of_second = _quick_explain(held + first, second, has_plan)
    return _quick_explain(held + of_second, first, has_plan) + of_second
