from xml.etree import ElementTree

import numpy as np
import pytest
import shapely

from allocator.models.search import Resource, SearchStudy, Segments
from allocator.models.search.pictures import pictures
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
