"""Read the tables that link segments: neighbours, and the subject's motion."""

from collections.abc import Sequence

import networkx as nx

from allocator.models.search import Motion
from allocator.models.search.motion import ROUNDING
from allocator.models.search.particles import Trajectories
from allocator.models.search.reader.ground import find_names, means_rest_of_world
from allocator.models.search.reader.keys import MotionKeys
from allocator.models.search.segments import REST_OF_WORLD
from allocator.reading.header import listed
from allocator.reading.source import Column, Source

_ENDS = [Column("from", "text"), Column("to", "text")]


def read_neighbours(source: Source, name: str, names: Sequence[str]) -> nx.Graph:
    table = source.table(name, _ENDS)
    ends = (find_names(table, key, names, range(len(table))) for key in ("from", "to"))
    return nx.Graph((names[i], names[j]) for i, j in zip(*ends, strict=True))


def read_motion(
    source: Source, keys: MotionKeys | None, names: Sequence[str], particles: Trajectories | None
) -> Motion | None:
    if particles is not None:
        if keys is not None:
            raise source.error("the particles already say how the subject moves. Remove [motion].")
        return Motion(_trajectories=particles) if len(particles.hours) > 1 else None
    if keys is None:
        return None
    graph = _motion_graph(source, keys.table, names) if keys.table else None
    with source.located():
        drift = keys.drift_kmh, keys.drift_towards_deg or 0
        return Motion(graph, keys.stay, *drift, drift_error_kmh=keys.drift_error_kmh)


def _motion_graph(source: Source, name: str, names: Sequence[str]) -> nx.DiGraph:
    table = source.table(name, [*_ENDS, Column("probability", maximum=1)])
    known, rows = set(names), range(len(table))
    cells = table.texts("to")
    inside = [row for row in rows if cells[row] in known or not means_rest_of_world(cells[row])]
    targets = dict(zip(inside, find_names(table, "to", names, inside), strict=True))
    graph = nx.DiGraph()
    sources, chances = find_names(table, "from", names, rows), table.numbers("probability")
    for row, (i, chance) in enumerate(zip(sources, chances.tolist(), strict=True)):
        target = names[targets[row]] if row in targets else REST_OF_WORLD
        if graph.has_edge(names[i], target):
            raise table.error(row, "to", f"is given twice for {names[i]!r}")
        graph.add_edge(names[i], target, probability=chance)
    totals = dict(graph.out_degree(weight="probability"))
    for row, i in enumerate(sources):
        if abs(totals[names[i]] - 1) > ROUNDING:
            fault = f"has probabilities that add up to {totals[names[i]]:.6g}, not to 1"
            raise table.error(row, "from", f"{fault}. List staying put and going to ROW too")
    if still := [segment for segment in names if not totals.get(segment)]:
        source.notes.append(f"{name} has no row from {listed(still)}: a subject there stays put.")
    return graph
