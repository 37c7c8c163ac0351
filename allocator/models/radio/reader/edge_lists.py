"""Networks from tables: an edge list, or positions with a range."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
from scipy.spatial import KDTree

from allocator.errors import InputError
from allocator.models.radio.network import check_size
from allocator.models.radio.reader.graph import RATIO_NAMES, add_link
from allocator.reading.cells import Row, Sheet
from allocator.reading.columns import Column, match_headings
from allocator.reading.header import Header, find_header, first_rows, listed
from allocator.reading.numerals import readings
from allocator.reading.table import Table, read_table, table_under
from allocator.space import Array

_SENDER = ("source", "src", "from", "tx", "node1", "node_a", "a", "u")
_RECEIVER = ("target", "dst", "to", "rx", "node2", "node_b", "b", "v", "destination")
_EDGE_COLUMNS = [
    Column("sender", "text", aliases=_SENDER),
    Column("receiver", "text", aliases=_RECEIVER),
    Column("pdr", required=False, aliases=RATIO_NAMES[1:]),
    Column("etx", required=False, minimum=1),
]
_Metres = partial(Column, required=False, minimum=-1e9, maximum=1e9)
_POSITION_COLUMNS = [
    Column("name", "name", aliases=("node", "id")),
    *(_Metres(f"{axis}_m", aliases=(axis,)) for axis in "xyz"),
    Column("latitude", required=False, aliases=("lat",), minimum=-90, maximum=90),
    Column("longitude", required=False, aliases=("lon", "lng", "long"), minimum=-180, maximum=360),
]


def read_edges(sheets: Sequence[Sheet], file: str, notes: list[str]) -> nx.DiGraph:
    header = _edge_header(sheets, file, notes)
    table = table_under(header, _EDGE_COLUMNS, notes)
    senders, receivers = table.texts("sender"), table.texts("receiver")
    check_size(len({*senders, *receivers}), len(table), file)
    graph = nx.DiGraph()
    for row, pdr in enumerate(_ratios(table, header, notes).tolist()):
        add_link(graph, senders[row], receivers[row], pdr, table.place(row), notes)
    return graph


def read_positions(
    path: Path, notes: list[str], range_m: float, heard_m: float, pdr: float
) -> nx.DiGraph:
    """Nodes within `range_m` are linked. Those further, but within `heard_m`, only interfere."""
    table = read_table(path, _POSITION_COLUMNS, notes)
    names, points = table.texts("name"), _points(table)
    check_size(len(names), 0, path.name)
    tree, slack = KDTree(points), 1 + 1e-9
    links = int(tree.count_neighbors(tree, heard_m * slack)) - len(names)
    check_size(len(names), links, f"With a range of {heard_m:g} m, {path.name}")
    graph = nx.DiGraph()
    for name, (x, y, _) in zip(names, points.tolist(), strict=True):
        graph.add_node(name, x=x, y=y)
    pairs = tree.query_pairs(heard_m * slack, output_type="ndarray")
    apart = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
    for (a, b), near in zip(pairs.tolist(), (apart <= range_m * slack).tolist(), strict=True):
        both = [(names[a], names[b]), (names[b], names[a])]
        graph.add_edges_from(both, pdr=pdr if near else 0.0, heard=True)
    return graph


def _edge_header(sheets: Sequence[Sheet], file: str, notes: list[str]) -> Header:
    header = find_header(sheets, _EDGE_COLUMNS, file, notes)
    if header.score[0] == 2 and not readings(header.row.cells[-1]).is_number:
        return header
    for sheet in sheets:
        first = next(first_rows(sheet), None)
        if first is None:
            continue
        if len(match_headings(first.cells, _POSITION_COLUMNS)) > 2:
            raise InputError(f"{file} holds positions, so the scenario needs range_m.")
        if len(first.cells) == 3 and readings(first.cells[2]).is_number:
            notes.append(f"{file} has no header; its columns were read as sender, receiver, pdr.")
            row = Row(0, ["sender", "receiver", "pdr"])
            return Header(sheet, row, match_headings(row.cells, _EDGE_COLUMNS))
    return header


def _ratios(table: Table, header: Header, notes: list[str]) -> Array:
    if "pdr" not in table and "etx" not in table:
        if header.unknown:
            raise InputError(
                f"{table.name}, row {header.row.number}: there is no column 'pdr' or 'etx'. If "
                f"one of {listed(header.unknown)} is the delivery ratio, name it 'pdr'."
            )
        notes.append(f"{table.name} has no column 'pdr', so every link delivers every packet.")
        return np.ones(len(table))
    key = "pdr" if "pdr" in table else "etx"
    if key == "pdr" and "etx" in table:
        notes.append(f"{table.name}: the column 'etx' is not used, as there is a delivery ratio.")
    values = table.filled(key)
    if key == "etx":
        return 1 / values
    for row in np.flatnonzero(values > 1)[:1].tolist():
        raise table.error(row, key, "must be at most 1. For percentages, head the column 'pdr (%)'")
    return values


def _points(table: Table) -> Array:
    """Metres east, north and up."""
    up = table.filled("z_m") if "z_m" in table else np.zeros(len(table))
    if "x_m" in table and "y_m" in table:
        return np.column_stack([table.filled("x_m"), table.filled("y_m"), up])
    if "latitude" not in table or "longitude" not in table:
        raise InputError(
            f"{table.name} needs the columns x_m and y_m, or latitude and longitude, because the "
            "scenario has range_m."
        )
    from pyproj import Proj  # slow to load

    latitude, longitude = table.filled("latitude"), table.filled("longitude")
    local = Proj(proj="aeqd", lat_0=float(latitude[0]), lon_0=float(longitude[0]), ellps="WGS84")
    return np.column_stack([*local(longitude.tolist(), latitude.tolist()), up])
