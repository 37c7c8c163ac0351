import sqlite3
from contextlib import closing

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from allocator import InputError, SimulationError, read_journal
from allocator.models.radio import RadioStudy, Settings
from allocator.models.search import Resource, SearchStudy, Segments, simulation
from allocator.running.loop import carry_out
from allocator.running.options import Options
from allocator.running.tasks.comparison import Comparison, paired_result


def scaled(plan, seed):
    luck = np.random.default_rng(seed).random()
    if plan == "faulty" and luck < 0.5:
        raise ValueError("no result")
    return [len(plan) * luck, luck]


def compare(plans, simulate=scaled, inputs=None, **options):
    return carry_out(Comparison(simulate, plans, inputs, Options(**{"confirm": 8} | options)))


def parts_of(journal):
    with closing(sqlite3.connect(journal)) as database:
        return [name for (name,) in database.execute("SELECT name FROM parts")]


def test_plans_share_their_luck_and_workers_change_nothing():
    here, there = (compare(["a", "bbb", "a"], workers=n).figures for n in (1, 2))
    assert list(here) == ["a", "bbb"] and len(set(here["a"][:, 1])) == 8
    assert here["bbb"].tolist() == (here["a"] * [3, 1]).tolist() == there["bbb"].tolist()


def test_the_journal_spares_stored_runs_but_only_for_the_same_plans_and_inputs(tmp_path):
    def runs_made(plans, **options):
        compare(plans, journal=tmp_path / "j", **options)
        return sum(len(read_journal(tmp_path / "j", part)) for part in parts_of(tmp_path / "j"))

    assert runs_made(["a", "bb"]) == runs_made(["a", "bb"]) == 16
    assert runs_made(["a", "bb"], confirm=10) == 20
    assert runs_made(["a", "cc"]) == 36
    assert runs_made(["a", "bb"], inputs="edited") == 52


def test_a_failure_names_its_run_or_is_skipped_and_counted():
    with pytest.raises(SimulationError, match=r"plan 1 with seed \d+ raised ValueError"):
        compare(["a", "faulty"])
    figures, failed, (warning,) = compare(["a", "faulty"], on_failure="skip")
    unlucky = figures["a"][:, 1] < 0.5
    assert np.isnan(figures["faulty"][:, 0]).tolist() == unlucky.tolist()
    assert 0 < failed == unlucky.sum() and f"{failed} of 16 runs failed" in warning


@pytest.mark.parametrize("maximize", [False, True])
def test_the_saving_is_the_paired_t_interval(maximize):
    ours, theirs = np.random.default_rng(0).normal(size=(2, 12, 1))
    theirs[3] = np.nan
    table = pd.DataFrame()
    result = paired_result((table, ours), {"other": (table, theirs)}, maximize=maximize)
    pair = (ours, theirs) if maximize else (theirs, ours)
    test = stats.ttest_rel(*(np.delete(costs, 3) for costs in pair))
    saving = result.improvement
    assert (saving.low, saving.high) == pytest.approx(test.confidence_interval())
    assert result.confirmed == 11


def search(**changes):
    teams = {"ground": Resource(3, 50, 2, **changes)}
    return SearchStudy(Segments(["a", "b"], [0.6, 0.3], [1, 2]), teams, hours=4)


def radio():
    network = nx.Graph([("a", "sink", {"pdr": 0.9}), ("b", "sink", {"pdr": 0.6})])
    return RadioStudy(network, "sink", 5, Settings(slots=5, run_seconds=5))


@pytest.mark.parametrize("study", [search, radio])
def test_every_study_has_the_same_checks_even_where_it_makes_no_run(study):
    for name, value in {"workers": 0, "method": "best", "on_failure": "go", "confirm": -1}.items():
        with pytest.raises(InputError, match=f"^{name} is {value!r}"):
            study().solve(**{name: value})
    with pytest.raises(TypeError, match="Did you mean 'budget'"):
        study().solve(budgt=3)


def test_every_run_of_a_search_is_journalled(tmp_path, monkeypatch):
    teams = {"ground": Resource(3, 50, 2, delay_minutes=60)}
    study = SearchStudy(Segments(["a", "b"], [0.6, 0.3], [1, 2]), teams, hours=4, periods=2)
    options = {"budget": 32, "confirm": 4, "journal": tmp_path / "j", "journal_tag": "one"}
    first = study.solve(**options)
    monkeypatch.setattr(simulation.Sortie, "coverage", lambda *_: pytest.fail("it was run again"))
    again = study.solve(**options)
    assert again.result.cost == first.result.cost and again.result.worth.equals(first.result.worth)


def test_a_search_with_other_teams_takes_no_stored_figure(tmp_path):
    search(speed_cv=0.2).solve(journal=tmp_path / "j")
    edited = search(speed_cv=0.9)
    assert edited.solve(journal=tmp_path / "j").result.cost == edited.solve().result.cost


def test_the_journal_of_a_radio_study_holds_each_frames_costs(tmp_path):
    plan = pd.DataFrame({"slots": [1, 4]}, index=["a", "b"])
    result = radio().evaluate(plan, confirm=5, journal=tmp_path / "j").result
    (part,) = parts_of(tmp_path / "j")
    costs = read_journal(tmp_path / "j", part).groupby("class")["cost"].mean()
    assert costs["plan 0"] == pytest.approx(result.cost.mean)


def test_stored_runs_that_lack_the_outputs_are_made_again_once(tmp_path):
    options, names = Options(confirm=3, journal=tmp_path / "j"), (("cost", 1), ("luck", 1))
    carry_out(Comparison(lambda *run: scaled(*run)[0], ["a", "bb"], None, options))
    for _ in range(2):
        found = carry_out(Comparison(scaled, ["a", "bb"], None, options, names=names))
        assert found.figures["bb"].tolist() == compare(["bb"], confirm=3).figures["bb"].tolist()
    table = read_journal(tmp_path / "j", *parts_of(tmp_path / "j"))
    assert table.groupby("stage")["luck"].count().to_dict() == {"confirm": 0, "outputs": 6}


def test_a_radio_studys_tables_come_from_the_journalled_runs_alone(tmp_path, monkeypatch):
    plan, options = pd.DataFrame({"slots": [1, 4]}, ["a", "b"]), {"journal": tmp_path / "j"}
    first = radio().evaluate(plan, confirm=5, workers=2, **options)
    monkeypatch.setattr("simpy.Environment", lambda: pytest.fail("it was run again"))
    again = radio().evaluate(plan, confirm=5, **options)
    assert again.tables["nodes"].equals(first.tables["nodes"]) and again.figures == first.figures
    runs = read_journal(tmp_path / "j", *parts_of(tmp_path / "j")).query("`class` == 'plan 0'")
    assert first.figures["delivery"] == runs["delivered"].sum() / runs["created"].sum()
