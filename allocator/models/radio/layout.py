"""A network, its sinks and its traffic, checked against each other and routed."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Literal

import networkx as nx
import pandas as pd

from allocator.checks import known, one_of
from allocator.errors import InputError, listed, located
from allocator.models.radio.inputs import MOST_NODE_SLOTS, Settings, Traffic
from allocator.models.radio.network import checked_graph, checked_sinks, find_routes, lookalikes

Demand = float | Traffic | Mapping[str, float | Traffic]
Unreachable = Literal["stop", "skip"]


class Layout:
    """Everything about the network that holds whatever the frame.

    Attributes:
        left_out: The nodes with no route to a sink.
    """

    def __init__(
        self,
        network: nx.Graph,
        sink: str | Iterable[str],
        traffic: Demand,
        settings: Settings,
        unreachable: Unreachable,
    ) -> None:
        one_of(unreachable, "unreachable", ("stop", "skip"))
        self.settings = settings
        self.graph = checked_graph(network)
        if len(self.graph) * settings.slots > MOST_NODE_SLOTS:
            raise InputError(
                f"There are {len(self.graph):,} nodes and {settings.slots:,} slots; the limit on "
                f"nodes times slots is {MOST_NODE_SLOTS:,}."
            )
        self.sinks = checked_sinks(self.graph, sink)
        self._is_table = isinstance(traffic, Mapping | pd.Series)
        self._traffic = self._by_node(traffic)
        self.routes = find_routes(self.graph, self.sinks, self._traffic, settings)
        served = {*self.sinks, *self.routes.senders}
        self.left_out = [name for name in self.graph if name not in served]
        if self.left_out and (unreachable == "stop" or not self.routes.senders):
            raise InputError(self._no_route(served))
        if not self.routes.weighted_rates.any():
            raise InputError(
                "There is nothing to schedule: no node with a route to a sink has both "
                "packets_per_second and weight above zero."
            )

    def cautions(self) -> Iterator[str]:
        if self.left_out:
            yield f"Left out, with no route to a sink: {listed(self.left_out)}."
        if twins := lookalikes(self.graph):
            yield twins

    def notes(self) -> Iterator[str]:
        if not self._is_table:
            return
        if quiet := [name for name in self.routes.senders if name not in self._traffic]:
            yield f"No rate is given for {listed(quiet)}, so they only forward."
        given = [name for name in self.sinks if name in self._traffic]
        if sinks := [name for name in given if self._traffic[name].packets_per_second]:
            yield f"A sink's own packets need no slot, so the rate of {listed(sinks)} is not used."

    def _by_node(self, traffic: Demand) -> dict[str, Traffic]:
        if not isinstance(traffic, Mapping | pd.Series):
            return dict.fromkeys(self.graph, _traffic(traffic))
        found = {}
        for name, own in traffic.items():
            known(name, self.graph, "The traffic", "node of the network")
            with located(f"For node {name!r}, "):
                found[name] = _traffic(own)
        return found

    def _no_route(self, served: set[str]) -> str:
        count = len(self.left_out)
        sentences = [
            f"{count:,} node{'s have' if count > 1 else ' has'} no route to a sink: "
            f"{listed(self.left_out, 50)}."
        ]
        links = list(self.graph.edges(data="pdr"))
        if weak := [(pdr, a, b) for a, b, pdr in links if a not in served and b in served and pdr]:
            pdr, sender, receiver = max(weak)
            sentences.append(
                f"The best way out, from {sender!r} to {receiver!r}, delivers {pdr:.3g}, and "
                f"route_pdr is {self.settings.route_pdr:g}."
            )
        elif inward := [(a, b) for a, b, pdr in links if a in served and b not in served and pdr]:
            sentences.append("There is a link from {!r} to {!r}, but none back.".format(*inward[0]))
        sentences.append(lookalikes(self.graph))
        if self.routes.senders:
            sentences.append('To plan without them, set unreachable = "skip".')
        return " ".join(filter(None, sentences))


def _traffic(given: float | Traffic) -> Traffic:
    return given if isinstance(given, Traffic) else Traffic(given)
