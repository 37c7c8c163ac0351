"""Each file is read back by GDAL, gpxpy or lxml, and compared with the ground it came from."""

import json
import math
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import gpxpy
import lxml.html
import numpy as np
import pyogrio.raw
import pytest
import shapely
from pyproj import Transformer
from shapely.geometry import mapping, shape

from allocator.models.search import Segments
from allocator.models.search.briefing import Briefing, Leg
from allocator.models.search.handouts import cut_at_antimeridian, handout_files
from allocator.models.search.handouts.corners import degrees_and_minutes, utm
from allocator.models.search.plane import Plane

RING = [0, 1, 2, 4, 6, 8, 9, 10]  # of a grid of 3 by 4, round cell 5
# A system, a grid's south-west corner in it, and the metres in its unit.
PLACES = {
    "utm": ("EPSG:32632", (598_000, 6_137_000), 1),
    "feet": ("EPSG:2226", (6_700_000, 2_200_000), 1200 / 3937),
    "antimeridian": ("EPSG:32760", (817_000, 8_115_000), 1),
}


def briefing(team, segments, hours=1.0, resource="ground", period=1, **more):
    legs = [
        Leg(j, at * hours, hours, 20, 2, 45 / hours, hours / 2.25, 0.01, -math.expm1(-hours / 2.25))
        for at, j in enumerate(segments)
    ]
    return Briefing(team, resource, period, tuple(legs), 0.25, legs[0].pod if legs else 0, **more)


def grid(place="utm", size=(3, 4), cell_m=2000):
    cells = Segments.grid(np.full(size, 1 / math.prod(size)), cell_m)
    return replace(cells, _plane=Plane(*PLACES[place][:2]))


def drawn(shapes, names, **more):
    return Segments(names, 0.1, 1, geojson=[mapping(each) for each in shapes], **more)


def in_metres(degrees, place):
    """From the grid's corner, by the system's own definition."""
    crs, corner, unit = PLACES[place]
    project = Transformer.from_crs("EPSG:4326", crs, always_xy=True).transform
    return shapely.transform(degrees, lambda p: (np.column_stack(project(*p.T)) - corner) * unit)


@pytest.fixture
def by_gdal(tmp_path):
    def read(files, suffix):
        (path := tmp_path / f"assignments.{suffix}").write_text(files[path.name], "utf-8")
        meta, _, shapes, columns = pyogrio.raw.read(path, layer=0)
        names = [name.lower() for name in meta["fields"]]
        return shapely.from_wkb(shapes), dict(zip(names, columns, strict=True))

    return read


def pages(files):
    return lxml.html.fromstring(files["teams.html"]).findall(".//article")


def facts(page):
    return {term.text: term.getnext().text for term in page.iter("dt")}


def rows(page, table):
    found = page.xpath(f".//*[@class='{table}']//tr[td]")
    return [[cell.text_content().strip() for cell in row] for row in found]


def features(files):
    return json.loads(files["assignments.geojson"])["features"]


@pytest.mark.parametrize("place", PLACES)
def test_every_file_puts_a_patch_within_a_metre(by_gdal, place):
    files = handout_files("Search", grid(place), [briefing("Alpha", RING)])
    true = shapely.box(0, 0, 6000, 6000) - shapely.box(2000, 2000, 4000, 4000)
    for suffix in ("geojson", "kml"):
        shapes, _ = by_gdal(files, suffix)
        west, _, east, _ = shapely.bounds(parts := shapely.get_parts(shapes)).T
        assert shapely.is_valid(parts).all() and (east - west < 1).all()
        assert len(parts) == (2 if place == "antimeridian" else 1)
        found = shapely.union_all(in_metres(shapely.segmentize(parts, 0.001), place))
        assert true.buffer(1).contains(found) and found.buffer(1).contains(true)

    file = gpxpy.parse(files["assignments.gpx"])
    lines = [[(p.longitude, p.latitude) for p in s.points] for s in file.tracks[0].segments]
    found = in_metres(shapely.segmentize(shapely.MultiLineString(lines), 0.001), place)
    assert shapely.hausdorff_distance(found, true.boundary) < 1
    assert all(-180 <= longitude < 180 for line in lines for longitude, _ in line)

    corners = [(0, 6), (6, 6), (6, 0), (0, 0), (2, 4), (4, 4), (4, 2), (2, 2)]
    printed = [row[1].split(", ")[::-1] for row in rows(pages(files)[0], "positions")]
    for listed in ([(p.longitude, p.latitude) for p in file.waypoints], printed):
        points = in_metres(shapely.points(np.array(listed, dtype=float)), place)
        assert shapely.distance(points, shapely.points(1000 * np.array(corners))).max() < 1
    assert [point.name for point in file.waypoints[:2]] == ["Alpha-01", "Alpha-02"]


