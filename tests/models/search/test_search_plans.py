"""The formula's planners, against exhaustive search and published or closed-form answers."""

import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from allocator import InputError
from allocator.models.search import Motion, Resource, SearchStudy, Segments, period
from benchmarks.search import FAMILIES, gap_to_exhaustive, small_case


def unit(count, coverage, **more):
    """Teams that give this coverage of a square km in an hour."""
    return Resource(count, 1000 * np.asarray(coverage), 1, **more)


def line(poa):
    names = list("ABCDEFG"[: len(poa)])
    return Segments(names, poa, 1, neighbours=nx.path_graph(names))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("family", FAMILIES)
def test_plan_is_as_good_as_exhaustive_search(family, seed):
    allowed = 1e-12 if FAMILIES[family][1] == 1 else 0.01
    assert -1e-12 <= gap_to_exhaustive(small_case(family, seed)) <= allowed


@pytest.mark.parametrize("seed", range(3))
def test_local_search_stands_in_where_the_exact_table_is_too_large(seed, monkeypatch):
    monkeypatch.setattr(period, "_MOST_TABLE_WORK", 0)
    assert -1e-12 <= gap_to_exhaustive(small_case("three types", seed)) <= 0.01


def test_washburns_case():
    coverage = np.array([(1, 3, 0), (2, 2, 1), (3, 2, 0), (4, 1, 1)])
    types = {f"t{k}": unit(count, coverage[:, k]) for k, count in enumerate((3, 2, 1))}
    result = SearchStudy(line(np.array([1, 1, 2, 2]) / 6), types, hours=1).solve().result
    assert 6000 * (1 - result.cost.mean) == pytest.approx(141.163, abs=1e-3)
    assert result.allocation.to_numpy().tolist() == [[0, 1, 0], [0, 1, 1], [2, 0, 0], [1, 0, 0]]


def test_tasking_follows_the_fields_formula_and_spends_no_simulation():
    segments = Segments(["A", "B"], [0.6, 0.3], [0.5, 2])
    findings = SearchStudy(segments, {"ground": Resource(3, 20, 2)}, hours=4).solve()
    pod = 1 - math.exp(-3 * 0.02 * 2 * 4 / 0.5)
    task = findings.tables["tasking"].iloc[0]
    assert (task["segment"], task["ground"]) == ("A", 3)
    assert list(task[["coverage", "pod", "pos"]]) == pytest.approx([0.96, pod, 0.6 * pod])
    result = findings.result
    assert result.cost.low == result.cost.high == pytest.approx(0.6 * pod)
    assert (result.spent, result.confirmed, result.maximize) == (0, 0, True)
    more, fewer = result.worth["mean"]
    assert more == pytest.approx(0.6 * (math.exp(-0.96) - math.exp(-1.28)))
    assert fewer == pytest.approx(0.6 * (math.exp(-0.96) - math.exp(-0.64)))


def test_baselines_are_even_and_proportional():
    baselines = SearchStudy(line([0.6, 0.3, 0.1]), {"g": unit(30, 0.1)}, hours=1).solve()
    plans = {name: list(b.allocation["g"]) for name, b in baselines.result.baselines.items()}
    assert plans == {"even": [10, 10, 10], "proportional": [18, 9, 3]}


def test_continuous_bound_is_the_optimum_in_fractions():
    case = small_case("moving", 1)

    def unfound(effort):
        left, found = case.poa, 0
        for teams in effort.reshape(3, 5):
            miss = np.exp(-teams * case.rate[:, 0])
            left, found = left * miss @ case.motion, found + left @ (1 - miss)
        return -found

    totals = {"type": "eq", "fun": lambda x: x.reshape(3, 5).sum(1) - case.counts[:, 0]}
    bounds = [(0, cap) for cap in np.tile(case.cap[:, 0], 3)]
    best = minimize(unfound, np.full(15, 0.6), bounds=bounds, constraints=totals, tol=1e-12)
    bound = case.study().solve().figures["continuous_bound"]
    assert -best.fun - 1e-9 <= bound <= -best.fun + 1e-4


