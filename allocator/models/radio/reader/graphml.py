"""Networks from GraphML, as networkx, igraph, Gephi and yEd write it."""

import math
import warnings
from contextlib import suppress
from typing import Any
from xml.etree.ElementTree import Element, tostring

import networkx as nx

from allocator.errors import InputError
from allocator.models.radio.network import check_size
from allocator.models.radio.reader.graph import RATIO_NAMES, add_link, folded, read_number
from allocator.reading.columns import fold
from allocator.reading.decoding import parse_xml

_NAMESPACE = "{http://graphml.graphdrawing.org/xmlns}"


def read_graphml(text: str, file: str, notes: list[str]) -> tuple[nx.DiGraph, bool]:
    """The links, and whether the file calls them undirected."""
    found = _parse(parse_xml(text, file), file)
    graph = nx.DiGraph()
    for name, attributes in found.nodes(data=True):
        graph.add_node(name, **_node(folded(attributes)))
    links = [
        (sender, receiver, folded(found.graph.get("edge_default", {}) | attributes))
        for sender, receiver, attributes in found.edges(data=True)
    ]
    bare = not any(link.keys() - {"id"} for _, _, link in links)
    if bare:
        notes.append(f"{file} gives no 'pdr' or 'etx', so every link delivers every packet.")
    for sender, receiver, link in links:
        pdr = 1.0 if bare else _ratio(link, f"{file}, link from {sender!r} to {receiver!r}")
        add_link(graph, sender, receiver, pdr, file, notes)
    return graph, not found.is_directed()


def _parse(root: Element, file: str) -> nx.MultiGraph:
    if "{" not in root.tag:
        for element in root.iter():
            element.tag = element.tag if "{" in element.tag else _NAMESPACE + element.tag
    graphs = root.findall(f"{_NAMESPACE}graph")
    if root.tag != f"{_NAMESPACE}graphml" or len(graphs) != 1:
        raise InputError(f"{file} is XML, but not GraphML with exactly one graph.")
    nodes, edges = (list(root.iter(_NAMESPACE + tag)) for tag in ("node", "edge"))
    check_size(len(nodes), len(edges), file)
    for elements, needed in ((nodes, ("id",)), (edges, ("source", "target"))):
        for position, element in enumerate(elements, 1):
            if not all(map(element.get, needed)):
                noun = element.tag.removeprefix(_NAMESPACE)
                raise InputError(f"{file}: {noun} {position} needs {' and '.join(needed)}.")
    for position, edge in enumerate(edges):
        edge.set("id", str(position))  # of two edges with one id, networkx would keep the last
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about ports and untyped keys, which do not matter
            return nx.parse_graphml(tostring(root, encoding="unicode"), force_multigraph=True)
    except (
        nx.NetworkXError,
        ValueError,
        KeyError,
        TypeError,
        AttributeError,
        RecursionError,
    ) as error:
        raise InputError(f"{file} cannot be read as GraphML: {error}.") from None


def _node(attributes: dict[str, Any]) -> dict[str, Any]:
    node: dict[str, Any] = {"label": str(attributes.get("label") or attributes.get("name") or "")}
    with suppress(KeyError, ValueError):
        node |= {"x": float(attributes["x"]), "y": float(attributes["y"])}
    return node


def _ratio(link: dict[str, Any], place: str) -> float:
    for name in RATIO_NAMES:
        if fold(name) in link:
            return read_number(link[fold(name)], 0, 1, f"{place}: {name}")
    if "etx" in link:
        return 1 / read_number(link["etx"], 1, math.inf, f"{place}: etx")
    others = sorted(link.keys() - {"id"})
    hint = f" If one of {', '.join(map(repr, others))} is the delivery ratio, name it 'pdr'."
    raise InputError(f"{place}: there is no 'pdr' or 'etx'.{hint if others else ''}")
