"""Where a recorded track went: its stays in segments, and the km that do not count."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from allocator.models.search.formula import Floats, Ints
from allocator.models.search.reader.gps_noise import (
    jitter_km,
    steadied,
    steps_km,
    strides,
    wild_fixes,
)

# A gap is a step that is long in itself, and also beside the recording's usual one.
_GAP_SECONDS = 120
_GAP_KM = 0.05
_GAP_KM_WITHOUT_TIMES = 0.2
_GAP_RATIO = 5
_USUAL_STEP = 0.9  # a quantile, since many receivers record less often on a straight
_SPEED_SECONDS = 15  # on each side of a step, so that jitter is not taken for speed
_JUNCTION_SECONDS = 90  # a vehicle that slows for less has set nobody down
_NUDGE_KM = (3e-7, 7e-7)  # so that a track along a border is in one segment, not in both
_TOUCHING_KM = 1e-8


class Recording(NamedTuple):
    """Fixes that follow one another. `seconds` count from 1970, or are all NaN."""

    km: Floats
    seconds: Floats


class Stay(NamedTuple):
    """From entering a segment to leaving it. `segment` is its place in `Segments`."""

    segment: int
    km: float
    start: datetime | None
    end: datetime | None


@dataclass(frozen=True)
class Passes:
    """Ground where segments overlap counts in each of them.

    Attributes:
        stays: In the order of the recording.
        lines: By segment, the track within it, in km on the segments' plane.
        outside_km: In no segment.
        too_fast_km: As in a vehicle.
        gap_km: Straight across breaks in the recording.
        wild_fixes: How many were dropped.
    """

    stays: list[Stay] = field(default_factory=list)
    lines: dict[int, Any] = field(default_factory=dict)
    outside_km: float = 0.0
    too_fast_km: float = 0.0
    gap_km: float = 0.0
    wild_fixes: int = 0


def passes_of(
    recordings: Sequence[Recording], outlines: shapely.STRtree, fastest_kmh: float
) -> Passes:
    wild = [wild_fixes(*recording) for recording in recordings]
    tame = [Recording(km[~bad], t[~bad]) for (km, t), bad in zip(recordings, wild, strict=True)]
    unbroken = [part for recording in tame for part in _between_gaps(recording)]
    gap_km = math.fsum(math.dist(one.km[-1], then.km[0]) for one, then in pairwise(unbroken))
    searched, too_fast_km = [], 0.0
    for recording in unbroken:
        for is_fast, stretch in _by_speed(recording, fastest_kmh):
            if is_fast:
                too_fast_km += float(steps_km(stretch.km).sum())
            elif len(stretch.km) > 1:
                searched.append(stretch)
    stays, lines, outside_km = _overlay(searched, outlines) if searched else ([], {}, 0.0)
    return Passes(stays, lines, outside_km, too_fast_km, gap_km, int(sum(map(np.sum, wild))))


def moment(seconds: float) -> datetime | None:
    return None if math.isnan(seconds) else datetime.fromtimestamp(seconds, UTC)


def _between_gaps(recording: Recording) -> list[Recording]:
    km, seconds = recording
    if len(km) < 2:
        return [recording]
    steps, waits = steps_km(km), np.diff(seconds)
    if np.isnan(seconds[0]):
        usual = np.quantile(steps, _USUAL_STEP)
        is_gap = steps > max(_GAP_KM_WITHOUT_TIMES, _GAP_RATIO * usual)
    else:
        usual = np.quantile(waits, _USUAL_STEP, method="lower")
        is_gap = (waits > max(_GAP_SECONDS, _GAP_RATIO * usual)) & (steps > _GAP_KM) | (waits < 0)
    cuts = np.flatnonzero(is_gap) + 1
    return list(map(Recording, np.split(km, cuts), np.split(seconds, cuts)))


def _by_speed(recording: Recording, fastest_kmh: float) -> Iterator[tuple[bool, Recording]]:
    """Stretches that are too fast and that are not, each rid of its jitter."""
    if len(recording.km) < 2:
        return
    jitter = jitter_km(recording.km)
    km, seconds = steadied(recording.km, jitter), recording.seconds
    is_fast = _too_fast(km, seconds, fastest_kmh)
    for first, last in _runs(is_fast):
        kept = first + strides(km[first : last + 1], seconds[first : last + 1], jitter)
        yield bool(is_fast[first]), Recording(km[kept], seconds[kept])


def _too_fast(km: Floats, seconds: Floats, fastest_kmh: float) -> NDArray[np.bool_]:
    if np.isnan(seconds[0]):
        return np.zeros(len(km) - 1, dtype=bool)
    before = np.searchsorted(seconds, seconds[:-1] - _SPEED_SECONDS)
    after = np.searchsorted(seconds, seconds[1:] + _SPEED_SECONDS, side="right") - 1
    hours = np.maximum(seconds[after] - seconds[before], 1) / 3600
    is_fast = np.hypot(*(km[after] - km[before]).T) > fastest_kmh * hours
    for first, last in _runs(is_fast)[1:-1]:
        is_fast[first:last] |= seconds[last] - seconds[first] < _JUNCTION_SECONDS
    return is_fast


def _runs(marks: NDArray[np.bool_]) -> list[tuple[int, int]]:
    return list(pairwise([0, *(np.flatnonzero(np.diff(marks)) + 1).tolist(), len(marks)]))


def _overlay(
    stretches: list[Recording], outlines: shapely.STRtree
) -> tuple[list[Stay], dict[int, Any], float]:
    km = np.vstack([stretch.km for stretch in stretches]) + _NUDGE_KM
    seconds = np.concatenate([stretch.seconds for stretch in stretches])
    steps = steps_km(km)
    is_walked = steps > 0
    is_walked[np.cumsum([len(stretch.km) for stretch in stretches])[:-1] - 1] = False
    along = np.append(0, np.where(is_walked, steps, steps + 1).cumsum())  # no stay spans a break
    segments, begins, ends = _crossings(km, np.flatnonzero(is_walked), along, outlines)
    covered_to = np.maximum.accumulate(np.append(0, ends))
    inside_km = (covered_to[1:] - np.maximum(covered_to[:-1], begins)).clip(0).sum()
    times = np.interp([begins, ends], along, seconds).T.tolist()
    stays = [
        Stay(segment, length, moment(start), moment(end))
        for segment, length, (start, end) in zip(
            segments.tolist(), (ends - begins).tolist(), times, strict=True
        )
    ]
    lines: dict[int, list[Any]] = {}
    for segment, begin, end in zip(segments.tolist(), begins, ends, strict=True):
        first, last = np.searchsorted(along, (begin, end))
        marks = np.concatenate([[begin], along[first:last], [end]])
        near = slice(max(first - 1, 0), last + 1)
        points = [np.interp(marks, along[near], axis) for axis in km[near].T]
        lines.setdefault(segment, []).append(shapely.linestrings(*points))
    joined = {segment: shapely.multilinestrings(own) for segment, own in lines.items()}
    return stays, joined, max(0.0, round(float(steps[is_walked].sum() - inside_km), 6))


def _crossings(
    km: Floats, walked: Ints, along: Floats, outlines: shapely.STRtree
) -> tuple[Ints, Floats, Floats]:
    """Each stay's segment, and how far along the track it begins and ends, in order."""
    steps = shapely.linestrings(np.stack([km[walked], km[walked + 1]], axis=1))
    step, segments = outlines.query(steps, "intersects")
    inside, around = steps[step], outlines.geometries[segments]
    shapely.prepare(around)
    crosses = ~shapely.contains(around, inside)
    inside[crosses] = shapely.intersection(inside[crosses], around[crosses])
    parts, owner = shapely.get_parts(inside, return_index=True)
    is_line = shapely.length(parts) > _TOUCHING_KM
    parts, fix, segments = parts[is_line], walked[step[owner[is_line]]], segments[owner[is_line]]
    if not len(parts):
        return segments, along[:0], along[:0]
    tips = [shapely.get_coordinates(shapely.get_point(parts, tip)) for tip in (0, -1)]
    begins, ends = along[fix] + np.sort(np.linalg.norm(tips - km[fix], axis=2), axis=0)
    order = np.lexsort((begins, segments))
    segments, begins, ends = segments[order], begins[order], ends[order]
    is_new = (np.diff(segments) != 0) | (begins[1:] > ends[:-1] + _TOUCHING_KM)
    firsts, lasts = np.append(True, is_new), np.append(is_new, True)
    order = np.argsort(begins[firsts])
    return segments[firsts][order], begins[firsts][order], ends[lasts][order]
