"""Ctrl-C and SIGTERM at any moment, and sizes that are refused at once."""

import json
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from allocator.cli import ending, folder, invocation
from allocator.methods.gaussian_process.gp_search import GaussianProcessSearch
from allocator.running.tasks.planning import Planning

pytestmark = [
    pytest.mark.usefixtures("no_pictures"),
    pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals"),
]
RUN = "run sites --budget 6 --confirm 2 --out here"
NEVER = 60  # seconds that stand for work with no end


@pytest.fixture
def signal_in(monkeypatch):
    """Send a signal when a step is next taken. If it is `endless`, it then hangs."""

    def arrange(owner, step, endless=False, times=1):
        original = getattr(owner, step)

        def signalled(*arguments, **more):
            monkeypatch.setattr(owner, step, original)
            for _ in range(times):
                signal.raise_signal(signal.SIGTERM)
            assert not endless or threading.Event().wait(NEVER)
            return original(*arguments, **more)

        monkeypatch.setattr(owner, step, signalled)

    monkeypatch.setattr(invocation, "PATIENCE", 0.2)
    return arrange


@pytest.mark.parametrize("endless", [False, True])
def test_while_the_scenario_is_read(allocator, sites, signal_in, endless):
    signal_in(invocation, "load_scenario", endless)
    status, out, err = allocator(RUN)
    assert (status, out, sites.calls, Path("here").exists()) == (130, "", 0, False)
    assert err == "Interrupted, with nothing written. To go on, give the same command again.\n"


@pytest.mark.parametrize("verb", ["run", "check"])
def test_a_model_that_turns_it_into_an_error_as_it_loads(allocator, sites, monkeypatch, verb):
    monkeypatch.setattr(invocation, "PATIENCE", 0.01)
    loading = (
        "try:\n    os.kill(os.getpid(), 15), __import__('time').sleep(60)\nfinally:\n    1 / 0"
    )
    sites.edit("model.py", "HERE =", f"{loading}\nHERE =")
    status, _, err = allocator(f"{verb} sites")
    assert (status, err.split(",")[0]) == (130, "Interrupted")


@pytest.mark.parametrize(
    ("owner", "step", "endless", "said"),
    [
        (GaussianProcessSearch, "_update", True, "best plan found so far"),
        (Planning, "result", False, "best plan found so far"),
        (ending, "result_files", False, "the result is whole"),
        (ending, "result_files", True, "The plan is in here/allocation.csv"),
        (folder.Folder, "_place", False, "the result is whole"),
    ],
)
def test_later_a_plan_is_saved_and_no_run_is_lost(
    allocator, sites, signal_in, monkeypatch, owner, step, endless, said
):
    whole = allocator(f"{RUN}-too --json").json
    needed = sites.calls
    if (step, endless) == ("result_files", True):
        monkeypatch.setattr(ending, "WIND_UP", 0.01)
    signal_in(owner, step, endless, times=2)  # as `timeout` sends it
    status, out, err = allocator(RUN)
    assert status == 130 and said in out + err
    assert err.endswith("To go on: allocator run sites --resume --out here --workers 1\n")
    saved = json.loads(Path("here/run.json").read_text())["files"]
    assert {file.name for file in Path("here").iterdir()} == {*saved, "run.json", "journal.sqlite"}
    assert "allocation.csv" in saved
    assert allocator("run sites --resume --out here --json").json["cost"] == whole["cost"]
    assert sites.calls == 2 * needed


def test_during_our_own_imports(sites):
    code = """
import os, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(
    lambda event, about: event == "import" and about[0] == "typer" and os.kill(os.getpid(), 2)
)
from allocator.cli import main
main()
"""
    ended = subprocess.run([sys.executable, "-c", code, "run", "sites"], capture_output=True)
    assert (ended.returncode, ended.stderr.split(b",")[0]) == (130, b"Interrupted")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("run sites --confirm 1000000000", "confirm is 1000000000; it must be at most 1,000,000."),
        ("check sites --confirm 1000000000", "at most 1,000,000."),
        ("run sites --workers 1000000", "workers is 1000000; it must be at most 1,024."),
        (f"run sites --budget {10**400}", "at most 1e+200."),
        ("run keyed", "scenario.toml: confirm is 1000000000"),
        ("check keyed", "scenario.toml: confirm is 1000000000"),
        ("run many --confirm 1000000", "with 100 classes and 3 plans to compare, it must be at"),
        ("check many --confirm 1000000", "at most 333,333"),
        ("frontier many crews 8:17 --confirm 100000", "plans to compare, it must be at"),
    ],
)
def test_a_size_past_a_limit_is_refused_before_any_run(allocator, sites, line, words):
    scenario = Path("sites/scenario.toml").read_text().replace('"model.py', '"../sites/model.py')
    for name, confirm in (("keyed", 10**9), ("many", 5)):
        Path(name).mkdir()
        Path(name, "scenario.toml").write_text(scenario.replace("= 5", f"= {confirm}"))
        Path(name, "sites.csv").write_text("name,need\n" + "".join(f"s{j},1\n" for j in range(100)))
    sites.at_call(1, "1 / 0")
    status, _, err = allocator(line)
    assert (status, sites.calls, list(Path().glob("results/*"))) == (2, 0, []) and words in err


def test_check_counts_our_own_time_and_the_time_limit(allocator, sites, monkeypatch):
    monkeypatch.setattr("allocator.models.timing._seconds_per_unit", lambda problem: 0.0)
    sites.write("sites.csv", "name,need\n" + "".join(f"s{j},1\n" for j in range(10_000)))
    # This run was measured at 69 s, of which the model took 6.
    said = allocator("check sites --budget 2 --confirm 30 --workers 8").out
    assert 35 < int(said.split("about ")[1].removesuffix(" seconds.\n")) < 120
    sites.edit("scenario.toml", "confirm = 5", "confirm = 0\ntime_limit_seconds = 600")
    assert "about 10 minutes" in allocator(f"check sites --budget {10**12}").out


def test_a_very_large_plan_is_saved_without_a_report(allocator, sites, monkeypatch):
    monkeypatch.setattr(ending, "MOST_CLASSES_IN_HASTE", 2)
    sites.at_call(5, "raise KeyboardInterrupt")
    status, _, err = allocator(RUN)
    assert status == 130 and "The plan is in here/allocation.csv" in err
    assert Path("here/allocation.csv").read_text() == "name,crews\nA,3\nB,3\nC,3\n"
    assert not Path("here/report.html").exists()
