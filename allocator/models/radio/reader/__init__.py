"""Read a radio scenario: its keys, its network and its traffic."""

import json
from dataclasses import fields, replace
from typing import Any, get_args

import networkx as nx

from allocator.errors import InputError, did_you_mean
from allocator.models import radio
from allocator.models.radio.inputs import Pattern
from allocator.models.radio.network import check_size
from allocator.models.radio.pictures import pictures
from allocator.models.radio.reader.edge_lists import read_edges, read_positions
from allocator.models.radio.reader.graph import add_return_links, seems_two_way, spelt_as
from allocator.models.radio.reader.graphml import read_graphml
from allocator.models.radio.reader.k7 import read_k7
from allocator.models.radio.reader.keys import Keys, NetworkKeys
from allocator.models.radio.reader.netjson import read_netjson
from allocator.models.radio.reader.plans import read_plan
from allocator.models.registry import SCENARIOS, Model
from allocator.reading.decoding import decode, read_bytes
from allocator.reading.header import open_sheets
from allocator.reading.source import Column, Source

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read(source: Source) -> radio.RadioStudy:
    keys = source.keys(Keys)
    with source.located():
        settings = radio.Settings(
            **keys.model_dump(include={f.name for f in fields(radio.Settings)})
        )
        usual = radio.Traffic(0, pattern=keys.pattern, burst_packets=keys.burst_packets)
    sinks = [keys.sink] if isinstance(keys.sink, str) else keys.sink
    graph = _named(_network(source, keys), sinks, source, keys.network)
    sinks = spelt_as(sinks, graph)
    rates = keys.packets_per_second
    traffic: Any = _traffic_table(source, rates, usual, graph) if isinstance(rates, str) else None
    with source.located():
        if isinstance(rates, dict):
            traffic = {name: replace(usual, packets_per_second=n) for name, n in rates.items()}
        elif not isinstance(rates, str):
            traffic = replace(usual, packets_per_second=rates)
        return radio.RadioStudy(graph, sinks, traffic, settings, unreachable=keys.unreachable)


def _network(source: Source, keys: NetworkKeys) -> nx.DiGraph:
    """The file's content, not its name, says which format it is."""
    path, notes = source.file(keys.network), source.notes
    if keys.range_m is not None:
        heard_m = keys.interference_range_m or keys.range_m
        if heard_m < keys.range_m:
            raise source.error(f"interference_range_m is {heard_m:g}, which is below range_m.")
        return read_positions(path, notes, keys.range_m, heard_m, keys.pdr or 1.0)
    for key in ("interference_range_m", "pdr"):
        if getattr(keys, key) is not None:
            raise source.error(f"{key} is for a table of positions, which needs range_m too.")
    data = read_bytes(path)
    decoding: list[str] = []
    text = "" if data.startswith(_WORKBOOKS) else decode(data, path.name, decoding)
    opening = text.lstrip()[:1]
    notes += decoding if opening in ("<", "{", "[") else []
    if opening == "<":
        graph, two_way = read_graphml(text, path.name, notes)
    elif _is_k7(text):
        graph, two_way = read_k7(text, path.name, notes), False
    elif opening in ("{", "["):
        graph, two_way = read_netjson(text, path.name, notes), True
    else:
        graph = read_edges(open_sheets(path, notes, spaces=True), path.name, notes)
        two_way = keys.two_way is None and seems_two_way(graph, path.name, notes)
    if two_way if keys.two_way is None else keys.two_way:
        add_return_links(graph)
    check_size(len(graph), graph.size(), path.name)
    return graph


def _is_k7(text: str) -> bool:
    """A line of JSON, and then a table."""
    first, _, rest = text.lstrip().partition("\n")
    try:
        return isinstance(json.loads(first), dict) and rest.lstrip()[:1] not in ("", "{")
    except (ValueError, RecursionError):
        return False


def _named(graph: nx.DiGraph, sinks: list[str], source: Source, file: str) -> nx.DiGraph:
    """Editors make up ids and keep the user's names as labels. The sink shows which are meant."""
    labels = {node: label for node, label in graph.nodes(data="label") if label}
    names = {labels.get(node, node) for node in graph}
    if set(sinks) <= set(graph) or not set(sinks) <= names or len(names) < len(graph):
        return graph
    source.notes.append(f"{file}: nodes are named by their labels, as the sink is.")
    return nx.relabel_nodes(graph, labels)


def _traffic_table(
    source: Source, file: str, usual: radio.Traffic, graph: nx.DiGraph
) -> dict[str, radio.Traffic]:
    columns = [
        Column("name", "name", aliases=("node", "id")),
        Column("packets_per_second", aliases=("rate", "pps", "packets/s"), maximum=1e6),
        Column("weight", required=False, default=1.0, maximum=1e9),
        Column("pattern", "text", required=False),
        Column("burst_packets", "number", False, usual.burst_packets, minimum=1, maximum=1000),
    ]
    table = source.table(file, columns)
    rates, weights, bursts = (table.numbers(c.name).tolist() for c in columns if c.is_numeric)
    names, traffic = spelt_as(table.texts("name"), graph), {}
    for row, (name, typed) in enumerate(zip(names, table.texts("pattern"), strict=True)):
        if name not in graph:
            error = table.error(row, "name", "is not a node of the network")
            raise InputError(f"{error}{did_you_mean(name, graph)}")
        pattern: Any = typed.casefold() or usual.pattern
        if pattern not in get_args(Pattern):
            raise table.error(row, "pattern", "must be poisson, periodic or bursty")
        traffic[name] = radio.Traffic(rates[row], weights[row], pattern, bursts[row])
    return traffic


_SHIPPED = [SCENARIOS / "radio", SCENARIOS / "radio-cell"]
MODEL = Model(read=read, scenarios=_SHIPPED, pictures=pictures, read_plan=read_plan)
