"""A journal never passes off one model's runs as another's, and costs an unchanged model none."""

import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from functools import partial

import numpy as np
import pytest

from allocator import (
    AllocatorWarning,
    JournalError,
    Problem,
    Session,
    SimulationError,
    allocate,
    evaluate,
    external,
    read_journal,
)
from allocator.running.journal import identity
from allocator.running.simulator import Simulator
from allocator.running.tracking import fingerprint
from tests.running.support import Recorded, noisy, plan, summary, wards

pytestmark = pytest.mark.filterwarnings("ignore::allocator.AllocatorWarning")


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "runs.sqlite"


@pytest.fixture
def runs(monkeypatch):
    """Every run made in this process, counted where the model cannot see."""
    made, run = [], Simulator.run
    monkeypatch.setattr(Simulator, "run", lambda self, job: made.append(job) or run(self, job))
    return made


def cost_of(function, journal=None, **options):
    return evaluate(wards(function), plan(1, 4, 7), confirm=3, journal=journal, **options).cost.mean


@pytest.mark.parametrize("tag", [None, "same"])
@pytest.mark.parametrize("kind", ["cost", "system"])
def test_a_change_to_any_one_class_is_refused(journal, kind, tag):
    need = {str(j): 5 + j for j in range(10)}

    def cost(name, share, rng):
        return max(rng.poisson(need[name]) - share["beds"], 0)

    def system(plan, rng):
        return {name: cost(name, share, rng) for name, share in plan.items()}

    problem = Problem({"beds": 95}, need, **{kind: locals()[kind]})
    options = {"budget": 10, "confirm": 3, "method": "spsa", "journal": journal, "journal_tag": tag}
    allocate(problem, **options)
    before = journal.read_bytes()
    for name in need:
        need[name] += 55
        with pytest.raises(JournalError, match=r"different model.*need changed"):
            allocate(problem, **options)
        need[name] -= 55
    assert journal.read_bytes() == before and list(journal.parent.iterdir()) == [journal]


@pytest.mark.parametrize("kind", ["cost", "system"])
def test_a_change_at_any_one_share_that_was_run_is_refused(journal, kind):
    def problem(odd):
        def cost(name, share, rng):
            return {"lost": noisy(name, share, rng), "late": float((name, share["beds"]) == odd)}

        def system(plan, rng):
            runs = [cost(name, share, rng) for name, share in plan.items()]
            return {output: sum(run[output] for run in runs) for output in runs[0]}

        return wards(**{kind: locals()[kind]}, objective="lost")

    options = {"budget": 16, "confirm": 2, "method": "spsa", "journal": journal}
    allocate(problem(None), **options)
    shares = set(read_journal(journal)[["class", "beds"]].itertuples(index=False, name=None))
    assert len(shares) > 9
    for odd in shares:
        with pytest.raises(JournalError, match="gave late 0 then, and gives 1 now"):
            allocate(problem(odd), **options)


HEAD = "import functools, os, pathlib, sqlite3\nHERE = pathlib.Path(__file__).parent\n"
READ = "int((HERE / ('ne' + 'ed.tx' + name[:0] + 't')).read_text())"  # no text names the file
HIDING_PLACES = {
    "a file": ("", READ),
    "a file read once": (f"@functools.cache\ndef need(name): return {READ}", "need('a')"),
    "a file read on import": (f"name = 'a'; NEED = {READ}", "NEED"),
    "the environment": ("STEM = 'BEDS_'", "int(os.environ[STEM + 'NEED'])"),
    "another module": ("import other", "other.NEED"),
    "a late import": (
        "def need():\n import other\n return other.NEED",
        "need()",
    ),
    "an import by name": ("from importlib import import_module", "import_module('other').NEED"),
    "a package": ("import ward.rates", "ward.rates.need()"),
    "slots": ("from other import Slotted\nHELD = Slotted()", "HELD.need"),
    "a class attribute": ("from other import Child", "Child.need"),
    "a set": ("from other import SET", "max(SET)"),
    "a column's label": ("from other import TABLE", "TABLE.columns[0]"),
}
OTHER = """
    import pandas
    NEED = {0}
    SET, TABLE = {{0, NEED}}, pandas.DataFrame([[1.0]], columns=[NEED])
    class Parent:
        need = NEED
    class Child(Parent): ...
    class Slotted:
        __slots__ = ["need"]
        def __init__(self):
            self.need = NEED
"""


