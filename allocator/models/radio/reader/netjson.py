"""Networks from a NetJSON NetworkGraph whose costs are ETX."""

import math
from typing import Any

import networkx as nx

from allocator.errors import InputError, did_you_mean
from allocator.models.radio.network import check_size
from allocator.models.radio.reader.graph import add_link, read_number
from allocator.reading.decoding import parse_json


def read_netjson(text: str, file: str, notes: list[str]) -> nx.DiGraph:
    """Each link delivers 1 / cost, in the direction in which it is listed."""
    document = _network_graph(parse_json(text, file), file)
    nodes, links = (_objects(document, key, file) for key in ("nodes", "links"))
    check_size(len(nodes), len(links), file)
    metric = document.get("metric")
    if not metric:
        notes.append(f"{file} names no metric; its costs were read as ETX.")
    elif "etx" not in str(metric).casefold():
        raise InputError(
            f"{file}: the metric is {metric!r:.60}, but only ETX costs give delivery ratios."
        )
    graph = nx.DiGraph()
    for position, node in enumerate(nodes, 1):
        name = _name(node, "id", f"{file}, node {position}")
        graph.add_node(name, label=str(node.get("label") or ""))
    for position, link in enumerate(links, 1):
        place = f"{file}, link {position}"
        ends = [_name(link, key, place) for key in ("source", "target")]
        for name in ends:
            if name not in graph:
                hint = did_you_mean(name, graph)
                raise InputError(f"{place}: {name!r} is not among the nodes.{hint}")
        pdr = 1 / read_number(link.get("cost"), 1, math.inf, f"{place}: cost")
        add_link(graph, ends[0], ends[1], pdr, place, notes)
    return graph


def _network_graph(document: Any, file: str) -> dict[str, Any]:
    held = document.get("collection", [document]) if isinstance(document, dict) else []
    graphs = [
        part
        for part in (held if isinstance(held, list) else [])
        if isinstance(part, dict) and part.get("type") == "NetworkGraph"
    ]
    if len(graphs) != 1:
        raise InputError(
            f'{file} must hold one NetJSON object of "type": "NetworkGraph"; it has {len(graphs)}.'
        )
    return graphs[0]


def _objects(document: dict[str, Any], key: str, file: str) -> list[dict[str, Any]]:
    found = document.get(key)
    if not isinstance(found, list) or not all(isinstance(each, dict) for each in found):
        raise InputError(f"{file}: {key!r} must be a list of objects.")
    return found


def _name(holder: dict[str, Any], key: str, place: str) -> str:
    name = holder.get(key)
    if type(name) not in (str, int) or name == "":
        raise InputError(f"{place}: {key} is {name!r:.60}; it must be a node's name.")
    return str(name)
