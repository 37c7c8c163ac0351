import errno
import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from allocator.running.journal.database import Lock

pytestmark = pytest.mark.usefixtures("no_pictures")
CTRL_C = "raise KeyboardInterrupt"


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def answer(printed):
    return {key: printed[key] for key in ("allocation", "cost", "baselines", "seed", "spent")}


def test_earlier_results_are_replaced_only_when_asked(allocator, sites):
    allocator("run sites")
    first = contents("results/sites-1")
    assert Path(allocator("run sites --json").json["folder"]).name == "sites-2"
    assert allocator("run sites --out results/sites-1 --seed 1").status == 2
    assert contents("results/sites-1") == first
    assert (
        allocator("run sites --out results/sites-1 --seed 1 --overwrite --json").json["seed"] == 1
    )
    assert contents("results/sites-1").keys() == first.keys()


def test_the_users_own_files_are_never_replaced(allocator, sites):
    sites.write("moves.csv", "mine")
    for flag in ("", "--overwrite"):
        assert "moves-2.csv" in allocator(f"run sites --out sites {flag}").out
    assert Path("sites/moves.csv").read_text() == "mine"
    Path("allocation.csv").write_text("mine")
    assert allocator("run sites --out . --overwrite").status == 2
    assert Path("allocation.csv").read_text() == "mine"


def test_ctrl_c_saves_the_best_plan_and_resume_repeats_no_run(allocator, sites):
    whole = allocator("run sites --seed 4 --json --out whole").json
    needed = sites.calls
    sites.at_call(20, CTRL_C)
    status, out, err = allocator("run sites --seed 4")
    assert status == 130
    assert "best plan found so far" in out
    assert "--resume" in err
    saved = json.loads(Path("results/sites-1/result.json").read_text())
    assert sum(share["crews"] for share in saved["allocation"].values()) == 9
    assert answer(allocator("run sites --resume --json").json) == answer(whole)
    assert sites.calls == 2 * needed + 1


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(("name", "status"), [("SIGTERM", 130), ("SIGKILL", -9)])
def test_a_process_that_was_stopped_resumes_to_the_same_answer(allocator, sites, name, status):
    whole = allocator("run sites --json --out whole").json
    sites.at_call(20, f"os.kill(os.getpid(), {int(getattr(signal, name))})")
    line = [sys.executable, "-m", "allocator", "run", "sites", "--workers", "1", "--out", "cut"]
    assert subprocess.run(line, capture_output=True).returncode == status
    assert Path("cut/report.html").exists() == (name == "SIGTERM")
    assert answer(allocator("run sites --resume --out cut --json").json) == answer(whole)


def test_interrupting_a_further_search_spares_the_finished_result(allocator, sites):
    allocator("run sites --budget 4 --method spsa --out here")
    finished = contents("here")
    sites.at_call(1, CTRL_C)
    assert allocator("run sites --budget 20 --out here --resume").status == 130
    assert contents("here")["result.json"] == finished["result.json"]
    assert Path("here/interrupted-allocation.csv").exists()
    assert allocator("run sites --out here --resume --json").json["budget"] == 20
    assert contents("here").keys() == finished.keys()


def test_changed_inputs_and_another_seed_are_refused_and_nothing_is_touched(allocator, sites):
    allocator("run sites")
    before = contents("results/sites-1")
    status, _, err = allocator("run sites --resume --seed 8")
    assert (status, "seed" in err) == (2, True)
    sites.edit("sites.csv", "C,6", "C,5")
    status, _, err = allocator("run sites --resume")
    assert (status, "sites.csv changed" in err) == (2, True)
    assert contents("results/sites-1") == before


@pytest.mark.parametrize("flag", ["--resume", "--overwrite"])
def test_a_folder_in_use_is_refused(allocator, sites, flag):
    allocator("run sites --out here")
    before, lock = contents("here"), Lock(Path("here/journal.sqlite"))
    status, _, err = allocator(f"run sites --out here {flag}")
    lock.release()
    assert (status, "in use" in err) == (2, True)
    assert contents("here") == before


def test_a_failed_run_can_be_resumed_with_another_policy(allocator, sites):
    sites.at_call(20, "1 / 0")
    status, _, err = allocator("run sites")
    assert (status, "Traceback" in err) == (2, False)
    assert "ZeroDivisionError" in err
    assert "runs are kept" in err
    sites.edit("scenario.toml", "budget = 40", 'budget = 50  # more\non_failure = "skip"')
    resumed = allocator("run sites --resume --json").json
    assert (Path(resumed["folder"]).name, resumed["budget"]) == ("sites-1", 50)


def test_skipped_runs_are_counted_and_the_policy_is_kept(allocator, sites):
    sites.at_call(20, "1 / 0")
    assert allocator("run sites --on-failure skip --retries 0 --json").json["failed"] == 1
    resumed = allocator("run sites --resume --json").json
    assert resumed["failed"] == 1
    assert "--on-failure skip" in resumed["command"]


def test_resume_with_nothing_to_resume_starts_a_run_and_says_so(allocator, sites):
    status, _, err = allocator("run sites --resume")
    assert (status, "no run to resume" in err) == (0, True)


def test_a_full_disk_at_the_end_still_shows_the_plan(allocator, sites, monkeypatch):
    def no_space(path, content):
        if path.name != "run.json":
            raise OSError(errno.ENOSPC, "No space left on device", path.name)
        path.write_bytes(content)

    with monkeypatch.context() as patch:
        patch.setattr("allocator.cli.folder.write_whole", no_space)
        status, _, err = allocator("run sites")
    assert status == 2
    assert all(words in err for words in ("with this plan", "No space left", "--resume"))
    calls = sites.calls
    assert (allocator("run sites --resume").status, sites.calls) == (0, calls)
