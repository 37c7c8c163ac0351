"""An operation as teams that cover areas meet it: what touches what, and who is where when."""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from allocator.models.search.areas.team_type import TeamType
from allocator.models.search.assignment import Assignment
from allocator.models.search.formula import ANYWHERE, Flags, Floats, Ints
from allocator.models.search.motion import adjacency
from allocator.models.search.operation import Operation
from allocator.models.search.particles import Particles
from allocator.models.search.segments import Segments

HEADINGS = 8  # in which a patch can be worked, evenly round the compass from the y axis
_LEAST_SHARE = 0.01  # of a team's hours in a segment whose shape is not known
_TOUCHING = 1.25  # squares side by side are 1 side apart, and corner to corner 1.41


class Terrain:
    """`links` is None where nothing says which segments are neighbours."""

    def __init__(self, operation: Operation) -> None:
        self.operation, self.subject = operation, operation.subject
        self.is_timed = isinstance(self.subject, Particles)
        self.links = _links(operation)
        self.types = self.types_of(operation)

    def types_of(self, operation: Operation) -> list[TeamType]:
        segments, types = operation.segments, []
        for k, sortie in enumerate(operation.sorties):
            crossing = np.sqrt(segments.area_km2) / np.maximum(operation.speeds_kmh[k], 1e-9)
            if segments.centres_km is None:
                crossing = np.minimum(crossing, _LEAST_SHARE * sortie.hours)
            cap = operation.formula.cap[:, k]
            types.append(TeamType(sortie, segments, crossing, cap, self.links))
        return types

    def exposure(self, t: int, k: int) -> sparse.csr_array:
        """The share of the type's hours of searching that each state spends in each segment."""
        members, count = self.subject.members(t), self.subject.segments
        if not self.is_timed:
            return members
        sortie = self.types[k].sortie
        travel = float(np.median(np.minimum(sortie.travel, sortie.hours / 4)))
        on_scene = on_scene_by_slice(self.operation, k, np.array([travel]))[:, 0]
        return sparse.csr_array(
            sparse.kron([on_scene / on_scene.sum()], sparse.eye_array(count)) @ members
        )

    def touching(self, k: int, team: int, before: Assignment | None) -> Iterator[Flags]:
        """The segments within one move of a team's patch before, or else of its start."""
        limit = self.operation.formula.limits[k]
        if limit is not None and before is not None:
            yield from self.within_reach(k, before.segments)
        elif limit is not None and limit.starts[team] != ANYWHERE:
            yield from self.within_reach(k, [limit.starts[team]])

    def within_reach(self, k: int, segments: Iterable[int]) -> Iterator[Flags]:
        if limit := self.operation.formula.limits[k]:
            marks = np.zeros(self.subject.segments, dtype=bool)
            marks[limit.reach[list(segments)].indices] = True
            yield marks

    def in_order(self, segments: Ints, heading: int) -> Ints:
        """The places in `segments` along a creeping line that advances on this heading."""
        if self.operation.segments.centres_km is None:
            return np.arange(len(segments))
        along, across = self.along(heading)[segments], self.along(heading + HEADINGS // 4)[segments]
        rows = np.unique(along.round(6), return_inverse=True)[1]
        return np.lexsort((across * (-1) ** rows, rows))

    def along(self, heading: int) -> Floats:
        """How far each segment lies on this heading."""
        angle = 2 * math.pi * heading / HEADINGS
        return self.operation.segments.centres_km @ [math.sin(angle), math.cos(angle)]

    def usual_heading(self, t: int, k: int, segments: Ints) -> int:
        """With the drift; for a still subject along the patch, from the end nearer to base."""
        if (centres := self.operation.segments.centres_km) is None:
            return 0
        if self.is_timed:
            return self._with_the_drift[t]
        heading = HEADINGS // 4 * int(np.ptp(centres[segments], axis=0).argmin() == 1)
        along, travel = self.along(heading)[segments], self.types[k].sortie.travel[segments]
        return heading + HEADINGS // 2 * bool(travel[along.argmin()] > travel[along.argmax()])

    @cached_property
    def _with_the_drift(self) -> list[int]:
        subject = self.subject
        assert isinstance(subject, Particles)
        sets = (
            subject.start @ subject.velocity_kmh(t)[: len(subject.start)]
            for t in range(self.operation.periods)
        )
        return [round(math.atan2(*each) * HEADINGS / (2 * math.pi)) % HEADINGS for each in sets]


def on_scene_by_slice(operation: Operation, k: int, travel: Floats) -> Floats:
    """By slice, the mean hours for which a team with each time of `travel` is searching.

    It has arrived by the time u with the chance 1 - exp(-(u - travel) / delay).
    """
    sortie = operation.sorties[k]
    ends = np.linspace(0, operation.hours, operation.subject.slices + 1)[:, None]
    since = np.clip(ends - travel, 0, np.maximum(sortie.hours - 2 * travel, 0))
    lost = -sortie.delay * np.expm1(-since / sortie.delay) if sortie.delay else 0
    return np.maximum(np.diff(since - lost, axis=0), 0)


def _links(operation: Operation) -> sparse.csr_array | None:
    segments, motion = operation.segments, operation.motion
    has_graph = segments.neighbours is not None or (motion and motion.graph is not None)
    if has_graph or segments.outlines is not None:
        return adjacency(segments, motion, "tasking")
    return None if segments.centres_km is None else _side_by_side(segments)


def _side_by_side(segments: Segments) -> sparse.csr_array:
    """Segments known only by centre and area are taken as squares."""
    sides, centres = np.sqrt(segments.area_km2), segments.centres_km
    near = KDTree(centres).query_ball_point(centres, _TOUCHING * sides)
    first, second = np.repeat(np.arange(len(sides)), list(map(len, near))), np.concatenate(near)
    apart = np.linalg.norm(centres[first] - centres[second], axis=1)
    kept = (first != second) & (apart <= _TOUCHING * (sides[first] + sides[second]) / 2)
    links = sparse.csr_array((np.ones(kept.sum()), (first[kept], second[kept])), (len(sides),) * 2)
    return sparse.csr_array(links.maximum(links.T))