def test_ragged_patches_are_single_rings_that_keep_their_ground_and_hours():
    rng = np.random.default_rng(3)
    chosen = [np.flatnonzero(rng.random(64) < 0.75).tolist() for _ in range(6)]
    cells, teams = grid(size=(8, 8), cell_m=100), [briefing(str(c), c) for c in chosen]
    found = features(handout_files("Search", cells, teams))
    assert len({feature["id"] for feature in found}) == len(found)
    for own in chosen:
        parts = [feature for feature in found if feature["properties"]["team"] == str(own)]
        assert all(len(part["geometry"]["coordinates"]) == 1 for part in parts)
        shapes = [shape(part["geometry"]) for part in parts]
        assert all(each.is_valid and each.exterior.is_ccw for each in shapes)
        ground = shapely.union_all(in_metres(shapes, "utm"))
        inside = shapely.dwithin(ground, shapely.points(1000 * cells.centres_km), 1)
        assert np.flatnonzero(inside).tolist() == own
        assert ground.area == pytest.approx(1e4 * len(own), rel=0.005)
        assert sum(part["properties"]["hours"] for part in parts) == pytest.approx(len(own))


def test_drawn_segments_keep_their_ids_and_shapes_as_caltopo_assignments(by_gdal):
    shapes = [shapely.box(7, 60, 7.2, 60.1), shapely.LineString([(7.2, 60), (7.3, 60.05)])]
    segments = drawn(shapes, ["AA", "Trail"], _ids=["id-of-aa", "id-of-trail"])
    teams = [briefing("101", [0, 1], 2.5, "air-scent dogs"), briefing("102", [0], 1, "UAV")]
    files = handout_files("Search", segments, teams)
    first, trail, second = features(files)
    assert [first["id"], trail["id"]] == ["id-of-aa", "id-of-trail"] and second["id"] != first["id"]
    assert second["properties"]["segment_id"] == "id-of-aa"
    # As caltopo_python's addAreaAssignment names them, with its fixed choices.
    fields = {"class": "Assignment", "letter": "AA", "number": "101", "title": "AA 101"}
    fields |= {"resourceType": "DOG", "status": "DRAFT", "timeAllocated": 2.5}
    assert fields.items() <= first["properties"].items()
    assert second["properties"]["resourceType"] == "AIR"
    for suffix in ("geojson", "kml"):
        found, _ = by_gdal(files, suffix)
        assert shapely.hausdorff_distance(found, [*shapes, shapes[0]], 0.1).max() < 5e-6


def test_periods_are_operational_periods_folders_and_pages():
    teams = [briefing("A", [1], period=2), briefing("A", [0]), briefing("B", [], period=2)]
    files = handout_files("Search", grid(), teams)
    titles = {feature["id"]: feature["properties"]["title"] for feature in features(files)}
    periods = [titles[f["properties"]["operationalPeriodId"]] for f in features(files)[:2]]
    assert periods == ["Period 1", "Period 2"]
    assert files["assignments.kml"].count("<Folder>") == 2
    assert [track.name for track in gpxpy.parse(files["assignments.gpx"]).tracks] == [
        "A P1",
        "A P2",
    ]
    assert [facts(page).get("Search") for page in pages(files)] == ["r1c1", "r1c2", None]
    assert "No task" in pages(files)[2].text_content()


def test_a_page_gives_the_figures_of_the_whole_patch():
    close, wide = briefing("A", [0], 3).legs[0], briefing("A", [1], 1).legs[0]
    team = Briefing("A", "ground", 1, (close, wide), 0.25, 0.547)
    (page,) = pages(handout_files("Search", grid(cell_m=300), [team]))
    # 8 km of track over 18 ha.
    assert facts(page)["Mean track spacing"] in ("22 m", "23 m")
    expected = {"Area": "18 ha", "Search time": "4 h", "Expected POD": "55%", "Speed": "2 km/h"}
    assert expected.items() <= facts(page).items()
    assert [row[:5] for row in rows(page, "work")] == [
        ["r1c1", "9 ha", "3 h", "15 m", "74%"],
        ["r1c2", "9 ha", "1 h", "45 m", "36%"],
    ]
    assert rows(page, "positions")[0][2] == "32U 0598000E 6137900N"


@pytest.mark.parametrize("count", [3, 12])
def test_names_that_have_no_room_on_the_map_are_in_the_table(count):
    names = [f"{'Upper Wolf Creek basin' * (count == 3)}{n}" for n in range(count)]
    segments = Segments(names, 0.05, 1, outlines=grid().outlines[:count])
    (page,) = pages(handout_files("Search", segments, [briefing("A", range(count), is_timed=True)]))
    marks, listed = zip(*(row[0].split(" ", 1) for row in rows(page, "work")), strict=True)
    assert ", ".join(listed) == ", ".join(names)
    assert set(marks) <= {text.text for text in page.iter("text")}


