"""Named outputs: what a run may return, and how they are confirmed and journalled."""

import math
import re
import sqlite3
from collections import namedtuple
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

from allocator import (
    AllocatorWarning,
    JournalError,
    Problem,
    Session,
    SimulationError,
    Spend,
    Target,
    allocate,
    evaluate,
    external,
    read_journal,
)
from tests.questions.wards import DEMAND, beds, hospital, lost, ward, wards

PLAN = beds(4, 7, 10)


@pytest.mark.parametrize("how", [{}, {"system": hospital}])
def test_every_output_is_estimated_in_total_and_by_class(how):
    outputs = evaluate(wards(**how), PLAN, confirm=60).outputs.set_index(["output", "class"])
    truth = {("lost", "(total)"): lost(PLAN).sum(), ("seen", "(total)"): 19}
    truth |= {("lost", name): value for name, value in zip(DEMAND, lost(PLAN), strict=True)}
    truth |= {} if how else {("seen", name): value for name, value in DEMAND.items()}
    assert set(outputs.index) == set(truth)
    for key, value in truth.items():
        mean, low, high = outputs.loc[key]
        assert abs(mean - value) < 0.75 * (high - low) < 0.25 * value


def test_the_interval_of_the_worst_class_covers_where_many_classes_tie():
    def level(name, share, rng):
        return rng.normal(5)

    problem = Problem({"x": 20}, list("abcdefghijklmnopqrst"), level, combine="worst")
    costs = [evaluate(problem, problem.start, confirm=8, seed=seed).cost for seed in range(60)]
    assert sum(cost.low < 5 < cost.high for cost in costs) >= 55


@pytest.mark.parametrize(
    "returned",
    [
        namedtuple("Run", "lost seen")(2, 3),
        pd.Series({"lost": 2, "seen": 3}),
        {"lost": np.float32(2), "seen": 3, "wait": math.nan, "note": None},
    ],
)
def test_forms_that_a_run_may_return(returned):
    outputs = evaluate(wards(cost=lambda *_: returned), PLAN, confirm=2).outputs
    assert outputs.groupby("output")["mean"].first().to_dict() == {"lost": 6, "seen": 9}


def test_a_system_may_return_a_table():
    table = pd.DataFrame({"lost": [3.0, 2.0, 1.0]}, index=["C", "B", "A"])
    result = evaluate(wards(system=lambda *_: table), PLAN, confirm=2)
    assert list(result.outputs["mean"]) == [6, 1, 2, 3]


@pytest.mark.parametrize(
    ("changes", "returned", "message"),
    [
        ({"objective": "lots"}, {"lost": 1}, "returned no output 'lots'. Did you mean 'lost'?"),
        (
            {"limits": [Target("queue", at_most=1)]},
            {"lost": 1},
            "no output 'queue'. It gave 'lost'.",
        ),
        ({}, {"lost": math.nan}, "returned nan for the output 'lost'"),
        ({}, 1.5, "returned 1.5; it must return {'lost': number}"),
        ({"objective": None}, {"lost": 1}, "If it is an output, name the problem's objective"),
        ({"combine": "worst"}, {"lost": 1}, "combine='worst' needs {class: cost}"),
        ({"limits": [Target("lost", at_most=1, each=True)]}, {"lost": 1}, "each=True needs"),
        ({}, {"lost": {"A": 1, "B": 1}}, "no cost for class 'C' for the output 'lost'"),
        ({"objective": "spend"}, {"spend": 1}, "objective='spend' means price times amount"),
    ],
)
def test_a_run_without_what_is_needed_has_failed(changes, returned, message):
    with pytest.raises(SimulationError, match=re.escape(message)):
        evaluate(wards(system=lambda *_: returned, **changes), PLAN)


CHEAPEST = {"objective": "spend", "limits": [Target("lost", at_most=0.5)]}


def test_a_session_in_any_order_gives_the_answer_of_allocate():
    expected = allocate(wards(**CHEAPEST), budget=30, confirm=5)
    session = Session(wards(cost=external, **CHEAPEST), budget=30, confirm=5)
    while not session.finished:
        session.result()  # asking changes nothing
        for run in reversed(session.ask()):
            session.tell(run, ward(run.name, run.share, np.random.default_rng(run.seed)))
    for table in ("allocation", "outputs", "targets", "limits"):
        pd.testing.assert_frame_equal(getattr(session.result(), table), getattr(expected, table))


def test_outputs_are_journalled_and_a_resume_repeats_no_run(tmp_path):
    calls = []

    def counted(allocation, rng):
        calls.append(allocation)
        return hospital(allocation, rng) | {"gap": {"A": 1.0}}

    problem = wards(system=counted, separable=True, **CHEAPEST)
    options = {"budget": 20, "confirm": 3, "journal": tmp_path / "runs", "journal_tag": "same"}
    first, made = allocate(problem, **options), len(calls)
    pd.testing.assert_frame_equal(allocate(problem, **options).outputs, first.outputs)
    assert len(calls) == made

    run = read_journal(options["journal"]).query("run == 1")
    again = hospital(calls[0], np.random.default_rng(run["seed"].iloc[0]))
    assert list(run["lost"]) == list(again["lost"].values())
    assert set(run["total seen"]) == {again["seen"]} and run["gap"].count() == 1
    with pytest.raises(JournalError, match="other limits"):
        allocate(
            wards(system=counted, separable=True, objective="spend", limits=[Spend(9)]), **options
        )


def as_format_1(path):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(
            "ALTER TABLE runs DROP COLUMN outputs; PRAGMA user_version = 1; UPDATE parts SET "
            "about = json_remove(about, '$.problem.objective', '$.problem.question');"
        )


def test_a_journal_of_format_1_serves_a_model_that_has_since_named_its_outputs(tmp_path):
    options = {"budget": 20, "confirm": 3, "journal": (path := tmp_path / "runs")}
    plain = {"prices": None, "total": 21}
    allocate(wards(cost=lambda *run: ward(*run)["lost"], objective=None, **plain), **options)
    as_format_1(path)
    stored, before = read_journal(path), path.read_bytes()
    with pytest.raises(JournalError, match="other limits"):
        allocate(wards(limits=[Spend(500)], **plain), **options)
    assert path.read_bytes() == before  # neither reading nor a refusal upgrades it

    result = allocate(wards(**plain), **options)
    pd.testing.assert_frame_equal(
        result.outputs, allocate(wards(**plain), budget=20, confirm=3).outputs
    )
    runs = read_journal(path)
    pd.testing.assert_frame_equal(runs[: len(stored)][stored.columns], stored)
    assert set(runs["stage"][len(stored) :]) == {"outputs"}
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (2,)


def test_an_output_that_is_sometimes_endless_is_not_averaged_in_silence():
    def sometimes(name, share, rng):
        return ward(name, share, rng) | {"wait": math.inf if rng.random() < 0.2 else 1.0}

    with pytest.warns(AllocatorWarning, match="'wait' was left out, or was not finite, in"):
        evaluate(wards(cost=sometimes), PLAN)
