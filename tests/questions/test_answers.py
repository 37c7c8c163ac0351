"""Each kind of question under noise, against the Poisson formula and exhaustive search."""

import numpy as np
import pytest

from allocator import (
    AllocatorWarning,
    Group,
    InputError,
    Linear,
    Moves,
    Problem,
    Session,
    Spend,
    Target,
    allocate,
    evaluate,
    worth,
)
from tests.questions.wards import PLANS, SPENDS, beds, hospital, lost, ward, wards

LOST = lost(PLANS)
BOTH_WAYS = pytest.mark.parametrize("how", [{}, {"system": hospital, "separable": True}])


@BOTH_WAYS
def test_one_sum_of_money_buys_the_least_loss(how):
    result = allocate(wards(limits=[Spend(120)], **how), budget=80)
    assert result.spend <= 120
    assert lost(result.allocation).sum() <= 1.02 * LOST.sum(1)[SPENDS <= 120].min()


@BOTH_WAYS
@pytest.mark.parametrize("each", [False, True])
def test_the_cheapest_plan_that_meets_a_target(how, each):
    combined = np.max if each else np.sum
    problem = wards(objective="spend", limits=[Target("lost", at_most=0.36, each=each)], **how)
    result = allocate(problem, budget=100)
    assert combined(lost(result.allocation)) <= 0.36
    assert result.cost.mean == result.spend <= 1.04 * SPENDS[combined(LOST, 1) <= 0.36].min()
    assert len(result.targets) == (3 if each else 1)


def test_a_target_from_below_beside_a_benefit():
    def served(name, share, rng):
        run = ward(name, share, rng)
        return {"served": run["seen"] - run["lost"], "share": 1 - run["lost"] / run["seen"]}

    fair = [Target("share", at_least=0.7, each=True)]
    result = allocate(wards(16, cost=served, objective="served", maximize=True, limits=fair))
    meets = (PLANS.sum(1) == 16) & (0.3 * np.array([3, 6, 10]) >= LOST).all(1)
    assert lost(result.allocation).sum() == LOST.sum(1)[meets].min()
    assert LOST.sum(1)[meets].min() > LOST.sum(1)[PLANS.sum(1) == 16].min()  # the target binds


def test_the_worst_class_is_made_least_and_its_interval_holds_the_truth():
    result = allocate(wards(21, combine="worst"), budget=100)
    best, even = LOST.max(1)[PLANS.sum(1) == 21].min(), lost(beds(7, 7, 7)).max()
    assert lost(result.allocation).max() == best
    assert result.cost.low < best < result.cost.high
    assert result.improvement.low < even - best < result.improvement.high


def test_a_target_out_of_reach_is_said_so_and_the_nearest_is_given():
    problem = wards(objective="spend", maximum=9, limits=[Target("lost", at_most=0.3, each=True)])
    with pytest.warns(AllocatorWarning, match="No plan within the bounds and limits seems able"):
        result = allocate(problem, budget=100)
    assert list(result.allocation["beds"]) == [5, 9, 9]  # A and B can, and get no more than needed
    assert list(result.targets["verdict"]) == ["met", "met", "missed"]


def test_a_search_that_is_cut_short_still_gives_a_plan_likely_to_meet_its_target():
    problem = wards(objective="spend", limits=[Target("lost", at_most=0.36)])
    for seed in range(6):
        session = Session(problem, budget=2000, seed=seed)
        for _ in range(5):
            for run in session.ask():
                session.tell(run, ward(run.name, run.share, np.random.default_rng(run.seed)))
        result = session.result()
        assert result.stopped == "interrupted" and lost(result.allocation).sum() <= 0.36


def test_a_far_start_and_an_exploding_output_do_not_hide_the_boundary():
    load = {"a": 3.3, "b": 7.4, "c": 11.2}

    def wait(name, share, rng):
        return rng.gamma(9, 1 / 9) * 200 * np.exp(-2 * max(share["staff"] - load[name], 0))

    limits = [Target("cost", at_most=1, each=True)]  # met from 2.65 above the load
    problem = Problem({"staff": None}, load, wait, maximum=300, objective="spend", limits=limits)
    plan = allocate(problem, budget=100).allocation["staff"]
    assert (plan >= [6, 11, 14]).all() and plan.sum() <= 32


