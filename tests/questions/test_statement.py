"""What a problem accepts as a question, and how it refuses the rest, before any run."""

import re

import pandas as pd
import pytest

from allocator import Group, InputError, Linear, Moves, Problem, Spend, Target
from tests.questions.wards import beds, ward, wards


def refused(message):
    return pytest.raises(InputError, match=re.escape(message))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"limits": [Group(["A", "b"], "beds", at_most=3)]},
            "'b', which is not a class. Did you mean 'B'?",
        ),
        (
            {"limits": [Linear({("A", "bed"): 1}, at_most=3)]},
            "not a resource. Did you mean 'beds'?",
        ),
        ({"limits": [Moves(2)]}, "Moves counts from today's plan"),
        ({"limits": [("spend", 3)]}, "limits[0] is ('spend', 3); it must be a Spend, Group"),
        ({"limits": [Target("spend", at_most=3)]}, "Limit it with Spend"),
        ({"limits": [Target("lost", at_most=3)], "objective": None}, "Give objective"),
        ({"maximum": None}, "The total of 'beds' is free, and nothing bounds it"),
        ({"maximum": None, "limits": [Spend(9)], "prices": 0}, "nothing bounds it"),
        ({"prices": {"A": 1, "B": 2}}, "prices lacks the class 'C'"),
        ({"prices": {"bed": 1}}, "Did you mean 'beds'?"),
        ({"prices": {"beds": -1}}, "prices of 'beds' is -1"),
        ({"combine": "worse"}, "Did you mean 'worst'?"),
        ({"objective": "spend", "maximize": True}, "it takes no maximize"),
        ({"step": {"beds": 0}}, "The step of 'beds' is 0"),
        ({"step": {"beds": 4}, "total": 10}, "10, which is no multiple of its step of 4"),
        ({"step": {"beds": 5}, "minimum": 1, "maximum": 4}, "No multiple of 5"),
    ],
)
def test_a_mistake_is_named(changes, message):
    with refused(message):
        wards(**changes)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Target("lost"), "A Target needs at_least, at_most or both"),
        (lambda: Group("AB", "beds", at_most=1), "it must be a list of names"),
        (lambda: Group(["A"], "beds", at_least=3, at_most=2), "at_least is 3, above its at_most"),
        (lambda: Linear({"A": 1}, at_most=1), "it must be a pair (class, resource)"),
        (lambda: Spend(float("nan")), "Spend's at_most is nan"),
    ],
)
def test_a_limit_checks_itself(make, message):
    with refused(message):
        make()


BYSTANDERS = [Group(["A", "C"], "beds", at_most=40), Spend(10_000)]


@pytest.mark.parametrize(
    ("changes", "limits", "conflict"),
    [
        (
            {"total": 20},
            [Group(["A", "B"], "beds", at_least=15), Group(["C"], "beds", at_least=6)],
            "20 beds in all; beds of A, B at least 15; beds of C at least 6",
        ),
        ({"minimum": 3}, [Spend(47)], "spend at most 47; the minimums"),
        (
            {"total": 21, "start": beds(15, 3, 3)},
            [Moves(2), Group(["A"], "beds", at_most=12)],
            "moves at most 2; beds of A at most 12",
        ),
        (
            {"step": {"beds": 2}},
            [Group(["A", "B"], "beds", at_least=5, at_most=5)],
            "beds of A, B exactly 5; whole lots",
        ),
        (
            {},
            [Target("lost", at_least=1, each=True), Target("lost", at_most=2)],
            "lost at least 1 for each; lost at most 2",
        ),
    ],
)
def test_a_conflict_names_just_the_limits_that_make_it(changes, limits, conflict):
    with refused(f"These limits cannot all hold: {conflict}. Ease"):
        wards(limits=[BYSTANDERS[0], *limits, BYSTANDERS[1]], **changes)


def test_no_price_is_assumed_beside_those_given():
    with refused("prices lacks the resource 'beds'. Give 0 if it is free."):
        Problem({"nurses": 3, "beds": 4}, ["A"], ward, prices={"nurses": 5})


@pytest.mark.parametrize(
    "prices", [{"A": 4, "B": 7, "C": 5}, pd.Series({"C": 5, "A": 4, "B": 7}), beds(4, 7, 5)]
)
def test_prices_by_class(prices):
    assert list(wards(prices=prices).prices["beds"]) == [4, 7, 5]


def test_lots_that_are_not_whole_leave_no_dust():
    problem = wards(0.9, step={"beds": 0.1}, minimum=0.25)
    assert list(problem.start["beds"]) == [0.3, 0.3, 0.3]


def test_one_limit_can_bound_a_free_total_through_another():
    ratio = Linear({("A", "nurses"): 3, ("A", "beds"): -1}, at_least=0)
    prices = {"nurses": 10, "beds": 0}
    problem = Problem(
        {"nurses": None, "beds": None}, ["A"], ward, prices=prices, limits=[Spend(45), ratio]
    )
    assert problem._space.upper[0].tolist() == [4, 12]


def test_a_start_with_another_total_gives_way_to_the_nearest_plan():
    assert list(wards(24, start=beds(3, 6, 12)).start["beds"]) == [4, 7, 13]
