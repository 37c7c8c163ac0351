"""How the subject moves, and which segments are neighbours."""

import math
from dataclasses import KW_ONLY, dataclass, replace

import networkx as nx
import numpy as np
import shapely
from scipy import sparse

from allocator.checks import number
from allocator.errors import InputError
from allocator.models.search.particles import Cloud, Drifters, Particles, Trajectories, Wandering
from allocator.models.search.seeding import seed
from allocator.models.search.segments import REST_OF_WORLD, Segments
from allocator.models.search.subject import Floats, Subject

ROUNDING = 0.002  # probabilities typed to three decimals may miss 1 by this much
_BORDER_GAP = 0.02  # of a usual segment's width: borders drawn by hand seldom meet exactly


@dataclass(frozen=True, eq=False)
class Motion:
    """A Markov step between periods by a `graph` of your own, or else drift and then wandering.

    Attributes:
        graph: Edges between segment names, each with a "probability"; those from a segment add
            up to 1. An edge to "ROW" leaves the map. A segment with no edge from it holds on.
        stay: The chance of not wandering; else the subject goes to any neighbour alike.
        drift_kmh, drift_towards_deg: The set, clockwise from north. It may lead off the map.
        drift_error_kmh: The standard deviation of the drift's parts, east and north.
    """

    graph: nx.DiGraph | None = None
    stay: float = 1.0
    drift_kmh: float = 0.0
    drift_towards_deg: float = 0.0
    _: KW_ONLY
    drift_error_kmh: float = 0.0
    _trajectories: Trajectories | None = None

    def __post_init__(self) -> None:
        number(self.stay, "stay", 0, 1)
        number(self.drift_kmh, "drift_kmh")
        number(self.drift_towards_deg, "drift_towards_deg", -math.inf)
        number(self.drift_error_kmh, "drift_error_kmh")
        if self.graph is not None and (self.stay < 1 or self._drifts):
            raise InputError("Give the motion as a table or graph, or by stay and drift; not both.")

    @property
    def _drifts(self) -> bool:
        return bool(self.drift_kmh or self.drift_error_kmh)


class Mover:
    """A motion on a map, ready to carry the subject through periods of any length.

    `cloud` is where the subject is at the outset, if particles carry it.
    """

    def __init__(self, motion: Motion | None, segments: Segments, periods: int) -> None:
        motion = motion or Motion()
        self.cloud: Cloud | None = motion._trajectories
        self._step: sparse.csr_array | None = None
        self._wandering: Wandering | None = None
        if motion.graph is not None:
            self._step = _from_graph(motion.graph, segments)
        elif motion._drifts:
            self._seed(motion, segments, periods)
        elif motion.stay < 1:
            steps, leaving = _to_neighbours(motion, segments)
            self._step = sparse.csr_array(steps + sparse.diags_array(1 - leaving))

    def subject(
        self, segments: Segments, cloud: Cloud | None, hours: float, periods: int
    ) -> Subject:
        if cloud is None:
            return Subject(segments.poa, self._step)
        return Particles(cloud, segments, hours, periods, self._wandering)

    def _seed(self, motion: Motion, segments: Segments, periods: int) -> None:
        if segments.outlines is None:
            raise InputError(
                "Drift needs a map or a grid. With a table, give a motion table instead."
            )
        north = segments._plane.north_at(segments.centres_km.mean(0)) if segments._plane else 0
        bearing = math.radians(motion.drift_towards_deg + north)
        velocity = motion.drift_kmh * np.array([math.sin(bearing), math.cos(bearing)])
        wanders = motion.stay < 1
        chosen = np.flatnonzero((segments.poa > 0) | wanders)
        even = seed(segments, chosen, periods if wanders else 1, velocity, motion.drift_error_kmh)
        weights = even.weights * segments.poa[even.home]
        kept = (values[weights > 0] for values in vars(replace(even, weights=weights)).values())
        self.cloud = Drifters(*kept)
        if wanders:
            self._wandering = Wandering(_to_neighbours(motion, segments)[0], even)


def _to_neighbours(motion: Motion, segments: Segments) -> tuple[sparse.csr_array, Floats]:
    """The chance of wandering from each segment (row) to each other, and that of leaving it."""
    links = adjacency(segments, motion, "stay")
    degree = links.sum(1)
    leaving = (1 - motion.stay) * (degree > 0)
    return sparse.csr_array(sparse.diags_array(leaving / np.maximum(degree, 1)) @ links), leaving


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
