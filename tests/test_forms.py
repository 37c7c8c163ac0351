"""The forms in which people hold totals, bounds, plans and flags, and changes to a `Problem`."""

import copy
import json
import pickle
import re

import numpy as np
import pandas as pd
import pytest

from allocator import Estimate, InputError, Linear, Problem, Target, evaluate, worth

TODAY = pd.DataFrame({"beds": [7, 6, 5], "nurses": [1, 2, 3]}, index=list("ABC"))
BEDS = TODAY["beds"]


def load(name, share, rng):
    return sum(share.values()) * (1 + "ABC".find(name)) + rng.random()


def two(**changes):
    return Problem(**{"resources": TODAY.sum(), "classes": TODAY.index, "cost": load} | changes)


def one(**changes):
    return two(**{"resources": {"beds": 18}} | changes)


def ends(problem, kind="beds"):
    """The least and the most that class C can get."""
    plans = problem.proportional([1, 1, 0]), problem.proportional([0, 0, 1])
    return [plan.loc["C", kind] for plan in plans]


PLANS = {
    "rows in another order": TODAY.iloc[::-1, ::-1],
    "turned": TODAY.T,
    "by class": TODAY.to_dict("index"),
    "by resource": TODAY.to_dict(),
    "of Series": dict(TODAY.items()),
    "of rows": dict(TODAY.iterrows()),
    "stacked": TODAY.stack(),
    "by pair": TODAY.T.stack().to_dict(),
    "nullable": TODAY.astype("Int64"),
    "small integers": TODAY.astype("uint8"),
    "floats with dust": TODAY * 0.1 * 3 / 0.3,
}


@pytest.mark.parametrize("form", PLANS)
def test_a_plan_in_any_form_is_the_same_plan(form):
    plan = PLANS[form]
    assert two(start=plan).start.equals(TODAY)
    assert two(minimum=plan).even.equals(TODAY) and two(maximum=plan).even.equals(TODAY)
    assert two(prices=plan).prices.to_numpy() == pytest.approx(TODAY.to_numpy())
    result = evaluate(two(), plan, confirm=2, baselines={"same": plan})
    assert result.allocation.equals(TODAY) and result.baselines["same"].allocation.equals(TODAY)


@pytest.mark.parametrize(
    "plan", [BEDS[::-1], BEDS.rename(None), BEDS.rename("2024").astype("Int64"), BEDS.to_dict()]
)
def test_with_one_resource_a_number_for_each_class_is_a_plan(plan):
    assert one(start=plan).start.equals(TODAY[["beds"]])
    assert worth(one(), plan, confirm=2)["class"].tolist() == ["A", "C"]


@pytest.mark.parametrize(
    ("bounds", "beds", "nurses"),
    [
        ({"minimum": BEDS - 2}, [3, 9], [0, 6]),
        ({"minimum": TODAY.min()}, [5, 8], [1, 4]),
        ({"minimum": {"C": {"beds": 4}}}, [4, 18], [0, 6]),
        ({"minimum": {"beds": {"C": 4}, "nurses": np.int64(1)}}, [4, 18], [1, 4]),
        (
            {"maximum": pd.Series({"A": None, "C": 2}, dtype="Int64", name="nurses")},
            [0, 18],
            [0, 2],
        ),
        ({"maximum": pd.Series({"beds": None, "nurses": 3})}, [0, 18], [0, 3]),
        ({"minimum": 0.7 * TODAY, "maximum": 1.3 * TODAY}, [4, 6], [3, 3]),
    ],
)
def test_bounds_fall_where_their_labels_say(bounds, beds, nurses):
    assert (ends(two(**bounds)), ends(two(**bounds), "nurses")) == (beds, nurses)


@pytest.mark.parametrize(
    ("least", "most", "whole"),
    [(2.2, 7.9, [3, 7]), (1.1 * 50, 1.15 * 100, [55, 115]), (0.7 * 10, 10**6 + 0.999, [7, 10**6])],
)
def test_bounds_are_rounded_inwards_but_not_for_dust(least, most, whole):
    bounds = {"minimum": {"C": least}, "maximum": {"C": most}, "resources": {"beds": 10**7}}
    assert ends(one(**bounds)) == whole
    assert ends(one(**bounds, divisible=True)) == pytest.approx([least, most], abs=1e-6)


def test_totals_steps_and_prices_may_be_series():
    by_resource = pd.Series({"nurses": 2, "beds": 3}, name="A")
    problem = two(resources=TODAY.sum() * 1.0, step=by_resource, prices=by_resource)
    assert json.dumps(problem.resources) == '{"beds": 18, "nurses": 6}'
    assert problem.step == {"nurses": 2, "beds": 3} and problem.prices["beds"].tolist() == [3] * 3


