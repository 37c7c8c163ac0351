"""Range rings, planners' estimates, nautical units, positions in a table, and callsigns."""

import numpy as np
import pytest
from shapely import Point, box

from allocator import InputError
from tests.models.search.inputs.samples import (
    EARTH,
    TEAMS,
    centres,
    feature,
    metres_apart,
    poa_of,
)

TABLE, PLAIN = 'table = "s.csv"\n', "name,poa,area_km2\nA,0.5,1\nB,0.3,2\n"
RINGS = "[rings]\ncentre = {}\ndistances_km = [1, 3]\nshares = {}\n"


@pytest.mark.parametrize("shares", [[0.25, 0.95], [25, 95]])
def test_each_rings_share_is_spread_evenly_over_it(read, shares):
    segments = read(RINGS.format([179.99, -60], shares)).segments
    lon, lat = centres(segments).T
    km = EARTH.inv(lon, lat, 0 * lon + 179.99, 0 * lat - 60)[2] / 1000
    density, blur = segments.poa / segments.area_km2, np.sqrt(segments.area_km2[0] / 2)
    assert density[km < 1 - blur] == pytest.approx(0.25 / np.pi, rel=1e-3)
    assert density[abs(km - 2) < 1 - blur] == pytest.approx(0.7 / (8 * np.pi), rel=1e-3)
    assert not density[km > 3 + blur].any()
    assert segments.rest_of_world == pytest.approx(0.05)


def test_rings_round_a_marker_are_summed_onto_drawn_segments(read):
    features = [
        feature("LKP", Point(0, 0)),
        feature("Quarter", box(0, 0, 4, 4)),
        feature("Near", box(-0.5, -0.5, 0, 0)),
    ]
    segments = read('map = "m.json"\n' + RINGS.format('"LKP"', [25, 95]), m_json=features).segments
    assert poa_of(segments) == pytest.approx({"Quarter": 0.95 / 4, "Near": 0.25**2 / np.pi}, 1e-3)
    assert segments._landmarks["LKP"] == pytest.approx([-4 / 0.9996, 0], abs=1e-2)


@pytest.mark.parametrize(
    ("keys", "table"),
    [
        ("", "name,Planner 1 (%),Planner2,Planner 3,km2\nA,60,20,,1\nB,30,70,,1\nROW,10,10,,"),
        ('planners = ["Ann", "bo"]', "name,Ann,Bo,Cy,km2\nA,60%,0.2,9,1\nB,30%,0.7,9,1"),
        (
            'planners = ["Ann", "Bo"]\npoa_as = "weight"\nrest_of_world = 0.1',
            "name,Ann,Bo,km2\nA,100,2,1\nB,50,7,1",
        ),
    ],
)
def test_planners_count_alike(read, keys, table):
    assert read(TABLE + keys, s_csv=table).segments.poa == pytest.approx([0.4, 0.5])


def test_planners_estimates_serve_a_map(read):
    features = [feature("A", box(0, 0, 1, 1)), feature("B", box(1, 0, 2, 1))]
    table = "Segment,Evaluator A,Evaluator B\nB,30,70\nA,60,20\nROW,10,10\nTotal,100,100"
    segments = read(TABLE + 'map = "m.json"', m_json=features, s_csv=table).segments
    assert poa_of(segments) == pytest.approx({"A": 0.4, "B": 0.5})


def test_nautical_keys_and_columns(read):
    table = "name,poa,area_nm2,Distance (NM),ground_speed_kts\nA,0.5,1,10,\nB,0.3,2,20,5"
    teams = "count = 1\nsweep_width_nm = {A = 0.5, B = 1}\nspeed_knots = 10\ntravel_knots = 20"
    ground = read(TABLE, teams, s_csv=table)
    assert ground.segments.area_km2 == pytest.approx([3.429904, 6.859808])
    assert ground.teams.sweep_width_m == pytest.approx([926, 1852])
    assert ground.teams.speed_kmh == pytest.approx([18.52, 9.26])
    assert ground.teams.distance_km / ground.teams.travel_kmh == pytest.approx([0.5, 1])


def test_latitude_and_longitude_place_a_tables_segments(read):
    table = "name,poa,area_km2,Lat,Lon\nA,0.5,1,0,179.99\nB,0.3,2,0,-179.99\nROW,0.2,,,"
    ground = read(TABLE + "base = [179.98, 0]", TEAMS + "travel_kmh = 4", s_csv=table)
    assert metres_apart(centres(ground.segments), [179.99, 0, -179.99, 0]) < 0.01
    assert ground.teams.distance_km == pytest.approx([1.11319, 3.33958], rel=1e-5)
    ground = read(TABLE, s_csv=table.replace("179.99", "179°59'E"))
    assert ground.segments._plane is None
    assert "positions are not used" in ground.notes


def test_callsigns_give_the_count(read):
    teams = read(TABLE, TEAMS.replace("count = 4", 'names = ["Alpha", 7]'), s_csv=PLAIN).teams
    assert (teams.count, list(teams.names)) == (2, ["Alpha", "7"])


ESTIMATES = "name,Planner 1,Planner 2,km2\nA,60,20,1\nB,40,80,1"
NAMED = TEAMS.replace("4", "2") + 'names = ["Alpha", "Bravo"]\n'


@pytest.mark.parametrize(
    ("keys", "teams", "table", "message"),
    [
        (TABLE, TEAMS, ESTIMATES.replace("80", "70"), "column 'Planner 2'.*adds up to 90"),
        (TABLE, TEAMS, ESTIMATES.replace("80", ""), "row 3, column 'Planner 2'"),
        (TABLE, TEAMS, ESTIMATES.replace("Planner", "Day"), "planners = "),
        (TABLE + 'planners = ["Ann"]', TEAMS, ESTIMATES, "no column for the planner 'Ann'"),
        (RINGS.format([9, 55], [0.5, 0.25]), TEAMS, "", "shares must rise"),
        (RINGS.format('"IPP"', [25, 50]), TEAMS, "", "rings.centre: 'IPP' is no marker"),
        (TABLE + RINGS.format([9, 55], [25, 50]), TEAMS, PLAIN, "both give the probability"),
        (TABLE, TEAMS + "speed_knots = 3", PLAIN, "say the same thing"),
        (TABLE, TEAMS + "travel_kts = 3", PLAIN, "write travel_knots"),
        (TABLE, TEAMS + "travel_knots = -3", PLAIN, "travel_knots is -3"),
        (TABLE, TEAMS + 'names = ["Alpha"]', PLAIN, "ground.names lists 1, but count is 4"),
        (TABLE, NAMED.replace("Bravo", "alpha "), PLAIN, "holds 'alpha ' twice"),
        (TABLE, f"{NAMED}[resources.dogs]\n{NAMED}", PLAIN, "so does resources.ground.names"),
    ],
    ids=range(13),
)
def test_bad_input_is_named(read, keys, teams, table, message):
    with pytest.raises(InputError, match=message):
        read(keys, teams, s_csv=table)
