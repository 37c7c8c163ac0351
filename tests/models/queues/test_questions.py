"""Targets, free totals and named outputs, held to the Erlang formulas."""

import math
from itertools import count

import numpy as np
import pandas as pd
import pytest

from allocator import InputError
from allocator.models.queues.pictures import pictures
from allocator.models.scenario import load_scenario
from benchmarks.erlang import erlang_a, erlang_b, erlang_c

HEADER = "name,arrivals_per_hour,service_minutes"
FEWEST = '[resources]\nservers = "any"\n[[limits]]\ntarget = "service_level"\nat_least = 0.8\n'


@pytest.fixture
def study(tmp_path):
    def study(table, keys):
        (tmp_path / "t.csv").write_text(HEADER + table)
        (tmp_path / "scenario.toml").write_text(
            f'model = "queues"\ntable = "t.csv"\ncustomers_per_run = 400\n{keys}'
        )
        return load_scenario(tmp_path).study

    return study


def service_level(servers, load, minutes):
    if servers <= load:
        return 0
    return 1 - erlang_c(servers, load) * math.exp(-(servers - load) / minutes)


def plan_of(**columns):
    return pd.DataFrame(columns, index=["a", "b"])


def holds(outputs, output, name, truth):
    row = outputs.set_index(["output", "class"]).loc[output, name]
    return abs(row["mean"] - truth) < row["high"] - row["low"] < 0.6 * truth


def test_the_fewest_servers_that_give_each_queue_its_service_level(study):
    queues = study("\na,100,3\nb,20,3\nc,40,12", f'objective = "spend"\n{FEWEST}each = true')
    findings = queues.solve(budget=60, confirm=10)
    fewest = [
        next(servers for servers in count() if service_level(servers, load, minutes) >= 0.8)
        for load, minutes in ((5, 3), (1, 3), (8, 12))
    ]
    assert findings.result.allocation["servers"].tolist() == fewest == [7, 3, 11]
    assert findings.result.baselines == {} and findings.result.warnings == ()
    assert "service level (%)" in findings.plan
    (picture,) = pictures(findings)
    assert "target" in [text.get_text() for text in picture.figure.legends[0].texts]


def test_outputs_are_each_queues_own_and_means_are_weighted_by_arrivals(study):
    findings = study("\na,100,3\nb,20,3", FEWEST).evaluate(plan_of(servers=[7, 2]), confirm=60)
    outputs, levels = findings.result.outputs, [service_level(7, 5, 3), service_level(2, 1, 3)]
    waits = [erlang_c(7, 5) * 3 / 2, erlang_c(2, 1) * 3]
    for output, own in (("service_level", levels), ("wait", waits)):
        assert holds(outputs, output, "b", own[1])
        assert holds(outputs, output, "(total)", np.average(own, weights=[100, 20]))
    assert holds(outputs, "late", "(total)", 120 - np.dot(levels, [100, 20]))
    confirmed = outputs[outputs["output"] == "wait"]["mean"].tolist()[1:]
    assert findings.tables["queues"]["wait_minutes"].tolist() == confirmed


def test_a_weight_counts_in_the_objective_alone(study):
    queues = study(",patience_minutes,weight\na,100,3,6,10\nb,20,3,6,1", "[resources]\nservers = 6")
    result = queues.evaluate(plan_of(servers=[5, 1]), confirm=30).result
    lost = np.array([100 * erlang_a(5, 5, 2), 20 * erlang_a(1, 1, 2)])
    assert holds(result.outputs, "lost", "(total)", lost.sum())
    assert holds(result.outputs, "abandonment", "(total)", lost.sum() / 120)
    assert holds(result.outputs, result.objective, "(total)", lost @ [10, 1])


def test_the_mean_wait_is_shown_once(study):
    result = (
        study("\na,100,3\nb,20,3", "[resources]\nservers = 9").solve(budget=0, confirm=2).result
    )
    for outputs in (result.outputs, result.baselines["even"].outputs):
        assert set(outputs["output"]) == {"lost", "late", "wait", "service_level", "abandonment"}
    total = result.outputs.set_index(["output", "class"]).loc[(result.objective, "(total)"), "mean"]
    assert result.cost.mean == pytest.approx(total)


def test_a_wait_that_is_only_reported_holds_no_stand_in(study):
    room = study("\na,60,1\nb,60,1", "[resources]\nservers = 2\nwaiting_places = 2")
    result = room.evaluate(plan_of(servers=[1, 1], waiting_places=[1, 1])).result
    assert holds(result.outputs, "wait", "(total)", 0.5)  # half of those let in wait one service
    endless = study("\na,100,3\nb,20,3", FEWEST).evaluate(plan_of(servers=[4, 2]), confirm=2)
    assert endless.result.outputs.set_index(["output", "class"])["mean"].isna()["wait", "(total)"]
    assert endless.tables["queues"]["wait_minutes"][0] == math.inf


def test_the_worst_queue_counts_however_small_it_is(study):
    keys = 'objective = "abandonment"\ncombine = "worst"\n[resources]\nservers = 14'
    result = study(",patience_minutes\na,200,3,0\nb,20,3,0", keys).solve(budget=60).result
    best = min(range(15), key=lambda a: max(erlang_b(a, 10), erlang_b(14 - a, 1)))
    assert result.allocation["servers"].tolist() == [best, 14 - best]
    assert result.cost.mean == pytest.approx(erlang_b(best, 10), abs=0.02)


def test_moves_count_from_today_and_not_from_the_staffing_rule(study):
    keys = "[resources]\nservers = 14\n[limits]\nmoves = 1"
    result = study(",current_servers\na,100,3,5\nb,20,3,9", keys).solve(budget=30, confirm=2).result
    assert result.allocation["servers"].tolist() == [6, 8] and result._asked.has_start


def test_the_models_own_maximum_binds_neither_a_limit_nor_a_plan(study):
    queues = study("\na,100,3\nb,20,3", FEWEST + '[[limits]]\ngroup = "b"\nat_least = 40')
    assert queues.solve(budget=20, confirm=0).result.allocation.loc["b", "servers"] == 40
    assert queues.evaluate(plan_of(servers=[900, 50]), confirm=1).result.spend == 950


def test_a_limit_may_leave_no_room_for_stable_queues(study):
    queues = study("\na,100,3\nb,20,3", '[resources]\nservers = "any"\n[[limits]]\nspend = 5')
    result = queues.solve(budget=20, confirm=2).result
    assert result.spend == 5 and any("without end" in text for text in result.warnings)


def test_each_value_of_a_frontier_keeps_the_queues_stable_if_it_can(study):
    queues = study("\na,300,3\nb,10,20", 'objective = "late"\n[resources]\nservers = 21')
    result = queues._frontier("servers", [18, 20], budget=30, confirm=2).result
    assert result.frontier.plans[20]["servers"].tolist() == [16, 4]
    assert result.baselines["even"].allocation["servers"].tolist() == [10, 10]
    assert any(text.startswith("With servers at 18, overload") for text in result.warnings)


def test_a_share_is_not_taken_in_percent(study):
    with pytest.raises(InputError, match="entry 1: .*For 80%, write 0.8"):
        study("\na,1,1", FEWEST.replace("0.8", "80"))
    with pytest.raises(InputError, match="For 70%, write 0.7"):
        study("\na,1,1", FEWEST)._frontier("service_level", [70, 80])


def test_an_unknown_output_gets_the_near_name(study):
    with pytest.raises(InputError, match="entry 1: .*Did you mean 'service_level'"):
        study("\na,1,1", FEWEST.replace("service_level", "service level"))
