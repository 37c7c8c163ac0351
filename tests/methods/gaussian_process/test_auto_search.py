import itertools
import math
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from allocator import Problem, allocate
from allocator.methods.catalogue import Auto
from allocator.methods.interface import Outcome

pytestmark = [
    pytest.mark.filterwarnings("error::RuntimeWarning"),
    pytest.mark.filterwarnings("ignore::allocator.AllocatorWarning"),
]
both_kinds = pytest.mark.parametrize("separable", [False, True], ids=["classes", "separable"])
DEMAND = {"a": 1.0, "b": 4.0, "c": 9.0, "d": 25.0}


def problem_of(resources, classes, cost, separable=False, **options):
    if not separable:
        return Problem(resources, classes, cost, **options)

    def system(allocation, rng):
        return {name: cost(name, share, rng) for name, share in allocation.items()}

    return Problem(resources, classes, system=system, separable=True, **options)


def delay(name, share, rng):
    """Its mean is least with shares in proportion to the roots of the demands: 1, 2, 3, 5."""
    return DEMAND[name] / share["units"] * rng.gamma(25, 1 / 25)


def plan(result):
    return result.allocation.iloc[:, 0].tolist()


def least_by_enumeration(mean, classes, total, most):
    splits = itertools.product(range(most + 1), repeat=len(classes))
    return min(sum(map(mean, classes, split)) for split in splits if sum(split) == total)


@both_kinds
@pytest.mark.parametrize(("factor", "shift"), [(1, 0), (1e-15, 0), (1e9, 0), (1, 1e6)])
def test_finds_the_square_root_rule_in_any_unit(separable, factor, shift):
    def cost(name, share, rng):
        return factor * delay(name, share, rng) + shift

    problem = problem_of({"units": 22}, DEMAND, cost, separable, minimum=1)
    assert plan(allocate(problem, budget=300, seed=1, confirm=0)) == [2, 4, 6, 10]


@both_kinds
@pytest.mark.parametrize(("total", "divisible"), [(11_000_000, False), (0.011, True)])
def test_huge_and_divisible_totals(separable, total, divisible):
    problem = problem_of(
        {"units": total}, DEMAND, delay, separable, minimum=total / 100, divisible=divisible
    )
    shares = plan(allocate(problem, budget=200, seed=0, confirm=0))
    assert sum(shares) == pytest.approx(total)
    assert sum(d / x for d, x in zip(DEMAND.values(), shares, strict=True)) < 1.01 * 121 / total


@both_kinds
def test_s_shaped_costs_get_full_crews_or_nothing(separable):
    crews = {"a": (9, 3.0), "b": (4, 1.0), "c": (11, 5.0), "d": (8, 1.0)}

    def mean(name, size):
        return crews[name][1] / (1 + math.exp(3 * (size - crews[name][0] + 0.5)))

    def cost(name, share, rng):
        return mean(name, share["people"]) + rng.normal(0, 0.05)

    result = allocate(problem_of({"people": 22}, crews, cost, separable), seed=0, confirm=0)
    assert sum(map(mean, crews, plan(result))) < least_by_enumeration(mean, crews, 22, 14) + 0.02


def test_a_threshold_far_above_the_even_share_is_found():
    def cost(name, share, rng):
        return float(name) * (share["people"] < 13) + rng.normal(0, 0.1)

    result = allocate(Problem({"people": 26}, map(str, range(13)), cost), seed=0, confirm=0)
    assert plan(result) == [0] * 11 + [13, 13]


@pytest.mark.parametrize("seed", range(4))
def test_a_flat_penalty_for_too_few_is_kept_clear_of_on_a_small_budget(seed):
    loads = dict(zip("abcde", np.random.default_rng(seed).uniform(1, 12, 5), strict=True))

    def cost(name, share, rng):
        spare = share["units"] - loads[name]
        return loads[name] / spare * rng.gamma(10, 0.1) if spare > 0 else 1e6

    total = int(1.4 * sum(loads.values())) + 3
    result = allocate(Problem({"units": total}, loads, cost), budget=30, seed=seed, confirm=0)
    assert (np.array(plan(result)) > list(loads.values())).all()


