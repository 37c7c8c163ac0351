"""Search scenarios as users write them, and what is wrong with some."""

import json
import math

import numpy as np
import pytest

from allocator import InputError
from allocator.models.registry import shipped_scenario
from allocator.models.scenario import load_scenario
from allocator.report.files import result_files
from allocator.report.findings import Origin

TABLE, MAP, GRID = 'table = "s.csv"\n', 'map = "m.json"\n', 'grid = "g.csv"\ncell_m = 300\n'
TEAMS = "count = 12\nsweep_width_m = 20\nspeed_kmh = 2\n"
PLAIN = "name,poa,area_km2\nA,0.5,1\nB,0.3,2\n"
DEGREE_KM2 = 111.319 * 110.574  # at the equator, on WGS 84


@pytest.fixture
def load(tmp_path):
    def load(keys, teams=TEAMS, kind="ground", **files):
        for stem, content in files.items():
            name = f"{stem}.json" if isinstance(content, list) else f"{stem}.csv"
            collection = {"type": "FeatureCollection", "features": content}
            text = json.dumps(collection) if isinstance(content, list) else content
            (tmp_path / name).write_text(text, encoding="utf-8")
        text = f'model = "search"\nhours = 4\n{keys}\n[resources."{kind}"]\n{teams}'
        (tmp_path / "scenario.toml").write_text(text, encoding="utf-8")
        return load_scenario(tmp_path)

    return load


def square(x, side=0.01, y=0):
    return [[x, y], [x + side, y], [x + side, y + side], [x, y + side], [x, y]]


