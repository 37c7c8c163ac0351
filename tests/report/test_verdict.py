import math

import pytest

from allocator import Baseline, Estimate
from allocator.report.findings import Terms
from allocator.report.text import duration, level
from allocator.report.verdict import evidence, summary

UNKNOWN = (math.nan,) * 3


@pytest.mark.parametrize(
    ("saving", "words"),
    [
        ((10, 8, 12), "It is better than the starting plan by 10.0 (8.0 to 12.0), or 20%."),
        ((-10, -12, -8), "It is worse than the starting plan by 10.0 (8.0 to 12.0), or 20%."),
        ((1, -1, 3), "over the starting plan cannot be told from noise: 1.0 (-1.0 to 3.0)."),
        ((-1, -3, 1), "cannot be told from noise"),
        ((0, 0, 0), "It does exactly as well as the starting plan."),
        ((5, math.nan, math.nan), "too few runs to compare"),
    ],
)
def test_the_summary_claims_only_what_the_interval_shows(make_result, saving, words):
    text = make_result(saving=saving).summary
    assert text.startswith("Cost with this plan: 40.0 (95% interval 38.0 to 42.0).")
    assert words in text
    assert ("better" in text) == (saving[1] > 0)


def test_an_unchanged_plan_is_called_the_same(make_result):
    assert "It is the same as the starting plan." in make_result(["A"], (0, 0, 0)).summary


def test_an_interrupted_plan_claims_no_gain(make_result):
    result = make_result(saving=UNKNOWN, cost=Estimate(*UNKNOWN), stopped="interrupted")
    assert "interrupted" in result.summary
    assert "what it gains is not known" in result.summary
    assert evidence(result) == []


def test_a_probability_is_a_percentage_and_its_gain_is_in_points(make_result):
    result = make_result(saving=(0.04, 0.03, 0.05), cost=Estimate(0.36, 0.35, 0.37), maximize=True)
    assert summary(result, Terms("probability of success", is_probability=True)) == [
        "Probability of success with this plan: 36.0% (95% interval 35.0% to 37.0%).",
        "It is better than the starting plan by 4.0 percentage points (3.0 to 5.0).",
    ]


def test_todays_plan_leads_and_its_other_total_is_told(make_result):
    result = make_result()
    start = result.baselines["start"]
    result.baselines["current"] = Baseline(start.allocation + 1, start.cost, start.improvement)
    assert "today's plan (beds: 9 against this plan's 6)" in summary(result, Terms())[1]


def test_a_rounded_share_never_says_that_all_the_cost_is_gone(make_result):
    assert "100" not in make_result(saving=(49.99, 49.0, 51.0)).summary


@pytest.mark.parametrize("scale", [1e-15, 1e-6, 1, 1e9, 1e18])
def test_the_ends_of_an_interval_differ_in_any_unit(scale):
    text = level(Estimate(1000.2 * scale, 1000.1 * scale, 1000.3 * scale), Terms())
    low, high = (float(end.replace(",", "")) for end in text[:-1].split("(")[1].split(" to "))
    assert (low / scale, high / scale) == pytest.approx((1000.1, 1000.3), abs=0.01)


def test_rounding_error_is_not_shown_as_an_interval():
    assert level(Estimate(2.0, 2.0 - 4e-16, 2.0 + 4e-16), Terms()) == "2.000"


def test_durations_take_the_unit_that_suits_them():
    assert [duration(seconds) for seconds in (0.2, 90, 600, 18_000)] == [
        "1 second",
        "90 seconds",
        "10 minutes",
        "5 hours",
    ]
