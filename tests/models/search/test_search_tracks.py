"""Tracks are laid out with geodesics, so their lengths do not come from the plane under test."""

from datetime import UTC, datetime, timedelta

import gpxpy.gpx
import numpy as np
import pytest
import shapely
from pyproj import Geod

from allocator.errors import InputError
from allocator.models.search import Segments
from allocator.models.search.briefing import Briefing, Leg
from allocator.models.search.handouts import handout_files
from allocator.models.search.plane import Plane
from allocator.models.search.reader.gpx_tracks import read_tracks
from allocator.reading.source import Source

HOME = (7.5, 46.5)
NOON = datetime(2025, 6, 30, 12, tzinfo=UTC)
ACROSS = [(-0.25, 0.5), (1.5, 0.5)]  # 0.25 km outside, all of West, and half of East


def two_squares(home=HOME):
    outlines = shapely.box([0, 1], 0, [1, 2], 1)
    return Segments(
        ["West", "East"], [0.5, 0.5], 1, outlines=outlines, _plane=Plane.touching(*home)
    )


def walk(corners, kmh=3.0, every=10, start=0.0):
    """Rows of km east, km north and seconds. Each corner is a fix."""
    corners = np.array(corners, dtype=float)
    times = np.append(0, np.hypot(*np.diff(corners, axis=0).T).cumsum()) / kmh * 3600
    seconds = np.union1d(np.arange(0, times[-1], every), times.round(6))
    return np.column_stack([*(np.interp(seconds, times, a) for a in corners.T), seconds + start])


def placed(fixes, home=HOME):
    east, north, seconds = np.transpose(fixes)
    bearings, metres = np.degrees(np.arctan2(east, north)), 1000 * np.hypot(east, north)
    starts = np.broadcast_to(home, (len(east), 2)).T
    longitudes, latitudes, _ = Geod(ellps="WGS84").fwd(*starts, bearings, metres)
    times = [NOON + timedelta(seconds=second) for second in seconds.tolist()]
    return list(zip(latitudes.tolist(), longitudes.tolist(), times, strict=True))


def trk(*stretches, name="Team 1", time="%Y-%m-%dT%H:%M:%S.%fZ", extra=""):
    text = ""
    for fixes in stretches:
        points = (
            f'<trkpt lat="{lat:.8f}" lon="{lon:.8f}">{f"<time>{at:{time}}</time>" * bool(time)}'
            f"{extra}</trkpt>"
            for lat, lon, at in placed(fixes)
        )
        text += f"<trkseg>{''.join(points)}</trkseg>"
    return f"<trk><name>{name}</name>{text}</trk>"


def gpx(*content, root='version="1.1" xmlns="http://www.topografix.com/GPX/1/1"'):
    return f'<?xml version="1.0"?>\n<gpx {root}>{"".join(content)}</gpx>'


@pytest.fixture
def source(tmp_path):
    return Source(tmp_path / "search.toml", {})


@pytest.fixture
def read(source, tmp_path):
    def tracks(text, segments=None):
        (tmp_path / "day1.gpx").write_text(text, "utf-8")
        return read_tracks(source, "day1.gpx", segments or two_squares())

    return tracks


def km_by_segment(passes):
    return [sum(stay.km for stay in passes.stays if stay.segment == j) for j in (0, 1)]


@pytest.mark.parametrize(
    ("version", "home"), [("1.0", HOME), ("1.1", (179.995, -17)), ("1.1", (15, 79))]
)
def test_a_track_written_by_gpxpy_is_shared_among_the_segments(read, source, version, home):
    file, track, stretch = gpxpy.gpx.GPX(), gpxpy.gpx.GPXTrack("K9"), gpxpy.gpx.GPXTrackSegment()
    for latitude, longitude, time in placed(walk(ACROSS), home):
        stretch.points.append(gpxpy.gpx.GPXTrackPoint(latitude, longitude, time=time))
    track.segments.append(stretch)
    file.tracks.append(track)
    (found,) = read(file.to_xml(version), two_squares(home))
    passes = found.passes(10)
    assert (found.name, found.start, found.end) == ("K9", NOON, NOON + timedelta(minutes=35))
    assert km_by_segment(passes) == pytest.approx([1, 0.5], abs=1e-4)
    assert [line.length for line in passes.lines.values()] == pytest.approx([1, 0.5], abs=1e-4)
    assert passes.outside_km == pytest.approx(0.25, abs=1e-4)
    entered = [(stay.start - NOON).total_seconds() for stay in passes.stays]
    assert entered == pytest.approx([300, 1500], abs=1)
    assert source.notes == []


