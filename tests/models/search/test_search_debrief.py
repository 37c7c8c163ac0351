"""What was searched, and the period after it. Truth is Bayes' rule, worked by hand."""

import json
import math
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod

from allocator import InputError
from allocator.models.scenario import load_scenario

CASES = Path(__file__).with_name("cases")
TABLE = "name,poa,area_km2,x_km,y_km\nA,0.5,1,0,0\nB,0.3,1,1,0\nC,0.1,1,2,0\n"
TEAMS = "[resources.ground]\ncount = 2\nsweep_width_m = 50\nspeed_kmh = 2\n"  # 0.1 an hour
DOGS = '[resources.dogs]\ncount = 1\nsweep_width_m = 100\nspeed_kmh = 2\nnames = ["K9 North"]\n'
EARTH, SIDE = Geod(ellps="WGS84"), 0.01

pytestmark = pytest.mark.usefixtures("no_pictures", "little_work")


def bayes(depths, poa=(0.5, 0.3, 0.1)):
    left = np.multiply(poa, np.exp(-np.array(depths, float)))
    return pytest.approx(left / (left.sum() + 1 - sum(poa)), rel=1e-4)


@pytest.fixture
def write(tmp_path):
    def write(keys, teams=TEAMS, hours=4, **files):
        for name, text in ({"s_csv": TABLE} | files).items():
            (tmp_path / ".".join(name.rsplit("_", 1))).write_text(text, encoding="utf-8")
        ground = "" if "map =" in keys or "grid =" in keys else 'table = "s.csv"'
        text = f'model = "search"\nhours = {hours}\n{ground}\n{keys}\n{teams}'
        (tmp_path / "scenario.toml").write_text(text, encoding="utf-8")

    return write


@pytest.fixture
def after(write, tmp_path):
    def after(*arguments, **files):
        write(*arguments, **files)
        return Read(tmp_path)

    return after


class Read:
    def __init__(self, path):
        scenario = load_scenario(path)
        self.study, self.notes = scenario.study, " ".join(scenario.notes)
        self.poa, self.warnings = self.study.segments.poa, " ".join(self.study._warnings)


def drawn(*squares):
    """Squares on the equator, each as its place from the west, title, id and POA."""
    features = []
    for at, title, key, poa in squares:
        ring = [[(at + x) * SIDE, y * SIDE] for x, y in ((0, 0), (1, 0), (1, 1), (0, 1), (0, 0))]
        shape = {"type": "Polygon", "coordinates": [ring]}
        feature = {"type": "Feature", "geometry": shape, "properties": {"title": title, "poa": poa}}
        features.append(feature | ({"id": key} if key else {}))
    return json.dumps({"type": "FeatureCollection", "features": features})


MAP = drawn((0, "A", "a", 0.5), (1, "B", "b", 0.3), (2, "C", "c", 0.1))


def track(name, lanes, west=0.0, east=1.0, top=1.0, day=1):
    """Lanes from west to east, each recorded alone, at about 3 km/h. Gives the GPX and its km."""
    parts, xs = [], np.linspace(west + 0.001, east - 0.001, round(80 * (east - west))) * SIDE
    clock = iter(pd.date_range(f"2026-06-{day:02} 08:00", periods=lanes * len(xs), freq="15s"))
    for y in (np.arange(lanes) + 0.5) / lanes * top * SIDE:
        fixes = (
            f'<trkpt lat="{y}" lon="{x}"><time>{next(clock):%FT%TZ}</time></trkpt>' for x in xs
        )
        parts.append(f"<trkseg>{''.join(fixes)}</trkseg>")
    text = f"<trk><name>{name}</name>{''.join(parts)}</trk>"
    gpx = f'<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1">{text}</gpx>'
    return gpx, lanes * EARTH.line_length(xs, 0 * xs) / 1000


def test_several_passes_multiply():
    poa = Read(CASES / "searched_two_passes").poa
    assert poa == bayes([-math.log(1 - 0.7), 0, 0])


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("searched_type_gone", "column 'dogs', which is none of today's resources"),
        ("searched_coverage_percent", "row 2, column 'coverage'.*write 60%"),
        ("blank_title_day2", "'Feature 2' is a name that comes from a feature's place"),
    ],
)
def test_what_cannot_be_known_is_refused(name, message):
    with pytest.raises(InputError, match=message):
        load_scenario(CASES / name)


def test_bare_counts_say_what_was_assumed():
    warnings = Read(CASES / "searched_other_hours").study.solve().result.warnings
    assert "a period of 2 hours, with today's sweep widths" in warnings[0]


