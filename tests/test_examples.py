import math

import numpy as np
import pandas as pd
import pytest

from allocator import allocate
from allocator.models.registry import shipped_scenario
from allocator.models.scenario import load_scenario
from benchmarks.erlang import erlang_c
from benchmarks.real_data import station_failures
from examples import bike_share, clinic, own_simpy_model


def test_the_workshop_agrees_with_the_machine_repair_formula():
    machines, uptime, repair = own_simpy_model.WORKSHOPS["Paint"]
    leaving = [min(down, 2) / repair for down in range(1, machines + 1)]
    odds = np.cumprod([1] + [(machines - k) / uptime / rate for k, rate in enumerate(leaving)])
    rngs = np.random.default_rng(0).spawn(20)
    runs = [own_simpy_model.machines_down("Paint", {"mechanics": 2}, rng) for rng in rngs]
    assert np.mean(runs) == pytest.approx(np.average(range(machines + 1), weights=odds), rel=0.1)


def test_the_clinic_agrees_with_pollaczek_khinchine_where_only_a_clerk_is_scarce(monkeypatch):
    model = clinic.problem.cost.__globals__
    monkeypatch.setitem(model, "PATIENTS_PER_HOUR", 7.5)
    monkeypatch.setitem(model, "OPEN_MINUTES", 12_000)
    staff = dict.fromkeys(clinic.PAY_PER_DAY, 50) | {"clerks": 1}
    wait = clinic.problem.cost("Clinic", staff, np.random.default_rng(0))["wait"]
    assert wait == pytest.approx(erlang_c(1, 0.5) * 4 / 0.5 * (1 + 1 / 2) / 2, rel=0.15)


def test_the_clinic_example_asks_what_the_scenario_does():
    ours, theirs = clinic.problem, load_scenario(shipped_scenario("clinic")).study.problem
    assert (ours.resources, ours.limits) == (theirs.resources, theirs.limits)
    assert ours.prices.equals(theirs.prices)
    result = allocate(ours, budget=40, confirm=4)
    assert result.spend == result.allocation.loc["Clinic"] @ pd.Series(clinic.PAY_PER_DAY)
    assert len(set(result.outputs["output"])) == 3 and result.targets["mean"].item() < 15


def test_the_station_formula_on_a_case_with_one_bike():
    assert station_failures([2], [0], 1, 0) == pytest.approx(2 - (1 - math.exp(-2)))


def test_bike_share_from_files(tmp_path):
    (tmp_path / "s.csv").write_text(
        "station_id,name,dock_count,landmark\n1,Old,3,X\n1,Hill,5,X\n2,Quay,4,X\n3,Far,9,Y"
    )
    trips = ["2024-01-01 08:10,1,2024-01-01 09:05,2"] * 6 + [
        "2024-01-02 17:00,2,2024-01-02 17:30,1"
    ] * 8
    weekend = "2024-01-06 08:10,1,2024-01-06 08:20,2"
    header = "start_date,start_terminal,end_date,end_terminal"
    (tmp_path / "t.csv").write_text("\n".join([header, *trips, weekend]))
    stations = bike_share.read_stations(tmp_path / "s.csv", "X")
    demand = bike_share.read_demand(tmp_path / "t.csv", stations)
    assert bike_share.make_problem(stations, demand).resources == {"bikes": 4, "empty_docks": 5}
    assert (demand.rentals.loc["Hill", 8], demand.returns.loc["Quay", 9]) == (3, 3)
    share = {"bikes": 2, "empty_docks": 1}
    runs = [demand.failures("Hill", share, rng) for rng in np.random.default_rng(0).spawn(100)]
    exact = station_failures(demand.rentals.loc["Hill"], demand.returns.loc["Hill"], **share)
    assert np.mean(runs) == pytest.approx(exact, rel=0.08)
