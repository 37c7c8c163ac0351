"""Searchers' tracks from GPX 1.0 and 1.1, for the debrief."""

import math
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from allocator.errors import InputError
from allocator.models.search.formula import Floats
from allocator.models.search.handouts.gpx_file import CREATOR
from allocator.models.search.plane import Plane
from allocator.models.search.reader.track_passes import Passes, Recording, moment, passes_of
from allocator.models.search.segments import Segments
from allocator.reading.decoding import parse_xml, read_text
from allocator.reading.header import listed, quoted
from allocator.reading.source import Source

_WHAT_TO_GIVE = "Give the track that the team's GPS or phone recorded, saved as GPX."
_FIRST_YEAR = 1990  # programs that know no time write 1970, 1980 or the year 1
_ON_A_BORDER_KM = 0.005
_FAR_KM = 20  # a receiver also holds its owner's earlier walks


@dataclass(frozen=True, eq=False)
class Track:
    """One `trk` of a file. `start` and `end` are in UTC, or None where it has no times."""

    name: str
    start: datetime | None
    end: datetime | None
    _recordings: list[Recording] = field(repr=False)
    _outlines: shapely.STRtree = field(repr=False)

    def passes(self, fastest_kmh: float) -> Passes:
        """Its stays in segments. Without times, nothing can be told to be too fast."""
        return passes_of(self._recordings, self._outlines, fastest_kmh)


def read_tracks(source: Source, name: str, segments: Segments) -> list[Track]:
    """The file's tracks, in its order. There is at least one."""
    path, plane = source.file(name), segments._plane
    if plane is None or segments.outlines is None:
        raise InputError(
            f"{name} is a GPS track, but the segments have no outlines on the earth to lay it "
            "over. Give them as a map or as a raster with coordinates, or report each segment's "
            "pod or coverage in a table."
        )
    outlines = shapely.STRtree(segments.outlines)
    tracks: list[Track] = []
    left_out: dict[str, list[str]] = {}
    seen = set()
    for number, element in enumerate(_track_elements(read_text(path, source.notes), name), 1):
        title = (element.findtext("{*}name") or "").strip() or path.stem
        recordings = _recordings(element, plane, f"{name}, track {number} ({quoted(title)})")
        content = b"".join(km.tobytes() + seconds.tobytes() for km, seconds in recordings)
        reason = _why_unused(element, recordings, outlines)
        reason = reason or "repeats an earlier one" * (content in seen)
        seen.add(content)
        if reason:
            left_out.setdefault(reason, []).append(title)
            continue
        seconds = np.concatenate([recording.seconds for recording in recordings])
        start, end = moment(np.fmin.reduce(seconds)), moment(np.fmax.reduce(seconds))
        tracks.append(Track(title, start, end, recordings, outlines))
    # Beside recorded tracks, one without times is a drawn line or a receiver's saved copy.
    if any(track.start for track in tracks) and (drawn := [t.name for t in tracks if not t.start]):
        left_out["has no times, unlike the others,"] = drawn
        tracks = [track for track in tracks if track.start]
    reasons = [
        f"{name}: each track that {reason} was left out: {listed(titles)}."
        for reason, titles in left_out.items()
    ]
    if not tracks:
        raise InputError(f"{' '.join(reasons)} No other is in the file. {_WHAT_TO_GIVE}")
    source.notes += reasons
    if untimed := [t.name for t in tracks if any(np.isnan(r.seconds[0]) for r in t._recordings)]:
        source.notes.append(
            f"{name}: times are missing from {listed(untimed)}, so a ride in a vehicle, or a line "
            "that was only drawn, counts there as searching."
        )
    return tracks


def _track_elements(text: str, name: str) -> list[Element]:
    if not text.lstrip().startswith("<"):
        raise InputError(f"{name} is not GPX: it is empty, or is not XML. {_WHAT_TO_GIVE}")
    root = parse_xml(text, name)
    if (kind := root.tag.rpartition("}")[2]) != "gpx":
        raise InputError(f"{name} is not GPX: it begins with {quoted(kind)}. {_WHAT_TO_GIVE}")
    if root.get("creator") == CREATOR:
        raise InputError(
            f"{name} holds the assignments that were handed out, which are a plan and not where "
            f"anybody went. {_WHAT_TO_GIVE}"
        )
    if elements := root.findall("{*}trk"):
        return elements
    nouns = {"{*}rte": "routes", "{*}wpt": "waypoints"}
    held = " and ".join(noun for tag, noun in nouns.items() if root.find(tag) is not None)
    cause = f"only {held}, which do not say where anybody went" if held else "no track"
    raise InputError(f"{name} holds {cause}. {_WHAT_TO_GIVE}")


