"""Which of a map's features are segments, what they are called, and what their POA is."""

import numpy as np
import pytest
import shapely
from shapely import LineString, Point, box

from allocator import InputError
from tests.models.search.inputs.samples import TEAMS, degrees, feature, metres_apart, poa_of

MAP, TABLE = 'map = "m.json"\n', 'table = "s.csv"\n'
COMMENTS = MAP + 'poa_property = "description"'
WEST, EAST, PATH = box(0, 0, 1, 1), box(1, 0, 2, 1), LineString([(0, 0.5), (2, 0.5)])


def commented(text):
    return [feature("A", WEST, description=text), feature("B", EAST, description="POA 30%")]


@pytest.mark.parametrize(
    ("text", "poa"),
    [
        ("Steep. POA: 12,5 %, POD 60%", 0.125),
        ("poa=0.125", 0.125),
        ("POA (%) 12.5", 0.125),
        ("The POA is 12.5 percent - 2 teams", 0.125),
        ("POA 1.25e-1", 0.125),
        ("POA 12.5%. Again: POA 12.5%", 0.125),
        ("12.5%", 0.125),
        ("Gate code 1234", None),
        ("Searched to POD 60%", None),
        ("POA to follow", None),
    ],
)
def test_a_comment_gives_its_poa_or_none(read, text, poa):
    assert poa_of(read(COMMENTS, m_json=commented(text)).segments).get("A") == poa


@pytest.mark.parametrize(
    "text",
    [
        "POA 30-40%",
        "POA 40% -> 5%",
        "POA 40% (now 5%)",
        "POA 40%. POA after day one about 5%",
        "40% POA",
        "About 40% likely",
        "POA -5%",
    ],
)
def test_a_comment_whose_poa_is_in_doubt_is_refused(read, text):
    with pytest.raises(InputError, match="m.json: the description of 'A'"):
        read(COMMENTS, m_json=commented(text))


@pytest.mark.parametrize("keys", [MAP, COMMENTS])
def test_figures_in_the_comments_of_markers_and_tracks_are_no_poa(read, keys):
    others = [
        feature("Clue", Point(3, 3), description="1430"),
        feature("Hut", Point(2, 3), description="High POA area, 0.5 km from the road"),
        feature("Track", PATH, description="Battery 40%"),
    ]
    assert read(keys, m_json=commented("POA 50%") + others).segments.names == ("A", "B")


def test_a_poa_in_a_comment_counts_beside_those_in_properties(read):
    features = [feature("A", WEST, poa=0.5), feature("B", EAST, description="POA 30%")]
    assert read(MAP, m_json=features).segments.poa == pytest.approx([0.5, 0.3])


def test_probability_is_not_lost_on_a_marker_or_on_what_a_table_omits(read):
    features = [feature("A", WEST, poa=0.5), feature("Hut", Point(3, 3), poa=0.2)]
    with pytest.raises(InputError, match="'Hut' has a POA, but is a marker"):
        read(MAP, m_json=features)
    with pytest.raises(InputError, match="'Hut' has a POA, but s.csv .* does not list it"):
        read(MAP + TABLE, s_csv="name,poa\nA,0.5")
    assert read(MAP + TABLE + 'poa_property = ""').segments.poa == [0.5]
    assert read(MAP + TABLE, s_csv="name,poa\nA,1").segments.poa == [1]


