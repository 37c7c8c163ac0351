"""A moving subject as a cloud of particles, each one way in which it may have gone.

A particle keeps its exact position from period to period, so drift does not spread it, and the
length of a period does not change where it is at a given time.
"""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np
import shapely
from scipy import sparse

from allocator.models.search.segments import Segments
from allocator.models.search.subject import Floats, Ints, Subject

_SLICES = (8, 48)  # the fewest and most in a period
_SLICES_A_SEGMENT = 6  # for each usual segment's width that the subject moves
_MOST_ENTRIES = 2e7  # particles x slices x periods


@dataclass(frozen=True, eq=False)
class Trajectories:
    """Particles that a drift model has carried.

    Attributes:
        weights: The probability of each. What they lack of 1 is the rest of the world.
        hours: The times of the positions, rising, from the start of the first period.
        positions_km: By time, particle and axis. NaN where a particle is not in the water yet, or
            has left the model's domain. One that has stranded stays where it is.
        start: The time at hour 0, with its zone, where the file has dates.
    """

    weights: Floats
    hours: Floats
    positions_km: Floats
    start: datetime | None = None

    def at(self, hour: float) -> Floats:
        """On the straight line between two known positions. After the last, it stays there."""
        place = float(np.interp(hour, self.hours, np.arange(len(self.hours))))
        if abs(place - round(place)) < 1e-9:
            return self.positions_km[round(place)]
        before, share = int(place), place % 1
        return (1 - share) * self.positions_km[before] + share * self.positions_km[before + 1]

    def later(self, hours: float) -> "Trajectories":
        start = self.start and self.start + timedelta(hours=hours)
        return replace(self, hours=self.hours - hours, start=start)


@dataclass(frozen=True, eq=False)
class Drifters:
    """Particles that each keep one velocity. `home` is the segment that each set out from."""

    weights: Floats
    home: Ints
    positions_km: Floats
    velocity_kmh: Floats

    def at(self, hour: float) -> Floats:
        return self.positions_km + hour * self.velocity_kmh

    def later(self, hours: float) -> "Drifters":
        return replace(self, positions_km=self.at(hours))

    def joined(self, others: "Drifters") -> "Drifters":
        pairs = zip(vars(self).values(), vars(others).values(), strict=True)
        return Drifters(*map(np.concatenate, pairs))


Cloud = Trajectories | Drifters


@dataclass(frozen=True, eq=False)
class Wandering:
    """After a period, mass leaves each segment by `steps` (row to column), as new particles.

    `newcomers` fill every segment evenly, and their weights add up to 1 in each.
    """

    steps: sparse.csr_array
    newcomers: Drifters

    @cached_property
    def staying(self) -> Floats:
        """By segment, and last for what is off the map."""
        return np.append(1 - self.steps.sum(1), 1)


