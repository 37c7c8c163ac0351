"""Teams that cover areas: against closed forms, exhaustive search, and a replay of the subject."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

from allocator import InputError
from allocator.models.scenario import load_scenario
from allocator.models.search import Motion, Resource, SearchStudy, Segments
from benchmarks import search_areas as bench

CASES = Path(__file__).with_name("cases")


def areas(segments, hours=4, periods=1, motion=None, **types):
    return SearchStudy(
        segments, types, hours=hours, periods=periods, motion=motion, tasking="areas"
    )


def rows(*legs):
    return pd.DataFrame(legs, columns=["team", "segment", "hours"])


def case(name, tmp_path, more=""):
    for path in (CASES / name).iterdir():
        text = path.read_text()
        (tmp_path / path.name).write_text(more * (path.suffix == ".toml") + text)
    return load_scenario(tmp_path).study


@pytest.mark.parametrize("family", ["one team", "one team that travels", "two teams that travel"])
@pytest.mark.parametrize("seed", range(2))
def test_patches_are_as_good_as_exhaustive_search(family, seed):
    assert bench.gap_to_exhaustive(bench.small_case(family, seed)) == pytest.approx(0, abs=1e-3)


def test_hours_follow_koopmans_rule():
    # Every searched segment is left with the same density: 0.6 exp(-a) = 0.3 exp(-b), a + b = 2.
    study = areas(Segments(["A", "B", "C"], [0.6, 0.3, 0.1], 1), hours=2, g=Resource(1, 1000, 1))
    findings = study.solve()
    hours = findings.tables["assignments"].set_index("segment")["hours"].to_dict()
    assert hours == pytest.approx({"A": 1 + math.log(2) / 2, "B": 1 - math.log(2) / 2})
    assert "Nothing says which segments share borders" in findings.result.warnings[0]


def test_sorals_published_cases(outside_data):
    gaps = bench.soral_gaps(outside_data)
    assert len(gaps) == 7 and np.abs(list(gaps.values())).max() < 1e-3


def test_drones_on_the_sarenv_map(outside_data):
    poa = np.loadtxt(outside_data / "sarenv_probability_map.csv", delimiter=",")
    findings = areas(Segments.grid(poa / poa.sum(), 300), 1, drones=Resource(3, 50, 36)).solve()
    assert 0.99 < findings.result.cost.mean / findings.figures["continuous_bound"] <= 1
    assert bench.patches_are_connected(findings.tables["assignments"])


def test_small_cells_are_warned_of_or_covered(tmp_path, little_work):
    (warning,) = case("small_cells", tmp_path).solve().result.warnings
    assert "40.0 times over" in warning and 'tasking = "areas"' in warning
    result = case("small_cells", tmp_path, 'tasking = "areas"\n').solve().result
    assert result.cost.mean == pytest.approx(1 - math.exp(-0.8), rel=1e-3) and not result.warnings


@settings(max_examples=8)
@given(st.data())
def test_every_plan_can_be_carried_out(data):
    rng = np.random.default_rng(data.draw(st.integers(0, 10**6)))
    periods, routed = data.draw(st.integers(1, 2)), data.draw(st.booleans())
    motion = data.draw(st.sampled_from([None, Motion(stay=0.6), Motion(None, 1, 0.3, 80)]))
    caps, travel = rng.choice([0, 1, 1, 2, 9], 12), rng.uniform(0, 2.2, 12)
    caps[0], travel[0], counts = 3, 0, rng.integers(0, 4, periods).tolist()
    moves = {"max_move_km": 0.5, "start": "r1c1"} if routed else {}
    teams = Resource(counts, 80, 2, max_per_segment=caps, distance_km=travel, travel_kmh=1, **moves)
    segments = Segments.grid(0.9 * rng.dirichlet([0.5] * 12).reshape(3, 4), 500)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("allocator.models.search.areas.planner.WORK", 5e4)
        patch.setattr("allocator.models.search.local_search._WORK", 1e3)
        patch.setattr("allocator.models.search.areas.timed_search._MOST_ROUNDS", 2)
        study = areas(segments, 4, periods, motion, ground=teams)
        findings = study.solve(budget=32)
    legs = findings.tables["assignments"]
    legs = legs.assign(j=[segments.names.index(name) for name in legs["segment"]])
    assert bench.patches_are_connected(legs)
    assert findings.result.cost.mean <= findings.figures["continuous_bound"] + 1e-6
    for period, own in legs.groupby("period"):
        assert own["team"].nunique() <= counts[period - 1]
        assert (np.bincount(own["j"], minlength=12) <= caps).all()
    for _, route in legs.groupby("team"):
        before, last = [0], 0
        for period, own in route.groupby("period"):
            assert own["hours"].sum() + 2 * travel[own["j"]].max() <= 4 + 1e-9
            before = before if period == last + 1 else [0]
            steps = segments.centres_km[own["j"]][:, None] - segments.centres_km[before]
            assert not routed or np.linalg.norm(steps, axis=2).min() <= 0.5 + 1e-9
            before, last = own["j"], period
    again = study.evaluate(legs.drop(columns="j")).result
    assert again.cost.mean == pytest.approx(findings.result.cost.mean)


def test_a_late_team_shortens_its_legs_in_proportion():
    def found(wait):
        left = max(3 - wait, 0)  # after half an hour each way
        return 0.5 * -math.expm1(-0.4 * left * 2 / 3) + 0.4 * -math.expm1(-0.4 * left / 3)

    truth = quad(lambda wait: found(wait) * math.exp(-wait), 0, 3)[0]
    late = Resource(1, 200, 2, distance_km=[0.2, 1], travel_kmh=2, delay_minutes=60)
    study = areas(Segments.grid([[0.5, 0.4]], 1000), ground=late)
    cost = study.evaluate(rows(("Al", "r1c1", 2), ("Al", "r1c2", 1)), confirm=200).result.cost
    assert cost.low < truth < cost.high < cost.low + 0.006


def test_teams_in_one_segment_share_its_sweep_width():
    study = areas(Segments(["A"], [1], 1), ground=Resource(2, 125, 2, sweep_width_cv=1))
    cost = study.solve(confirm=600).result.cost
    assert cost.low < 2 / 3 < cost.high < 3 / 4  # two draws of their own would give 3/4


def test_the_worth_of_a_team_is_that_of_its_best_patch():
    worth = areas(Segments(["A"], [1], 1), ground=Resource(2, 125, 2)).solve().result.worth
    more, fewer = math.exp(-2) - math.exp(-3), math.exp(-2) - math.exp(-1)
    assert worth.set_index("change")["mean"].to_dict() == pytest.approx({1: more, -1: fewer})


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        (rows(("a", "r1c1", 1), ("a", "r1c3", 1)), "do not all share borders"),
        (
            rows(("g 1", "r1c1", 3), ("g 1", "r1c2", 0.5)),
            "3.5 hours of searching, but it has 3 after",
        ),
        (rows(("a", "r1c1", 1), ("b", "r1c1", 1)), "over the maximum of 1 in 'r1c1'"),
        (rows(("a", "r1c4", 1)), "cannot enter 'r1c4'"),
        (rows(*((team, "r1c1", 1) for team in "abc")), "more teams of 'g' than the count of 2"),
        (rows(("a", "r1c1", -1)), "hours of 'a' in 'r1c1'"),
        (rows(("a", "r9c9", 1)), "r9c9"),
        (pd.DataFrame({"g": [0.5, 0.5]}, ["r1c1", "r1c2"]), "does not say which team goes where"),
    ],
)
def test_bad_plans_are_named(plan, message):
    teams = Resource(2, 50, 2, max_per_segment=[1, 1, 1, 0], distance_km=1, travel_kmh=2)
    with pytest.raises(InputError, match=message):
        areas(Segments.grid([[0.25] * 4], 500), g=teams).evaluate(plan)


def test_a_result_can_be_given_back_in_either_form():
    study = areas(Segments.grid([[0.5, 0.3, 0.1]], 1000), ground=Resource(2, 200, 2))
    findings = study.solve()
    hours = findings.tables["assignments"].groupby("segment")["hours"].sum()
    left = np.array([0.5, 0.3, 0.1]) * np.exp(-0.4 * hours.reindex(study.segments.names).fillna(0))
    for plan in (findings.result.allocation, findings.tables["assignments"]):
        result = study.evaluate(plan).result
        assert result.cost.mean == pytest.approx(0.9 - left.sum())
        assert 'It is the same as the "formula" plan' in result.summary
        assert study.after(plan).segments.poa == pytest.approx(left / (left.sum() + 0.1))


def test_one_segment_each_gives_assignments_too():
    types = {"ground": Resource(3, 50, 2, names=["Red", "Blue"]), "dogs": Resource(1, 100, 2)}
    study = SearchStudy(Segments(["A"], [0.8], 1), types, hours=4)
    legs = study.solve().tables["assignments"]
    assert list(legs["team"]) == ["Red", "Blue", "ground 3", "dogs 1"]
    assert list(legs["expected_pod"]) == pytest.approx(1 - np.exp([-0.4, -0.4, -0.4, -0.8]))
    assert list(legs["track_spacing_m"]) == pytest.approx([125] * 4)
    assert study.evaluate(legs).result.cost.mean == pytest.approx(0.8 * (1 - math.exp(-2)))
    with pytest.raises(InputError, match='needs tasking = "areas"'):
        study.evaluate(legs.assign(hours=2))


@pytest.mark.parametrize("name", ["drift_smear", "drift_smear_right"])
def test_the_length_of_a_period_does_not_smear_drift(name, tmp_path, little_work):
    assert case(name, tmp_path).solve().result.cost.mean == pytest.approx(1 - math.exp(-3))


def test_drift_within_a_period_is_warned_of_or_followed(tmp_path, little_work):
    study = case("drift_within_period", tmp_path)
    assert any("drifts 8 km in a period" in each for each in study.solve().result.warnings)
    # The subject leaves the cell after a time that is uniform up to half an hour.
    study = case("drift_within_period", tmp_path, 'tasking = "areas"\n')
    held = study.evaluate(pd.DataFrame({"boat, period 1": [1]}, ["r1c1"])).result
    assert held.cost.mean == pytest.approx(1 - 2 * (1 - math.exp(-0.5)), abs=0.002)


@pytest.mark.parametrize("periods", [1, 2, 4])
def test_a_timetable_has_one_pos_however_it_is_cut_into_periods(periods, little_work):
    poa, motion = np.array([[0.6, 0.4, 0, 0, 0, 0]]), Motion(drift_kmh=1, drift_towards_deg=90)
    legs = rows(*(("b", f"r1c{hour + 2}", 1) for hour in range(4)))
    study = areas(Segments.grid(poa, 1000), 4 / periods, periods, motion, b=Resource(1, 50, 10))
    found = study.evaluate(legs.assign(period=np.arange(4) * periods // 4 + 1)).result.cost.mean
    # A subject meets the boat for a share of each hour that is uniform from 0 to 1.
    assert found == pytest.approx(1 - (1 - math.exp(-2)) / 2, abs=0.004)


def test_simulation_beats_the_formula_where_the_subject_moves(little_work):
    study, poa, motion = bench.timed_case(4)
    findings = study.solve(budget=32)
    result, legs = findings.result, findings.tables["assignments"]
    assert result.baselines["formula"].improvement.low > 0.1 and result.spent <= 32
    replayed = bench.replayed_pos(poa, 1, motion, {"boats": 1.2}, legs, 4, subjects=20_000)
    assert result.cost.mean == pytest.approx(replayed, abs=0.008)
    assert result.cost.mean < findings.figures["continuous_bound"]


def test_a_search_with_luck_keeps_to_its_budget_and_resumes(tmp_path, little_work):
    study, options = bench.timed_case(4, 20)[0], {"journal": tmp_path / "j", "confirm": 5}
    first, again = (study.solve(budget=60, **options).result for _ in range(2))
    assert first.baselines["adjusted formula"].improvement.low > 0 and 30 < first.spent <= 60
    assert again.allocation.equals(first.allocation) and again.cost == first.cost


def test_a_route_may_pass_through_ground_too_far_to_search(little_work):
    teams = Resource(1, 50, 2, distance_km=[9, 9, 0], travel_kmh=2, max_move_steps=1, start="r1c1")
    result = areas(Segments.grid([[0, 0, 1]], 1000), periods=2, g=teams).solve().result
    assert result.cost.mean == pytest.approx(1 - math.exp(-0.4))
    assert result.warnings == ("'g 1' has no time left for searching in period 1.",)


def test_particles_from_a_file_are_searched_as_they_move(tmp_path, little_work):
    # Half stay in the boat's cell, and half leave it for good at once.
    lines = [f"{n},{h},{4 + 9 * h * (n % 2) / 10},60" for n in range(10) for h in (0, 1)]
    (tmp_path / "p.csv").write_text("\n".join(["particle,hours,lon,lat", *lines]))
    boat = "[resources.boat]\ncount = 1\nsweep_width_m = 250\nspeed_kmh = 2"
    keys = 'model = "search"\ntasking = "areas"\nparticles = "p.csv"\ncell_m = 1000\nhours = 2'
    (tmp_path / "scenario.toml").write_text(f"{keys}\n{boat}")
    study = load_scenario(tmp_path).study
    cell = study.segments.names[study.segments.poa.argmax()]
    result = study.evaluate(rows(("boat 1", cell, 2))).result
    assert result.cost.mean == pytest.approx(0.5 * (1 - math.exp(-1)), abs=0.005)
    few, short = result.warnings
    assert "meets about 5 particles" in few and "end 1 h before the last period" in short


def test_cells_narrower_than_the_sweep_width_are_warned_of(little_work):
    study = areas(Segments.grid(np.full((4, 4), 1 / 16), 30), hours=0.1, d=Resource(1, 50, 2))
    assert "narrower than the sweep width of 'd'" in study.solve().result.warnings[0]
