"""Collect links into a graph, whichever format they come from."""

import math
import unicodedata
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import networkx as nx

from allocator.checks import number
from allocator.errors import InputError
from allocator.reading.columns import fold

RATIO_NAMES = ("pdr", "delivery_ratio", "packet_delivery_ratio", "delivery", "prr", "ratio")


def add_link(
    graph: nx.DiGraph, sender: str, receiver: str, pdr: float, place: str, notes: list[str]
) -> None:
    if sender == receiver:
        graph.add_node(sender)
        notes.append(f"{place}: the link from {sender!r} to itself was left out.")
        return
    earlier = graph.get_edge_data(sender, receiver)
    if earlier and earlier["pdr"] != pdr:
        raise InputError(
            f"{place}: the link from {sender!r} to {receiver!r} is given twice, with delivery "
            f"ratios of {earlier['pdr']:.6g} and {pdr:.6g}. Keep one."
        )
    graph.add_edge(sender, receiver, pdr=pdr)


def add_return_links(graph: nx.DiGraph) -> None:
    """A link that is given one way only is as good the other way."""
    graph.add_edges_from(
        [(b, a, link) for a, b, link in graph.edges(data=True) if not graph.has_edge(b, a)]
    )


def seems_two_way(graph: nx.DiGraph, file: str, notes: list[str]) -> bool:
    """An edge list that has no pair both ways is taken to list each two-way link once."""
    one_way = [(a, b) for a, b in graph.edges if not graph.has_edge(b, a)]
    if len(one_way) == graph.size():
        notes.append(
            f"{file} gives no link in both directions, so each row was read as a two-way link. "
            "If the rows are one-way, set two_way = false."
        )
        return True
    if one_way:
        notes.append(
            f"{file}: links given in one direction only ({len(one_way):,}, as from "
            f"{one_way[0][0]!r} to {one_way[0][1]!r}) were read as one-way. If they work both "
            "ways, set two_way = true."
        )
    return False


def read_number(value: Any, least: float, most: float, what: str) -> float:
    """A number, or text that spells one. `what` is like "net.json, link 3: cost"."""
    with suppress(TypeError, ValueError, OverflowError):
        value = value if isinstance(value, bool) else float(value)
    if value == most == math.inf:  # the ETX of a dead link
        return value
    return number(value, what, least, most)


def spelt_as(names: Iterable[str], known: Iterable[str]) -> list[str]:
    """Each name as the network has it, where only the coding of accents or spaces differs."""

    def plain(name: str) -> str:
        return " ".join(unicodedata.normalize("NFC", name).split())

    exact = dict.fromkeys(known)
    spelling = {plain(name): name for name in exact}
    return [name if name in exact else spelling.get(plain(name), name) for name in names]


def folded(attributes: Mapping[str, Any]) -> dict[str, Any]:
    return {fold(str(key)): value for key, value in attributes.items()}