def test_with_no_target_the_least_spend_needs_no_search():
    limits = [
        Group(["A", "B"], "beds", at_least=9),
        Linear({("B", "beds"): 2, ("A", "beds"): -1}, at_least=0),
    ]
    result = allocate(wards(objective="spend", limits=limits))
    assert list(result.allocation["beds"]) == [6, 3, 0]
    assert (result.stopped, result.spent) == ("solved", 0)
    assert result.limits["mean"].tolist()[0] == 45 - 41  # 5 and 3 would then do


def test_the_limits_that_bind_and_what_easing_them_gains():
    limits = [Group(["B", "C"], "beds", at_most=13), Group(["A"], "beds", at_most=15)]
    table = allocate(wards(21, limits=limits), budget=100).limits.set_index("limit")
    region = table.loc["beds of B, C at most 13"]
    least = [LOST.sum(1)[(PLANS.sum(1) == 21) & (PLANS[:, 0] >= a)].min() for a in (8, 7)]
    assert region["binds"] and region["eased"] == "beds of B, C at most 14"
    assert region["low"] < least[0] - least[1] < region["high"] and region["low"] > 0
    assert not table.loc["beds of A at most 15", "binds"]


def test_worth_gives_no_unit_to_a_class_that_a_limit_bars():
    problem = wards(21, limits=[Group(["B", "C"], "beds", at_most=13)])
    result = allocate(problem, budget=60)
    for table in (result.worth, worth(problem, result.allocation)):
        assert table.set_index("change").loc[1, "class"] == "A"
    assert worth(wards(21), result.allocation).set_index("change").loc[1, "class"] != "A"


def test_worth_takes_no_unit_that_a_target_needs():
    problem = wards(30, limits=[Target("lost", at_most=0.25, each=True)])
    plan = beds(5, 9, 16)  # C can spare one; with one fewer A and B lose 0.32 and 0.31
    assert worth(problem, plan, confirm=60).set_index("change").loc[-1, "class"] == "C"
    assert -1 not in set(
        worth(wards(28, limits=problem.limits), beds(5, 9, 14), confirm=200)["change"]
    )


def test_moves_count_from_today_even_where_today_breaks_a_limit():
    limits = [Moves(3), Group(["A"], "beds", at_most=10)]
    with pytest.warns(
        AllocatorWarning, match="start breaks the limit 'beds of A at most 10', with 12"
    ):
        result = allocate(wards(21, start=beds(12, 5, 4), limits=limits), budget=60)
    assert list(result.allocation["beds"]) == [9, 5, 7]


def test_divisible_amounts_reach_the_closed_form():
    """Least sum of w / x within a spend: x is in proportion to sqrt(w / price)."""
    weight, price = {"a": 1.0, "b": 4.0, "c": 9.0}, np.array([1.0, 4.0, 0.25])

    def cost(name, share, rng):
        return weight[name] / share["x"]

    more = {"prices": dict(zip(weight, price, strict=True)), "limits": [Spend(13)], "minimum": 0.1}
    result = allocate(Problem({"x": None}, weight, cost, divisible=True, **more), budget=60)
    assert result.cost.mean == pytest.approx(6.5**2 / 13, rel=2e-3)


def test_confirmation_says_met_missed_or_unclear():
    plan = beds(5, 8, 12)
    truth = lost(plan).sum()
    limits = [Target("lost", at_most=truth * factor) for factor in (1.2, 1, 0.8)]
    result = evaluate(wards(limits=[*limits, Target("seen", at_least=18, at_most=20)]), plan)
    assert list(result.targets["verdict"]) == ["met", "unclear", "missed", "met"]


def test_a_plan_that_breaks_a_limit_is_not_evaluated():
    with pytest.raises(InputError, match="plan breaks the limit 'spend at most 100', with 136"):
        evaluate(wards(limits=[Spend(100)]), beds(5, 8, 12))


def test_a_free_total_is_found_to_the_unit_far_below_its_bound():
    """Least sum of x with sum of w / x at most 1: x = sqrt(w) sum sqrt(w), 100 in all."""
    weight = {"a": 1, "b": 4, "c": 9, "d": 16}

    def cost(name, share, rng):
        return weight[name] / share["x"] * rng.gamma(100, 0.01)

    limits = [Spend(1e6), Target("cost", at_most=1)]
    problem = Problem({"x": None}, weight, cost, minimum=1, objective="spend", limits=limits)
    assert 100 <= allocate(problem, budget=150, confirm=0).spend <= 108