def _why_unused(track: Element, recordings: list[Recording], outlines: shapely.STRtree) -> str:
    if len(track.findall(".//{*}trkpt")) < 2:
        return "has fewer than two points"
    if track.findtext("{*}cmt") == CREATOR:  # it has been through another program
        return "is an assignment that was handed out"
    km = np.vstack([np.empty((0, 2)), *(recording.km for recording in recordings)])
    west, south, east, north = shapely.total_bounds(outlines.geometries)
    beyond = np.maximum((west, south) - km, km - (east, north))
    if not (beyond < _FAR_KM).all(1).any():
        return f"comes no nearer than {_FAR_KM} km to the segments"
    # A mapping program exports its polygons as tracks, beside those that were walked.
    if all(np.isnan(t[0]) and len(xy) > 3 and (xy[0] == xy[-1]).all() for xy, t in recordings):
        points = shapely.points(km)
        point, segment = outlines.query(points, "dwithin", _ON_A_BORDER_KM)
        borders = shapely.boundary(outlines.geometries[segment])
        if len(set(point[shapely.dwithin(points[point], borders, _ON_A_BORDER_KM)])) == len(points):
            return "has no times and only outlines segments"
    return ""


def _recordings(track: Element, plane: Plane, where: str) -> list[Recording]:
    recordings, before = [], 0
    for stretch in (track, *track.findall("{*}trkseg")):  # some programs write no trkseg
        points = stretch.findall("{*}trkpt")
        fixes = [_fix(point, where, number) for number, point in enumerate(points, before + 1)]
        before += len(points)
        if not fixes:
            continue
        table = np.array(fixes)
        km = plane.to_km(table[:, :2])
        # A receiver with no fix writes 0, 0; the far side of the earth is on no plane.
        is_fix = table[:, :2].any(1) & np.isfinite(km).all(1)
        if is_fix.any():
            recordings.append(_in_order(km[is_fix], table[is_fix, 2]))
    return recordings


def _fix(point: Element, where: str, number: int) -> tuple[float, float, float]:
    written: Any = point.get("lon", ""), point.get("lat", "")
    try:
        longitude, latitude = (float(text.replace(",", ".")) for text in written)
    except ValueError:
        longitude = latitude = math.nan
    if not (abs(longitude) <= 360 and abs(latitude) <= 90):
        raise InputError(
            f"{where}, point {number}: lat {quoted(written[1])} and lon {quoted(written[0])} are "
            "no position in decimal degrees. Mend or delete the point, or export the track again."
        )
    text = next((child.text for child in point if child.tag.rpartition("}")[2] == "time"), None)
    if not (text := (text or "").strip()):
        return longitude, latitude, math.nan
    try:
        time = datetime.fromisoformat(text.upper().removesuffix(" UTC"))
    except ValueError:
        raise InputError(
            f"{where}, point {number}: the time {quoted(text)} is not written as "
            "2025-06-30T14:05:00Z is. Mend or delete it, or export the track again."
        ) from None
    time = time if time.tzinfo else time.replace(tzinfo=UTC)  # as GPX lays down
    return longitude, latitude, time.timestamp() if time.year >= _FIRST_YEAR else math.nan


def _in_order(km: Floats, seconds: Floats) -> Recording:
    """Oldest first, with a time for every fix or for none."""
    timed = np.flatnonzero(~np.isnan(seconds))
    if len(timed) < len(km) / 2 or (len(km) > 1 and np.ptp(seconds[timed]) == 0):
        return Recording(km, np.full(len(km), np.nan))
    seconds = np.interp(np.arange(len(km)), timed, seconds[timed])
    way = -1 if np.sign(np.diff(seconds)).sum() < 0 else 1
    return Recording(km[::way], seconds[::way])
