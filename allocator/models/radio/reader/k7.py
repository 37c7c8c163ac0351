"""Networks from k7 connectivity traces: a line of JSON, and then a table of measurements."""

import math
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from allocator.errors import InputError
from allocator.models.radio.network import check_size
from allocator.reading.columns import Column
from allocator.reading.decoding import parse_json
from allocator.reading.table import parse_table

_UNUSED = ("datetime", "mean_rssi", "tx_count", "transaction_id")
_COLUMNS = [
    Column("src", "text"),
    Column("dst", "text"),
    Column("channel", "whole", required=False),
    Column("pdr", maximum=1),
    *(Column(name, "text", required=False) for name in _UNUSED),
]


def read_k7(text: str, file: str, notes: list[str]) -> nx.DiGraph:
    """A link's delivery ratio is its mean over time on each channel, and then over the channels.

    A channel with no row delivered nothing. A row with no channel stands for all of them.
    """
    first, _, rest = text.lstrip().partition("\n")
    header = parse_json(first, file)
    channels = _channels(header, file)
    table = parse_table(rest, file, _COLUMNS, notes, text.count("\n") - rest.count("\n") + 1)
    rows = pd.DataFrame({key: table.texts(key) for key in ("src", "dst")})
    rows["channel"], rows["pdr"] = table.numbers("channel"), table.numbers("pdr")
    for row in np.flatnonzero(~rows["channel"].isin([*channels, math.nan]))[:1].tolist():
        raise table.error(row, "channel", "is not among the channels of the first line")
    on_all = rows[rows["channel"].isna()]
    rows = pd.concat([rows.dropna(), *(on_all.assign(channel=each) for each in channels)])
    by_channel = rows.groupby(["src", "dst", "channel"])["pdr"].mean()
    ratios = by_channel.groupby(["src", "dst"]).sum() / len(channels)
    graph = nx.DiGraph()
    graph.add_edges_from((a, b, {"pdr": min(pdr, 1.0)}) for (a, b), pdr in ratios.items())
    _add_silent_nodes(graph, header.get("node_count"), file, notes)
    return graph


def _channels(header: dict[str, Any], file: str) -> list[int]:
    channels = header.get("channels")
    if not isinstance(channels, list) or {type(each) for each in channels} != {int}:
        raise InputError(
            f'{file}: the first line of a k7 trace must list its "channels", as [11, 12, 13].'
        )
    return sorted(set(channels))


def _add_silent_nodes(graph: nx.DiGraph, count: Any, file: str, notes: list[str]) -> None:
    """A node that never heard or was heard has no row, but must not vanish."""
    if type(count) is not int or count <= len(graph):
        return
    check_size(count, 0, file)
    numbered = [str(number) for number in range(count)]
    if set(graph) <= set(numbered):
        graph.add_nodes_from(numbered)
    else:
        notes.append(f"{file} counts {count:,} nodes, but only {len(graph):,} are in its rows.")
