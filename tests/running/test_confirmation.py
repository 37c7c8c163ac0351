import numpy as np
import pytest
from scipy import stats

from allocator import AllocatorWarning, Problem, allocate, evaluate, worth
from allocator.running.tasks.confirmation import estimate_sum
from tests.running.support import Recorded, exact, noisy, noisy_system, plan, wards


def true_cost(allocation):
    return sum(exact(name, share) + 1 for name, share in allocation.iterrows())


def test_the_intervals_are_students_on_the_paired_totals():
    model = Recorded()
    result = evaluate(wards(model), plan(2, 3, 7), confirm=9)
    costs = {}
    for name, beds, seed in model.calls:
        run = noisy(name, {"beds": beds}, np.random.default_rng(seed))
        costs.setdefault((name, beds), []).append(run)
    ours = np.sum([costs["a", 2], costs["b", 3], costs["c", 7]], axis=0)
    start = np.sum([costs[name, 4] for name in "abc"], axis=0)
    expected = stats.ttest_rel(start, ours).confidence_interval()
    assert (result.improvement.low, result.improvement.high) == pytest.approx(expected)
    expected = stats.ttest_1samp(ours, 0).confidence_interval()
    assert (result.cost.low, result.cost.high) == pytest.approx(expected)
    assert (result.stopped, result.spent) == ("evaluated", 0)


def test_the_interval_holds_the_exact_cost_of_the_chosen_plan_95_times_in_100():
    results = [allocate(wards(), budget=4, seed=seed, method="spsa") for seed in range(100)]
    held = sum(r.cost.low <= true_cost(r.allocation) <= r.cost.high for r in results)
    assert held >= 88


def test_evaluate_repeats_the_figures_of_allocate():
    found = allocate(wards(), budget=20, seed=4)
    evaluated = evaluate(wards(), found.allocation, seed=4)
    assert (evaluated.cost, evaluated.improvement) == (found.cost, found.improvement)


def test_the_interval_holds_when_no_repeat_is_whole():
    rng, held = np.random.default_rng(0), 0
    for _ in range(300):
        samples = rng.normal(1, 1, (30, 60))
        samples[rng.random(samples.shape) < 0.2] = np.nan
        estimate = estimate_sum(samples)
        held += estimate.low <= 60 <= estimate.high
    assert 275 <= held < 300


def test_identical_runs_of_a_random_model_get_a_warning():
    with pytest.warns(AllocatorWarning, match="All 30 .* rare events"):
        evaluate(wards(lambda name, share, rng: rng.random() < 1e-9), plan(1, 4, 7))
    assert not evaluate(wards(exact, noiseless=True), plan(1, 4, 7)).warnings
    assert not evaluate(wards(), plan(1, 4, 7)).warnings


def rows(table):
    return [tuple(row) for row in table[["change", "class", "mean"]].to_numpy()]


@pytest.mark.parametrize("kind", ["cost", "system"])
def test_worth_matches_the_closed_form(kind):
    # From (4, 4, 4), c gains 9 - 4 by one more bed, and a gains the same by one less.
    model = {"cost": noisy} if kind == "cost" else {"system": noisy_system}
    table = worth(wards(**model), plan(4, 4, 4), confirm=100)
    assert rows(table) == [(1, "c", pytest.approx(5, 0.1)), (-1, "a", pytest.approx(5, 0.1))]
    assert (table["low"] < table["mean"]).all() and (table["high"] > table["mean"]).all()


def test_worth_keeps_to_the_bounds_and_may_use_the_reserve():
    assert rows(worth(wards(exact, maximum=4), plan(4, 4, 4))) == [(-1, "a", 5)]
    table = worth(wards(exact, 13, unassigned=True), plan(1, 4, 7))
    assert rows(table) == [(1, "(unassigned)", 0), (-1, "(unassigned)", 0)]
    assert rows(worth(wards(exact, maximize=True), plan(4, 4, 4))) == [(1, "a", 7), (-1, "c", 7)]


def test_worth_does_not_flatter_the_luckiest_of_equal_classes():
    def system(allocation, rng):
        noise = rng.normal(size=(8, 3))
        return sum(noise[j, share["beds"]] for j, share in enumerate(allocation.values()))

    problem = Problem({"beds": 8}, list("abcdefgh"), system=system)
    tables = [worth(problem, problem.start, seed=seed, confirm=8) for seed in range(30)]
    assert abs(np.mean([table["mean"].mean() for table in tables])) < 0.25


@pytest.mark.parametrize(("classes", "step"), [(3, 0.6), (50, 0.3)])
def test_the_step_of_a_divisible_total_is_one_that_a_class_can_spare(classes, step):
    problem = Problem({"x": 60}, range(classes), lambda n, share, rng: rng.random(), divisible=True)
    assert list(worth(problem, problem.even, confirm=1)["change"]) == pytest.approx([step, -step])
