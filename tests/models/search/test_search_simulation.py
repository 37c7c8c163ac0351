"""The simulated period against closed forms, and what refining by it does."""

import itertools
import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from allocator import evaluate
from allocator.models.search import Motion, Resource, SearchStudy, Segments
from allocator.models.search.refine import Refinement
from allocator.running.options import Options


def one_segment(**losses):
    """Two teams, each giving a coverage of 0.25 an hour for four hours."""
    return SearchStudy(Segments(["A"], 1, 1), {"g": Resource(2, 125, 2, **losses)}, hours=4)


def miss_after_wait(hours, wait, pace=0.25):
    """E exp(-pace x max(hours - D, 0)) for an exponential D."""
    late = math.exp(-hours / wait)
    return late + (math.exp(-pace * hours) - late) / (1 - pace * wait)


@pytest.mark.parametrize(
    ("losses", "miss"),
    [
        ({"sweep_width_cv": 0.5}, (1 + 2 * 0.25) ** -4),
        ({"speed_cv": 0.5}, (1 + 0.25) ** -8),
        ({"delay_minutes": 90}, miss_after_wait(4, 1.5) ** 2),
        ({"delay_minutes": 90, "distance_km": 3, "travel_kmh": 3}, miss_after_wait(2, 1.5) ** 2),
    ],
)
def test_simulated_pos_matches_the_closed_form(losses, miss):
    pos = one_segment(**losses).solve(budget=0, confirm=600).result.cost
    assert pos.high - pos.low < 0.02
    assert pos.mean == pytest.approx(1 - miss, abs=pos.high - pos.low)


def test_travel_alone_is_exact_and_beats_the_textbook_plan():
    segments = Segments(["far", "near"], [0.6, 0.4], 1)
    teams = Resource(1, 125, 2, distance_km=[4.5, 0], travel_kmh=3)
    result = SearchStudy(segments, {"g": teams}, hours=4).solve().result
    assert result.spent == 0
    assert result.cost.low == pytest.approx(0.4 * (1 - math.exp(-1)))
    assert result.baselines["formula"].cost.mean == pytest.approx(0.6 * (1 - math.exp(-0.25)))


def test_a_segment_too_far_to_get_to_is_pointed_out():
    result = one_segment(distance_km=30, travel_kmh=3).solve().result
    assert result.cost.mean == 0
    assert "cannot get to segment 'A'" in result.warnings[0]


# Returns diminish more slowly under an uncertain sweep width than the formula has it.
POA, COVERAGE, TEAMS = np.array([0.9, 0.05, 0.05]), np.array([3, 0.5, 0.5]), 3
ROUTED = {"max_move_steps": 1, "start": "A"}


def uncertain(periods=1, **more):
    names = ["A", "B", "C"]
    segments = Segments(names, POA, 1, neighbours=nx.path_graph(names))
    teams = Resource(TEAMS, 1000 * COVERAGE, 1, sweep_width_cv=1, **more)
    return SearchStudy(segments, {"g": teams}, hours=1, periods=periods, motion=Motion(stay=0.9))


def exact_pos(plan):
    """With a cv of 1 the sweep width is exponential, and a miss has the chance 1 / (1 + c)."""
    motion = np.array([[0.9, 0.1, 0], [0.05, 0.9, 0.05], [0, 0.1, 0.9]])
    left = POA
    for teams in np.asarray(plan).reshape(3, -1).T:
        left = left / (1 + teams * COVERAGE) @ motion
    return 1 - left.sum()


def refined_textbook_plan(study, seed):
    """The adjusted formula is exact here, so only the textbook's plan leaves anything to find."""
    operation = study._operation
    start = study.solve(budget=0, confirm=0).result.baselines["formula"].allocation
    refinement = Refinement(operation, operation.feasible(start))
    refinement.refine(Options(budget=400, seed=seed))
    assert 0 < refinement.spent <= 400
    return start, operation.frame(refinement.plan)


@pytest.mark.parametrize(("periods", "limit"), [(1, {}), (2, {}), (2, ROUTED)])
def test_simulation_improves_the_textbook_plan_within_the_limits(periods, limit):
    study, gains = uncertain(periods, **limit), []
    for seed in range(2):
        start, plan = refined_textbook_plan(study, seed)
        gains.append(exact_pos(plan) - exact_pos(start))
    assert min(gains) >= 0
    assert max(gains) > 0.005
    pos = study.evaluate(plan, confirm=200).result.cost  # refuses what breaks a limit
    assert pos.mean == pytest.approx(exact_pos(plan), abs=pos.high - pos.low)


@pytest.mark.parametrize("periods", [1, 2])
def test_the_plan_allows_for_uncertain_coverage(periods):
    splits = [s for s in itertools.product(range(4), repeat=3) if sum(s) == TEAMS]
    best = max(exact_pos(np.transpose(p)) for p in itertools.product(splits, repeat=periods))
    study = uncertain(periods)
    result = study.solve().result
    assert result.spent == 0
    assert exact_pos(result.allocation) == pytest.approx(best)
    assert study.evaluate(result.allocation).result.cost == result.cost


def test_the_adjusted_formula_is_near_the_simulation_with_everything_on():
    losses = {"distance_km": 3, "travel_kmh": 3, "delay_minutes": 45}
    study = one_segment(sweep_width_cv=0.6, speed_cv=0.4, **losses)
    by_formula = study.solve(budget=0, confirm=0).figures["pos_by_period"][0]
    simulated = study.solve(budget=0, confirm=1000).result.cost.mean
    assert by_formula == pytest.approx(simulated, abs=0.01)


def test_the_interval_holds_the_truth_about_as_often_as_it_says():
    segments = Segments(list("ABCDEF"), 1 / 6, 1)
    study = SearchStudy(segments, {"g": Resource(6, 1000, 1, sweep_width_cv=0.5)}, hours=1)
    costs = [study.solve(seed=seed).result.cost for seed in range(25)]
    assert sum(cost.low <= 1 - 1.25**-4 <= cost.high for cost in costs) >= 20


def test_ctrl_c_leaves_a_whole_plan_and_the_journal_resumes_it(tmp_path):
    def press(progress):
        if progress.done > progress.total // 2:
            raise KeyboardInterrupt

    study, options = uncertain(periods=2, delay_minutes=5), {"budget": 64, "confirm": 4}
    cut = study.solve(journal=tmp_path / "journal", progress=press, **options).result
    assert cut.stopped == "interrupted"
    assert cut.allocation.sum().to_dict() == {"g, period 1": 3, "g, period 2": 3}
    resumed = study.solve(journal=tmp_path / "journal", **options).result
    pd.testing.assert_frame_equal(resumed.allocation, study.solve(**options).result.allocation)


def test_the_problem_evaluates_a_plan_as_the_study_does():
    types = {"g": Resource([3, 2], 500, 1, max_per_segment={"A": 1})}
    study = SearchStudy(Segments(["A", "B"], [0.7, 0.2], 1), types, hours=1, periods=2)
    result = study.solve().result
    evaluated = evaluate(study.problem, result.allocation, confirm=1)
    assert evaluated.cost.mean == pytest.approx(result.cost.mean)
