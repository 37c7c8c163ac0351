import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.random import default_rng

from allocator import Group, Linear, Moves, Problem, Spend, Target, allocate, frontier
from allocator.goal import CONFIDENCE
from allocator.methods.interface import Outcome
from allocator.methods.response_surface.constrained import ConstrainedSearch

WORK = np.array([20.0, 45, 10])
PRICES = np.array([3.0, 2, 5])
EVERY = np.array(list(itertools.product(range(1, 16), repeat=3)), dtype=float)


def problem_of(totals, classes, start=None, prices=None, cost=None, system=lambda *_: 0, **more):
    names, types = [f"c{j}" for j in range(classes)], [f"r{i}" for i in range(len(totals))]
    for name, table in ("start", start), ("prices", prices):
        if table is not None:
            more[name] = pd.DataFrame(np.reshape(table, (classes, -1)), names, types)
    resources = dict(zip(types, totals, strict=True))
    return Problem(resources, names, cost, system=None if cost else system, **more)


def staffing(*limits, classes=3, **more):
    more = {"objective": "spend", "minimum": 1, "maximum": 15, "prices": PRICES} | more
    return problem_of([None] * (3 // classes), classes, limits=limits, **more)


def waits(plan):
    return WORK / plan.reshape(*plan.shape[:-2], 3) ** 2


def total_wait(plan, rng):
    return [waits(plan).sum() * (1 + 0.05 * rng.normal())]


def cheapest(level, combine=np.sum):
    return (EVERY @ PRICES)[combine(waits(EVERY[..., None]), axis=1) <= level].min()


def drive(space, signals, *budgets, seed=0, drew=True, backwards=False, nosy=False):
    """Run a search by hand, holding it to its contract. Signals of None are a failed run."""
    search, asked = ConstrainedSearch(space, default_rng(seed)), []
    for granted, budget in zip(itertools.accumulate(budgets), budgets, strict=True):
        search.grant(budget)
        while batch := search.ask():
            asked += batch
            for request in batch[::-1] if backwards else batch:
                plan = np.reshape(request.amounts, (space.classes, space.types))
                assert space.holds(space.with_reserve(plan))
                values = signals(plan, default_rng([seed, request.stream]))
                values = values and [tuple(np.ravel(each).tolist()) for each in values]
                search.tell(request, values and Outcome(values[0], drew, tuple(values[1:])))
            assert space.holds(search.best())
            if nosy:
                search.insight(), search.answers(), search.saving_if(space)
        assert len(set(asked)) == len(asked) <= granted
    return search, asked


def plan_of(search):
    return search.best()[: search.space.classes]


@pytest.mark.parametrize(("start", "classes"), [(None, 1), ([1, 1, 1], 3), ([15, 15, 15], 3)])
def test_the_cheapest_plan_under_a_target_is_found_from_any_start(start, classes):
    space = staffing(Target("wait", at_most=2.6), classes=classes, start=start)._space
    search, _ = drive(space, total_wait, 60)
    plan = plan_of(search)
    assert waits(plan).sum() <= 2.6
    assert plan.ravel() @ PRICES <= 1.04 * cheapest(2.6)
    assert search.answers()[0].chance >= CONFIDENCE
    assert search.history[-1].cost == plan.ravel() @ PRICES


def test_a_target_is_on_the_mean_of_skewed_runs_that_share_their_luck():
    """The median run is 0.73 of the mean, and all the runs of a stream are equally lucky."""
    space = staffing(Target("wait", at_most=2.6))._space

    def skewed(plan, rng):
        return [waits(plan).sum() * rng.lognormal(-0.32, 0.8)]

    plans = [plan_of(drive(space, skewed, 60, seed=seed)[0]) for seed in range(4)]
    assert sum(waits(plan).sum() > 2.6 for plan in plans) <= 1
    assert np.mean([plan.ravel() @ PRICES for plan in plans]) <= 1.2 * cheapest(2.6)


def test_targets_for_each_class_and_from_below_hold_together():
    limits = Target("wait", at_most=1.1, each=True), Target("served", at_least=20.5)

    def signals(plan, rng):
        return [waits(plan) * (1 + 0.03 * rng.normal(size=3)), 0.1 * rng.normal() - plan.sum()]

    plan = plan_of(drive(staffing(*limits)._space, signals, 50)[0])
    assert plan.ravel().tolist() == [5, 12, 4]


def test_the_worst_class_is_made_least_within_the_moves():
    space = problem_of([18], 3, [6, 6, 6], minimum=1, combine="worst", limits=[Moves(2)])._space
    search, _ = drive(space, lambda x, rng: [waits(x) + 0.01 * rng.normal(size=3)], 40)
    assert waits(plan_of(search)).max() == 45 / 64


def test_a_target_out_of_reach_gets_the_cheapest_of_the_nearest_plans():
    def signals(plan, rng):
        return [waits(np.minimum(plan, 6)).sum() + 0.01 * rng.normal()]

    search, _ = drive(staffing(Target("wait", at_most=1))._space, signals, 80)
    plan = plan_of(search)
    assert search.answers()[0].chance < 0.05
    assert (plan >= 6).all() and plan.sum() <= 30
    assert search.saving_if(search.space) is None


RATIOS = [
    Linear({(f"c{j}", "r0"): 5, (f"c{j}", "r1"): -1}, at_least=0, at_most=0) for j in range(3)
]


@pytest.mark.parametrize(
    ("totals", "options", "best"),
    [
        ([15, 75], {"limits": RATIOS}, [5, 6, 4]),
        ([None, None], {"limits": [*RATIOS, Spend(90)]}, [5, 6, 4]),
        ([15], {"limits": [Group(["c0", "c1"], "r0", at_most=9)]}, [4, 5, 6]),
        ([30], {"limits": [Spend(15)], "unassigned": True}, [5, 6, 4]),
        ([None], {"limits": [Spend(15)], "divisible": True}, 15 * np.cbrt(WORK) / 8.4257),
        ([None], {"limits": [Spend(3e6)]}, 3e6 * np.cbrt(WORK) / 8.4257),
    ],
)
def test_every_run_keeps_the_limits_and_the_best_plan_is_found(totals, options, best):
    space = problem_of(totals, 3, minimum=1, **options)._space
    search, _ = drive(space, lambda x, rng: total_wait(x[:, :1], rng), 42)
    least = waits(np.array(best)[:, None]).sum()
    assert waits(plan_of(search)[:, :1]).sum() <= 1.005 * least


def test_a_start_far_above_the_need_comes_down():
    space = staffing(Target("wait", at_most=2.6), maximum=2000)._space
    plan = plan_of(drive(space, total_wait, 80)[0])
    assert waits(plan).sum() <= 2.65 and plan.ravel() @ PRICES <= 1.1 * cheapest(2.6)


def test_a_start_where_the_output_is_flat_and_too_high_is_left():
    def signals(plan, rng):
        return [min(total_wait(plan, rng)[0], 4)]

    space = staffing(Target("wait", at_most=2.6), start=[1, 1, 1])._space
    assert waits(plan_of(drive(space, signals, 60)[0])).sum() <= 2.6


@pytest.mark.parametrize("drew", [True, False])
def test_a_flat_output_gives_the_least_spend_or_the_start(drew):
    search, _ = drive(staffing(Target("wait", at_most=0))._space, lambda *_: [0.0], 60, drew=drew)
    assert plan_of(search).ravel().tolist() == [1, 1, 1]
    space = staffing(Spend(50), objective="wait")._space
    assert (drive(space, lambda *_: [7.0], 30, drew=drew)[0].best() == space.start).all()


def test_without_noise_the_answer_is_exact_and_the_search_stops():
    space = staffing(Target("wait", at_most=2.6))._space
    search, asked = drive(space, lambda x, _: [waits(x).sum()], 500, drew=False)
    assert plan_of(search).ravel() @ PRICES == cheapest(2.6)
    assert search.answers()[0].chance == 1 and search.insight().noiseless and len(asked) < 200


def test_failed_runs_are_avoided_and_never_the_answer():
    def signals(plan, rng):
        return None if plan[2] < 6 or rng.random() < 0.1 else total_wait(plan, rng)

    space = staffing(Target("wait", at_most=2.6))._space
    search, asked = drive(space, signals, 100)
    plan = plan_of(search)
    assert plan[2] >= 6 and waits(plan).sum() <= 2.6 and plan.ravel() @ PRICES <= 62
    assert sum(request.amounts[2] < 6 for request in asked) < 40
    assert (drive(space, lambda *_: None, 30)[0].best() == space.start).all()


@pytest.mark.parametrize("budget", [1, 2, 9])
def test_a_tiny_budget_gives_a_feasible_plan(budget):
    drive(staffing(Target("wait", at_most=2.6))._space, total_wait, budget, nosy=True)


def test_a_region_with_one_plan_still_has_its_target_judged():
    only = [Linear({("c0", "r0"): 1, (f"c{j}", "r0"): -1}, at_least=0, at_most=0) for j in (1, 2)]
    space = problem_of([12], 3, limits=[*only, Target("cost", at_most=3)])._space
    assert drive(space, total_wait, 20)[0].answers()[0].chance < 0.01


def test_neither_the_order_of_results_nor_asking_changes_the_search():
    space = staffing(Target("wait", at_most=2.6))._space
    asked = drive(space, total_wait, 20, 12)[1]
    assert len(asked) == 32
    assert drive(space, total_wait, 20, 12, backwards=True, nosy=True)[1] == asked


def test_easing_a_target_or_the_money_is_worth_what_enumeration_says():
    space = staffing(Target("wait", at_most=2.6))._space
    search, _ = drive(space, total_wait, 80)
    goal = replace(space.goal, ceilings=(space.goal.ceilings[0]._replace(level=3.4),))
    saving = search.saving_if(replace(space, goal=goal))
    assert saving.mean == pytest.approx(cheapest(2.6) - cheapest(3.4), abs=2)
    assert saving.low <= saving.mean <= saving.high

    tight, loose = (staffing(Spend(most), objective="wait")._space for most in (45, 50))
    least = [waits(EVERY[most >= EVERY @ PRICES, :, None]).sum(1).min() for most in (45, 50)]
    saving = drive(tight, total_wait, 60)[0].saving_if(loose)
    assert saving.mean == pytest.approx(least[0] - least[1], rel=0.3)


def test_one_more_unit_of_a_fixed_total_is_valued_only_from_outputs_by_class():
    limits = [Group(["c0"], "r0", at_most=9)]
    tight, loose = (problem_of([n], 3, minimum=1, limits=limits)._space for n in (12, 13))
    least = [waits(EVERY[EVERY.sum(1) == n, :, None]).sum(1).min() for n in (12, 13)]
    assert drive(tight, total_wait, 12)[0].saving_if(loose) is None
    search, _ = drive(tight, lambda x, rng: [waits(x) * rng.normal(1, 0.05, 3)], 30)
    saving = search.saving_if(loose)
    assert saving.low <= least[0] - least[1] <= saving.high


def test_ties_keep_the_limits_and_the_targets():
    limits = [Group(["c0"], "r0", at_most=4), Target("wait", at_most=3.3)]
    space = problem_of([15], 3, minimum=1, objective="other", limits=limits)._space
    search, _ = drive(space, lambda x, rng: [rng.normal(), *total_wait(x, rng)], 60)
    assert (moves := search.insight().moves)
    for move in moves:
        plan = search.best()
        plan[[move.source, move.target], move.type] += -move.amount, move.amount
        assert space.holds(plan) and waits(plan).sum() <= 3.4


@pytest.mark.parametrize("classes", [1, 2])
def test_a_mix_of_types_under_cost_is_assembled_from_class_runs(classes):
    runs = []

    def cost(name, share, rng):
        runs.append(name)
        return {"wait": total_wait(np.array([list(share.values())]), rng)[0]}

    more = {"objective": "spend", "minimum": 1, "maximum": 15, "prices": np.tile(PRICES, classes)}
    limits = [Target("wait", at_most=2.6, each=True)]
    mix = problem_of([None] * 3, classes, cost=cost, limits=limits, **more)
    result = allocate(mix, budget=70, confirm=0)
    assert "plans tried" in result.method and 68 * classes <= len(runs) <= 70 * classes
    assert result.history["runs"].iloc[-1] == len(runs) - 1  # one run checks the seed
    assert result.spend <= 1.04 * classes * cheapest(2.6)


def system(allocation, rng):
    return {"wait": total_wait(np.array([[x["r0"]] for x in allocation.values()]), rng)[0]}


def test_allocate_uses_this_search_for_a_system_with_a_target():
    result = allocate(staffing(Target("wait", at_most=2.6), system=system), budget=60)
    assert result.spend <= 1.04 * cheapest(2.6)


def test_a_frontier_answers_every_total_and_every_level():
    curve = frontier(
        problem_of([15], 3, minimum=1, system=system, objective="wait"),
        "r0",
        [9, 15, 24],
        budget=90,
        confirm=0,
    )
    for total, plan in curve.plans.items():
        least = waits(EVERY[EVERY.sum(1) == total, :, None]).sum(1).min()
        assert waits(plan.to_numpy()).sum() <= 1.02 * least
    problem = staffing(Target("wait", at_most=2.6), system=system)
    for level, plan in frontier(problem, "wait", [1.5, 5], budget=90, confirm=0).plans.items():
        assert waits(plan.to_numpy()).sum() <= level
        assert plan.to_numpy().ravel() @ PRICES <= 1.06 * cheapest(level)


def test_many_classes_each_meet_their_target():
    work = default_rng(0).uniform(10, 60, 40)
    limits = [Target("wait", at_most=1, each=True)]
    space = problem_of([None], 40, minimum=1, maximum=20, objective="spend", limits=limits)._space

    def signals(plan, rng):
        return [work / plan[:, 0] ** 2 * (1 + 0.02 * rng.normal(size=40))]

    plan = plan_of(drive(space, signals, 50)[0])[:, 0]
    assert (work / plan**2 <= 1.02).all() and plan.sum() <= 1.05 * np.ceil(np.sqrt(work)).sum()


@pytest.mark.parametrize("seed", range(4))
def test_an_answer_has_been_run(seed):
    space = staffing(Spend(70), objective="wait")._space
    search, asked = drive(space, total_wait, 14, seed=seed)
    assert tuple(plan_of(search).ravel()) in {request.amounts for request in asked}