class Particles(Subject):
    """A cloud through `periods` periods. A particle in no segment is in the cell `segments`."""

    def __init__(
        self, cloud: Cloud, ground: Segments, hours: float, periods: int, wander: Wandering | None
    ) -> None:
        self._ground, self._hours, self._wander = ground, hours, wander
        self.clouds = [cloud]
        for _ in range(periods):
            later = self.clouds[-1].later(hours)
            if wander and isinstance(later, Drifters):
                later = later.joined(wander.newcomers)
            self.clouds.append(later)
        self._cells = [self._located(each, 0) for each in self.clouds]
        self._members: dict[int, sparse.csr_array] = {}
        self.start, self.segments, self.states = cloud.weights, len(ground), len(self._cells[-2])
        widths = self.speed_kmh() * hours / np.sqrt(np.median(ground.area_km2))
        affordable = max(_MOST_ENTRIES // (self.states * periods), 2)
        wanted = _SLICES[0] * np.ceil(_SLICES_A_SEGMENT * widths / _SLICES[0])
        self.slices = int(min(np.clip(wanted, *_SLICES), affordable))

    def summed(self, t: int, mass: Floats) -> Floats:
        if mass.ndim > 1:
            return np.array([self.summed(t, row) for row in mass])
        return np.bincount(self._cells[t], mass, self.segments + 1)[:-1].astype(float)

    def seen(self, t: int, values: Floats, outside: float = 1.0) -> Floats:
        return np.append(values, outside)[self._cells[t]]

    def moved(self, t: int, mass: Floats) -> Floats:
        if self._wander is None:
            return mass
        if mass.ndim > 1:
            return np.array([self.moved(t, row) for row in mass])
        wander, cells = self._wander, self._cells[t + 1][: len(mass)]
        arriving = np.bincount(cells, mass, self.segments + 1)[:-1] @ wander.steps
        born = arriving[wander.newcomers.home] * wander.newcomers.weights
        return np.concatenate([mass * wander.staying[cells], born])

    def expected(self, t: int, values: Floats) -> Floats:
        if self._wander is None:
            return values
        wander, older = self._wander, len(self._cells[t])
        cells, born = self._cells[t + 1][:older], values[older:] * wander.newcomers.weights
        onward = wander.steps @ np.bincount(wander.newcomers.home, born, self.segments)
        return values[:older] * wander.staying[cells] + np.append(onward, 0)[cells]

    def transitions(self, t: int) -> sparse.csr_array:
        """Of the particles in each segment, counted alike."""
        before, count = self._cells[t], self.segments
        share = 1 / np.bincount(before)[before]
        pairs = before, self._cells[t + 1][: len(before)]
        step = sparse.csr_array((share, pairs), (count + 1,) * 2)[:count, :count]
        if self._wander:
            step = step @ (self._wander.steps + sparse.diags_array(self._wander.staying[:-1]))
        return sparse.csr_array(step)

    def members(self, t: int) -> sparse.csr_array:
        if t not in self._members:
            middles = (np.arange(self.slices) + 0.5) * self._hours / self.slices
            cells = np.array([self._located(self.clouds[t], hour) for hour in middles])
            part, state = np.nonzero(cells < self.segments)
            places = (part * self.segments + cells[part, state]).astype(np.int32), state
            shape = self.slices * self.segments, cells.shape[1]
            self._members[t] = sparse.csr_array((np.ones(len(state)), places), shape)
        return self._members[t]

    def velocity_kmh(self, t: int = 0) -> Floats:
        """Of each particle, over the period; zero where that is not known."""
        cloud = self.clouds[t]
        return np.nan_to_num(cloud.at(self._hours) - cloud.at(0)) / self._hours

    def speed_kmh(self) -> float:
        """The mean over the particles, in the period where it is greatest."""
        speeds = (np.hypot(*self.velocity_kmh(t).T) for t in range(len(self.clouds) - 1))
        return max(float(np.average(s[: len(self.start)], weights=self.start)) for s in speeds)

    def _located(self, cloud: Cloud, hour: float) -> Ints:
        home = cloud.home if isinstance(cloud, Drifters) else None
        return locate(self._ground, cloud.at(hour), home)


def locate(ground: Segments, points: Floats, home: Ints | None = None) -> Ints:
    """Each point's segment, or `len(ground)`. Where segments overlap: `home`, or the smallest."""
    cells = np.full(len(points), len(ground))
    if ground._grid:
        (rows, columns), (west, south, east, _) = ground._grid, ground.outlines[-1].bounds
        side = east - west
        column, up = np.floor((points - [east - columns * side, south]) / side).T
        inside = (column >= 0) & (column < columns) & (up >= 0) & (up < rows)
        cells[inside] = (rows - 1 - up[inside]) * columns + column[inside]
        return cells
    known = np.flatnonzero(np.isfinite(points).all(1))
    shapely.prepare(ground.outlines)
    near, segment = shapely.STRtree(ground.outlines).query(shapely.points(points[known]))
    inside = shapely.intersects_xy(ground.outlines[segment], *points[known[near]].T)
    point, segment = known[near[inside]], segment[inside]
    size = ground.area_km2[segment] * (True if home is None else segment != home[point])
    order = np.argsort(-size, kind="stable")
    cells[point[order]] = segment[order]
    return cells