@pytest.mark.parametrize(
    ("entry", "text", "depths"),
    [
        ('{files = "d.csv", hours = 10}', "segment,ground\nA,2\nB,1", [2, 1, 0]),
        ('"d.csv"', "segment,ground,hours\nA,2,10\nB,1,3", [2, 0.3, 0]),
        ('"d.csv"', "segment,coverage\nA,60%\nA,0.4", [1, 0, 0]),
        ('"d.csv"', "team,segment,hours\nK9 North,A,3\nground 2,A,1\nDog 7,B,1", [0.7, 0.2, 0]),
        ('"d.csv"', "resource,segment,hours,sweep_width_m,speed_kmh\nhorses,C,2,30,5", [0, 0, 0.3]),
        ('"d.csv"', 'segment,hours,"Your POD, %"\nA,2,50', [math.log(2), 0, 0]),
        ('["d.csv", "d.csv"]', "segment,coverage\nA,1", [2, 0, 0]),
        ('{files = ["d.csv", "./d.csv"]}', "segment,coverage\nA,1", [1, 0, 0]),
    ],
)
def test_reports_of_effort(after, entry, text, depths):
    read = after(f"searched = {entry}", TEAMS + DOGS, d_csv=text)
    assert read.poa == bayes(depths) and not read.warnings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("team,pod\nground 1,40%", "has teams but no segments"),
        ("team,segment,hours\nZulu,A,2", "row 2: its hours are of none of today's resources"),
        ("segment,pod\nA,40%\nB,", "row 3, column 'pod'.*holds no number"),
        ("resource,segment,hours,Est. POD\ndogs,A,2,0.1", "column 'Est. POD'.*head it 'pod'"),
        ("segment,remark\nA,done", "needs a column 'pod'"),
        ("segment,pod,x_km,y_km\nA,40%,2,0", "now names another place"),
    ],
)
def test_bad_reports_are_named(after, text, message):
    with pytest.raises(InputError, match=message):
        after('searched = "d.csv"', TEAMS + DOGS, d_csv=text)


@pytest.mark.parametrize("tasking", ["segments", "areas"])
@pytest.mark.parametrize(
    "name", ["day1", "day1/allocation.csv", "day1/tasking.csv", "day1/assignments.csv"]
)
def test_a_results_folder_is_priced_as_it_was_run(write, after, allocator, tasking, name):
    write(f'tasking = "{tasking}"', TEAMS + DOGS, hours=10)
    allocator("run . --out day1")
    legs = pd.read_csv("day1/assignments.csv")
    swept = legs["hours"] * legs["resource"].map({"ground": 0.1, "dogs": 0.2})
    read = after(f'searched = "{name}"', TEAMS.replace("50", "5"), hours=2)  # and no dogs today
    assert read.poa == bayes(swept.groupby(legs["segment"]).sum().reindex(list("ABC")).fillna(0))
    assert swept.sum() == pytest.approx(4) and not read.warnings


def test_edited_assignments_count_as_edited(write, after, allocator):
    write("", TEAMS.replace("count = 2", "count = 3"))
    allocator("run . --out day1")
    legs = pd.read_csv("day1/assignments.csv")
    assert list(legs["segment"]) == ["A", "A", "B"]
    edited = legs.assign(hours=[1, 4, 4], pod=[None, None, 0.5]).to_csv(index=False)
    assert after('searched = "d.csv"', d_csv=edited).poa == bayes([0.5, math.log(2), 0])


@pytest.mark.parametrize("key", ["id", ""])
def test_a_pod_stays_with_its_polygon_when_the_map_is_edited(write, after, allocator, key):
    first, second = (1, "", key and "one", 0.5), (2, "", key and "two", 0.3)
    write('map = "m.json"', TEAMS.replace("2\ns", "1\ns"), m_json=drawn(first, second))
    pod = allocator("run . --out day1 --json").json["cost"]["mean"] / 0.5
    right = bayes([-math.log(1 - pod), 0], (0.5, 0.3))
    assert after('map = "m.json"\nsearched = "day1/tasking.csv"').poa == right
    with pytest.raises(InputError, match="any edit of the map"):
        after('map = "m.json"\nsearched = "day1/tasking.csv"', m_json=drawn(second, first))
    keys = 'map = "m.json"\nsearched = "day1/assignments.csv"'
    if key:
        assert after(keys).poa[::-1] == right
    else:
        with pytest.raises(InputError, match="now names another place"):
            after(keys)


def test_tracks_become_coverage_by_each_teams_sweep_width(after):
    (walk, km), (sniff, dog_km) = track("Track 01", 8), track("k9-north 2026", 4, east=2)
    keys = 'map = "m.json"\nsearched = {files = ["Ground1.gpx", "b.gpx"]}'
    read = after(keys, TEAMS + DOGS, m_json=MAP, Ground1_gpx=walk, b_gpx=sniff)
    area = read.study.segments.area_km2[0]
    dog = 0.1 * dog_km / 2 / area
    depths = np.log([0.5, 0.3]) - np.log(read.poa[:2] / read.poa[2] * 0.1)
    assert depths == pytest.approx([0.05 * km / area + dog, dog], rel=0.01)
    assert "searched by 'ground 1'" in read.notes and not read.warnings


