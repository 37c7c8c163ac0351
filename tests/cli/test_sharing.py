"""Two commands on one folder, and refusals: neither may cost anyone their work."""

from pathlib import Path

import pytest

from allocator import read_journal
from allocator.cli import execute, folder, invocation

pytestmark = pytest.mark.usefixtures("no_pictures")
QUICK = "--budget 4 --confirm 2 --method spsa"


def state(path):
    return {
        file.name: (file.read_bytes(), file.stat().st_mtime_ns) for file in Path(path).iterdir()
    }


@pytest.mark.parametrize("flag", ["", "--resume", "--overwrite"])
@pytest.mark.parametrize(
    ("owner", "step"),
    [
        (invocation, "load_scenario"),
        (folder.Folder, "begin"),
        (invocation.Invocation, "_find"),
        (folder.Folder, "save"),
    ],
)
def test_a_second_command_is_refused_at_every_step_of_the_first(
    allocator, sites, monkeypatch, owner, step, flag
):
    seconds, first_step = [], getattr(owner, step)

    def with_a_rival(*arguments, **more):
        monkeypatch.setattr(owner, step, first_step)
        before = state("new")
        seconds.append(execute(f"run sites --out new --seed 9 --workers 1 {flag}".split()))
        assert state("new") == before
        return first_step(*arguments, **more)

    monkeypatch.setattr(owner, step, with_a_rival)
    first = allocator(f"run sites --out new --json {QUICK}")
    assert (seconds, first.json["seed"]) == ([2], 0)
    assert "new is in use by another run" in first.err
    assert len(read_journal("new/journal.sqlite")) == sites.calls


def test_a_folder_of_a_run_that_chose_it_is_held_too(allocator, sites):
    sites.at_call(
        3, "from allocator.cli import execute\nassert execute(['run', 'sites', '--resume']) == 2"
    )
    assert "is in use by another run" in allocator(f"run sites {QUICK}").err
    assert len(read_journal("results/sites-1/journal.sqlite")) == sites.calls


@pytest.mark.parametrize(
    ("line", "first_call"),
    [
        ("evaluate sites plan.csv --overwrite", "pass"),
        ("frontier sites crew 8 9 --overwrite", "pass"),
        ("run sites --overwrite --confirm 1000000000", "pass"),
        ("run sites --overwrite", "1 / 0"),
        ("run sites --overwrite", "raise KeyboardInterrupt"),
        ("run sites --resume --seed 3", "pass"),
    ],
)
def test_a_command_that_comes_to_nothing_leaves_the_earlier_run(allocator, sites, line, first_call):
    Path("plan.csv").write_text("name,crews\nA,1\nB,2\nC,7\n")
    allocator(f"run sites --out here {QUICK}")
    before = state("here")
    sites.at_call(1, first_call)
    assert allocator(f"{line} --out here").status in (2, 130)
    assert state("here") == before


def test_an_overwrite_that_was_killed_before_any_run_is_undone(allocator, sites):
    allocator(f"run sites --out here --seed 5 {QUICK}")
    sites.at_call(1, "import shutil; shutil.copytree('here', 'as-killed')")
    allocator(f"run sites --out here --overwrite {QUICK}")
    calls = sites.calls
    assert allocator("run sites --out as-killed --resume --json").json["seed"] == 5
    assert sites.calls == calls
    assert state("as-killed").keys() == state("here").keys()


def test_a_refusal_leaves_no_new_folder(allocator, sites):
    assert allocator("run nowhere --out a/b/c").status == 2
    assert not Path("a").exists()