def test_a_table_finds_a_segment_by_id_or_letter_and_never_a_teams_track(read):
    task = {"class": "Assignment"}
    features = [
        feature("AA", PATH),
        feature("AA 101", WEST, letter="AA", number="101", **task),
        feature("", EAST, **task) | {"id": "9f-east"},
        feature("AC 102", PATH, letter="AC", **task),
    ]
    table = "name,poa,width_m\n9f-east,0.2,\nAA,0.5,\nAC,0.1,30"
    ground = read(MAP + TABLE, TEAMS + 'no_entry = "AC"', m_json=features, s_csv=table)
    assert poa_of(ground.segments) == {"AA 101": 0.5, "Feature 3": 0.2, "AC 102": 0.1}
    assert ground.segments.area_km2 == pytest.approx([1, 1, 0.06], rel=1e-3)
    assert ground.other_names == {"AA": 0, "9f-east": 1, "AC": 2}
    assert ground.makeshift_names == {"Feature 3"}
    assert ground.teams.max_per_segment[2] == 0
    line = ground.segments._plane.to_degrees(shapely.get_coordinates(ground.segments._trails[2]))
    assert metres_apart(line, degrees([0, 0.5, 2, 0.5])) < 0.01


def test_a_shared_title_letter_or_id_tells_nothing_apart(read):
    twins = [feature("A", each, poa=0.5, letter="L") | {"id": "x"} for each in (WEST, EAST)]
    ground = read(MAP, m_json=twins)
    assert (ground.makeshift_names, ground.other_names) == ({"A", "A (2)"}, {})
    assert ground.segments._ids is None


def discs(*poa):
    return [feature(f"{r} km", Point(0, 0).buffer(r, 64), poa=p) for r, p in enumerate(poa, 1)]


@pytest.mark.parametrize(
    ("given", "meaning", "poa"),
    [
        ((25, 50, 75, 95), "cumulative", [0.25, 0.25, 0.25, 0.2]),
        ((20, 50), "cumulative", [0.2, 0.3]),
        ((20, 50), "own", [0.2, 0.5]),
    ],
)
def test_rising_poa_on_rings_must_be_explained(read, given, meaning, poa):
    with pytest.raises(InputError, match="'1 km' lies inside '2 km'.*nested_poa"):
        read(MAP, m_json=discs(*(f"{each}%" for each in given)))
    segments = read(MAP + f'nested_poa = "{meaning}"').segments
    assert segments.poa == pytest.approx(poa)
    assert segments.area_km2 == pytest.approx(np.pi * np.array([1, 3, 5, 7][: len(poa)]), rel=1e-3)


def test_cumulative_poa_cannot_fall(read):
    with pytest.raises(InputError, match="'2 km' has less POA than"):
        read(MAP + 'nested_poa = "cumulative"', m_json=discs(0.5, 0.3))


def test_a_small_segment_is_cut_out_of_the_one_round_it_but_a_trail_is_not(read):
    features = [
        feature("Wood", box(0, 0, 3, 1), poa=0.5),
        feature("Pond", box(2.2, 0.2, 2.7, 0.7), poa=0.1),
        feature("Path", PATH, poa=0.1, width_m=100),
    ]
    assert read(MAP, m_json=features).segments.area_km2 == pytest.approx([2.75, 0.25, 0.2], 1e-3)


def test_properties_serve_as_columns_and_give_way_to_them(read):
    features = [
        feature("A", WEST, poa=0.5, **{"Ground sweep width (m)": "12,5", "ground_max": 2}),
        feature("B", EAST, poa=0.5, ground_sweep_width_m=80.125, ground_speed_knots=10),
    ]
    teams = read(MAP + TABLE, m_json=features, s_csv="name,max_ground\nA,1").teams
    assert list(teams.sweep_width_m) == [12.5, 80.125]
    assert list(teams.speed_kmh) == pytest.approx([2, 18.52])
    assert list(teams.max_per_segment) == [1, np.inf]
    with pytest.raises(InputError, match="max_ground of 'A', 1.5, must be a whole number"):
        read(MAP, m_json=[feature("A", WEST, poa=1, max_ground=1.5)])


def test_a_base_with_its_coordinates_swapped_is_refused(read):
    with pytest.raises(InputError, match=r"base: .*\[longitude, latitude\]"):
        read(MAP + "base = [55.05, 9.0]", m_json=[feature("A", WEST, poa=1)])