def test_looking_ahead_catches_a_subject_before_it_leaves():
    graph = nx.DiGraph([("A", "A", {"probability": 1}), ("B", "ROW", {"probability": 1})])
    study = SearchStudy(
        line([0.6, 0.4]), {"g": unit(1, 3)}, hours=1, periods=2, motion=Motion(graph)
    )
    result, pod = study.solve().result, 1 - math.exp(-3)
    assert result.allocation.to_dict("list") == {"g, period 1": [0, 1], "g, period 2": [1, 0]}
    assert result.cost.mean == pytest.approx(pod)
    assert result.baselines["period by period"].cost.mean == pytest.approx(0.6 * (1 - math.exp(-6)))


def test_a_team_crosses_empty_ground_to_get_to_the_subject():
    boat = unit(1, 1, max_move_steps=1, start="A")
    study = SearchStudy(line([0.05, 0, 0, 0, 0.9]), {"boat": boat}, hours=1, periods=4)
    assert list(study.solve().tables["routes"].iloc[0]) == ["boat", 1, "B", "C", "D", "E"]
    jump = pd.DataFrame({"boat, period 1": [1, 0], "boat, period 2": [0, 1]}, ["B", "E"])
    with pytest.raises(InputError, match="within one move of segment 'E' for period 2"):
        study.evaluate(jump)


def test_steps_do_not_pass_through_ground_that_a_type_cannot_enter():
    boat = unit(1, [1, 0, 1], max_move_steps=2, start="A")
    plan = SearchStudy(line([0.1, 0, 0.9]), {"boat": boat}, hours=1).solve().result.allocation
    assert list(plan["boat"]) == [1, 0, 0]


def test_teams_with_no_room_stay_unassigned():
    types = {"g": unit(5, 1, max_per_segment=1), "none": unit(0, 1), "barred": unit(2, 0)}
    result = SearchStudy(line([0.5, 0.5]), types, hours=1).solve().result
    assert result.unassigned == {"g": 3, "barred": 2}
    assert "room for only 2 of 'g'" in result.warnings[0]


@settings(max_examples=12)
@given(st.data())
def test_every_plan_can_be_carried_out(data):
    def draw(size, most):
        return data.draw(st.lists(st.integers(0, most), min_size=size, max_size=size))

    periods, caps = data.draw(st.integers(1, 3)), draw(4, 2)
    start = data.draw(st.sampled_from([None, "A", "C"]))
    types = {
        "boat": unit(draw(periods, 3), 0.7, max_per_segment=caps, max_move_steps=1, start=start),
        "air": unit(draw(periods, 2), draw(4, 2)),
    }
    poa = np.array([1, *draw(3, 3)]) / 10
    study = SearchStudy(line(poa), types, hours=1, periods=periods, motion=Motion(stay=0.6))
    findings = study.solve()
    result = findings.result
    for baseline in result.baselines.values():
        evaluated = study.evaluate(baseline.allocation).result  # refuses what breaks a limit
        assert evaluated.cost.mean == pytest.approx(baseline.cost.mean)
        assert baseline.improvement.mean >= -1e-12
    assert study.evaluate(result.allocation).result.cost == result.cost
    assert result.cost.mean <= findings.figures["continuous_bound"] + 1e-12
    assert findings.tables["tasking"]["pos"].sum() == pytest.approx(result.cost.mean)


def test_bayes_rule_for_the_next_period():
    study = SearchStudy(line([0.5, 0.3]), {"g": unit(1, math.log(5))}, hours=1)
    findings = study.solve()  # searches A with a POD of 0.8
    for searched in (findings.result.allocation, pd.DataFrame({"pod": {"A": 0.8}})):
        after = study.after(searched)
        assert after.segments.poa == pytest.approx([0.1 / 0.6, 0.3 / 0.6])
        assert after.segments.rest_of_world == pytest.approx(0.2 / 0.6)
        assert list(after.solve().result.allocation["g"]) == [0, 1]
    assert list(findings.tables["if_not_found"]["poa"]) == pytest.approx([0.1 / 0.6, 0.3 / 0.6])
    assert findings.figures["rest_of_world_if_not_found"] == pytest.approx(0.2 / 0.6)
    assert study.segments.poa == pytest.approx([0.5, 0.3])