def test_doubtful_tracks_are_named(after):
    keys, bunched = (
        'map = "m.json"\nsearched = {files = ["a.gpx", "b.gpx"]}',
        track("x", 20, top=0.1),
    )
    files = {"m_json": MAP, "a_gpx": bunched[0], "b_gpx": track("x", 1, 1, 2, day=5)[0]}
    warnings = after(keys, **files).warnings
    assert "keep to a part of A" in warnings and "far longer than a period" in warnings
    with pytest.raises(InputError, match="nothing says whose the track 'x' is"):
        after(keys, TEAMS + DOGS, **files)


def test_a_pause_carries_the_subject_on(after):
    keys = 'grid = "g.csv"\ncell_m = 1000\nsearched = {files = "d.csv", hours = 1, pause_hours = 2}'
    drift = "[motion]\ndrift_kmh = 1\ndrift_towards_deg = 90\n"
    read = after(keys, drift + TEAMS, g_csv="0.5,0.5,0,0,0,0", d_csv="segment,pod\nr1c1,50%")
    assert read.poa == pytest.approx([0, 0, 0, 1 / 3, 2 / 3, 0])


def test_two_days_by_the_command(write, allocator):
    write('map = "m.json"\ntasking = "areas"  # kept\ntitle = "Walker"', TEAMS + DOGS, m_json=MAP)
    first = allocator("run . --out day1 --json").json
    as_planned = allocator("next day1 --workers 1 --json").json
    assert as_planned["title"] == "Walker, period 2"
    assert Read("period-2.toml").poa == pytest.approx(pd.read_csv("day1/if_not_found.csv")["poa"])
    assert as_planned["cost"]["mean"] < first["cost"]["mean"]

    Path("calls.csv").write_text("Team,POD\nk9 north,30%\nGround 1,0\n")
    warnings = allocator("next day1 calls.csv --workers 1 --json --out day2").json["warnings"]
    assert warnings == ["No report names 'ground 2'. Only what was reported counts as searched."]
    legs = pd.read_csv("day1/assignments.csv").query("team == 'K9 North'")
    found = 0.3 * legs["segment"].map({"A": 0.5, "B": 0.3, "C": 0.1}).sum()
    assert Read("period-2-v2.toml").study.segments.rest_of_world == pytest.approx(0.1 / (1 - found))

    assert allocator("next day2 --workers 1 --json").json["title"] == "Walker, period 3"
    text = Path("period-3.toml").read_text(encoding="utf-8")
    assert len(tomllib.loads(text)["searched"]) == 2 and "# kept" in text


def test_the_rest_of_a_plan_goes_on_from_where_the_teams_are(write, allocator):
    keys = 'grid = "g.csv"\ncell_m = 1000\nperiods = 3\nstart_time = 2026-06-01T08:00:00+02:00'
    teams = TEAMS.replace("count = 2", 'count = [1, 2, 1]\nmax_move_steps = 1\nstart = "r1c1"')
    write(keys, teams, g_csv="0,0.4,0.6")
    allocator("run . --out day1")
    assert allocator("next day1 --pause-hours 1 --workers 1 --out day2").status == 0
    keys = tomllib.loads(Path("period-2.toml").read_text(encoding="utf-8"))
    ground = keys["resources"]["ground"]
    assert (keys["periods"], ground["count"], ground["start"]) == (2, [2, 1], ["r1c2", "r1c1"])
    assert "2026-06-01 13:00" in Path("day2/teams.html").read_text(encoding="utf-8")


def test_a_refused_debrief_leaves_nothing_behind(write, allocator):
    write("", bad_csv="segment,pod\nZ,1")
    allocator("run . --out day1")
    before = set(Path().iterdir())
    for line, message in (
        ("day1 bad.csv", "'Z' is not"),
        ("day1 no.gpx", "no.gpx"),
        (".", "no results"),
    ):
        refused = allocator(f"next {line}")
        assert refused.status == 2 and message in refused.err and set(Path().iterdir()) == before


def test_a_side_table_may_repeat_a_grids_poa_but_not_change_it(after):
    keys = 'grid = "g.csv"\ncell_m = 1000\ntable = "t.csv"'
    assert list(after(keys, g_csv="0.6,0.3", t_csv="name,poa\nr1c1,60%").poa) == [0.6, 0.3]
    with pytest.raises(InputError, match="both give the probability"):
        after(keys, t_csv="name,poa\nr1c1,20%")


def test_the_tasking_map_is_cut_at_the_antimeridian():
    text = load_scenario(CASES / "antimeridian").study.solve().files["tasking.geojson"]
    for feature in json.loads(text)["features"]:
        spans = [np.ptp(part[0], axis=0)[0] for part in feature["geometry"]["coordinates"]]
        assert len(spans) == 2 and max(spans) < 1