@pytest.mark.parametrize("tag", [None, "same"])
@pytest.mark.parametrize("place", HIDING_PLACES)
def test_data_is_followed_to(place, tag, project, journal, runs, monkeypatch):
    setup, need = HIDING_PLACES[place]
    project.write(
        mine=f"{HEAD}{setup}\ndef cost(name, share, rng): return {need} + 0 * rng.random()"
    )

    def resume(need):
        rates = f"def need(): return {need}"
        project.write(need_txt=str(need), other=OTHER.format(need), ward__rates=rates)
        monkeypatch.setenv("BEDS_NEED", str(need))
        sys.modules.pop("ward", None)
        return cost_of(project.start().cost, journal, journal_tag=tag)

    assert resume(5) == 15
    runs.clear()
    assert resume(5) == 15 and not runs
    with pytest.raises(JournalError, match="gave 5 then, and gives 6 now"):
        resume(6)


def test_a_file_that_only_a_worker_reads_is_watched(project, journal):
    project.write(mine=f"{HEAD}def cost(name, share, rng): return {READ}", need_txt="5")
    assert cost_of(project.start().cost, journal, run_timeout=600) == 15
    project.write(need_txt="6")
    with pytest.raises(JournalError, match="need.txt changed"):
        cost_of(project.start().cost, journal)


def test_a_file_is_not_vouched_for_by_a_model_that_holds_its_old_contents(project, journal):
    code = f"@functools.cache\ndef need(name): return {READ}\ndef cost(*run): return need('a')"
    project.write(mine=HEAD + code, need_txt="5")
    cost_of(cost := project.start().cost, journal)
    project.write(need_txt="6")
    assert cost_of(cost, journal) == cost_of(cost) == 15
    with pytest.raises(JournalError, match="gives 6 now"):
        cost_of(project.start().cost, journal)


def test_a_file_edited_in_the_middle_of_the_work_is_warned_of(project, journal):
    project.write(mine=f"{HEAD}def cost(name, share, rng): return {READ}", need_txt="5")
    with pytest.warns(AllocatorWarning, match="need.txt changed while"):
        cost_of(
            project.start().cost,
            journal,
            progress=lambda p: p.done and project.write(need_txt="60"),
        )


def test_logs_counters_and_caches_cost_no_run(project, journal, runs):
    code = """
import logging, tempfile, threading
from scipy import stats
LOCK, LOG, CALLS, LAW = threading.Lock(), logging.getLogger("mine"), [], stats.poisson(3)
square = functools.cache(lambda x: x * x)
def cost(name, share, rng):
    with LOCK, (HERE / "log.txt").open("a") as log, tempfile.TemporaryDirectory() as scratch:
        print(name, file=log)
        CALLS.append(LOG.debug(len((HERE / "log.txt").read_text())))
        os.listdir(scratch)
    return square(share["beds"]) + LAW.rvs(random_state=rng)
"""
    project.write(mine=HEAD + code, log_txt="")
    first = cost_of(cost := project.start().cost, journal)
    runs.clear()
    assert cost_of(cost, journal) == cost_of(project.start().cost, journal) == first and not runs


@pytest.mark.parametrize("holder", ["a database", "too much data", "a program"])
def test_what_cannot_be_looked_into_is_checked_every_time(holder, tmp_path, runs, monkeypatch):
    with closing(sqlite3.connect(":memory:")) as database:
        rows = [[[0]] for _ in range(60)]
        function, change = {
            "a database": (
                lambda *run: database.execute("PRAGMA user_version").fetchone()[0],
                partial(database.execute, "PRAGMA user_version = 1"),
            ),
            "too much data": (lambda *run: len(rows[0][0]), partial(rows[0][0].append, 1)),
            "a program": (
                lambda *run: int(subprocess.check_output("echo $BEDS", shell=True)),
                partial(monkeypatch.setenv, "BEDS", "2"),
            ),
        }[holder]
        monkeypatch.setenv("BEDS", "1")
        monkeypatch.setattr(fingerprint, "MOST_OBJECTS", 50 if holder == "too much data" else 10**5)
        for tag, checks in ("my word", 0), (None, 9):
            cost_of(function, tmp_path / str(tag), journal_tag=tag)
            runs.clear()
            cost_of(function, tmp_path / str(tag), journal_tag=tag)
            assert len(runs) == checks
        change()
        with pytest.raises(JournalError, match="different model"):
            cost_of(function, tmp_path / "None")


def scaled(from_beds):
    return lambda name, share, rng: noisy(name, share, rng) * (1 + (share["beds"] >= from_beds))


