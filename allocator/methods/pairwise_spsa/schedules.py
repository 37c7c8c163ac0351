"""Who meets whom: an endless sequence of rounds, each a set of disjoint pairs."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from allocator.checks import one_of
from allocator.errors import InputError, did_you_mean
from allocator.methods.pairwise_spsa import pairwise_constants as c

Rows = NDArray[np.intp]
Pairs = NDArray[np.intp]  # two columns


@dataclass(frozen=True)
class Links:
    """A copy of a graph's edges, in an order and with a repr that never vary."""

    edges: tuple[tuple[str, str], ...]

    def among(self, names: tuple[str, ...], free: Rows) -> Pairs:
        """The edges, as rows, whose two classes are both free to change."""
        row = {str(name): j for j, name in enumerate(names)}
        for node in itertools.chain.from_iterable(self.edges):
            if node not in row:
                raise InputError(
                    f"The schedule's graph has the node {node!r}, which is not a class."
                    + did_you_mean(node, names)
                )
        pairs = np.array([[row[a], row[b]] for a, b in self.edges])
        return pairs[np.isin(pairs, free).all(1)]


def as_schedule(value: Any) -> str | Links:
    if isinstance(value, Links):
        return value
    if not callable(getattr(value, "edges", None)):
        return one_of(value, "schedule", ("cyclic", "random"), "a networkx graph")
    ends = [(str(a), str(b)) for a, b in value.edges() if a != b]
    if not ends:
        raise InputError("The schedule's graph has no edge between two classes.")
    return Links(tuple(sorted({(min(edge), max(edge)) for edge in ends})))


def cyclic(rows: Rows, rng: np.random.Generator) -> Iterator[Pairs]:
    """A round-robin tournament: every pair meets once in a cycle."""
    if len(rows) < 2:
        return
    seats = len(rows) - 1 + len(rows) % 2
    away = np.arange(1, seats // 2 + 1)
    # Taken in order, the rounds would pass resources only between near seats.
    for centre in itertools.cycle(rng.permutation(seats)):
        pairs = np.column_stack([(centre + away) % seats, (centre - away) % seats])
        yield rows[pairs if seats == len(rows) else np.vstack([pairs, [centre, seats]])]


def random(rows: Rows, rng: np.random.Generator) -> Iterator[Pairs]:
    while len(rows) > 1:
        yield rng.permutation(rows)[: len(rows) // 2 * 2].reshape(-1, 2)


def along(edges: Pairs) -> Iterator[Pairs]:
    """Every edge once in a cycle, each in the first round in which both its ends are idle."""
    busy: dict[int, int] = defaultdict(int)  # a bit for each round
    rounds = defaultdict(list)
    for j, k in edges.tolist():
        taken = busy[j] | busy[k]
        first_idle = ~taken & (taken + 1)
        busy[j] |= first_idle
        busy[k] |= first_idle
        rounds[first_idle.bit_length()].append((j, k))
    return itertools.cycle([np.array(pairs) for pairs in rounds.values()])


def with_slack(rounds: Iterator[Pairs], slack: Pairs) -> Iterator[Pairs]:
    """Every so many rounds, let every class meet its slack: its own part of the reserve."""
    while True:
        yield slack
        yield from itertools.islice(rounds, c.ROUNDS_BETWEEN_SLACK)


def linked_groups(edges: Pairs, classes: int) -> Rows:
    """A label for each class, shared by those that the edges join."""
    graph = coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(classes, classes))
    return connected_components(graph, directed=False)[1]