def test_a_name_that_is_both_keeps_its_released_reading():
    def problem(**changes):
        return Problem({"x": 6, "y": 6}, ["x", "y"], load, **changes)

    square = pd.DataFrame({"x": [1, 5], "y": [2, 4]}, index=["x", "y"])
    assert problem(start=square).start.equals(square)
    assert problem(minimum={"x": 2}).proportional([0, 1]).loc["x"].tolist() == [2, 0]
    assert problem(minimum={"x": {"x": 5}}).even["x"].tolist() == [5, 1]
    for form in (square.to_dict(), pd.Series({"x": 2})):
        with pytest.raises(InputError, match="by class or by resource, since 'x' is both"):
            problem(minimum=form)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"minimum": {"C": 5}}, "several resources. Say which, as in {'beds': {'C': 5}}"),
        ({"minimum": TODAY.loc["A"]}, "Series named 'A', so it may be for that class or for all"),
        ({"minimum": {"beds": 1, "C": 5}}, "has the class 'C' where a resource belongs"),
        ({"minimum": {"c": 5}}, "'c', which is not a class. Did you mean 'C'?"),
        ({"minimum": {"A": {"bed": 5}}}, "'bed', which is not a resource. Did you mean 'beds'?"),
        ({"minimum": BEDS.reset_index(drop=True)}, "names 0, which is not a resource or a class"),
        ({"minimum": pd.concat([BEDS, BEDS])}, "minimum has 'A' twice"),
        ({"minimum": 1.2, "maximum": 1.8}, "is 1.2, and no whole number lies from that to its"),
        ({"minimum": {"beds": 6.1}}, "the minimums, each rounded up, add up to 21"),
        ({"start": TODAY.sum()}, "start does not say which class gets what of 'beds'"),
        ({"start": BEDS}, "start lacks the resource 'nurses'"),
        ({"start": TODAY / 2}, "start of 'beds' for class 'A' is 3.5; it must be a whole number"),
        ({"resources": pd.Series([1, 2], ["x", "x"])}, "resources has 'x' twice"),
        ({"classes": [1, "1"]}, "holds both 1 and '1'"),
        ({"classes": [True, False]}, "names must be text or integers"),
        ({"classes": BEDS}, "Give its .index, or its .tolist()"),
        ({"classes": [101], "start": {"101": 1}}, "'101', which is not a class. Did you mean 101?"),
    ],
)
def test_a_form_that_would_need_a_guess_is_refused(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        two(**changes)


@pytest.mark.parametrize("name", ["maximize", "separable", "unassigned", "divisible", "noiseless"])
def test_a_flag_is_plainly_yes_or_no(name):
    def problem(value):
        return two(cost=None, system=load, **{name: value})

    for value in ("False", "no", 2, 0.5, [False], np.array([1, 0])):
        with pytest.raises(InputError, match=name):
            problem(value)
    for value in (0, 1, np.True_, np.False_):
        assert bool(getattr(problem(value), name)) == value


def test_marks_by_resource_are_heeded():
    marks = {"beds": False, "nurses": True}
    assert two(divisible=marks).divisible == two(unassigned=pd.Series(marks)).unassigned
    assert two(divisible=marks).divisible == ("nurses",)
    with pytest.raises(InputError, match="each is 'False'"):
        Target("cost", at_most=1, each="False")


@pytest.mark.parametrize(
    "change",
    [
        "p.resources['beds'] = 30",
        "p.resources.update(beds=30)",
        "p.resources |= {'beds': 30}",
        "del p.resources['beds']",
        "p.step['beds'] = 2",
        "p.maximize = True",
        "p.classes = ['A']",
        "p.limits += p.limits",
        "p.minimum = 2",
        "p.start = p.even",
        "p.system = p.cost",
    ],
)
@pytest.mark.parametrize(
    "copied", [copy.copy, copy.deepcopy, lambda p: pickle.loads(pickle.dumps(p))]
)
def test_a_change_that_would_be_ignored_is_refused(change, copied):
    problem = copied(one())
    with pytest.raises(InputError, match="cannot be changed once it is made. Make a new Problem"):
        exec(change, {"p": problem})
    assert repr(problem) == "Problem(resources={'beds': 18}, 3 classes)"


def test_a_limit_cannot_be_changed_either():
    with pytest.raises(InputError, match="Make a new Linear"):
        Linear({("A", "beds"): 1}, at_most=3).coefficients["A", "beds"] = 2


def test_what_can_take_effect_may_change():
    problem = one()
    for totals in (problem.resources.copy(), copy.deepcopy(problem.resources)):
        totals["beds"] = 30
    problem.cost, problem.noiseless, problem.note = lambda *_: 2, True, "mine"
    result = evaluate(problem, BEDS)
    assert (result.cost.mean, result.warnings, problem.resources) == (6, (), {"beds": 18})


def test_an_estimate_takes_a_format():
    cost = Estimate(1234.567, 1200.0, 1269.134)
    assert f"{cost:,.2f}" == "1,234.57 (1,200.00 to 1,269.13)"
    assert f"{cost}" == str(cost) and f"{cost:>40}" == str(cost).rjust(40)
    assert f"{Estimate(0.5, 0.5, 0.5):.0%}" == "50%"
    assert f"{Estimate(np.nan, np.nan, np.nan):.2f}" == "not measured"
