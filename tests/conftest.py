import json
import math
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pytest
from hypothesis import settings

from allocator import Baseline, Estimate, Result
from allocator.cli import execute

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture
def outside_data():
    """The folder of real data beside the project; the test is skipped without it."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("no outside data")
    return folder


@pytest.fixture
def make_result():
    """A result built by hand, so that these tests do not depend on any method."""

    def make(names=("A", "B", "C"), saving=(10.0, 8.0, 12.0), kind="beds", **fields):
        plan = pd.DataFrame({kind: [1 + row % 5 for row in range(len(names))]}, index=list(names))
        before = plan.iloc[::-1].set_axis(plan.index)
        gain = Estimate(*saving)
        start = Baseline(before, Estimate(50.0, 47.0, 53.0), gain)
        history = {"runs": [3, 6, 9], "budget": [1, 2, 3], "cost": [math.nan, 45, 41]}
        worth = {"resource": [kind], "change": [1], "class": [names[0]]}
        given = {
            "allocation": plan,
            "cost": Estimate(40.0, 38.0, 42.0),
            "improvement": gain,
            "baselines": {"start": start},
            "history": pd.DataFrame(history | {"moved": [0, 1, 2]}),
            "worth": pd.DataFrame(worth | {"mean": [2.5], "low": [2.25], "high": [2.75]}),
            "confirmed": 30,
            "budget": 3,
            "spent": 3.0,
        }
        return Result(**given | fields)

    return make


class Finished(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def allocator(capfd, tmp_path, monkeypatch):
    """The command, run in this process in an empty folder. Runs use one worker unless told."""
    monkeypatch.chdir(tmp_path)

    def call(line):
        words = line.split()
        if words[0] in ("run", "evaluate", "frontier") and "--workers" not in words:
            words += ["--workers", "1"]
        return Finished(execute(words), *capfd.readouterr())

    return call


@pytest.fixture
def no_pictures(monkeypatch):
    """Drawing takes most of a small run's time, and has tests of its own."""
    monkeypatch.setattr("allocator.report.files._page", lambda *_: b"page")


@pytest.fixture
def little_work(monkeypatch):
    """Cut the search model's local searches short, at the cost of a little POS."""
    monkeypatch.setattr("allocator.models.search.areas.planner.WORK", 3e5)
    monkeypatch.setattr("allocator.models.search.local_search._WORK", 1e4)
