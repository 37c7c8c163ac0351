"""What the report says of targets, limits and moves. With no noise, the figures are exact."""

import pandas as pd
import pytest

from allocator import Group, Problem, Spend, Target, allocate, evaluate
from allocator.report.moves import moves
from allocator.report.verdict import evidence

LOAD = {"<b>A": 6, "B": 12}


def wait(name, share, rng):
    return {"wait": LOAD[name] / share["staff"]}


def plan(*staff):
    return pd.DataFrame({"staff": staff}, index=list(LOAD))


def clinic(*limits, **more):
    own = {"minimum": 1, "maximum": 20, "prices": {"staff": 100}, "objective": "spend"}
    return Problem({"staff": None}, LOAD, wait, limits=limits, **own | more)


def test_a_cheaper_plan_that_misses_the_target_is_not_recommended(tmp_path):
    result = allocate(clinic(Target("wait", at_most=2, each=True), start=plan(3, 4)))
    assert "Spend with this plan: 900. It uses 9 staff in all." in result.summary
    start = "the starting plan (staff: 7 against this plan's 9)"
    assert f"200, or 29%, more than {start}. That plan misses the target" in result.summary
    assert "its wait for B is 3.000" in result.summary
    assert not any("prefer it" in sentence for sentence in evidence(result))
    # The first easing that gains: at 2.2 nothing does, and at 2.5 B can do with five.
    assert "With wait at most 2.5 for each, a new plan would save about 100." in repr(result)
    result.save(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Which limits bind" in page and "(added)" in page and "<b>A" not in page


def test_a_start_that_is_only_halfway_between_the_bounds_is_not_compared_with():
    result = allocate(clinic(Target("wait", at_most=2, each=True)))
    assert "starting plan" not in result.summary and moves(result).empty


def test_a_better_baseline_that_breaks_a_limit_is_said_to():
    result = allocate(clinic(Spend(900), objective="wait"), baselines={"rich": plan(9, 9)})
    assert "That plan breaks a limit." in result.summary
    assert not any("prefer it" in sentence for sentence in evidence(result))


def test_unchecked_targets_are_said_to_be():
    result = evaluate(clinic(Target("wait", at_most=9)), plan(3, 4), confirm=0)
    assert "wait at most 9 was not checked" in result.summary


@pytest.mark.parametrize(("limits", "pairs"), [([], ["ad", "cb"]), (["ab"], ["ab", "cd", "ad"])])
def test_moves_stay_within_a_group_where_they_can(limits, pairs):
    def frame(*amounts):
        return pd.DataFrame({"x": amounts}, index=list("abcd"))

    groups = [Group(list(members), "x", at_most=10) for members in limits]
    problem = Problem({"x": 20}, list("abcd"), lambda *_: 0, start=frame(5, 5, 5, 5), limits=groups)
    table = moves(evaluate(problem, frame(2, 7, 3, 8), confirm=0))
    assert list(table["from"] + table["to"]) == pairs