def test_noise_at_the_edge_of_rounding_does_no_harm():
    def cost(name, share, rng):
        return -DEMAND[name] * share["units"] * (1 + 1e-13 * rng.normal())

    problem = Problem({"units": 32}, DEMAND, cost)
    assert plan(allocate(problem, budget=150, confirm=0)) == [0, 0, 0, 32]


def test_a_tiny_budget_can_be_extended(tmp_path):
    problem = Problem({"units": 22}, DEMAND, delay, minimum=1)
    for budget in (1, 4, 20, 300):
        result = allocate(problem, budget=budget, confirm=0, journal=tmp_path / "runs.db")
    assert plan(result) == [2, 4, 6, 10]


@both_kinds
def test_washburns_case_is_solved_exactly_and_early(separable):
    weights = {"1": 1000, "2": 1000, "3": 2000, "4": 2000}
    coverage = {"1": (1, 3, 0), "2": (2, 2, 1), "3": (3, 2, 0), "4": (4, 1, 1)}
    runs = Counter()

    def missed(name, share, rng):
        runs[name, *share.values()] += 1
        return weights[name] * math.exp(-np.dot(coverage[name], list(share.values())))

    problem = problem_of({"x": 3, "y": 2, "z": 1}, weights, missed, separable)
    result = allocate(problem, budget=500, seed=0, confirm=0)
    assert separable or runs.total() - len(runs) <= 4
    assert result.stopped == "solved" and result.spent < 100
    left = sum(missed(name, row.to_dict(), None) for name, row in result.allocation.iterrows())
    assert left == pytest.approx(141.163, abs=1e-3)


def test_a_noiseless_cost_on_a_wide_range_takes_few_runs():
    problem = Problem({"units": 1100}, DEMAND, lambda n, s, _: DEMAND[n] / s["units"], minimum=1)
    result = allocate(problem, budget=1000, seed=0, confirm=0)
    assert plan(result) == [100, 200, 300, 500]
    assert result.spent < 60


def test_a_rare_loss_is_not_taken_for_none():
    def cost(name, share, rng):
        if name == "rare":
            return 2000.0 * (rng.random() < 0.15 * 0.3 ** share["units"])
        return 30 / (1 + share["units"]) + rng.normal(0, 0.1)

    problem = Problem({"units": 16}, ["rare", "b", "c", "d"], cost)
    kept = [plan(allocate(problem, budget=200, seed=seed, confirm=0))[0] for seed in range(8)]
    assert min(kept) >= 1 and np.median(kept) >= 3


def test_an_optimal_start_is_seldom_left_under_heavy_noise():
    start = pd.DataFrame({"units": [2, 4, 6, 10]}, index=list(DEMAND))

    def cost(name, share, rng):
        noise = np.random.default_rng([rng.integers(2**60), share["units"]]).normal(0, 2)
        return DEMAND[name] / share["units"] + noise

    problem = Problem({"units": 22}, DEMAND, cost, minimum=1, start=start)
    plans = [plan(allocate(problem, budget=60, seed=seed, confirm=0)) for seed in range(10)]
    assert plans.count([2, 4, 6, 10]) >= 8


@both_kinds
def test_leaves_unassigned_what_would_do_harm(separable):
    def benefit(name, share, rng):
        return -((share["units"] - math.sqrt(DEMAND[name])) ** 2) + rng.normal(0, 0.1)

    options = {"unassigned": True, "maximize": True}
    problem = problem_of({"units": 40}, DEMAND, benefit, separable, **options)
    assert plan(allocate(problem, seed=0, confirm=0)) == [1, 2, 3, 5]


@both_kinds
def test_keeps_clear_of_shares_that_always_fail(separable):
    def cost(name, share, rng):
        if rng.random() < 0.02 or (name == "a" and share["units"] < 3):
            raise ValueError("no result")
        return delay(name, share, rng)

    problem = problem_of({"units": 23}, DEMAND, cost, separable, minimum=1)
    result = allocate(problem, budget=400, seed=0, confirm=0, on_failure="skip")
    assert plan(result)[0] == 3 and result.failed
    assert np.divide(list(DEMAND.values()), plan(result)).sum() < 1.02 * (1 / 3 + 5)


