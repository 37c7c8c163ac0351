"""One team's best patch, the other teams being fixed.

At a price p for the team's time, segment j is worth the prize found[j] - p x[j] - its cost in
`tidiness`. A segment that is only crossed has a negative prize. The best patch is then a
maximum-weight connected subgraph, which is NP-hard. Here it is the best subtree of a shortest-path
tree, found by pruning every branch whose prizes add up to nothing, and p is bisected until the
subtree takes all the team's hours.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from allocator.models.search.areas.team_type import Patch
from allocator.models.search.areas.tidiness import Tidiness
from allocator.models.search.formula import Flags, Floats, Ints

# Work is counted in microseconds of a usual processor, not timed, so every machine finds one plan.
SPLIT_WORK, _TREE_WORK, _REGION_WORK = 90, 350, 500
_NODE_WORK, _MAP_WORK = 1.0, 0.05  # for each segment of a region, and of the map
_REGION = (60, 12)  # segments looked at: so many, and so many more for each one of the patch
_BISECTIONS = 4
_STEEPER = 1.5  # the factor on the price where a subtree cannot even be crossed in time
_LENGTH = 0.1  # what a path's crossing time counts, beside what it loses: it keeps patches round
_FEW = 6  # segments in a patch for which every single change is tried


class PatchSearch:
    """Keeps the best patch that it has met in `best`.

    Args:
        weights: What is left to find, by segment.
        teams_in: The other teams of this type, by segment.
        touching: The patch must hold a segment of each of these, for the limit on moves.
    """

    def __init__(
        self, tidiness: Tidiness, weights: Floats, teams_in: Ints, touching: Sequence[Flags]
    ) -> None:
        self._tidiness, self._weights, self._touching = tidiness, weights, touching
        self._team = team = tidiness.team
        self._allowed = team.open & (teams_in < team.cap)
        self._sharing = tidiness.sharing * (teams_in > 0)
        self._tried: dict[bytes, Patch | None] = {}
        self.best: Patch | None = None
        self.value, self.work = -math.inf, _MAP_WORK * len(weights)

    def cost(self, segments: Ints) -> float:
        return self._tidiness.of_shape(segments) + float(self._sharing[segments].sum())

    def offer(self, segments: Ints) -> Patch | None:
        """Share the hours over connected segments, and keep the patch if it is the best."""
        segments = np.sort(segments)
        if (key := segments.tobytes()) not in self._tried:
            self.work += SPLIT_WORK
            patch = self._tried[key] = self._team.split(segments, self._weights)
            value = patch.found - self.cost(segments) if patch else -math.inf
            if value > self.value and all(marks[segments].any() for marks in self._touching):
                self.best, self.value = patch, value
        return self._tried[key]

    def offer_one_segment(self) -> None:
        allowed = np.logical_and.reduce([self._allowed, *self._touching])
        if allowed.any():
            found = np.where(allowed, self._weights * self._team.lone_pod - self._sharing, -np.inf)
            self.offer(np.array([found.argmax()]))

    def offer_district(self, segments: Ints) -> None:
        """Its likeliest connected part."""
        segments = segments[self._allowed[segments]]
        if len(segments) > 1 and self._team.graph is not None:
            parts = connected_components(self._team.graph[segments][:, segments])[1]
            segments = segments[parts == np.bincount(parts, self._weights[segments]).argmax()]
        if len(segments):
            self.offer(segments)

    def grow(self, scores: Floats, price: float) -> None:
        """Try new patches from the segments that score most: of all, and of those within reach."""
        allowed = [self._allowed, *(self._allowed & marks for marks in self._touching)]
        for root in {int(np.where(marks, scores, -1).argmax()) for marks in allowed if marks.any()}:
            seed = np.array([root])
            share = self._team.demand(seed, self._weights, price, root)[0].item()
            region = self._region(seed, 1 / max(share, self._team.usual_floor))
            # The patch will reach a little farther from base than its root.
            near = region[: math.ceil(2 / max(share, self._team.usual_floor))]
            for far in {root, self._team.farthest(near)} if self._team.travels else [root]:
                self._offer_subtree(*self._subgraph(region, far), root, price, far)

    def reshape(self, rng: np.random.Generator) -> None:
        """Try patches around the best one."""
        if (patch := self.best) is None or not self._allowed[patch.segments].all():
            return  # as where a route passes through ground too far from base to search
        region = self._region(patch.segments, len(patch.segments))
        limits = {self._team.farthest(patch.segments)}
        if self._team.travels:
            limits.add(int(rng.choice(region[: 2 * len(patch.segments) + 2])))
        for far in limits:
            nodes, graph = self._subgraph(region, far)
            within = np.isin(patch.segments, nodes)
            odds = (patch.shares * within) ** 2
            root = rng.choice(patch.segments, p=odds / odds.sum()) if odds.any() else far
            self._bisect(nodes, graph, int(root), patch.price, far)
        while self.best and len(self.best.segments) <= _FEW and self._change_one(self.best):
            pass

    def _change_one(self, patch: Patch) -> bool:
        """Add the likeliest neighbours, or drop a segment. Says whether that helped."""
        graph, segments = self._team.graph, patch.segments
        near = np.arange(len(self._weights))
        if graph is not None:
            ends = graph.indptr
            near = np.concatenate([graph.indices[ends[j] : ends[j + 1]] for j in segments])
        near = np.setdiff1d(near[self._allowed[near]], segments)
        for j in near[np.argsort(-(self._weights[near] * self._team.lone_pod[near]))[:_FEW]]:
            self.offer(np.append(segments, j))
        for j in segments if len(segments) > 1 else ():
            if is_connected(graph, rest := segments[segments != j]):
                self.offer(rest)
        return self.best is not patch

    def _bisect(
        self, nodes: Ints, graph: sparse.csr_array | None, root: int, price: float, far: int
    ) -> None:
        """The best price lies between the one that a subtree was chosen at, and its own."""
        low, high = 0.0, math.inf
        for _ in range(_BISECTIONS):
            whole = self._offer_subtree(nodes, graph, root, price, far)
            own = whole.price if whole else _STEEPER * price
            if math.isclose(own, price, rel_tol=1e-3):
                return
            if own > price:
                low, high = price, min(high, own if whole else math.inf)
            else:
                low, high = max(low, own), price
            price = math.sqrt(low) * math.sqrt(high) if high < math.inf else own

    def _offer_subtree(
        self, nodes: Ints, graph: sparse.csr_array | None, root: int, price: float, far: int
    ) -> Patch | None:
        """Offer the best subtree, and its nearest part that fills the hours. Gives the whole."""
        self.work += _TREE_WORK + _NODE_WORK * len(nodes)
        shares, found = self._team.demand(nodes, self._weights, price, far)
        like = self.best.segments if self.best and root in self.best.segments else nodes[:0]
        found -= self._sharing[nodes] + self._tidiness.of_joining(nodes, like)
        prize = np.clip(found / price, -1e9, 1e9) - shares
        first = int(np.flatnonzero(nodes == root)[0])
        if graph is None:
            distance, parent = prize.max() + 1 - prize, np.full(len(nodes), first)
            distance[first] = 0
        else:
            cost = np.maximum(-prize, 0) + _LENGTH * self._team.floor(nodes, far)
            graph.data = cost[graph.indices]
            distance, parent = dijkstra(graph, indices=first, return_predecessors=True)
        for marks in self._touching:
            nearest = np.where(marks[nodes], distance, np.inf).argmin()
            if not (marks[nodes[nearest]] and distance[nearest] < np.inf):
                return None
            while nearest != first:  # the path to it comes first, and is never pruned
                prize[nearest], distance[nearest] = max(prize[nearest], 1), distance[nearest] * 1e-9
                nearest = parent[nearest]
        order = distance.argsort(kind="stable")[: np.isfinite(distance).sum()]
        kept = _pruned(order, parent, prize)
        filled = int(np.searchsorted(shares[kept].cumsum(), 1 - 1e-9)) + 1
        for count in (filled, filled - 1) if filled < len(kept) else ():
            self.offer(nodes[_pruned(kept[: max(count, 1)], parent, prize)])
        return self.offer(nodes[kept])

    def _region(self, segments: Ints, size: float) -> Ints:
        """The allowed segments nearest to these, nearest first."""
        team, most = self._team, int(_REGION[0] + _REGION[1] * size)
        self.work += _REGION_WORK + _MAP_WORK * len(self._weights)
        if team.graph is None:
            distance = 1 / (1 + self._weights * team.sortie.pace)
            distance[segments] = 0
        else:
            distance = dijkstra(
                team.graph, indices=segments, min_only=True, limit=team.sortie.hours
            )
        near = np.flatnonzero(self._allowed & np.isfinite(distance))
        return near[distance[near].argsort(kind="stable")[:most]]

    def _subgraph(self, region: Ints, far: int) -> tuple[Ints, sparse.csr_array | None]:
        """The part of the region that is no farther from base than `far`."""
        travel, graph = self._team.sortie.travel, self._team.graph
        nodes = region[travel[region] <= travel[far]]
        return nodes, None if graph is None else graph[nodes][:, nodes]


def _pruned(order: Ints, parent: Ints, prize: Floats) -> Ints:
    """The best subtree that holds the root. `order` has each node after its parent."""
    (root, *others), above, worth = order.tolist(), parent.tolist(), prize.tolist()
    for node in reversed(others):
        if worth[node] > 0:
            worth[above[node]] += worth[node]
    kept = {root: None}
    for node in others:
        if worth[node] > 0 and above[node] in kept:
            kept[node] = None
    return np.array(list(kept))


def is_connected(links: sparse.csr_array | None, segments: Ints) -> bool:
    if links is None or len(segments) == 1:
        return True
    if len(segments) > _FEW:
        return bool(connected_components(links[segments][:, segments], directed=False)[0] == 1)
    # For so few, this is many times quicker than making a matrix.
    unseen, waiting = set(segments[1:].tolist()), [int(segments[0])]
    while waiting:
        j = waiting.pop()
        near = unseen.intersection(links.indices[links.indptr[j] : links.indptr[j + 1]].tolist())
        unseen -= near
        waiting += near
    return not unseen
