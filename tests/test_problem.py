import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from allocator import InputError, Problem
from allocator.space import project


def nothing(name, share, rng):
    return 0.0


def problem(**changes):
    return Problem(**{"resources": {"beds": 10}, "classes": list("ABC"), "cost": nothing} | changes)


def beds(values, names="ABC"):
    return pd.DataFrame({"beds": values}, index=list(names))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"resources": {"beds": -1}},
            "total of 'beds' is -1; it must be a whole number of zero or more",
        ),
        ({"resources": {"beds": 2.5}}, "total of 'beds' is 2.5; it must be a whole number"),
        ({"resources": {"beds": "10"}}, "total of 'beds' is '10'; it must be a whole number"),
        ({"resources": {"beds": float("inf")}}, "a finite whole number"),
        ({"resources": {}}, "resources is empty"),
        ({"classes": ["A", "B", "A"]}, "classes holds 'A' 2 times"),
        ({"classes": "ABC"}, "must be a list of names"),
        ({"classes": [1.5, 2]}, "names must be text or integers"),
        ({"minimum": 4}, "total of 'beds' is 10, but the minimums add up to 12"),
        ({"maximum": 3}, "total of 'beds' is 10, but the maximums add up to only 9"),
        ({"minimum": {"bed": 1}}, "'bed', which is not a resource. Did you mean 'beds'?"),
        ({"minimum": 2, "maximum": beds([1], "B")}, "class 'B' is 2, above its maximum of 1"),
        ({"start": beds([5, 5], "AB")}, "start lacks the class 'C'"),
        ({"start": beds([5, 5, None])}, "start of 'beds' for class 'C' is missing"),
        ({"cost": None}, "exactly one of"),
        ({"system": nothing}, "exactly one of"),
        ({"unassigned": ["nurses"]}, "unassigned names 'nurses'"),
    ],
)
def test_a_mistake_is_named(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        problem(**changes)


def test_the_start_is_as_even_as_the_bounds_allow():
    assert problem().start["beds"].tolist() == [4, 3, 3]
    assert problem(maximum=beds([1], "A")).start["beds"].tolist() == [1, 5, 4]
    assert problem(minimum=beds([8], "C")).start["beds"].tolist() == [1, 1, 8]
    assert problem(maximum=2, unassigned=True).start["beds"].tolist() == [2, 2, 2]
    assert problem(divisible=True).start["beds"].tolist() == pytest.approx([10 / 3] * 3)


def test_a_proportional_plan_keeps_the_bounds():
    assert problem().proportional([1, 1, 3])["beds"].tolist() == [2, 2, 6]
    assert problem(minimum=1).proportional({"A": 0, "B": 0, "C": 3})["beds"].tolist() == [1, 1, 8]


@given(seed=st.integers(0, 10**6), classes=st.integers(1, 7))
def test_projection_agrees_with_a_quadratic_programme(seed, classes):
    rng = np.random.default_rng(seed)
    lower = rng.integers(0, 4, (classes, 1)).astype(float)
    upper = lower + rng.integers(0, 6, lower.shape)
    upper[0] += 1
    total = float(rng.integers(lower.sum(), upper.sum() + 1))
    point = rng.normal(3, 5, lower.shape)
    nearest = minimize(
        lambda x: ((x - point[:, 0]) ** 2).sum() / 2,
        lower[:, 0],
        jac=lambda x: x - point[:, 0],
        bounds=np.hstack([lower, upper]),
        constraints={"type": "eq", "fun": lambda x: x.sum() - total},
    )
    found = project(point, np.array([total]), lower, upper)
    assert found[:, 0] == pytest.approx(nearest.x, abs=1e-2)


def test_a_fractional_minimum_of_a_divisible_type_is_kept():
    plan = problem(divisible=True, minimum=0.5).proportional([0, 0, 1])
    assert plan["beds"].tolist() == [0.5, 0.5, 9]
