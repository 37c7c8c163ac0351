"""A checked network with its least-ETX routes and the traffic that each link carries."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import networkx as nx
import numpy as np
from numpy.typing import ArrayLike, NDArray

from allocator.checks import number, within_limit
from allocator.errors import InputError, did_you_mean, listed
from allocator.models.radio.inputs import MOST_LINKS, MOST_NODES, Settings, Traffic

Floats = NDArray[np.float64]
SINK = -1


@dataclass(frozen=True, eq=False)
class Routes:
    """One link for each sender, to its next hop. Links are numbered as their senders are.

    Attributes:
        onward: The link that takes a link's packets further, or `SINK`.
        pdr: Each link's delivery ratio.
    """

    senders: tuple[str, ...]
    receivers: tuple[str, ...]
    onward: tuple[int, ...]
    pdr: tuple[float, ...]
    traffic: tuple[Traffic, ...]

    def __len__(self) -> int:
        return len(self.senders)

    def path(self, link: int) -> list[int]:
        links = [link]
        while (link := self.onward[link]) != SINK:
            links.append(link)
        return links

    @cached_property
    def hops(self) -> NDArray[np.int64]:
        return np.array([len(self.path(link)) for link in range(len(self))], dtype=np.int64)

    @cached_property
    def rates(self) -> Floats:
        """Packets a second that each sender creates."""
        return np.array([traffic.packets_per_second for traffic in self.traffic], dtype=float)

    @cached_property
    def weighted_rates(self) -> Floats:
        return self.rates * [traffic.weight for traffic in self.traffic]

    @cached_property
    def load(self) -> Floats:
        """Packets a second that each link is offered, were none lost on the way."""
        return self.carried(self.rates)

    def carried(self, own: ArrayLike, passed: Floats | None = None) -> Floats:
        """Each link's own amount plus what the links that feed it pass on: by default, all."""
        total = np.array(own, dtype=float)
        for link in np.argsort(-self.hops, kind="stable"):
            if self.onward[link] != SINK:
                total[self.onward[link]] += total[link] * (1 if passed is None else passed[link])
        return total


def checked_graph(graph: nx.Graph) -> nx.DiGraph:
    """A directed copy in the natural order of the names, so that the order of rows is no matter."""
    if not isinstance(graph, nx.Graph) or graph.is_multigraph():
        raise InputError(
            f"network is a {type(graph).__name__}; it must be a networkx Graph or DiGraph."
        )
    check_size(len(graph), graph.number_of_edges())
    for name in graph:
        if not isinstance(name, str):
            raise InputError(
                f"The network has the node {name!r}; names must be text. "
                "networkx.relabel_nodes(network, str) makes them so."
            )
    copy = nx.DiGraph()
    copy.add_nodes_from((name, graph.nodes[name]) for name in sorted(graph, key=_natural))
    for sender in copy:
        for receiver, link in graph.adj[sender].items():
            where = f"pdr of the link from {sender!r} to {receiver!r}"
            number(link.get("pdr"), where, 0, 1)
            if sender != receiver:
                copy.add_edge(sender, receiver, pdr=float(link["pdr"]), heard=link.get("heard"))
    return copy


def check_size(nodes: int, links: int, where: str = "The network") -> None:
    within_limit(nodes, MOST_NODES, "nodes", where)
    within_limit(links, MOST_LINKS, "links", where)


def checked_sinks(graph: nx.DiGraph, sink: str | Iterable[str]) -> tuple[str, ...]:
    several = isinstance(sink, Iterable) and not isinstance(sink, str)
    sinks = list(sink) if several else [sink]
    if not sinks:
        raise InputError("sink is empty; name at least one node.")
    for name in sinks:
        if not isinstance(name, str):
            raise InputError(f"The sink is {name!r}; names must be text, as {str(name)!r}.")
        if name not in graph:
            hint = did_you_mean(name, graph) or f" Its nodes are {listed(list(graph), 8)}."
            raise InputError(f"The sink {name!r} is not a node of the network.{hint}")
    return tuple(name for name in graph if name in sinks)


def lookalikes(names: Iterable[str]) -> str:
    """A sentence on the names that differ only in case or in how accents are typed, or nothing."""
    alike = defaultdict(list)
    for name in names:
        alike[unicodedata.normalize("NFKC", name).casefold()].append(name)
    twins = [" and ".join(map(repr, same)) for same in alike.values() if len(same) > 1]
    if not twins:
        return ""
    shown = "; ".join(twins[:10]) + "; ..." * (len(twins) > 10)
    return f"These names look alike, but count as different nodes: {shown}."


def find_routes(
    graph: nx.DiGraph, sinks: tuple[str, ...], traffic: Mapping[str, Traffic], settings: Settings
) -> Routes:
    """Routes of the fewest expected transmissions, for the nodes that have one."""
    towards = nx.DiGraph()
    towards.add_nodes_from(graph)
    towards.add_weighted_edges_from(
        (receiver, sender, 1 / pdr)
        for sender, receiver, pdr in graph.edges(data="pdr")
        if pdr >= max(settings.route_pdr, 1e-6)
    )
    etx = nx.multi_source_dijkstra_path_length(towards, set(sinks))
    senders = [name for name in graph if name in etx and name not in sinks]
    own = {name: traffic.get(name, Traffic(0)) for name in senders}
    load = dict.fromkeys(sinks, 0.0) | {name: own[name].packets_per_second for name in senders}
    next_hop = {}
    for name in sorted(senders, key=lambda name: -round(etx[name], 9)):
        equals = [
            other
            for other, link in towards.pred[name].items()
            if other in etx and etx[other] + link["weight"] <= etx[name] + 1e-9
        ]
        next_hop[name] = min(equals, key=lambda other: (load[other], _natural(other)))
        load[next_hop[name]] += load[name]
    link_of = {name: link for link, name in enumerate(senders)}
    return Routes(
        senders=tuple(senders),
        receivers=tuple(next_hop[name] for name in senders),
        onward=tuple(link_of.get(next_hop[name], SINK) for name in senders),
        pdr=tuple(graph[name][next_hop[name]]["pdr"] for name in senders),
        traffic=tuple(own.values()),
    )


def _natural(name: str) -> tuple[list[tuple[int, str]], str]:
    """A key that puts "n2" before "n10"."""
    parts = re.split("([0-9]+)", name)
    key = [(len(p.lstrip("0")), p.lstrip("0")) if i % 2 else (0, p) for i, p in enumerate(parts)]
    return key, name
