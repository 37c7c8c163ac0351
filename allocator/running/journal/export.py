"""A journal's runs as a table."""

import json
import math
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from allocator.errors import JournalError
from allocator.outputs import COST
from allocator.running.journal.database import connect, plain_errors, read_runs
from allocator.running.options import JournalPath
from allocator.running.simulator import Job, Reply

COLUMNS = ["run", "stage", "class", "seed", "cost", "total", "seconds", "failure"]


def read_journal(path: JournalPath, part: str = "main") -> pd.DataFrame:
    """The stored runs, in the order they arrived. The journal may be in use.

    There is a row for each class in each `run`, with its `stage`, `seed`, `seconds` and any
    `failure`, and a column for each resource. `cost` is the class's own, or NaN where a system
    gives only a total; `total` is that of a whole run of a system. A resource that is named like
    another column gets "resource " before its name.

    Named outputs have two such columns each, as "wait" and "total wait", with "output " before the
    name if it is taken. Unless one is named "cost", `cost` and `total` are the objective's.
    """
    file = Path(path).expanduser()
    if not file.exists():
        raise JournalError(f"There is no journal at {file}.")
    with plain_errors(file), closing(connect(file, create=False)) as database:
        parts = dict(database.execute("SELECT name, about FROM parts"))
        if part not in parts:
            raise JournalError(f"The journal {file} has no part {part!r}; it has {list(parts)}.")
        problem = json.loads(parts[part])["problem"]
        runs = list(read_runs(database, part))
        # A model may store further figures of one plan, which no row of the table could hold.
        outputs = dict.fromkeys(
            name
            for job, reply in runs
            for name, count in reply.names
            if count == 1 or job.row is None
        )
        cost = COST if COST in outputs else problem.get("objective") or COST
        others = [name for name in outputs if name != COST]
        rows = [
            (number, *row)
            for number, (job, reply) in enumerate(runs, 1)
            for row in _rows(job, reply, problem["classes"], [cost, *others])
        ]
    labels = {
        kind: f"resource {kind}" if kind in COLUMNS else kind for kind, _ in problem["resources"]
    }
    columns = [*COLUMNS[:3], *labels.values(), *COLUMNS[3:]]
    for name in others:
        while name in columns or f"total {name}" in columns:
            name = f"output {name}"
        columns += [name, f"total {name}"]
    table = pd.DataFrame(rows, columns=columns)
    whole = [label for kind, label in labels.items() if kind not in problem["divisible"]]
    return table.astype(dict.fromkeys(whole, "int64"))


def _rows(
    job: Job, reply: Reply, classes: list[Any], outputs: list[str]
) -> Iterator[tuple[Any, ...]]:
    """A run's row for each class. The first of `outputs` is the cost."""
    names = classes if job.row is None else [classes[job.row]]
    given, width = reply.outputs(outputs[0]), len(job.amounts) // len(names)
    values = [given.get(output, ()) for output in outputs]
    totals = [math.fsum(own) if own and job.row is None else math.nan for own in values]
    for j, name in enumerate(names):
        own = [each[j] if len(each) == len(names) else math.nan for each in values]
        figures = [figure for pair in zip(own, totals, strict=True) for figure in pair]
        asked = job.stage, name, *job.amounts[j * width : (j + 1) * width], job.seed
        yield *asked, *figures[:2], reply.seconds, reply.failure, *figures[2:]