def test_times_of_day_follow_the_clocks_when_they_change():
    start = datetime(2025, 3, 30, 1, tzinfo=ZoneInfo("Europe/Oslo"))
    team = briefing("Boat", [0, 1, 2], 0.75, is_timed=True, start=start)
    (page,) = pages(handout_files("Search", grid(), [team]))
    assert [row[1] for row in rows(page, "work")] == ["01:00", "01:45", "03:30"]
    assert facts(page)["On scene"] == "01:00 to 04:15"


@pytest.mark.parametrize(
    ("place", "has_map"),
    [({}, False), ({"centres_km": [(0, 0), (2, 0)]}, True), ({"_grid": (1, 2)}, True)],
)
def test_without_a_place_on_the_earth_there_are_only_pages(place, has_map):
    outlines = shapely.box([0, 1], 0, [1, 2], 1) if "_grid" in place else None
    segments = Segments(["North", "South"], 0.5, 1, outlines=outlines, **place)
    files = handout_files("Search", segments, [briefing("A", [0, 1]), briefing("B", [1])])
    first, _ = pages(files)
    assert list(files) == ["teams.html"] and facts(first)["Search"] == "North, South"
    assert bool(first.xpath(".//svg[@role]")) == has_map
    assert "ground: B." in first.text_content()


def test_a_plan_with_no_tasks_gives_files_that_open():
    files = handout_files("Search", grid(), [])
    assert features(files) == gpxpy.parse(files["assignments.gpx"]).tracks == pages(files) == []


@pytest.mark.parametrize("name", ["<b>&\"x'</b>", "=SUM(A1)", "]]>{{ 1 }}", "Ørn 鷹", "a\0\ufffe"])
def test_names_stay_text(by_gdal, name):
    segments = drawn([shapely.box(7, 60, 7.01, 60.01)], [name])
    files = handout_files(name, segments, [briefing(name, [0], resource=name)])
    shown = name.replace("\0", r"\x00").replace("\ufffe", r"\ufffe")
    (page,) = pages(files)
    assert page.findtext(".//h2") == facts(page)["Search"] == shown
    assert shown in [text.text for text in page.iter("text")]
    assert gpxpy.parse(files["assignments.gpx"]).tracks[0].name == shown
    assert by_gdal(files, "kml")[1]["name"][0] == f"{shown}: {shown}"
    assert by_gdal(files, "geojson")[1]["number"][0] == shown


def test_long_names_stay_apart_on_a_handheld():
    teams = [briefing(f"Mountain rescue {n} of the county", [n]) for n in range(3)]
    file = gpxpy.parse(handout_files("Search", grid(), teams)["assignments.gpx"])
    assert len({point.name for point in file.waypoints}) == 12


@pytest.mark.parametrize(
    ("crs", "east", "north", "zone"),
    [
        ("EPSG:32756", 334_900, 6_252_300, "56H"),  # Sydney
        ("EPSG:32632", 297_400, 6_700_600, "32V"),  # Bergen, west of the zone's usual edge
        ("EPSG:32633", 435_500, 8_763_600, "33X"),  # Ny-Ålesund, likewise
    ],
)
def test_utm_is_in_the_zone_that_a_gps_shows(crs, east, north, zone):
    degrees = Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform(east, north)
    assert utm(*degrees) == (f"{zone} {east:07}E", f"{north}N")


def test_minutes_that_round_to_sixty_carry_over():
    assert degrees_and_minutes(-7.9999999, -33.5) == ("S 33° 30.000′", "W 8° 00.000′")


@pytest.mark.parametrize(
    ("given", "expected"),
    [  # The first two are the examples in section 3.1.9 of RFC 7946.
        ("LINESTRING (170 45, -170 45)", "MULTILINESTRING ((170 45, 180 45), (-180 45, -170 45))"),
        (
            "POLYGON ((170 40, -170 40, -170 50, 170 50, 170 40))",
            "MULTIPOLYGON (((180 40, 180 50, 170 50, 170 40, 180 40)),"
            "((-170 40, -170 50, -180 50, -180 40, -170 40)))",
        ),
        ("POLYGON ((181 0, 182 0, 182 1, 181 0))", "POLYGON ((-179 0, -178 0, -178 1, -179 0))"),
        ("POLYGON ((179 0, -180 0, -180 1, 179 0))", "POLYGON ((179 0, 180 0, 180 1, 179 0))"),
        ("POLYGON Z ((0 0 9, 0 1 9, 1 1 9, 0 0 9))", "POLYGON ((0 0, 1 1, 0 1, 0 0))"),
    ],
)
def test_shapes_are_cut_at_the_antimeridian(given, expected):
    cut = cut_at_antimeridian(mapping(shapely.from_wkt(given)))
    assert shape(cut).equals(shapely.from_wkt(expected))
    assert shape(cut_at_antimeridian(cut)).equals(shape(cut))
    assert shapely.is_ccw(shapely.get_rings(shapely.get_parts(shape(cut)))).all()
