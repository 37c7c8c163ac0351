"""Segments that share ground: one inside another, as range rings are drawn, or side by side."""

from collections.abc import Sequence

import numpy as np
import shapely

from allocator.errors import InputError
from allocator.reading.header import listed
from allocator.space import Array

_SLIGHT = 0.05  # of an area: outlines are drawn by hand
_SAME_CENTRE = 0.1  # of the square root of the inner area
_ROUNDING = 0.005


def _pairs(outlines: np.ndarray) -> tuple[np.ndarray, np.ndarray, Array]:
    """For each two that share ground: the smaller, the larger, and the km² that they share."""
    rank = np.argsort(np.argsort(shapely.area(outlines), kind="stable"))
    small, large = shapely.STRtree(outlines).query(outlines, "intersects")
    small, large = small[rank[small] < rank[large]], large[rank[small] < rank[large]]
    shared = shapely.area(shapely.intersection(outlines[small], outlines[large]))
    return small[shared > 0], large[shared > 0], shared[shared > 0]


def _without(outlines: np.ndarray, small: np.ndarray, large: np.ndarray) -> np.ndarray:
    cut = outlines.copy()
    for j in np.unique(large):
        cut[j] = outlines[j].difference(shapely.union_all(outlines[small[large == j]]))
    return cut


def exclusive(outlines: np.ndarray) -> np.ndarray:
    """Ground that several share goes to the smallest, as a drifting particle does."""
    return _without(outlines, *_pairs(outlines)[:2])


class Nesting:
    """The polygons that lie inside others. `parents` holds the smallest round each, or -1."""

    def __init__(self, outlines: np.ndarray, is_polygon: np.ndarray) -> None:
        self._outlines, area = outlines, shapely.area(outlines)
        small, large, shared = _pairs(outlines)
        inside = (shared > (1 - _SLIGHT) * area[small]) & (shared < (1 - _SLIGHT) * area[large])
        inside &= is_polygon[small] & is_polygon[large]
        self._inner, self._outer = small[inside], large[inside]
        self.parents = np.full(len(outlines), -1)
        for at in np.argsort(-area[self._outer]):
            self.parents[self._inner[at]] = self._outer[at]

    def rings(self, names: Sequence[str], name: str, notes: list[str]) -> np.ndarray:
        """Each outline without those inside it, unless they leave nothing of it."""
        cut = _without(self._outlines, self._inner, self._outer)
        is_ring = shapely.area(cut) > _SLIGHT * shapely.area(self._outlines)
        if outer := [names[j] for j in np.unique(self._outer) if is_ring[j]]:
            notes.append(
                f"{name}: polygons inside others were cut out of them, so that no ground counts "
                f"twice. What is left is the segment: {listed(outer)}."
            )
        return np.where(is_ring, cut, self._outlines)

    def own_poa(
        self, given: Array, meaning: str | None, whole: float, names: Sequence[str], name: str
    ) -> Array:
        """Each polygon's POA without that of those inside it. `whole` is what all may add up to."""
        inner = np.flatnonzero(self.parents >= 0)
        outer = self.parents[inner]
        if not len(inner) or meaning == "own":
            return given
        own = given - np.bincount(outer, given[inner], len(given))
        if meaning == "cumulative":
            for j in np.flatnonzero(own < -_ROUNDING * given.max())[:1]:
                raise InputError(
                    f"{name}: {names[j]!r} has less POA than the polygons inside it, which "
                    'nested_poa = "cumulative" does not allow.'
                )
            return own.clip(0)
        centres = shapely.centroid(self._outlines)
        apart = shapely.distance(centres[inner], centres[outer])
        concentric = (apart < _SAME_CENTRE * np.sqrt(shapely.area(self._outlines[inner]))).all()
        too_much = given.sum() > whole * (1 + _ROUNDING)
        if (own[outer] > 0).all() and concentric or (own > -1e-9).all() and too_much:
            raise InputError(
                f"{name}: {names[inner[0]]!r} lies inside {names[outer[0]]!r}. If the POA of the "
                'outer polygon includes that of the inner, set nested_poa = "cumulative". If it is '
                'for the ground between them alone, set nested_poa = "own".'
            )
        return given


def note_overlap(
    outlines: np.ndarray, names: Sequence[str], outcome: str, name: str, notes: list[str]
) -> None:
    small, large, shared = _pairs(outlines)
    much = shared > _SLIGHT * shapely.area(outlines[small])
    for i, j in np.sort([small[much], large[much]], axis=0).T[:1]:
        notes.append(
            f"{name}: {names[i]!r} and {names[j]!r} overlap, one of {much.sum():,} such pairs. "
            f"{outcome}"
        )
