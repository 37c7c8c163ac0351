"""How the subject moves between periods, and which segments are neighbours."""

import math
from dataclasses import dataclass

import networkx as nx
import numpy as np
import shapely
from scipy import sparse

from allocator.checks import number
from allocator.errors import InputError
from allocator.models.search.segments import REST_OF_WORLD, Segments

ROUNDING = 0.002  # probabilities typed to three decimals may miss 1 by this much
_BORDER_GAP = 0.02  # of a usual segment's width: borders drawn by hand seldom meet exactly


@dataclass(frozen=True, eq=False)
class Motion:
    """A Markov step between periods: a `graph` of your own, or else drift and then wandering.

    Attributes:
        graph: Edges between segment names, each with a "probability"; those from a segment add
            up to 1. An edge to "ROW" leaves the map. A segment with no edge from it holds on.
        stay: The chance of not wandering; else the subject goes to any neighbour alike.
        drift_kmh, drift_towards_deg: The set, clockwise from north. It may lead off the map.
    """

    graph: nx.DiGraph | None = None
    stay: float = 1.0
    drift_kmh: float = 0.0
    drift_towards_deg: float = 0.0

    def __post_init__(self) -> None:
        number(self.stay, "stay", 0, 1)
        number(self.drift_kmh, "drift_kmh")
        number(self.drift_towards_deg, "drift_towards_deg", -math.inf)
        if self.graph is not None and (self.stay < 1 or self.drift_kmh):
            raise InputError("Give the motion as a table or graph, or by stay and drift; not both.")


def transitions(motion: Motion, segments: Segments, hours: float) -> sparse.csr_array:
    """The chance of going from each segment (row) to each (column) in one period."""
    if motion.graph is not None:
        return _from_graph(motion.graph, segments)
    step = sparse.eye_array(len(segments), format="csr")
    if motion.drift_kmh:
        step = _drift(segments, motion.drift_kmh * hours, math.radians(motion.drift_towards_deg))
    if motion.stay < 1:
        links = adjacency(segments, motion, "stay")
        degree = links.sum(1)
        leave = (1 - motion.stay) * (degree > 0)
        wander = sparse.diags_array(leave / np.maximum(degree, 1)) @ links
        step = step @ (wander + sparse.diags_array(1 - leave))
    return sparse.csr_array(step)


def adjacency(segments: Segments, motion: Motion | None, needed_by: str) -> sparse.csr_array:
    """Ones where two different segments are neighbours."""
    graph = segments.neighbours
    if graph is None and segments.outlines is not None:
        graph = _bordering(segments)
    if graph is None and motion is not None and motion.graph is not None:
        graph = nx.Graph(e for *e, chance in motion.graph.edges(data="probability") if chance)
    if graph is None:
        raise InputError(
            f"{needed_by} needs to know which segments are neighbours: give a map, a grid or "
            "a table of neighbours."
        )
    whole = nx.Graph(graph.edges())
    whole.add_nodes_from(segments.names)
    whole.remove_edges_from(list(nx.selfloop_edges(whole)))
    return nx.to_scipy_sparse_array(whole, segments.names, dtype=float, weight=None)


def _bordering(segments: Segments) -> nx.Graph:
    if segments._grid:
        cells = np.arange(len(segments)).reshape(segments._grid)
        first = np.concatenate([cells[:, :-1].ravel(), cells[:-1].ravel()])
        second = np.concatenate([cells[:, 1:].ravel(), cells[1:].ravel()])
    else:
        gap = _BORDER_GAP * math.sqrt(np.median(shapely.area(segments.outlines)))
        widened = shapely.buffer(segments.outlines, gap, quad_segs=2)
        pairs = shapely.STRtree(segments.outlines).query(widened, "intersects")
        first, second = pairs[:, pairs[0] < pairs[1]]
        # Segments that meet only at a corner overlap by about the square of the gap.
        shared = shapely.area(shapely.intersection(widened[first], segments.outlines[second]))
        first, second = first[shared > 2 * gap**2], second[shared > 2 * gap**2]
    names = np.array(segments.names, dtype=object)
    return nx.Graph(zip(names[first], names[second], strict=True))


def _drift(segments: Segments, km: float, bearing: float) -> sparse.csr_array:
    """Slide each outline with the set, and share its probability by the area it then covers."""
    if segments.outlines is None:
        raise InputError("Drift needs a map or a grid. With a table, give a motion table instead.")
    shift = km * np.array([math.sin(bearing), math.cos(bearing)])
    slid = shapely.transform(segments.outlines, lambda points: points + shift)
    source, target = shapely.STRtree(segments.outlines).query(slid, "intersects")
    covered = shapely.area(shapely.intersection(slid[source], segments.outlines[target]))
    share = covered / shapely.area(slid)[source]
    share /= np.maximum(np.bincount(source, share), 1)[source]  # where segments overlap
    kept = share > 1e-9
    return sparse.csr_array((share[kept], (source[kept], target[kept])), (len(segments),) * 2)


def _from_graph(graph: nx.DiGraph, segments: Segments) -> sparse.csr_array:
    count = len(segments)
    outside = REST_OF_WORLD if REST_OF_WORLD not in segments._rows else None
    step = sparse.dok_array((count, count + 1))
    for source, target, chance in graph.to_directed(as_view=True).edges(data="probability"):
        if chance is None or not chance >= 0:
            raise InputError(
                f"The probability of moving from {source!r} to {target!r} is {chance!r}; it must "
                "be from 0 to 1."
            )
        j = count if target == outside else segments._index(target, "The motion")
        step[segments._index(source, "The motion"), j] = chance
    totals = step.tocsr().sum(1)
    listed = np.array([name in graph and len(graph[name]) > 0 for name in segments.names])
    for j in np.flatnonzero(listed & (np.abs(totals - 1) > ROUNDING))[:1]:
        raise InputError(
            f"The probabilities of moving from {segments.names[j]!r} add up to {totals[j]:.6g}; "
            f"they must add up to 1, with staying put and going to {REST_OF_WORLD} included."
        )
    scaled = sparse.diags_array(1 / np.where(listed, totals, 1)) @ step.tocsr()[:, :count]
    return sparse.csr_array(scaled + sparse.diags_array(1.0 - listed))
