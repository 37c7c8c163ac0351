"""Whole numbers name classes: the function gets them, and results are indexed, as given."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from allocator import (
    Group,
    Linear,
    Problem,
    Session,
    SimulationError,
    Target,
    allocate,
    evaluate,
    frontier,
    read_journal,
    worth,
)
from allocator.reading.plan import read_plan
from allocator.report.moves import moves
from allocator.report.spreadsheets import to_csv

WANTED = [1, 4, 7]
NAMES = {
    "range": range(3),
    "places in another order": np.array([2, 0, 1]),
    "mixed": [101, "B", -3],
}


def numbered(names, total=12, **options):
    wanted = dict(zip(names, WANTED, strict=True))

    def cost(name, share, rng):
        assert type(name) in (int, str)
        return (share["beds"] - wanted[name]) ** 2 + rng.random()

    def system(allocation, rng):
        return pd.Series({n: cost(n, share, rng) for n, share in allocation.items()})[::-1]

    model = {"system": system} if options.get("separable") else {"cost": cost}
    return Problem({"beds": total}, names, **model, **options)


def as_given(found, names):
    kept = [name for name in found if name != "(total)"]
    return kept and all(name in list(names) and not isinstance(name, float) for name in kept)


@pytest.mark.parametrize("separable", [False, True])
@pytest.mark.parametrize("kind", NAMES)
def test_every_table_of_a_result_has_the_numbers(kind, separable, tmp_path):
    a, b, c = names = NAMES[kind]
    limits = [Group([a, b], "beds", at_most=9), Linear({(c, "beds"): 1}, at_most=8)]
    limits.append(Target("cost", at_most=20, each=True))
    problem = numbered(names, separable=separable, limits=limits, minimum={b: 2})
    spread = problem.proportional(pd.Series({c: 7, b: 4, a: 1}))
    options = {"budget": 40, "confirm": 3, "journal": tmp_path / "runs"}
    result = allocate(problem, baselines={"spread": spread}, **options)
    for plan in (result.allocation, result.baselines["spread"].allocation):
        assert list(plan["beds"].items()) == list(zip(names, WANTED, strict=True))
    measured = worth(problem, spread, confirm=2)
    for table in (result.outputs, result.targets, measured, read_journal(tmp_path / "runs")):
        assert as_given(table["class"], names)
    assert result.outputs.set_index("class")["mean"].loc[c] < 1
    assert re.search(r"\. (Class -?\d+|B) fares worst", result.summary)
    assert f"beds of {a}, {b} at most 9" in list(result.limits["limit"])
    assert [line.split()[:2] for line in repr(result).splitlines()[2:5]] == [
        [str(name), str(beds)] for name, beds in zip(names, WANTED, strict=True)
    ]


def test_sessions_frontiers_and_messages_have_them():
    problem = numbered(pd.Index([101, 102, 103]))
    with Session(problem) as session:
        assert {run.name for run in session.ask()} == {101, 102, 103}
    curve = frontier(problem, "beds", [11, 12], budget=10, confirm=2)
    assert curve.plans[11].index.tolist() == [101, 102, 103]
    texts = Problem({"beds": 2}, [101, 102], system=lambda *_: {"101": 1, "102": 1})
    with pytest.raises(SimulationError, match="'101', which is not a class. Did you mean 101"):
        evaluate(texts, texts.even)


def test_saved_files_have_them(tmp_path):
    names, plan = [0, 1, 10**17 + 1], [1, 4, 7]
    problem = numbered(names, start=dict.fromkeys(names, 3))
    with pytest.warns(UserWarning, match="The start hands out 9"):
        result = evaluate(problem, pd.Series(plan, names), confirm=2)
    for ending in ("csv", "xlsx", "json", "html"):
        result.save(tmp_path / f"plan.{ending}")
    for ending in ("csv", "xlsx"):
        assert read_plan(tmp_path / f"plan.{ending}", [], names, ["beds"]).equals(result.allocation)
    record = json.loads((tmp_path / "plan.json").read_text())
    assert [(m["from"], m["to"]) for m in record["moves"]] == [
        (0, names[2]),
        (None, names[2]),
        (None, 1),
    ]
    assert f">{names[2]}</td>" in (tmp_path / "plan.html").read_text()
    assert b"beds,2,0,100000000000000001\n" in to_csv(moves(result))
