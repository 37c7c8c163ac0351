from pathlib import Path

import pandas as pd
import pytest

from allocator import InputError
from allocator.cli.values import read_values

pytestmark = pytest.mark.usefixtures("no_pictures")


def curve(folder):
    return pd.read_csv(Path(folder) / "frontier.csv", index_col=0)


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        ("60:90:10", [60, 70, 80, 90]),
        ("0.7:0.9:0.1", [0.7, 0.8, 0.9]),
        ("9, 1:3 3 1e3", [1, 2, 3, 9, 1000]),
        ("80%:90%:5%", [0.8, 0.85, 0.9]),
        ("60:90:20", [60, 80]),
    ],
)
def test_values(typed, values):
    assert read_values(typed.split()) == values


@pytest.mark.parametrize(
    "typed", ["1,000", "60:10:90", "1:2:10", "1:5:0", "nan", "1:999", "1:9:2%"]
)
def test_values_that_are_in_doubt_are_refused(typed):
    with pytest.raises(InputError, match=typed):
        read_values([typed])


def test_a_curve_is_found_saved_resumed_and_repeated(allocator, sites):
    first = allocator("frontier sites crews 3:9:3 --json").json
    # A shortfall is best shared evenly, as far as the first site's need of 1 allows.
    assert curve(first["folder"])["mean"].round().tolist() == [30 + 14, 30 + 3, 30]
    assert first["budget"] == 120 and Path(first["folder"]).name == "sites-frontier-1"
    calls = sites.calls
    assert allocator("frontier sites crews 3 6 9 --resume --json").json["folder"] == first["folder"]
    assert sites.calls == calls
    again = allocator(first["command"].removeprefix("allocator ") + " --json").json
    assert curve(again["folder"]).equals(curve(first["folder"]))


def test_a_run_and_a_frontier_do_not_resume_each_other(allocator, sites):
    folder = allocator("frontier sites crews 8 9 --budget 0 --json").json["folder"]
    assert allocator("run sites --budget 0 --resume --json").json["folder"] != folder
    for line in ("run sites", "frontier sites crews 8 10"):
        refused = allocator(f"{line} --resume --out {folder}")
        assert refused.status == 2 and "a frontier of crews at 8 9" in refused.err


def test_moves_and_spend_need_no_limit_in_the_file(allocator, sites):
    moves = allocator("frontier sites moves 0:3 --json").json
    assert curve(moves["folder"])["mean"].round().tolist() == [30 + 14, 30 + 6, 30 + 2, 30]
    sites.write("sites.csv", "name,need,price_crews\nA,1,10\nB,2,10\nC,6,10\n")
    sites.edit("scenario.toml", "[resources]", "unassigned = true\n[resources]")
    spend = allocator("frontier sites spend 60 90 --json").json
    assert curve(spend["folder"])["mean"].round().tolist() == [30 + 3, 30]


def test_ctrl_c_saves_the_curve_so_far(allocator, sites):
    sites.at_call(30, "os.kill(os.getpid(), signal.SIGINT)")
    stopped = allocator("frontier sites crews 8 9 --out here")
    assert stopped.status == 130 and len(curve("here")) == 2
    assert "To go on: allocator frontier sites crews 8 9 --resume" in stopped.err


def test_refusals_leave_no_folder(allocator, sites):
    allocator("new radio-cell cell")
    sites.write("sites.csv", "name,need\nA,1\nB,2\n")
    for line, message in (
        ("cell slots 1 2", "draws no frontier"),
        ("sites crew 1 2", "Did you mean 'crews'"),
        ("sites moves 1 2", "as current_crews"),
    ):
        refused = allocator(f"frontier {line}")
        assert refused.status == 2 and message in " ".join(refused.err.split())
    assert not list(Path().glob("results/*"))