GARMIN = "<extensions><x:TrackPointExtension><x:hr>90</x:hr></x:TrackPointExtension></extensions>"


@pytest.mark.parametrize(
    "text",
    [
        gpx(trk(walk(ACROSS), extra=GARMIN), root='xmlns="g" xmlns:x="garmin"'),
        gpx(trk(walk(ACROSS), name="<![CDATA[A & B]]>"), root='creator="CALTOPO"'),
        gpx(trk(walk(ACROSS), time="%Y-%m-%d %H:%M:%S")),
        gpx(trk(walk(ACROSS), time="%Y-%m-%dT14:%M:%S+02:00")),
        gpx(trk(walk(ACROSS)[::-1])),
        gpx(trk(walk(ACROSS)).replace("<trkseg>", '<trkseg/><trkseg><trkpt lat="0" lon="0"/>')),
        gpx(trk(walk(ACROSS)).replace('lat="46.', 'lat="46,')),
    ],
    ids=["garmin", "caltopo", "no zone", "offset", "newest first", "no fix yet", "comma"],
)
def test_flavours_give_the_same_track(read, text):
    (track,) = read(text)
    assert track.start == NOON
    assert km_by_segment(track.passes(10)) == pytest.approx([1, 0.5], abs=1e-3)


@pytest.mark.parametrize("time", ["", "1970-01-01T00:00:00Z", "2025-06-30T12:00:00Z"])
def test_a_track_without_real_times_counts_whole_and_says_so(read, source, time):
    (track,) = read(gpx(trk(walk(ACROSS, kmh=60, every=1), time=time)))
    assert track.start is None
    assert km_by_segment(track.passes(10)) == pytest.approx([1, 0.5], abs=1e-3)
    assert "times are missing from 'Team 1'" in source.notes[0]


@pytest.mark.parametrize("form", ["two stretches", "one stretch", "no times"])
def test_nothing_is_searched_across_a_gap(read, form):
    before, after = walk([(0.1, 0.5), (0.4, 0.5)]), walk([(1.2, 0.5), (1.9, 0.5)], start=2000)
    stretches = (before, after) if form == "two stretches" else (np.vstack([before, after]),)
    (track,) = read(gpx(trk(*stretches, **({"time": ""} if form == "no times" else {}))))
    passes = track.passes(10)
    assert [*km_by_segment(passes), passes.gap_km] == pytest.approx([0.3, 0.7, 0.8], abs=1e-3)


def test_the_drive_to_the_start_is_not_searching(read):
    drive = walk([(-1, 0.1), (1.5, 0.1)], kmh=50, every=2)
    (track,) = read(gpx(trk(np.vstack([drive, walk([(1.5, 0.1), (1.5, 0.9)], start=182)]))))
    passes = track.passes(10)
    assert [*km_by_segment(passes), passes.too_fast_km] == pytest.approx([0, 0.8, 2.5], abs=0.03)


@pytest.mark.parametrize(("kmh", "every", "spacing"), [(2, 2, 0.02), (2, 15, 0.02), (36, 1, 0.05)])
def test_jitter_adds_no_length_to_parallel_tracks(read, kmh, every, spacing):
    corners = [(x, 0.2 + row * spacing) for row in range(6) for x in (0.2, 0.6)[:: (-1) ** row]]
    fixes = walk(corners, kmh, every)
    fixes[:, :2] += np.random.default_rng(1).normal(0, 0.003, (len(fixes), 2))
    (track,) = read(gpx(trk(fixes)))
    assert km_by_segment(track.passes(3 * kmh))[0] == pytest.approx(2.4 + 5 * spacing, rel=0.04)


