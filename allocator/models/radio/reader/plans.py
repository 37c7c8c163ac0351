"""A radio plan of the user's own: each node's number of slots, or a whole schedule."""

from pathlib import Path

import pandas as pd

from allocator.models.radio import RadioStudy
from allocator.models.radio.reader.graph import spelt_as
from allocator.reading import plan
from allocator.reading.columns import Column
from allocator.reading.header import find_header, open_sheets
from allocator.reading.table import table_under

_SCHEDULE = [
    Column("slot", "whole", maximum=1e9),
    Column("channel", "whole", required=False, default=0, maximum=1e9),
    Column("sender", "text"),
    Column("receiver", "text"),
]


def read_plan(path: Path, notes: list[str], study: RadioStudy) -> pd.DataFrame:
    found: list[str] = []
    header = find_header(open_sheets(path, found), _SCHEDULE, path.name, found)
    if not {"slot", "sender"} <= {match.key for match in header.matches}:
        return plan.read_plan(path, notes, study.nodes, ["slots"])
    notes += found
    table = table_under(header, _SCHEDULE, notes)
    numbers = {key: table.numbers(key).astype(int) for key in ("slot", "channel")}
    names = {
        key: spelt_as(map(plan.unguarded, table.texts(key)), study.nodes)
        for key in ("sender", "receiver")
    }
    return pd.DataFrame(numbers | names)