def one_period_on(segments, motion, hours=1):
    study = SearchStudy(segments, {"g": unit(1, 1)}, hours=hours, motion=motion)
    return study.after(pd.DataFrame({"pod": []})).segments


@pytest.mark.parametrize("bearing", [0, 70, 200])
def test_drift_moves_the_mean_position_by_speed_times_time(bearing):
    poa = np.zeros((9, 9))
    poa[4, 4] = 1
    before = Segments.grid(poa, 2000)
    after = one_period_on(before, Motion(None, 0.5, 1.5, bearing), hours=3)
    way = [math.sin(math.radians(bearing)), math.cos(math.radians(bearing))]
    moved = (after.poa - before.poa) @ before.centres_km
    assert moved == pytest.approx(4.5 * np.array(way), abs=2 / (2 * 288))  # particles in a cell
    assert before.centres_km[0, 1] > before.centres_km[-1, 1]  # the first row is northmost


def test_what_drifts_off_the_map_joins_the_rest_of_the_world():
    after = one_period_on(
        Segments.grid([[0, 1]], 1000), Motion(drift_kmh=0.25, drift_towards_deg=90)
    )
    assert after.rest_of_world == pytest.approx(0.25)


def test_polygons_that_meet_only_at_a_corner_are_not_neighbours():
    grid = Segments.grid([[1, 0], [0, 0]], 1000)
    for segments in (grid, Segments(grid.names, grid.poa, 1, outlines=grid.outlines)):
        assert one_period_on(segments, Motion(stay=0.4)).poa == pytest.approx([0.4, 0.3, 0.3, 0])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: line([0.7, 0.7]), "poa adds up to 1.4"),
        (lambda: Segments(["A", "B"], 0.5, [1, -2]), "area_km2 of segment 'B' is -2"),
        (lambda: Segments(["A", "A"], 0.5, 1), "holds 'A' 2 times"),
        (lambda: Segments(["A", "B"], {"A": 1}, 1), "poa of segment 'B' is missing"),
        (lambda: SearchStudy(line([1]), {"g": unit(1.5, 1)}, hours=1), "'g': count is 1.5"),
        (lambda: SearchStudy(line([1]), {"g": unit([1, 2], 1)}, hours=1), "count lists 2 periods"),
        (lambda: SearchStudy(line([1]), {"g": unit(1, 1, start="A")}, hours=1), "start has no"),
        (lambda: SearchStudy(line([1]), {"g": unit(1, 1)}, hours=1, periods=99), "from 1 to 48"),
        (lambda: one_period_on(line([1]), Motion(drift_kmh=1)), "Drift needs a map"),
        (
            lambda: one_period_on(
                line([1]), Motion(nx.DiGraph([("A", "A", {"probability": 0.9})]))
            ),
            "from 'A' add up to 0.9",
        ),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({"g": {"A": 2, "B": 1}}, "hands out 3 of 'g', but the count is 2"),
        ({"g": {"B": 1}}, "segment 'B' 1 of 'g', which cannot enter it"),
        ({"g": {"Z": 1}}, "'Z', which is not a segment"),
        ({"g": {"A": 0.5}}, "'g' for segment 'A' in the plan is 0.5"),
        ({"h": {"A": 1}}, "column 'h'"),
    ],
)
def test_bad_plans_are_named(plan, message):
    study = SearchStudy(line([0.5, 0.5]), {"g": unit(2, [1, 0])}, hours=1)
    with pytest.raises(InputError, match=message):
        study.evaluate(pd.DataFrame(plan))
