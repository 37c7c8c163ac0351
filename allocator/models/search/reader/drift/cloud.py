"""A cloud of particles: where each is at every time, and the probability that they spread."""

from datetime import UTC, datetime, timedelta

import numpy as np
import shapely

from allocator.errors import InputError
from allocator.models.search import Segments
from allocator.models.search.particles import Trajectories
from allocator.models.search.plane import Plane
from allocator.models.search.reader.coordinates import may_be_degrees, plane_amid
from allocator.models.search.reader.drift.drift_record import ADRIFT, ASHORE, DriftRecord
from allocator.models.search.reader.drift.opendrift import NETCDF_MARKS, read_opendrift
from allocator.models.search.reader.drift.particle_table import read_particle_table
from allocator.models.search.reader.keys import Keys
from allocator.models.search.reader.poa import probabilities
from allocator.models.search.reader.surfaces import cells_over, round_side, square_cells
from allocator.reading.decoding import read_bytes
from allocator.reading.source import Source
from allocator.space import Array

_SCOTT = 3.5  # Scott's rule: a histogram's bins are this many deviations, over n ** (1 / 4)
_DEFAULT_CELLS = 5000  # at most
_LEAST_SIDE_M = 100
_MARGIN_KM = 0.001  # so that no particle lies on the rim of the grid
_SAME_HOUR = 1e-6
_MOST_KM = 5000  # from the middle of the cloud; one flat map cannot hold more


class Cloud:
    def __init__(self, source: Source, keys: Keys, name: str) -> None:
        data = read_bytes(source.file(name))
        if data.startswith(NETCDF_MARKS):
            record = read_opendrift(data, name)
        else:
            record = read_particle_table(source, keys, name)
        self.name, self._notes, self._cell_m = name, source.notes, keys.cell_m
        known = record.degrees[~np.isnan(record.degrees).any(-1)]
        if not len(known) or not may_be_degrees(known).all():
            raise InputError(f"{name} gives no particle a longitude and latitude on the earth.")
        form = record.form or keys.poa_as
        self._weights = probabilities(record.weights, form, keys.rest_of_world, name, source.notes)
        self._hours, self._start = _clock(source, keys.start_time, name, record)
        self._plane = plane_amid(known)
        km = self._plane.to_km(record.degrees.reshape(-1, 2)).reshape(record.degrees.shape)
        km[np.isnan(record.degrees).any(-1)] = np.nan
        if (far := np.nanmax(np.abs(km))) > _MOST_KM:
            raise InputError(
                f"{name}: a particle is {far:,.0f} km from the rest. Leave a position that is not "
                "known empty."
            )
        self._km = _completed(km, record)
        self._at_start = self._at_hour_zero()
        self.total = float(self._weights[~np.isnan(self._at_start[:, 0])].sum())
        self._note_fates(record)

    @property
    def moves(self) -> bool:
        return len(self._hours) > 1

    def trajectories(self, plane: Plane) -> Trajectories | None:
        """None for a snapshot, which is only POA."""
        if not self.moves:
            return None
        return Trajectories(self._weights, self._hours, self._on(plane, self._km), self._start)

    def cells(self) -> Segments:
        low, high = np.nanmin(self._km, (0, 1)), np.nanmax(self._km, (0, 1))
        side = self._cell_m or self._default_side(high - low)
        plane, (rows, columns) = cells_over(
            self._plane, low - _MARGIN_KM, high + _MARGIN_KM, side, self.name, "cell_m"
        )
        if not self._cell_m:
            self._notes.append(
                f"{self.name}: the particles were counted in {rows} rows of {columns} cells of "
                f"{side:,.6g} m. The key cell_m chooses another side."
            )
        steps = self._on(plane, self._at_start) * 1000 // side
        there = ~np.isnan(steps[:, 0])
        column, up = steps[there].astype(int).T
        poa = np.zeros((rows, columns))
        np.add.at(poa, (rows - 1 - up, column), self._weights[there])
        return square_cells(poa, side, plane, empty=self.moves)

    def onto(self, outlines: np.ndarray, plane: Plane) -> Array:
        km = self._on(plane, self._at_start)
        there = ~np.isnan(km[:, 0])
        particle, segment = shapely.STRtree(outlines).query(shapely.points(km[there]), "intersects")
        particle, first = np.unique(particle, return_index=True)  # one on a border counts once
        poa = np.zeros(len(outlines))
        np.add.at(poa, segment[first], self._weights[there][particle])
        return poa

    def _on(self, plane: Plane, km: Array) -> Array:
        if plane.crs == self._plane.crs:
            return km - np.divide(plane.origin, 1000)
        moved, there = np.full(km.shape, np.nan), ~np.isnan(km[..., 0])
        moved[there] = plane.to_km(self._plane.to_degrees(km[there]))
        return moved

    def _at_hour_zero(self) -> Array:
        after = int(np.searchsorted(self._hours, 0))
        if self._hours[after] == 0:
            return self._km[after]
        share = self._hours[after] / (self._hours[after] - self._hours[after - 1])
        return share * self._km[after - 1] + (1 - share) * self._km[after]

    def _default_side(self, extent_km: Array) -> float:
        spreads = [np.nanstd(at, axis=0).mean() for at in self._km if not np.isnan(at).all()]
        smooth = _SCOTT * np.median(spreads) / len(self._weights) ** 0.25
        few = max(np.sqrt(extent_km.prod() / _DEFAULT_CELLS), extent_km.max() / _DEFAULT_CELLS)
        return round_side(max(1000 * smooth / 2, 1000 * few, _LEAST_SIDE_M))

    def _note_fates(self, record: DriftRecord) -> None:
        absent = np.isnan(self._km[..., 0])
        groups = {
            "strand, and stay where they do": (record.fates == ASHORE).any(0) & ~absent[-1],
            "have no position at the start, and are in the rest of the world (ROW) while they have "
            "none": np.isnan(self._at_start[:, 0]),
            "end before the file does without stranding, and then join the rest of the world "
            "(ROW)": absent[-1] & ~absent[self._hours >= 0].all(0),
        }
        for fate, these in groups.items():
            if these.any():
                self._notes.append(
                    f"{self.name}: {these.sum():,} of the particles, with "
                    f"{self._weights[these].sum():.1%} of the probability, {fate}."
                )


