"""Searchers' tracks as coverage: sweep width x the length of track in a segment / its area."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import PurePath
from typing import Any

import numpy as np
import shapely

from allocator.errors import InputError, listed
from allocator.models.search.reader.debrief.shift import Shift, Work
from allocator.models.search.reader.gpx_tracks import Track, read_tracks
from allocator.models.search.reader.track_passes import Passes
from allocator.models.search.subject import Floats
from allocator.models.search.sweeps import Sweeps

_HOUR = timedelta(hours=1)
_FASTEST = (3, 10.0)  # a track is in transit above so many times the search speed, and so many km/h
_REACH = 1.5  # sweep widths from a track, beyond which next to nothing is seen
_OVERCLAIM = 0.1  # of POD, over the share of a segment that was within reach
_ANOTHER_DAY = 12  # hours, beyond a period's
_LATE = 0.1  # of a period


def read_track_files(shift: Shift, names: Sequence[str]) -> list[Work]:
    operation = shift.operation
    tracks = [(n, t) for n in names for t in read_tracks(shift.source, n, operation.segments)]
    origin = _origin(shift, [track for _, track in tracks])
    works, seen = [], set()
    swaths: dict[int, list[tuple[Any, float]]] = defaultdict(list)
    for name, track in tracks:
        texts = track.name, PurePath(name).stem
        team = shift.team_in(*texts)
        if (k := shift.kind_of(team, *texts)) is None:
            raise InputError(
                f"{name}: nothing says whose the track {track.name!r} is, so its sweep width is "
                "not known. Put the team's name, or one of the resources "
                f"{listed(operation.kinds)}, in the name of the file or of the track."
            )
        passes = track.passes(max(_FASTEST[0] * operation.speeds_kmh[k].max(), _FASTEST[1]))
        if (stays := tuple(passes.stays)) and stays in seen:
            shift.source.notes.append(f"{name}: {track.name!r} repeats a track, and was left out.")
            continue
        seen.add(stays)
        sweeps = _sweeps(shift, k, passes, origin)
        works.append(Work(sweeps, np.ones(len(stays), dtype=np.int64), [team] * len(stays)))
        for j, lines in passes.lines.items():
            swaths[j].append((lines, _REACH * operation.widths_m[k][j] / 1000))
        shift.source.notes.append(_account(name, track, team or operation.kinds[k], passes))
    _check_spread(shift, Sweeps.joined([work.sweeps for work in works]), swaths)
    return works


def _sweeps(shift: Shift, k: int, passes: Passes, origin: datetime | None) -> Sweeps:
    operation, stays = shift.operation, passes.stays
    segments = np.array([stay.segment for stay in stays], dtype=np.int64)
    km = np.array([stay.km for stay in stays], dtype=float)
    coverage = km * (operation.widths_m[k] / 1000 / operation.segments.area_km2)[segments]
    whole = np.maximum(np.bincount(segments, coverage)[segments], 1e-300)

    def hours(moments: list[datetime | None]) -> Floats:
        return np.array([(m - origin) / _HOUR if m and origin else np.nan for m in moments], float)

    times = hours([stay.start for stay in stays]), hours([stay.end for stay in stays])
    return Sweeps(segments, coverage / whole * shift.depth(k, whole), *times)


def _origin(shift: Shift, tracks: list[Track]) -> datetime | None:
    """When the period began, by the tracks' clock."""
    times = [moment for track in tracks for moment in (track.start, track.end) if moment]
    if not times:
        return None
    operation, first, last = shift.operation, min(times), max(times)
    hours, span = shift.hours or operation.hours, f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}"
    is_known = operation.start is not None and operation.start.tzinfo is not None
    origin = operation.start if operation.start and is_known else first
    if (last - first) / _HOUR > hours + _ANOTHER_DAY:
        shift.warn(
            f"The tracks run from {span} UTC, far longer than a period, and all were counted. "
            "Remove any that are of another search, or were counted before."
        )
    elif (
        operation.cloud
        and max(origin - first, last - origin - hours * _HOUR) > _LATE * hours * _HOUR
    ):
        shift.warn(
            f"The tracks run from {span} UTC, but the period is {hours:g} hours from "
            f"{origin:%Y-%m-%d %H:%M %Z}. What lies outside it was counted at its nearer end."
        )
    if operation.cloud and not is_known:
        shift.source.notes.append(
            "The period was taken to begin with the first track. To say otherwise, give "
            "start_time, with its zone."
        )
    return origin


def _account(name: str, track: Track, who: str, passes: Passes) -> str:
    left_out = {
        "outside the segments": passes.outside_km,
        "too fast to be searching": passes.too_fast_km,
        "not recorded": passes.gap_km,
    }
    parts = [f"{km:.1f} km {why}" for why, km in left_out.items() if km >= 0.05]
    return (
        f"{name}, {track.name!r}: {sum(stay.km for stay in passes.stays):.1f} km searched by "
        f"{who!r}" + f"; left out {', '.join(parts)}" * bool(parts) + "."
    )


def _check_spread(shift: Shift, sweeps: Sweeps, swaths: dict[int, list[tuple[Any, float]]]) -> None:
    """The formula takes effort as spread over its whole segment."""
    segments, bunched = shift.operation.segments, []
    pod = -np.expm1(-np.bincount(sweeps.segments, sweeps.depth, len(segments)))
    for j in np.flatnonzero(pod > _OVERCLAIM).tolist():
        near = shapely.union_all([lines.simplify(km / 4).buffer(km, 2) for lines, km in swaths[j]])
        share = near.intersection(segments.outlines[j]).area / segments.outlines[j].area
        if pod[j] > share + _OVERCLAIM:
            bunched.append(f"{segments.names[j]} (POD {pod[j]:.0%}, near {share:.0%} of it)")
    if bunched:
        shift.warn(
            f"The tracks keep to a part of {listed(bunched, 5, str)}, so that POD is too high. "
            "Split such a segment on the map, or report its pod in a table instead."
        )
