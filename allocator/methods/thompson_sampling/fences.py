"""Keep each draw's plan within its own cuts, where some plans have failed or fallen off a cliff.

A cut on one entry narrows the draw's box. Any other, a . x <= t, is priced into the rows' costs:

    minimise sum_j cost_j(x_j) + lambda a_j . x_j

and lambda is bisected on a logarithmic scale, over a few descents, towards the least that keeps it.
"""

from collections.abc import Callable

import numpy as np

from allocator.methods.hazards.working_region import Cuts
from allocator.methods.thompson_sampling import ts_constants as c
from allocator.methods.thompson_sampling.plan_lattice import Box, Mask
from allocator.space import Array, Space

Cost = Callable[[Array], Array]  # from (draw, row, option, type) to (draw, row, option)


class Fences:
    """There is one set of `cuts` for each draw, or none at all."""

    def __init__(self, space: Space, cuts: list[Cuts]) -> None:
        self._space, self._cuts = space, cuts

    def narrow(self, box: Box) -> Box:
        if not self._cuts:
            return box
        sides = np.broadcast_to(
            np.reshape(box, (2, -1, *self._space.start.shape)),
            (2, len(self._cuts), *self._space.start.shape),
        )
        boxes = zip(self._cuts, *sides, strict=True)
        lower, upper = np.stack(
            [cuts.narrow(*own, self._space.divisible) for cuts, *own in boxes], 1
        )
        return lower, upper

    def scored(self, scores: Array, plans: Array) -> Array:
        """Scores (draw, plan), with the plans that a draw's cuts bar put last."""
        if not self._cuts:
            return scores
        barred: Mask = np.array([cuts.bar(plans[:, : self._space.classes]) for cuts in self._cuts])
        return np.asarray(scores + barred * (2 * np.ptp(scores) or 1))

    def descents(self, descend: Callable[[Cost], Array], cost: Cost, box: Box) -> Array:
        """The plans that `descend` finds as the multipliers settle."""
        space, found = self._space, [descend(cost)]
        several = [cuts.on_several() for cuts in self._cuts]
        width = max((len(cuts.limits) for cuts in several), default=0)
        if not width:
            return found[0]
        normals = np.zeros((len(several), width, space.rows, space.types))
        limits = np.full((len(several), width), np.inf)
        for k, cuts in enumerate(several):
            count = len(cuts.limits)
            normals[k, :count, : space.classes] = cuts.normals.reshape(
                count, space.classes, space.types
            )
            limits[k, :count] = cuts.limits
        ends = np.stack(box, 2)
        slope = np.abs(np.diff(cost(ends))).sum() / (np.abs(np.diff(ends, axis=2)).sum() or 1)
        multipliers = np.zeros(limits.shape)
        for factor in c.PENALTY_FACTORS:
            broken = np.einsum("dcrt,drt->dc", normals, found[-1]) > limits
            raised = np.where(multipliers > 0, multipliers * factor, slope)
            multipliers = np.where(broken, raised, multipliers / factor)
            if not multipliers.any():
                break
            charges = np.einsum("dc,dcrt->drt", multipliers, normals)[:, :, None]
            found.append(descend(_charged(cost, charges)))
        return np.concatenate(found)


def _charged(cost: Cost, charges: Array) -> Cost:
    return lambda x: cost(x) + (x * charges).sum(-1)