def _clock(
    source: Source, start: datetime | None, name: str, record: DriftRecord
) -> tuple[Array, datetime | None]:
    """The file's times as hours from the start of the search, and the date of that start."""
    hours, first = record.hours, record.first_time
    if len(hours) == 1:
        if first:
            source.notes.append(f"{name} has one time, {_shown(first)}, which gives the POA.")
        return np.zeros(1), None
    if first is None:
        if hours[0] <= 0 < hours[-1]:
            return hours, None
        source.notes.append(f"{name}: the search starts at its first time, hour {hours[0]:g}.")
        return hours - hours[0], None
    first = datetime.fromtimestamp(first.timestamp(), UTC)
    if start is None:
        source.notes.append(
            f"{name}: the search starts at its first time, {_shown(first)}. For another, give "
            "start_time."
        )
        return hours, first
    if start.tzinfo is None:
        start = start.replace(tzinfo=UTC)
        source.notes.append(f"start_time has no zone, so it was read in the clock of {name}, UTC.")
    hours = hours - (start - first).total_seconds() / 3600
    hours[np.abs(hours) < _SAME_HOUR] = 0
    if not hours[0] <= 0 <= hours[-1]:
        last = first + timedelta(hours=record.hours[-1])
        raise source.error(
            f"start_time is {_shown(start)}, but {name} runs from {_shown(first)} to "
            f"{_shown(last)}. Correct it, or run the drift model for the time of the search."
        )
    return hours, start


def _shown(time: datetime) -> str:
    return f"{time.astimezone(UTC):%Y-%m-%d %H:%M} UTC"


def _completed(km: Array, record: DriftRecord) -> Array:
    """Bridge the gaps in each track, hold what has stranded, and end what has gone."""
    known = ~np.isnan(km[..., 0])
    for particle in np.flatnonzero(~known.all(0) & known.any(0) | (record.fates != ADRIFT).any(0)):
        track, fates, seen = km[:, particle], record.fates[:, particle], known[:, particle]
        # One that floats off again is adrift to the end.
        last_adrift = np.flatnonzero(seen & (fates == ADRIFT)).max(initial=-1)
        ends = last_adrift + 1 + np.flatnonzero(fates[last_adrift + 1 :] != ADRIFT)
        stranded = len(ends) > 0 and fates[ends[0]] == ASHORE
        if len(ends) and not stranded:
            seen[ends[0] + 1 :] = False
        if not seen.any():
            track[:] = np.nan
            continue
        for along in track.T:
            end = along[seen][-1] if stranded else np.nan
            along[:] = np.interp(record.hours, record.hours[seen], along[seen], np.nan, end)
    return km