def test_an_hour_at_a_halt_searches_nothing(read):
    seconds = np.arange(0, 3600, 5)
    noise = np.random.default_rng(2).normal(0, 0.004, (len(seconds), 2))
    wander = 0.008 * np.column_stack([np.sin(seconds / 50), np.sin(seconds / 80)])
    (track,) = read(gpx(trk(np.column_stack([0.5 + noise + wander, seconds]))))
    assert km_by_segment(track.passes(10))[0] < 0.05  # the fixes joined up make 5 km


def test_a_wild_fix_is_dropped(read):
    fixes = walk([(0.1, 0.5), (0.9, 0.5)])
    fixes[40, 0] = 1.6
    passes = read(gpx(trk(fixes)))[0].passes(1000)
    assert [*km_by_segment(passes), passes.wild_fixes] == pytest.approx([0.8, 0, 1], abs=1e-3)


def test_a_track_along_a_border_counts_once(read):
    (track,) = read(gpx(trk(walk([(1, 0.1), (1, 0.9)]))))
    assert sum(km_by_segment(track.passes(10))) == pytest.approx(0.8, abs=1e-3)


@pytest.mark.parametrize(
    ("other", "reason"),
    [
        (trk(walk(ACROSS), name="Other"), "repeats an earlier one"),
        (trk(walk([(0, 0), (1, 1)]), name="Other", time=""), "has no times, unlike the others"),
        (trk(walk([(90, 0), (91, 0)]), name="Other"), "no nearer than 20 km"),
        (trk(name="Other"), "fewer than two points"),
    ],
    ids=["copy", "drawn", "far", "empty"],
)
def test_what_was_not_walked_here_is_left_out_by_name(read, source, other, reason):
    assert [track.name for track in read(gpx(trk(walk(ACROSS)), other))] == ["Team 1"]
    (note,) = source.notes
    assert reason in note and "'Other'" in note


SQUARE = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 0)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is not GPX: it is empty"),
        ("<kml/>", "is not GPX: it begins with 'kml'"),
        (gpx(trk(walk(ACROSS)))[:-40], "not valid XML.*line 2"),
        (gpx('<rte><rtept lat="46.5" lon="7.5"/></rte>'), "only routes"),
        (gpx('<wpt lat="46.5" lon="7.5"/>'), "only waypoints"),
        (gpx(trk(SQUARE, time="")), "only outlines segments"),
        (gpx(trk(walk(ACROSS)).replace('lat="46.', 'lat="146.')), r"'Team 1'\), point 1: lat"),
        (gpx(trk(walk(ACROSS), time="%d/%m/%Y")), "point 1: the time '30/06/2025'"),
    ],
    ids=["empty", "kml", "cut off", "route", "waypoint", "outline", "latitude", "time"],
)
def test_other_files_are_refused_with_the_cause(read, text, cause):
    with pytest.raises(InputError, match=f"day1.gpx.*{cause}"):
        read(text)


def test_the_assignments_are_refused_also_after_another_program_has_saved_them(read):
    briefing = Briefing("Alpha", "ground", 1, (Leg(0, 0, 4, 20, 2, 125, 0.16, 0.5, 0.15),), 0, 0.15)
    text = handout_files("Search", two_squares(), [briefing])["assignments.gpx"]
    saved = gpxpy.parse(text)
    saved.creator = "BaseCamp"
    for given in (text, saved.to_xml()):
        with pytest.raises(InputError, match="assignments? that (was|were) handed out"):
            read(given)


def test_segments_need_a_place_on_the_earth(read):
    with pytest.raises(InputError, match="no outlines on the earth"):
        read(gpx(trk(walk(ACROSS))), Segments.grid([[0.5, 0.5]], 1000))