def test_many_types_at_once():
    kinds = [f"r{i}" for i in range(7)]
    wanted = dict(zip("abc", np.array([np.roll([1, 3, 5], i) for i in range(7)]).T, strict=True))

    def cost(name, share, rng):
        return ((list(share.values()) - wanted[name]) ** 2).sum() + rng.normal()

    result = allocate(Problem(dict.fromkeys(kinds, 9), wanted, cost), seed=0, confirm=0)
    assert (result.allocation.to_numpy() == list(wanted.values())).all()


def test_worth_and_ties_agree_with_the_closed_form():
    demand = {"a": 4.0, "b": 4.0, "c": 100.0}
    problem = Problem(
        {"units": 17},
        demand,
        lambda n, s, rng: demand[n] / s["units"] * rng.gamma(25, 0.04),
        minimum=1,
    )
    result = allocate(problem, budget=300, seed=0, confirm=0)
    assert sorted(plan(result)) == [2, 3, 12]
    worth = result.worth.set_index("change")
    assert worth.loc[1, "mean"] == pytest.approx(4 / 2 - 4 / 3, rel=0.1)
    assert worth.loc[-1, "mean"] == pytest.approx(4 / 3 - 4 / 2, rel=0.1)
    assert (worth["low"] < worth["high"]).all()
    pairs = [{row["from"], row["to"]} for _, row in result.ties.iterrows()]
    assert {"a", "b"} in pairs
    assert all(result.allocation.loc[name, "units"] > 2 for name in result.ties["from"])


@given(
    classes=st.integers(2, 5),
    totals=st.lists(st.sampled_from([0, 1, 3, 17, 400, 10**7]), min_size=1, max_size=3),
    grants=st.lists(st.integers(1, 30), min_size=1, max_size=3),
    noise=st.sampled_from(["none", "constant", "normal", "rare", "failing"]),
    flags=st.tuples(st.booleans(), st.booleans(), st.booleans()),
    seed=st.integers(0, 1000),
)
def test_every_run_and_answer_is_feasible_in_any_order(classes, totals, grants, noise, flags, seed):
    names = [f"c{j}" for j in range(classes)]
    resources = {f"r{i}": total + classes for i, total in enumerate(totals)}
    pinned = pd.DataFrame({"r0": [1]}, index=names[:1])
    separable, unassigned, divisible = flags
    options = {"unassigned": unassigned, "divisible": divisible, "minimum": 1, "maximum": pinned}
    space = problem_of(resources, names, delay, separable, **options)._space

    def cost(j, share, stream):
        rng = np.random.default_rng([seed, j, stream])
        extra = {"normal": rng.normal(), "rare": 50.0 * (rng.random() < 0.05)}.get(noise, 0)
        return 7.0 if noise == "constant" else (j + 1) / sum(share) + extra

    def outcome(request):
        if noise == "failing" and hash(request[1:]) % 3 == 0:
            return None
        if not separable:
            assert (space.lower[request.row] <= request.amounts).all()
            assert (request.amounts <= space.upper[request.row]).all()
            return Outcome((cost(*request),), noise != "none")
        shares = np.reshape(request.amounts, (classes, -1))
        left = np.maximum(space.totals - shares.sum(0), 0)
        assert space.holds(np.vstack([shares, left]) if unassigned else shares)
        return Outcome(tuple(cost(j, s, request.stream) for j, s in enumerate(shares)))

    def answer(order):
        search, asked = Auto().begin(space, tuple(names), np.random.default_rng(seed)), []
        for grant in grants:
            search.grant(grant * space.runs_per_unit)
            while batch := search.ask():
                asked += batch
                for request in batch[::order]:
                    search.tell(request, outcome(request))
                assert space.holds(search.best())
            search.insight()
        assert len(set(asked)) == len(asked) <= sum(grants) * space.runs_per_unit
        return search.best().tolist()

    assert answer(1) == answer(-1)
