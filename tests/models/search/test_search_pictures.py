from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely

from allocator.models.search import Resource, SearchStudy, Segments
from allocator.models.search.briefing import Briefing, Leg
from allocator.models.search.pictures import pictures
from allocator.models.search.tasking import Scene
from allocator.report.canvas import to_svg

NAMES = ["$a$ <b>", "007"]


def drawn(segments, teams, **more):
    return pictures(SearchStudy(segments, {"_k9 $x$": teams}, hours=4, **more).solve())


@pytest.mark.parametrize(
    "place",
    [{}, {"centres_km": [(0, 0), (2, 0)]}, {"outlines": shapely.box([0, 1], 0, [1, 2], 1)}],
)
def test_names_are_drawn_as_typed(place):
    (picture,) = drawn(Segments(NAMES, [0.6, 0.3], 1, **place), Resource(7, 50, 2))
    texts = set(ElementTree.fromstring(to_svg(picture.figure)).itertext())
    assert set(NAMES) <= texts
    assert any("_k9 $x$" in text for text in texts)


def test_each_period_has_a_map_with_its_teams_in_their_cells():
    boat = Resource(1, 500, 2, max_move_steps=1, start="r1c1")
    maps = drawn(Segments.grid([[0, 0.4, 0.6]], 1000), boat, periods=2)
    marks = [picture.figure.axes[0].collections[-1].get_offsets().tolist() for picture in maps]
    assert marks == [[[1.5, 0.5]], [[2.5, 0.5]]]
    assert "come from" in maps[1].caption


def test_thousands_of_polygons_make_a_small_picture():
    grid = Segments.grid(np.full((50, 60), 1 / 3000), 300)
    segments = Segments(grid.names, grid.poa, grid.area_km2, outlines=grid.outlines)
    (picture,) = drawn(segments, Resource(1000, 20, 2))
    assert len(to_svg(picture.figure)) < 400_000


def with_patches(segments, patches):
    """The map of teams that share their hours evenly over these segments."""
    plan, briefings = np.zeros((1, len(segments), 1)), []
    for team, own in patches.items():
        plan[0, own, 0] += 1 / len(own)
        legs = tuple(Leg(j, 0, 1, 20, 2, 50, 0.4, 0.01, 0.33) for j in own)
        briefings.append(Briefing(team, "ground", 1, legs, 0, 0.33))
    poa = segments.poa[None]
    scene = Scene(segments, ("ground",), plan, poa, poa / 3, {}, tuple(briefings))
    (picture,) = pictures(SimpleNamespace(scene=scene))
    return picture.figure.axes[0]


@pytest.mark.parametrize("teams", [3, 200])
def test_each_patch_is_outlined_and_has_its_name_inside(teams):
    grid = Segments.grid(np.full((20, 20), 1 / 400), 300)
    axes = with_patches(grid, {f"ground {n}": [2 * n, 2 * n + 1] for n in range(teams)})
    patches = [shapely.box(*shapely.total_bounds(grid.outlines[2 * n :][:2])) for n in range(teams)]
    outlines = [shapely.Polygon(ring) for ring in axes.collections[-1].get_segments()]
    assert shapely.hausdorff_distance(patches, outlines).max() < 0.03
    assert len(axes.texts) == teams
    for text in axes.texts:
        place = getattr(text, "xy", text.get_position())
        assert patches[int(text.get_text().split()[-1])].contains(shapely.Point(place))


@pytest.mark.parametrize(
    "place",
    [{}, {"centres_km": [(0, 0), (2, 0)]}, {"outlines": shapely.box([0, 1], 0, [1, 2], 1)}],
)
def test_named_segments_list_their_teams(place):
    axes = with_patches(Segments(NAMES, [0.6, 0.3], 1, **place), {"$K$9": [0, 1], "Bravo": [1]})
    text = " ".join(ElementTree.fromstring(to_svg(axes.figure)).itertext())
    assert (text.count("$K$9"), text.count("Bravo")) == (2, 1)
