"""A journal's runs as a table."""

import json
import math
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from allocator.errors import JournalError
from allocator.running.journal.database import connect, plain_errors
from allocator.running.options import JournalPath

COLUMNS = ["run", "stage", "class", "seed", "cost", "total", "seconds", "failure"]


def read_journal(path: JournalPath, part: str = "main") -> pd.DataFrame:
    """The stored runs, in the order they arrived. The journal may be in use.

    There is a row for each class in each `run`, with its `stage`, `seed`, `seconds` and any
    `failure`, and a column for each resource. `cost` is the class's own, or NaN where a system
    gives only a total; `total` is that of a whole run of a system. A resource that is named like
    another column gets "resource " before its name.
    """
    file = Path(path).expanduser()
    if not file.exists():
        raise JournalError(f"There is no journal at {file}.")
    with plain_errors(file), closing(connect(file, create=False)) as database:
        parts = dict(database.execute("SELECT name, about FROM parts"))
        if part not in parts:
            raise JournalError(f"The journal {file} has no part {part!r}; it has {list(parts)}.")
        problem = json.loads(parts[part])["problem"]
        runs = database.execute(
            "SELECT stage, class, amounts, seed, costs, seconds, failure FROM runs "
            "WHERE part = ? ORDER BY rowid",
            (part,),
        ).fetchall()
        rows = [row for k, run in enumerate(runs, 1) for row in _rows(k, run, problem["classes"])]
    labels = {
        kind: f"resource {kind}" if kind in COLUMNS else kind for kind, _ in problem["resources"]
    }
    table = pd.DataFrame(rows, columns=[*COLUMNS[:3], *labels.values(), *COLUMNS[3:]])
    whole = [label for kind, label in labels.items() if kind not in problem["divisible"]]
    return table.astype(dict.fromkeys(whole, "int64"))


def _rows(number: int, run: tuple[Any, ...], classes: list[str]) -> list[tuple[Any, ...]]:
    stage, row, amounts, seed, costs, seconds, failure = run
    amounts, costs = json.loads(amounts), json.loads(costs)
    names = classes if row is None else [classes[row]]
    total = math.fsum(costs) if costs and row is None else math.nan
    own = costs if len(costs) == len(names) else [math.nan] * len(names)
    width = len(amounts) // len(names)
    shares = (amounts[j * width : (j + 1) * width] for j in range(len(names)))
    return [
        (number, stage, name, *share, seed, cost, total, seconds, failure)
        for name, share, cost in zip(names, shares, own, strict=True)
    ]
