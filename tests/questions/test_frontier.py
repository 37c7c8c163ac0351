"""Frontiers, against the Poisson formula and exhaustive search."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from allocator import InputError, Spend, Target, frontier
from tests.questions.wards import PLANS, SPENDS, beds, hospital, lost, wards

LOST = lost(PLANS).sum(1)
TODAY = np.array([12, 5, 4])
USE = {"beds": PLANS.sum(1), "spend": SPENDS, "moves": (TODAY - PLANS).clip(0).sum(1)}


@pytest.mark.parametrize(
    ("problem", "vary", "values"),
    [
        (wards(21), "beds", [15, 18, 21, 24]),
        (wards(21, system=hospital, separable=True), "beds", [15, 18, 21]),
        (wards(limits=[Spend(100)]), "spend", [80, 100, 120]),
        (wards(21, start=beds(*TODAY)), "moves", [0, 2, 4, 6]),
    ],
)
def test_each_value_gets_its_best_plan_and_its_gain(problem, vary, values):
    curve = frontier(problem, vary, reversed(values), budget=120)
    assert list(curve.table.index) == list(curve.plans) == values
    losses = [lost(plan).sum() for plan in curve.plans.values()]
    for value, loss in zip(values, losses, strict=True):
        keeps = (USE[vary] <= value) & (USE["beds"] == 21 if vary == "moves" else True)
        assert LOST[keeps].min() <= loss <= 1.02 * LOST[keeps].min()
    assert list(curve.table["mean"]) == pytest.approx(losses, rel=0.06)
    assert list(curve.table["gain"][1:]) == pytest.approx(
        -np.diff(losses) / np.diff(values), rel=0.06
    )


def test_a_system_is_run_only_with_the_totals_asked_for_and_within_one_budget():
    totals = []

    def counted(allocation, rng):
        totals.append(sum(share["beds"] for share in allocation.values()))
        return hospital(allocation, rng)

    frontier(wards(21, system=counted), "beds", [15, 20, 25], budget=40, confirm=0)
    assert set(totals) == {15, 20, 25} and len(totals) <= 40


@pytest.fixture(scope="module")
def service():
    problem = wards(objective="spend", limits=[Target("lost", at_most=1)])
    return frontier(problem, "lost", [0.3, 0.6, 1.2], budget=150)


def test_each_target_gets_its_cheapest_plan(service):
    for level, plan in service.plans.items():
        assert lost(plan).sum() <= level
        assert service.table["spend"][level] <= 1.04 * SPENDS[level >= LOST].min()


def test_it_says_what_a_stricter_target_costs(service):
    spend = service.table["spend"]
    cost = (spend[0.3] - spend[0.6]) / 3
    assert re.search(
        rf"Lowering lost by 0.1 costs .*; {cost:.2f}".removesuffix(".00"), service.summary
    )
    bars = service.plot().axes[1].patches
    assert bars[0].get_height() == pytest.approx(cost) and len(bars) == 2


def test_it_is_saved_in_every_form(service, tmp_path):
    for suffix in ("csv", "json", "xlsx", "html"):
        service.save(tmp_path / f"curve.{suffix}")
    assert list(pd.read_csv(tmp_path / "curve.csv")["spend"]) == list(service.table["spend"])
    points = json.loads((tmp_path / "curve.json").read_text())["frontier"]["points"]
    assert points[0]["allocation"] == service.plans[0.3].to_dict("index")
    assert len(pd.read_excel(tmp_path / "curve.xlsx", "frontier-plans")) == 9
    assert "The plan for each value" in (tmp_path / "curve.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("vary", "values", "message"),
    [
        ("bed", [1, 2], "Did you mean 'beds'?"),
        ("beds", [20], "two values or more"),
        ("beds", [20, 20], "holds 20 twice"),
        ("beds", [20, 70], "With beds at 70: The total of 'beds' is 70, but the maximums"),
        ("moves", [1, 2], "Moves counts from today's plan"),
    ],
)
def test_a_mistake_is_named(vary, values, message):
    with pytest.raises(InputError, match=re.escape(message)):
        frontier(wards(21), vary, values)
