import sqlite3
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from allocator import (
    AllocatorWarning,
    InputError,
    Interrupted,
    JournalError,
    Problem,
    Session,
    SimulationError,
    allocate,
    evaluate,
    read_journal,
)
from allocator.running.journal.database import Lock
from tests.running.support import Recorded, Sweep, noisy, noisy_system, plan, summary, wards

HERE = Path(__file__).parent
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs fork and resource limits")


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "runs #1?.sqlite"


@pytest.mark.parametrize("method", ["auto", "spsa"])
@pytest.mark.parametrize("error", [KeyboardInterrupt, OSError])
def test_a_resume_repeats_no_run_and_gives_the_uninterrupted_answer(journal, method, error):
    whole, model = Recorded(), Recorded()
    options = {"budget": 20, "confirm": 10, "method": method}
    expected = allocate(wards(whole), **options)
    options |= {"journal": journal, "journal_tag": "v1"}
    for model.fail_at in (0, 17, len(whole.calls) - 5):
        model.error = error
        with pytest.raises((Interrupted, SimulationError)):
            allocate(wards(model), **options)
    assert summary(allocate(wards(model), **options)) == summary(expected)
    assert sorted(model.calls) == sorted(whole.calls)
    assert [path.name for path in journal.parent.iterdir()] == [journal.name]


@posix
@pytest.mark.parametrize("scene", ["kills", "full_disk"])
def test_it_resumes_to_the_same_answer_after(scene, tmp_path):
    command = [sys.executable, "-m", "tests.running.mishaps", scene, tmp_path]
    subprocess.run(command, cwd=HERE.parents[1], check=True, timeout=600)


def test_more_budget_goes_on_and_confirms_afresh(journal):
    model = Recorded()

    def run(budget):
        return allocate(wards(model), budget=budget, confirm=5, method=Sweep(), journal=journal)

    short, long = run(10), run(25)
    assert Sweep.latest.grants == [29, 45] and long.spent == 25
    assert len(model.calls) == 75 + 2 * 15 and long.cost != short.cost
    assert (summary(run(10)), summary(run(25))) == (summary(short), summary(long))
    assert len(model.calls) == 75 + 2 * 15


@pytest.mark.parametrize("method", ["auto", "spsa"])
def test_a_real_search_can_be_extended(journal, method):
    for budget in (15, 40):
        result = allocate(wards(), budget=budget, method=method, journal=journal)
    searched = read_journal(journal).query("stage != 'confirm'")
    assert 15 < result.spent == len(searched) / 3 <= 40


@pytest.mark.parametrize(
    "problem, options, words",
    [
        (wards(total=13), {}, r"resources \{'beds': 12\}, not \{'beds': 13\}"),
        (wards(minimum=1), {}, "another minimum"),
        (wards(start=plan(3, 4, 5)), {}, "another start"),
        (wards(system=noisy_system), {}, "cost=, not system="),
        (Problem({"beds": 12}, ["a", "b", "d"], noisy), {}, "'c' is not in both"),
        (wards(), {"seed": 1}, "seed 0, not 1"),
        (wards(), {"method": "spsa"}, "method Sweep"),
        (wards(), {"journal_tag": "new"}, "other inputs"),
        (wards(), {"journal_tag": "new", "journal_part": "other"}, "other inputs"),
        (wards(lambda *run: 2 * noisy(*run)), {}, "different model: the run of class"),
    ],
)
def test_a_journal_of_other_work_is_refused_by_name_and_left_whole(
    journal, problem, options, words
):
    usual = {"budget": 3, "method": Sweep(), "journal": journal}
    allocate(wards(), **usual)
    before = journal.read_bytes()
    with pytest.raises(JournalError, match=words) as caught:
        allocate(problem, **usual | options)
    assert str(journal) in str(caught.value) and journal.read_bytes() == before


def test_changed_data_behind_the_same_code_is_noticed(journal):
    rates = pd.Series({"a": 1.0, "b": 2.0, "c": 3.0})
    problem = wards(lambda name, share, rng: rng.exponential(rates[name]))
    evaluate(problem, plan(4, 4, 4), journal=journal)
    rates["b"] = 2.5
    with pytest.raises(JournalError, match="class 'b'"):
        evaluate(problem, plan(4, 4, 4), journal=journal)


def test_an_edit_that_changes_no_result_costs_each_share_one_run_once(journal):
    expected, edited = allocate(wards(), budget=10, journal=journal), Recorded()
    for _ in range(2):
        assert summary(allocate(wards(edited), budget=10, journal=journal)) == summary(expected)
    shares = read_journal(journal)[["class", "beds"]].drop_duplicates().to_numpy().tolist()
    assert sorted([name, beds] for name, beds, _ in edited.calls) == sorted(shares)


def test_a_journal_in_use_is_refused_but_can_be_read(journal):
    with Session(wards(), journal=journal) as session:
        session.tell(session.ask()[0], 1.5)
        with pytest.raises(JournalError, match="in use"):
            allocate(wards(), journal=journal)
        assert read_journal(journal)["cost"].tolist() == [1.5]


