"""What worked with a release, and what it stored, still works.

Each folder beside this file is frozen, as that release's commit made it. Never edit one:

- `programs/`: the Python in its manual, page by page, and its examples.
- `scenarios/`: those that it shipped.
- `stored/`: a results folder of each, less the report; and in `library`, what `clinic.py` wrote.
- `read_journal.json`: what its `read_journal` gave for those.
- `surface.json`: what `surface.py` printed.
"""

import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from allocator import read_journal
from tests.promises import clinic
from tests.promises.surface import surface

RELEASES = [path.parent for path in sorted(Path(__file__).parent.glob("*/surface.json"))]


def each(pattern):
    paths = [path for release in RELEASES for path in sorted(release.glob(pattern))]
    assert paths
    return pytest.mark.parametrize("path", paths, ids=lambda p: "-".join(p.parts[-3:]))


def load(path):
    return json.loads(path.read_text("utf-8"))


def rows_of(journal):
    if not journal.exists():
        return []
    with closing(sqlite3.connect(journal)) as database:
        query = "SELECT part, stage, class, amounts, seed, costs FROM runs ORDER BY rowid"
        return database.execute(query).fetchall()


def fields_of(record):
    """The paths of a result's fields. Keys that are users' or a method's own are not fields."""
    fields = set(record) | {f"details.{key}" for key in record["details"]}
    fields |= {f"{name}.{key}" for name in ("cost", "improvement") for key in record[name]}
    return fields | {f"{name}.{key}" for name, one in record["baselines"].items() for key in one}


@each("programs/*.txt")
def test_its_programs_run(path, tmp_path):
    shutil.copyfile(path, tmp_path / "page.py")
    done = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@each("surface.json")
def test_its_names_arguments_and_flags_remain(path):
    then, now = load(path), surface()

    def check(old, new, where):
        def positional(listed):
            return [name for name, kind, _ in listed if kind.startswith("POSITIONAL")]

        assert positional(new)[: len(positional(old))] == positional(old), where
        defaults = {name: default for name, _, default in new}
        for name, _, default in old:
            assert name in defaults and default in ("required", defaults[name]), (where, name)
        added = [p for p in new if p[0] not in {name for name, _, _ in old}]
        assert [p for p in added if p[2] == "required" and "VAR" not in p[1]] == [], where

    for name, old in then["names"].items():
        check(old["call"], now["names"][name]["call"], name)
        for member, parameters in old["members"].items():
            check(parameters, now["names"][name]["members"][member], f"{name}.{member}")
    for command, flags in then["flags"].items():
        assert set(flags) <= set(now["flags"][command])


@each("stored/*/journal.sqlite")
def test_its_journals_read_as_they_did(path, tmp_path):
    journal = shutil.copy(path, tmp_path)
    for part, then in load(path.parents[2] / "read_journal.json")[path.parent.name].items():
        table = read_journal(journal, part)
        assert set(then["columns"]) <= set(table) and len(table) == then["rows"]
        assert sorted(set(table["class"])) == then["classes"]
        assert {column: table[column].sum() for column in then["sums"]} == pytest.approx(
            then["sums"]
        )


def drifting_pos(allocation, subjects=400_000):
    """The stored kayak's POS, by following subjects. Positions are in cells, down and across."""
    rng, weights = np.random.default_rng(0), np.loadtxt("mine/datum.csv", delimiter=",")
    start = rng.choice(weights.size, subjects, p=weights.ravel() / weights.sum())
    at = np.column_stack(np.unravel_index(start, weights.shape)) + rng.random((subjects, 2))
    plan, depth = pd.DataFrame(allocation).T, np.zeros(subjects)

    def on_map(points):
        return ((points >= 0) & (points < weights.shape)).all(1)

    for t in range(1, 5):
        swept = 18 * plan[f"boats, period {t}"] + 39 * plan[f"helicopters, period {t}"]  # km²
        there = on_map(at)
        depth[there] += swept.to_numpy().reshape(weights.shape)[*at[there].astype(int).T] / 16
        at += 3 * 2 / 4 * np.array([-np.cos(np.radians(70)), np.sin(np.radians(70))])
        wanders = np.flatnonzero(on_map(at) & (rng.random(subjects) < 0.2))
        while len(wanders):
            to = at[wanders] // 1 + rng.choice([[0, 1], [1, 0], [0, -1], [-1, 0]], len(wanders))
            at[wanders[on_map(to)]] = (to + rng.random(to.shape))[on_map(to)]
            wanders = wanders[~on_map(to)]
    return 0.95 * np.mean(1 - np.exp(-depth))


@each("stored/*/run.json")
def test_its_results_folders_resume(path, allocator, no_pictures, little_work):
    name, then = path.parent.name, load(path.with_name("result.json"))
    shutil.copytree(path.parents[2] / "scenarios" / name, "mine")
    shutil.copytree(path.parent, "out")
    stored = rows_of(Path("out/journal.sqlite"))

    # The stored plan has the stored cost, however a later method would search.
    again = allocator("evaluate mine out/allocation.csv --confirm 3 --json").json
    assert again["allocation"] == then["allocation"]
    if name == "search-drift":  # that release smeared the drift, so its figure was wrong
        assert again["cost"]["mean"] == pytest.approx(drifting_pos(then["allocation"]), abs=0.003)
    else:
        assert again["cost"] == pytest.approx(then["cost"], rel=1e-9)

    now = allocator("run mine --out out --resume --json").json
    assert fields_of(then) <= fields_of(now) and now["budget"] == then["budget"]
    rows = rows_of(Path("out/journal.sqlite"))
    assert rows[: len(stored)] == stored
    assert not {row[:5] for row in stored} & {row[:5] for row in rows[len(stored) :]}


@each("stored/library")
@pytest.mark.filterwarnings("ignore::allocator.AllocatorWarning")
def test_its_library_journal_resumes(path, tmp_path):
    journal = Path(shutil.copy(path / "journal.sqlite", tmp_path))
    stored, results = rows_of(journal), clinic.calls(journal)
    rows = rows_of(journal)
    assert rows[: len(stored)] == stored and len({row[:5] for row in rows}) == len(rows)
    for part, result in results.items():
        result.save(tmp_path / "now.json")
        then, now = load(path / f"{part}.json"), load(tmp_path / "now.json")
        assert fields_of(then) <= fields_of(now)
        assert now["baselines"]["start"]["mean"] == then["baselines"]["start"]["mean"]


def test_frames_that_f24cd65_stored_as_a_resource_are_not_run_again(allocator, no_pictures):
    release = Path(__file__).parent / "f24cd65"
    shutil.copytree(release / "scenarios" / "radio", "mine")
    shutil.copytree(release / "stored" / "radio", "out")
    then = load(Path("out/result.json"))
    now = allocator("run mine --out out --resume --confirm 4 --json").json
    assert now["allocation"] == then["allocation"] and now["confirmed"] == 4
    rows = rows_of(Path("out/journal.sqlite"))
    added = [row for row in rows if row[0].startswith("plans")]
    stages = [stage for _, stage, *_ in added]
    assert stages.count("confirm") == 3  # the fourth run of the plan and of two baselines
    # The other three of each held only the cost, and are made again for the table by node alone.
    again = {json.loads(costs)[0] for _, stage, *_, costs in added if stage == "outputs"}
    stored = {json.loads(costs)[0] for part, *_, costs in rows if part.startswith("frames")}
    assert len(added) == 3 + 9 and len(again) == 9 and again <= stored
