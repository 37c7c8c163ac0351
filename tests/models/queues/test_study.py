import math

import numpy as np
import pandas as pd
import pytest

from allocator import InputError
from allocator.models.scenario import load_scenario
from benchmarks import real_data
from benchmarks.erlang import erlang_c

pytestmark = pytest.mark.filterwarnings("ignore::allocator.AllocatorWarning")
HEADER = "name,arrivals_per_hour,service_minutes"


@pytest.fixture
def study(tmp_path):
    def study(table, servers, keys="", places=None):
        room = "" if places is None else f"waiting_places = {places}"
        (tmp_path / "t.csv").write_text(HEADER + table)
        (tmp_path / "scenario.toml").write_text(
            f'model = "queues"\ntable = "t.csv"\ncustomers_per_run = 300\n{keys}\n'
            f"[resources]\nservers = {servers}\n{room}"
        )
        return load_scenario(tmp_path).study

    return study


def mean_cost(study, **share):
    runs = [study.cost("a", share, np.random.default_rng(seed)) for seed in range(4)]
    return np.mean([run[study.problem.objective] for run in runs])


@pytest.mark.parametrize("objective", ["lost", "wait", "late"])
@pytest.mark.parametrize("patience", ["", 0, 0.01, 5])
@pytest.mark.parametrize("places", [None, 0, 30])
def test_starving_a_queue_never_looks_good(study, objective, patience, places):
    table = f",patience_minutes\na,70,3,{patience}"
    queues = study(table, 8, f'objective = "{objective}"', places)
    room = {} if places is None else {"waiting_places": places}
    costs = [mean_cost(queues, servers=servers, **room) for servers in (0, 1, 3, 5, 8)]
    assert np.isfinite(costs).all()
    assert costs == sorted(costs, reverse=True) and costs[0] > costs[-1]
    if places:
        assert mean_cost(queues, servers=0, waiting_places=0) >= costs[1]
    # A small room really does make fewer late, and the very impatient have no use for a room.
    if places and objective != "late" and patience != 0.01:
        assert mean_cost(queues, servers=5, waiting_places=0) >= costs[3]


def test_the_search_finds_what_the_staffing_rule_misses(study):
    queues = study(",patience_minutes,weight\na,100,3,5,10\nb,100,3,5,1\nc,20,15,5,1", 18)

    def exact(servers):
        pairs = zip(queues.cost.queues.values(), servers, strict=True)
        return sum(queue.weight * real_data.lost_per_hour(queue, count) for queue, count in pairs)

    best = min(exact((a, b, 18 - a - b)) for a in range(19) for b in range(19 - a))
    start = exact(queues.problem.start["servers"])
    found = exact(queues.solve(budget=80, confirm=0).result.allocation["servers"])
    assert found - best < 0.25 * (start - best)


def test_the_wait_is_the_mean_over_all_customers(study):
    queues = study("\na,100,3\nb,20,3", 10)
    plan = pd.DataFrame({"servers": [8, 2]}, index=["a", "b"])
    findings = queues.evaluate(plan, confirm=60, budget=5, method="spsa")
    cost = findings.result.cost
    exact = (100 * erlang_c(8, 5) * 3 / 3 + 20 * erlang_c(2, 1) * 3) / 120
    assert abs(cost.mean - exact) < cost.high - cost.low < exact / 2
    assert findings.scene.queues["busy"].tolist() == [5 / 8, 1 / 2]
    assert findings.terms.measure == "minutes of waiting per customer"


def test_the_start_keeps_every_patient_queue_stable_if_it_can(study):
    queues = study("\nbig,1990,3\na,20,3\nb,20,3\nc,20,3", 106)
    assert queues.problem.start["servers"].tolist() == [100, 2, 2, 2]


def test_a_small_queue_is_not_abandoned_to_make_fewer_late(study, tmp_path):
    queues = study("\na,300,3\nb,10,20", 20, 'objective = "late"')
    options = {"budget": 20, "confirm": 3, "journal": tmp_path / "journal"}
    result = queues.solve(**options).result
    assert result.allocation["servers"].tolist() == [16, 4]
    assert result.baselines["even"].cost.mean >= 300 and result.confirmed == 3
    assert queues.solve(**options).result.cost == result.cost


def test_overload_has_a_finite_cost_and_a_warning(study):
    findings = study("\na,100,3", 4, 'objective = "lost"').solve(confirm=2)
    assert findings.result.cost.mean == pytest.approx(20)
    assert any("'a' overloaded" in warning for warning in findings.result.warnings)
    assert any("many plans tie" in warning for warning in findings.result.warnings)
    assert findings.scene.queues.loc["a", "wait_minutes"] == math.inf


@pytest.mark.parametrize(
    ("today", "compared", "warning"),
    [
        ((3, 5), True, None),
        ((3, 6), True, "has 9"),
        ((1, 7), False, "bounds"),
        ((3, ""), False, "empty"),
    ],
)
def test_todays_plan(study, today, compared, warning):
    table = ",min_servers,current_servers\na,10,3,2,{}\nb,30,3,,{}".format(*today)
    result = study(table, 8).solve(budget=0, confirm=2).result
    assert list(result.baselines) == ["current"] * compared + ["even", "proportional"]
    assert result.improvement is next(iter(result.baselines.values())).improvement
    said = [text for text in result.warnings if text.startswith("Today's")]
    assert warning in said[0] if warning else not said


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        (",min_servers\na,1,1,9", "", "t.csv: .*minimums add up to 9"),
        (",min_servers,max_servers\na,1,1,3,2", "", "row 2: the minimum"),
        ("\na,1,0", "", "row 2, column 'service_minutes'.*above zero"),
        (",service_cv\na,1,1,2", 'service = "exponential"', "lognormal"),
    ],
)
def test_bad_queues(study, table, keys, message):
    with pytest.raises(InputError, match=message):
        study(table, 5, keys)


def test_the_exact_answers_for_real_data(outside_data):
    bank = real_data.bank_study(outside_data)
    plans = [*bank.baselines.values(), real_data.best_bank_plan(bank)]
    assert [round(real_data.calls_lost(bank, plan), 2) for plan in plans] == [98.20, 55.68, 54.31]
    problem, demand = real_data.bike_case(outside_data)
    assert real_data.bike_failures(demand, problem.start) == pytest.approx(302.66, abs=0.01)