def test_an_earlier_model_is_checked_against_the_runs_of_a_later_one(journal):
    cost_of(scaled(99), journal)
    evaluate(wards(scaled(9)), plan(1, 1, 10), confirm=3, journal=journal)
    with pytest.raises(JournalError, match="'beds': 10"):
        evaluate(wards(scaled(99)), plan(1, 1, 10), confirm=3, journal=journal)


def failing(below):
    return lambda name, share, rng: noisy(name, share, rng) if share["beds"] >= below else 1 / 0


@pytest.mark.parametrize("below", [2, 99])
def test_stored_failures_are_made_again_once_the_model_is_mended(journal, below):
    options = {"confirm": 3, "on_failure": "skip"}
    with pytest.raises(SimulationError) if below == 99 else pytest.warns(AllocatorWarning):
        evaluate(wards(failing(below)), plan(1, 4, 7), journal=journal, **options)
    mended = wards(failing(0))
    evaluate(mended, plan(4, 4, 4), journal=journal, **options)  # this meets no failure of 1 bed
    resumed = evaluate(mended, plan(1, 4, 7), journal=journal, **options)
    assert summary(resumed) == summary(evaluate(mended, plan(1, 4, 7), **options))


def test_a_model_that_now_fails_is_not_given_its_old_results(journal):
    cost_of(failing(0), journal)
    with pytest.raises(JournalError, match="worked then, but now it raised ZeroDivisionError"):
        cost_of(failing(2), journal, on_failure="skip")
    with pytest.raises(SimulationError, match="ZeroDivisionError"):
        cost_of(failing(2), journal)


def test_a_model_that_never_repeats_itself_is_told_so(journal, runs):
    own, scale = np.random.default_rng(0), [1]

    def cost(name, share, rng):
        return scale[0] * own.random()

    first = cost_of(cost, journal)
    assert cost_of(cost, journal) == first
    scale[0] = 2
    with pytest.raises(JournalError, match="scale changed.*same seed.*undo the change"):
        cost_of(cost, journal)
    scale[0] = 1
    as_released(journal)
    with pytest.warns(AllocatorWarning, match="used unchecked.*same seed"):
        assert cost_of(cost, journal) == first


def as_released(journal):
    with closing(sqlite3.connect(journal)) as database, database:
        for name, about in database.execute("SELECT * FROM parts").fetchall():
            old = json.dumps(json.loads(about) | {"models": ["0123456789abcdef"]})
            database.execute("UPDATE parts SET about = ? WHERE name = ?", (old, name))


def test_an_earlier_releases_journal_is_checked_once(journal, runs):
    cost_of(noisy, journal)
    as_released(journal)
    with pytest.raises(JournalError, match="different model"):
        cost_of(scaled(7), journal)
    cost_of(noisy, journal)
    runs.clear()
    cost_of(noisy, journal)
    assert not runs


def test_each_part_is_checked_for_itself(journal):
    evaluate(wards(scaled(99)), plan(1, 1, 10), confirm=3, journal=journal, journal_part="wide")
    cost_of(scaled(99), journal)
    cost_of(scaled(9), journal)
    with pytest.raises(JournalError, match="'beds': 10"):
        evaluate(wards(scaled(9)), plan(1, 1, 10), journal=journal, journal_part="wide")


def test_a_tag_vouches_for_a_wrapper_but_not_in_silence(journal, caplog):
    cost_of(noisy, journal, journal_tag="v1")
    cost_of(counted := Recorded(), journal, journal_tag="v1")
    assert not counted.calls and "used unchecked, as journal_tag is the same" in caplog.text
    with pytest.raises(JournalError, match="different model"):
        cost_of(lambda *run: 1.0, journal, journal_tag="v1")


def test_a_session_refuses_a_changed_function_and_vouches_for_none(journal):
    options = {"budget": 4, "confirm": 2, "method": "spsa", "journal": journal}
    allocate(wards(scaled(99)), **options)
    with pytest.raises(JournalError, match="from_beds changed, and a Session.*`external`"):
        Session(wards(scaled(0)), **options)
    assert Session(wards(scaled(99)), **options).finished
    assert Session(wards(external), **options).finished
    as_released(journal)
    assert Session(wards(scaled(0)), **options).finished
    with pytest.raises(JournalError, match="different model"):
        allocate(wards(scaled(0)), **options)


def test_classes_may_be_numbers_or_text():
    assert "101" in identity.difference({"classes": [101, "a"]}, {"classes": ["101", "a"]})
