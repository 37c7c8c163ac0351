"""A baseline is said to be what it is: with its other totals, and not by its name alone."""

import json

import pandas as pd
import pytest

from allocator import InputError, Moves, Problem, allocate, evaluate, frontier
from allocator.report.verdict import evidence
from tests.running.support import WANTED, Recorded, exact, noisy_system, plan, wards

pytestmark = pytest.mark.filterwarnings("ignore::allocator.AllocatorWarning")
EVEN = plan(4, 4, 4)


def said(problem, ours=EVEN, confirm=2, **baselines):
    return evaluate(problem, ours, baselines=baselines, confirm=confirm).summary


@pytest.mark.parametrize("confirm", [0, 1, 2])
@pytest.mark.parametrize("name", ["even", "proportional", "current", "mine"])
def test_another_total_is_said_whatever_the_name(name, confirm):
    assert "(beds: 24 against this plan's 12)" in said(wards(), EVEN, confirm, **{name: 2 * EVEN})
    assert "against" not in said(wards(), EVEN, confirm, **{name: plan(1, 4, 7)})


def test_it_is_said_in_every_view(tmp_path):
    result = evaluate(wards(), EVEN, baselines={"even": 2 * EVEN}, confirm=2)
    for ending in ("xlsx", "json"):
        result.save(tmp_path / f"r.{ending}")
    words = "beds: 24 against this plan's 12"
    assert pd.read_excel(tmp_path / "r.xlsx", "costs").iloc[-1, -1] == words
    assert words in json.loads((tmp_path / "r.json").read_text())["summary"]
    assert words in repr(result) and result._repr_html_().count("beds: 24 against") == 2
    ticks = [tick.get_text() for tick in result.plot().axes[1].get_yticklabels()]
    assert ticks == ["over start", "over even\n(another total)"]


@pytest.mark.parametrize(
    ("problem", "ours", "theirs", "words"),
    [
        (wards(total=None, maximum=9), EVEN, plan(4, 4, 5), "beds: 13 against this plan's 12"),
        (wards(total=20, unassigned=True), EVEN, plan(4, 4, 5), "beds: 13 against this plan's 12"),
        (wards(prices=plan(1, 2, 3)), EVEN, plan(1, 4, 7), "spend: 30 against this plan's 24"),
        (wards(divisible=True), EVEN, plan(4, 4, 4.001), "beds: 12.001 against this plan's 12"),
        (wards(total=10**11), plan(0, 0, 10**11), plan(0, 1, 10**11), "100,000,000,001 against"),
    ],
)
def test_any_difference_in_what_is_used_is_said(problem, ours, theirs, words):
    assert words in said(problem, ours, other=theirs)


def test_many_other_totals_are_counted():
    problem = Problem(dict.fromkeys("pqrstu", 2), ["A"], lambda *_: 1)
    text = said(problem, problem.even, more=problem.even + 1)
    assert "r: 3 against this plan's 2; and other totals of 3 more resources" in text


def test_a_name_is_believed_only_if_it_is_true():
    problem, other = wards(start=plan(2, 4, 6)), plan(1, 4, 7)
    true = said(problem, other, even=EVEN, current=plan(2, 4, 6))
    assert "the even split" in true and true.index("today's plan") < true.index("starting plan")
    false = said(problem, even=other, current=other, proportional=other)
    assert "split" not in false and "today" not in false
    assert false.index("starting plan") < false.index('the "current" plan')


def test_a_baseline_with_more_to_give_is_not_recommended():
    result = allocate(wards(total=6), budget=10, baselines={"more": plan(1, 4, 7)})
    assert "worse than" in result.summary and "prefer it" not in " ".join(evidence(result))


def test_todays_plan_is_compared_as_it_is_when_the_total_has_changed():
    problem = wards(exact, start=plan(3, 3, 3), noiseless=True)
    result = allocate(problem)
    assert result.baselines["current"].improvement.mean == 4 + 1 + 16
    assert "better than today's plan (beds: 9 against this plan's 12) by 21" in result.summary
    assert "as the baseline 'current'" in result.warnings[0]
    assert list(evaluate(problem, EVEN, baselines={"now": plan(3, 3, 3)}).baselines) == [
        "start",
        "now",
    ]


def test_a_frontier_says_it_of_the_plan_that_it_shows(tmp_path):
    frontier(wards(start=EVEN), "beds", [14, 16], budget=4, confirm=2).save(tmp_path / "r.json")
    summary = json.loads((tmp_path / "r.json").read_text())["summary"]
    assert "today's plan (beds: 12 against this plan's 14)" in summary


@pytest.mark.parametrize("method", ["auto", "spsa"])
@pytest.mark.parametrize("total", [12, 14])
def test_a_start_outside_new_bounds_is_never_run(method, total):
    model = Recorded()
    problem = wards(model, total, start=plan(0, 2, 10), minimum=1, maximum=8)
    result = allocate(problem, budget=12, confirm=2, method=method)
    assert {beds for _, beds, _ in model.calls} <= set(range(1, 9))
    assert problem.start["beds"].sum() == total and problem.start["beds"]["c"] == 8
    assert list(result.baselines) == ["start"] and "not compared" in result.warnings[0]
    assert "nearest that is allowed to today's, which gives class 'a' 0" in result.summary
    with pytest.raises(InputError, match="'a' 0 of 'beds', below its minimum of 1"):
        evaluate(problem, problem.start, baselines={"today": plan(0, 2, 10)})


def test_moves_count_from_a_start_outside_the_bounds():
    problem = wards(exact, start=plan(10, 1, 1), maximum=8, limits=[Moves(3)])
    assert allocate(problem).allocation.equals(plan(7, 1, 4))
    with pytest.raises(InputError, match="cannot all hold: moves at most 1; the maximums"):
        wards(start=plan(10, 1, 1), maximum=8, limits=[Moves(1)])


def test_a_system_gets_another_total_only_if_asked():
    totals = set()

    def system(allocation, rng):
        totals.add(sum(allocation[name]["beds"] for name in WANTED))
        return noisy_system(allocation, rng)

    result = allocate(wards(system=system, start=plan(3, 3, 3)), budget=4, confirm=2)
    assert totals == {12} and "give it as a baseline" in result.warnings[0]
    assert "today's, which hands out 9 of 'beds', but the total is 12" in result.summary
