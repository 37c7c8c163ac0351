import copy
import random
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from allocator import (
    AllocatorError,
    AllocatorWarning,
    InputError,
    Interrupted,
    Problem,
    Progress,
    allocate,
    evaluate,
)
from allocator.methods.interface import Request
from allocator.running.simulator import Job, ProblemSimulator, run_seed
from tests.running.support import Recorded, Sweep, SweepSearch, exact, noisy, plan, summary, wards

METHODS = ["auto", "spsa"]


@pytest.mark.parametrize("method", METHODS)
def test_it_finds_a_better_plan_and_the_seed_fixes_the_answer(method):
    first, again, other = (allocate(wards(), budget=60, seed=s, method=method) for s in (1, 1, 2))
    assert first.improvement.low > 10
    assert summary(first) == summary(again) != summary(other)
    assert first.method["name"] == method


@pytest.mark.filterwarnings("ignore::allocator.AllocatorWarning")
@given(st.integers(0, 25), st.sampled_from(METHODS), st.booleans(), st.integers(3, 20))
def test_no_run_breaks_the_budget_the_bounds_or_the_balance(budget, method, coupled, total):
    runs = []

    def cost(name, share, rng):
        runs.append(name)
        assert type(share["beds"]) is int and 1 <= share["beds"] <= 8
        return noisy(name, share, rng)

    def system(allocation, rng):
        assert sum(share["beds"] for share in allocation.values()) == total
        return sum(cost(name, share, rng) for name, share in allocation.items())

    model = {"system": system} if coupled else {"cost": cost}
    problem = wards(total=total, minimum=1, maximum=8, **model)
    result = allocate(problem, budget=budget, method=method, confirm=0)
    assert len(runs) == round(3 * result.spent) <= 3 * budget
    assert result.allocation["beds"].sum() == total


def test_confirmation_is_fresh_paired_and_runs_a_shared_share_once():
    model = Recorded()
    baselines = {"same": plan(4, 4, 4), "today": plan(4, 3, 9)}
    result = allocate(wards(model), budget=5, confirm=7, method=Sweep(), baselines=baselines)
    search, confirm = model.calls[:15], model.calls[15:]
    assert len(set(confirm)) == len(confirm) == 7 * 5
    assert not {seed for *_, seed in search} & {seed for *_, seed in confirm}
    assert len({seed for *_, seed in confirm}) == 7 * 3
    assert list(result.baselines) == ["start", "same", "today"]
    assert (result.confirmed, result.improvement.high) == (7, 0)


def test_maximizing_mirrors_minimizing():
    low = allocate(wards(), budget=30)
    high = allocate(wards(lambda *run: -noisy(*run), maximize=True), budget=30)
    assert high.allocation.equals(low.allocation)
    assert (high.cost.mean, high.improvement) == (-low.cost.mean, low.improvement)
    np.testing.assert_array_equal(high.history["cost"], -low.history["cost"])


def test_a_fixed_problem_and_a_zero_budget_need_no_search():
    for total, budget, stopped in [(0, 50, "solved"), (12, 0, "budget")]:
        model = Recorded()
        result = allocate(wards(model, total), budget=budget, confirm=4)
        assert (len(model.calls), result.spent, result.stopped) == (12, 0, stopped)


def test_what_is_left_unassigned_is_reported():
    result = evaluate(wards(total=20, unassigned=True), plan(1, 4, 7))
    assert result.unassigned == {"beds": 8}


def test_a_noiseless_cost_gets_no_same_seed_check_and_one_confirming_run():
    result = allocate(wards(exact, noiseless=True), budget=10, method=Sweep(noiseless=True))
    assert (result.spent, result.confirmed, result.warnings) == (29 / 3, 1, ())
    result = allocate(wards(exact))
    assert (result.stopped, result.improvement.low, result.improvement.high) == ("solved", 18, 18)


@pytest.mark.parametrize("draws", [True, False])
def test_a_model_that_ignores_its_seed_is_pointed_out(draws):
    own = random.Random(0)

    def cost(name, share, rng):
        return own.random() + (rng.random() if draws else 0)

    with pytest.warns(AllocatorWarning, match="different results for the same seed"):
        result = allocate(wards(cost), budget=10, method=Sweep(noiseless=not draws))
    assert result.spent <= 10
    assert result.confirmed == 30 and result.cost.high > result.cost.low


@pytest.mark.parametrize(
    "use, drew",
    [
        (lambda rng: None, False),
        (lambda rng: rng.random(), True),
        (lambda rng: rng.integers(9, dtype="uint32"), True),
        (lambda rng: rng.spawn(2)[1].random(), True),
        (lambda rng: rng.bit_generator.seed_seq.generate_state(1), True),
        (lambda rng: rng.bit_generator.jumped(), True),
        (lambda rng: copy.deepcopy(rng).random(), True),
    ],
)
def test_every_way_of_using_the_generator_is_noticed_and_matches_default_rng(use, drew):
    seen = []
    model = ProblemSimulator(wards(lambda name, share, rng: seen.append(use(rng)) or 0))
    assert model.run(Job("search", 0, (4.0,), 77))[:2] == ((0.0,), drew)
    if isinstance(seen[0], float):
        assert seen[0] == use(np.random.default_rng(77))