def feature(title, coordinates, kind="Polygon", **properties):
    geometry = coordinates and {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": {"title": title, **properties}}


@pytest.mark.parametrize(
    ("keys", "table"),
    [
        ("", PLAIN),
        ("", "Segment;POA (%);Hectares\nA;50;100\nB;30;200\n"),
        ("", "name,poa,acres\nA,50%,247.10538\nB,30%,494.21076\n"),
        ("", "name,poa,Area (km²)\nA,50,1\nB,30,2\nROW,20,\nTotal,100,3\n"),
        ('poa_as = "percent"', "name,poa,area_km2\nA,50,1\nB,30,2\n"),
        ("rest_of_world = 0.2", "name,weight,area_km2\nA,5,1\nB,3,2\n"),
        ("rest_of_world = 0.2", "name,poa,area_km2\nA,5000,1\nB,3000,2\n"),
    ],
)
def test_forms_of_poa_and_area(load, keys, table):
    segments = load(TABLE + keys, s=table).study.segments
    assert segments.names == ("A", "B")
    assert segments.poa == pytest.approx([0.5, 0.3])
    assert segments.area_km2 == pytest.approx([1, 2])


def test_a_column_overrides_a_segments_key_and_that_its_terrains(load):
    table = (
        "name,poa,area_km2,terrain,Ground sweep width (m),max_ground\n"
        "A,.2,1,Forest,,\nB,.2,1,forest,,\nC,.2,1,forest,40,\nD,.1,1,open,,1\nE,.3,1,lake,,\n"
    )
    teams = (
        "count = 7\nsweep_width_m = {forest = 10, B = 20, default = 80}\nspeed_kmh = 1\n"
        'no_entry = ["lake"]\nmax_per_segment = 2'
    )
    tasking = load(TABLE, teams, s=table).study.solve().tables["tasking"].sort_values("segment")
    assert list(tasking["ground"]) == [2, 2, 2, 1, 0]
    assert list(tasking["coverage"]) == pytest.approx([0.08, 0.16, 0.32, 0.32, 0])


def test_grid_cells_are_named_in_file_order_and_travel_is_from_the_base(load):
    teams = "count = 1\nsweep_width_m = 10\nspeed_kmh = 1\ntravel_kmh = 0.6"
    study = load(GRID + 'base = "r2c1"', teams, g="0,0,0\n0,0,1\n").study
    task = study.solve().tables["tasking"].iloc[0]
    assert (task["segment"], task["coverage"]) == ("r2c3", pytest.approx(0.01 * (4 - 2) / 0.09))


def test_an_untidy_export_gives_its_polygons_and_says_what_was_left_out(load):
    four_numbers = [[*point, 0, 0] for point in square(0)]
    crossed = [[0.08, 0], [0.09, 0.01], [0.09, 0], [0.08, 0.01], [0.08, 0]]
    features = [
        feature("IPP", [0, 0, 0, 0], "Point"),
        feature("Track", square(0), "LineString"),
        feature("Folder", None),
        feature("A", [four_numbers[:1] + four_numbers], POA=0.1),
        feature("A", [square(0.02)[::-1], square(0.021, 0.005, 0.001)[::-1]], poa="0,2"),
        feature("", [[square(0.04)], [square(0.06)[::-1]]], "MultiPolygon", poa="POA: 30%"),
        feature("Eight", [crossed], poa=0.1),
        feature("Boundary", [square(0, 1)]),
    ]
    scenario = load(MAP, m=features)
    segments = scenario.study.segments
    assert segments.names == ("A", "A (2)", "Feature 6", "Eight")
    assert segments.poa == pytest.approx([0.1, 0.2, 0.3, 0.1])
    assert segments.area_km2 / DEGREE_KM2 * 1e4 == pytest.approx([1, 0.75, 2, 0.5], rel=1e-4)
    for word in ("IPP", "Track", "Folder", "Boundary", "Eight", "A (2)"):
        assert any(repr(word) in note for note in scenario.notes)


def test_geojson_that_we_wrote_holds_the_tasks_and_reads_back(load):
    features = [feature("Süd", [square(179.995)]), feature("B", [square(-179.9)])]
    study = load(MAP + TABLE, m=features, s="name,poa\nB,0.1\nSu\u0308d,0.9\n").study
    assert study.segments.area_km2 == pytest.approx([DEGREE_KM2 / 1e4] * 2, rel=1e-4)
    written = json.loads(study.solve().files["tasking.geojson"])["features"]
    assert [(f["properties"]["title"], f["properties"]["ground"]) for f in written] == [
        ("Süd", 12),
        ("B", 0),
    ]
    again = load(MAP, m=written).study.segments
    assert again.poa == pytest.approx([0.9, 0.1])
    assert again.area_km2 == pytest.approx(study.segments.area_km2)


@pytest.mark.parametrize("periods", [1, 2])
def test_a_plan_that_we_wrote_reads_back_and_serves_as_what_was_searched(load, tmp_path, periods):
    names = ["007", "NA", "=1+1", "07:00", 'a,"b"', "São <b>$", "ROW"]
    rows = "".join(f'"{name.replace(chr(34), 2 * chr(34))}",0.1,0.5\n' for name in names)
    keys, table = f"{TABLE}periods = {periods}\n", "name,poa,area_km2\n" + rows
    scenario = load(keys, kind="+K9, team", s=table)
    findings = scenario.study.solve()
    for name, content in result_files(findings, Origin()).items():
        (tmp_path / name).write_bytes(content)
    for name in ("allocation.csv", "tasking.csv"):
        again = scenario.study.evaluate(scenario.read_plan(tmp_path / name)).result
        assert list(again.allocation.index) == names
        assert again.allocation.equals(findings.result.allocation)
        assert again.cost == findings.result.cost
        after = load(f'{keys}searched = "{name}"', kind="+K9, team").study.segments
        assert after.poa == pytest.approx(findings.tables["if_not_found"]["poa"].to_numpy())


def test_searched_files_apply_in_order_with_the_motion_between(load):
    keys = TABLE + 'searched = ["one.csv", "two.csv"]\n[motion]\ntable = "moves.csv"'
    files = {"one": "name,pod\nA,50%\n", "two": f"name,coverage\nB,{math.log(2)}\n"}
    moves = "from,to,probability\nA,B,0.8\nA,Rest of world,0.2\n"
    segments = load(keys, s=PLAIN, moves=moves, **files).study.segments
    assert segments.poa == pytest.approx([0, 0.25 / 0.5])


def test_neighbours_from_a_table(load):
    keys = TABLE + 'neighbours = "n.csv"\nsearched = "one.csv"\n[motion]\nstay = 0.9'
    segments = load(keys, s=PLAIN, n="from,to\nA,B\n", one="name,pod\nA,0\n").study.segments
    assert segments.poa == pytest.approx([0.48, 0.32])


TWO = [feature("A", [square(0)]), feature("B", [square(0.01)])]
MOVES = TABLE + 'periods = 2\n[motion]\ntable = "n.csv"'


@pytest.mark.parametrize(
    ("keys", "files", "message"),
    [
        (TABLE, {"s": PLAIN.replace("0.3", "0.7")}, "s.csv: the POA adds up to 1.2"),
        (TABLE, {"s": "name,poa,km2\nA,70%,1\nB,50%,1"}, "adds up to 120%"),
        (TABLE, {"s": "name,poa,km2\nA,5,1\nB,3,1"}, 'poa_as = "percent", or'),
        (TABLE, {"s": PLAIN.replace(",2", ",-2")}, "row 3, column 'area_km2': '-2' .*'B'"),
        (TABLE, {"s": PLAIN.replace(",2", ",0")}, "segment 'B' no area"),
        (TABLE, {"s": PLAIN.replace("area_km2", "area")}, "needs a column 'area_km2'"),
        (TABLE, {"s": "name,poa,km2,acres\nA,1,1,100"}, "does not agree"),
        (TABLE + "rest_of_world = 0.5", {"s": PLAIN}, "does not fit rest_of_world"),
        (TABLE + 'base = "A"', {"s": PLAIN}, "base needs a map"),
        (MOVES, {"s": PLAIN, "n": "from,to,probability\nA,B,.4\nA,A,.5"}, "'A' has .* 0.9"),
        (MOVES, {"s": PLAIN, "n": "from,to,probability\nA,Z,1"}, "'Z' is not a segment"),
        (MAP + TABLE, {"m": TWO, "s": "name,poa\nA,.5\nC,.5"}, "row 3.*'C' is not a segment on"),
        (MAP + TABLE, {"m": TWO[:1] * 2, "s": "name,poa\nA,.5"}, "title of several polygons"),
        (MAP, {"m": TWO}, r"no polygon has the property 'poa'.*A \(1.231 km²\)"),
        (MAP, {"m": [feature("U", [square(5e5)])]}, "feature 1 .'U'.*WGS 84"),
        (MAP, {"m": [feature("U", [[[0, "x"], [1], None]])]}, "coordinates cannot be read"),
        (MAP, {"m": [feature("U", [0, 0], "Point")]}, "holds no polygon"),
        (GRID, {"g": "0,0\n0,0"}, "adds up to 0"),
        ('grid = "g.csv"', {"g": "1"}, "cell_m"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_named(load, keys, files, message):
    with pytest.raises(InputError, match=message):
        load(keys, **files)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('no_entry = ["Z"]', "no_entry names 'Z', which is no terrain and no segment"),
        ("travel_kmh = 3", "no distance_km for segment 'A'"),
        ("hours = 9", "'ground': hours is 9.0.*at most 4"),
        ("max_move_steps = 1", "which segments are neighbours"),
        ("delay_minute = 5", "Did you mean 'delay_minutes'"),
    ],
)
def test_bad_resource_keys_are_named(load, line, message):
    with pytest.raises(InputError, match=message):
        load(TABLE, TEAMS + line, s=PLAIN)


@pytest.mark.parametrize(
    ("name", "rival"), [("search", "formula"), ("search-drift", "period by period")]
)
def test_shipped_plans_beat_their_rivals(name, rival, little_work):
    result = load_scenario(shipped_scenario(name)).study.solve(budget=32).result
    assert all(result.baselines[b].improvement.low > 0 for b in (rival, "even", "proportional"))


def test_sarenv_map(load, outside_data):
    grid = json.dumps(str(outside_data / "sarenv_probability_map.csv"))
    result = load(f"grid = {grid}\ncell_m = 300", TEAMS.replace("12", "200")).study.solve().result
    assert result.cost.mean == pytest.approx(0.3622, abs=5e-5)


def test_caltopo_export(load, outside_data):
    keys = f'map = {json.dumps(str(outside_data / "caltopo_export.json"))}\nbase = "IPP"\n{TABLE}'
    segments = load(keys, s="name,poa\nRegA,0.6\nRegB,0.4\n").study.segments
    assert np.round(segments.area_km2, 3).tolist() == [7.381, 76.867]


def test_a_maps_segments_keep_their_ids_and_their_place_on_the_earth(load):
    features = [
        feature("", [square(10, y=50)], poa=0.5) | {"id": "west"},
        feature("B", [square(10.01, y=50)], poa=0.5) | {"id": 1},
    ]
    segments = load(MAP, m=features).study.segments
    assert segments._ids == ["west", ""]
    centres = segments._plane.to_degrees(segments.centres_km)
    assert centres == pytest.approx(np.array([[10.005, 50.005], [10.015, 50.005]]), abs=1e-6)