def test_a_lock_that_changes_hands_while_it_is_asked_for_has_one_holder(journal, monkeypatch):
    first, connect, third = Lock(journal), sqlite3.connect, []

    def overtaken(*arguments, **options):
        opened = connect(*arguments, **options)
        monkeypatch.undo()
        first.release()
        third.append(Lock(journal))
        return opened

    monkeypatch.setattr(sqlite3, "connect", overtaken)
    with pytest.raises(sqlite3.OperationalError, match="locked"):
        Lock(journal)
    first.release()  # for a second time, which must not free another's lock
    with pytest.raises(sqlite3.OperationalError, match="locked"):
        Lock(journal)
    third[0].release()
    assert not list(journal.parent.iterdir())


def test_a_refused_call_leaves_no_journal_and_no_part(journal):
    lock = threading.Lock()
    unsendable = wards(lambda *run: lock and noisy(*run), total=13)
    with pytest.raises(InputError):
        allocate(unsendable, workers=2, journal=journal)
    assert not list(journal.parent.iterdir())
    evaluate(wards(), plan(4, 4, 4), confirm=1, journal=journal)
    with pytest.raises(InputError):
        allocate(unsendable, workers=2, journal=journal, journal_part="more")
    evaluate(wards(), plan(4, 4, 4), confirm=1, journal=journal, journal_part="more")


@pytest.mark.parametrize("content", [b"x", b"name,beds\n" * 50, None])
def test_another_kind_of_file_is_left_alone(journal, content):
    if content is None:
        with closing(sqlite3.connect(journal)) as database:
            database.execute("CREATE TABLE patients (name)")
    else:
        journal.write_bytes(content)
    before = journal.read_bytes()
    for use in (read_journal, lambda path: allocate(wards(), journal=path)):
        with pytest.raises(JournalError, match="is not a journal"):
            use(journal)
    assert journal.read_bytes() == before


def test_wrong_paths_and_damage_are_explained(journal, tmp_path):
    evaluate(wards(), plan(1, 4, 7), confirm=200, journal=journal)
    journal.write_bytes(journal.read_bytes()[:20_000])
    for path, words in [(journal, "damaged"), (tmp_path, "folder"), (tmp_path / "a/b", "exist")]:
        with pytest.raises(JournalError, match=words):
            allocate(wards(), journal=path)
    with pytest.raises(JournalError, match="no journal"):
        read_journal(tmp_path / "missing")


def test_skipped_failures_are_replayed_unless_the_policy_is_to_stop(journal):
    model = Recorded()
    model.fail_at, model.error = 4, OSError
    options = {"budget": 5, "method": Sweep(), "journal": journal}
    with pytest.warns(AllocatorWarning):
        failed = [allocate(wards(model), on_failure="skip", **options).failed for _ in range(2)]
    made = len(model.calls)
    assert failed + [allocate(wards(model), **options).failed] == [1, 1, 0]
    assert len(model.calls) == made + 1
    assert read_journal(journal)["failure"].dropna().tolist() == ["raised OSError"]


def test_two_problems_share_a_journal_as_parts_and_read_as_tables(journal):
    evaluate(wards(), plan(4, 4, 4), confirm=2, journal=journal)
    second = wards(system=noisy_system, total=15, maximize=True)
    result = evaluate(second, plan(5, 5, 5), confirm=2, journal=journal, journal_part="more")
    for _, run in read_journal(journal).iterrows():
        assert run["cost"] == noisy(run["class"], run, np.random.default_rng(run["seed"]))
    table = read_journal(journal, "more")
    assert table["run"].tolist() == [1, 1, 1, 2, 2, 2] and set(table["beds"]) == {5}
    assert table["total"].mean() == pytest.approx(result.cost.mean)
    assert table["cost"].sum() / 2 == pytest.approx(result.cost.mean)


@pytest.fixture
def format_1(journal):
    """Written by the first release, under another version number. Never regenerate it."""
    with closing(sqlite3.connect(journal)) as database:
        database.executescript((HERE / "journal_format_1.sql").read_text())
    return {"journal": journal, "journal_tag": "inputs", "budget": 3, "confirm": 2, "seed": 7}


def test_a_format_1_journal_opens_whole(format_1):
    table = read_journal(format_1["journal"])
    result = allocate(wards(lambda *run: pytest.fail("it ran")), method=Sweep(), **format_1)
    assert (len(table), Sweep.latest.grants, result.warnings) == (21, [6, 3], ())
    assert result.cost.mean == pytest.approx(table["cost"].tail(6).sum() / 2)


def test_a_later_releases_method_may_ask_for_other_runs(format_1):
    with pytest.warns(AllocatorWarning, match="begun by release 0.0.1"):
        allocate(wards(start=plan(2, 5, 5)), method=Sweep(name="changed"), **format_1)
    assert len(read_journal(format_1["journal"])) > 21


def test_a_later_format_is_refused(format_1):
    with closing(sqlite3.connect(format_1["journal"])) as database:
        database.execute("PRAGMA user_version = 3")
    with pytest.raises(JournalError, match="format 3, from a later release"):
        allocate(wards(), **format_1)