def test_seeds_fit_a_spreadsheet_and_keep_the_search_apart():
    for stream in range(200):
        search, confirm = (run_seed(3, use, 1, stream) for use in ("search", "confirm 0"))
        assert (search % 2, confirm % 2) == (0, 1) and max(search, confirm) < 10**15


@pytest.mark.parametrize(
    "member, faulty, words",
    [
        ("request", lambda self, k: Request(0, (13.0,), k), "outside"),
        ("request", lambda self, k: Request(0, (1.5,), k), "outside"),
        ("request", lambda self, k: Request(3, (1.0,), k), "outside"),
        ("request", lambda self, k: Request(0, (1.0,), 0), "twice"),
        ("grant", lambda self, runs: self.grants.append(runs + 1), "more than the 6 runs"),
        ("best", lambda self: self.space.start + 1, "its plan breaks"),
    ],
)
def test_a_faulty_method_is_caught(monkeypatch, member, faulty, words):
    monkeypatch.setattr(SweepSearch, member, faulty)
    with pytest.raises(AllocatorError, match=words):
        allocate(wards(), budget=2, method=Sweep())


def test_an_unbalanced_system_is_never_run(monkeypatch):
    monkeypatch.setattr(SweepSearch, "request", lambda self, k: Request(None, (4.0, 4.0, 5.0), k))
    with pytest.raises(AllocatorError, match="outside"):
        allocate(wards(system=lambda *run: pytest.fail("it ran")), budget=2, method=Sweep())


@pytest.mark.parametrize(
    "options, words",
    [
        ({"budget": -1}, "budget is -1"),
        ({"budget": 2.5}, "budget is 2.5"),
        ({"seed": None}, "seed is None"),
        ({"confirm": True}, "confirm is True"),
        ({"workers": 0}, "workers is 0"),
        ({"method": "spas"}, "Did you mean 'spsa'"),
        ({"on_failure": "skipp"}, "Did you mean 'skip'"),
        ({"time_limit": float("nan")}, "time_limit is nan"),
        ({"run_timeout": "1s"}, "run_timeout is '1s'"),
        ({"executor": 4}, "executor is 4"),
        ({"journal": True}, "journal is True"),
        ({"baselines": plan(4, 4, 4)}, "baselines is a DataFrame"),
        ({"baselines": {"start": plan(4, 4, 4)}}, "named 'start'"),
        ({"baselines": {"old": plan(0, 4, 4)}}, "'old' gives class 'a' 0 of 'beds'"),
    ],
)
def test_bad_options_are_named_before_any_run(options, words):
    with pytest.raises(InputError, match=words):
        allocate(wards(lambda *run: pytest.fail("it ran"), minimum=1), **options)


def test_evaluate_names_an_option_it_does_not_take():
    with pytest.raises(TypeError, match="Did you mean 'workers'"):
        evaluate(wards(), plan(4, 4, 4), worker=2)


def test_progress_rises_through_both_stages(capsys):
    seen = []
    allocate(wards(), budget=20, confirm=2, method=Sweep(), progress=seen.append)
    assert seen == [Progress("search", k, 60) for k in range(61)] + [
        Progress("confirm", k, 6) for k in range(7)
    ]
    allocate(wards(), budget=20, method=Sweep(), progress=True)
    out, err = capsys.readouterr()
    assert not out and "60/60" in err and "\r" not in err


@pytest.mark.parametrize("method", METHODS)
def test_ctrl_c_gives_the_best_plan_so_far(method):
    model = Recorded()
    model.fail_at = 40
    with pytest.raises(Interrupted, match="beds") as caught:
        allocate(wards(model), budget=50, method=method)
    result = caught.value.result
    assert (result.stopped, result.spent, result.confirmed) == ("interrupted", 40 / 3, 0)
    assert result.allocation["beds"].sum() == 12 and np.isnan(result.cost.mean)


def test_the_time_limit_ends_the_search_but_not_the_confirmation(monkeypatch):
    model = Recorded()
    monkeypatch.setattr("allocator.running.loop.monotonic", lambda: len(model.calls))
    result = allocate(wards(model), budget=100, time_limit=30, confirm=5)
    assert (result.stopped, result.spent, result.confirmed) == ("time limit", 10, 5)


def test_whole_and_divisible_resources_keep_their_types():
    shares = []
    problem = Problem(
        {"beds": 2, "cash": 1.0},
        ["a", "b"],
        lambda n, s, r: shares.append(s) or 0,
        divisible="cash",
    )
    evaluate(problem, pd.DataFrame({"beds": [2, 0], "cash": [1, 0]}, index=["a", "b"]))
    assert {(type(s["beds"]), type(s["cash"])) for s in shares} == {(int, float)}


def test_import_loads_no_plotting_command_line_or_cluster_library():
    code = "import sys; from allocator import *; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"matplotlib", "typer", "rich", "dask", "distributed", "loky"} & set(loaded)
