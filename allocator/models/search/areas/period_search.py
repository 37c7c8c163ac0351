"""Patches for all the teams of one period, by iterated local search.

    maximise  sum over states s of w[s] (1 - product over teams of miss[team, s]) - untidiness

for Brown's weights w. A team misses with the chance 1 - sum over j of E[j, s] POD[j], where E[j, s]
is the share of the type's hours that state s spends in segment j. That is exact for a subject that
keeps to its segment. For one that moves, it is blind to the order in which a patch is worked.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse

from allocator.models.search.areas.patches import SPLIT_WORK, PatchSearch
from allocator.models.search.areas.team_type import Patch, TeamType
from allocator.models.search.areas.tidiness import Tidiness, districts
from allocator.models.search.formula import Flags, Floats, Ints

Team = tuple[int, int]  # its type, and its number

_STATE_WORK, _CALL_WORK = 0.06, 150  # of taking a team off the map and putting it back
_PRICE_STEPS, _PRICE_ROUNDS = 40, 3
_PRICE_SPAN = 60.0  # the price is within exp of minus this times the best first yield
_SURE = 1 - 1e-13
# These values come from trial, not from theory.
_TRIFLE = 1e-4  # of an average team's find: a smaller gain sets off no further work
_MOST_SHAKEN = 3  # teams
_PATIENCE = (4, 4, 150)  # shakes in a row that gain nothing: for each team, the least, the most
_MOST_SETTLINGS, _SETTLED = 300, 1e-12


class PeriodSearch:
    """`patches` can be carried out at all times. `work` is what has been spent.

    Args:
        exposures: By type, the matrix E.
        touching: For each team on duty, the segments within one move of its other patches.
    """

    def __init__(
        self,
        types: Sequence[TeamType],
        exposures: Sequence[sparse.csr_array],
        weights: Floats,
        touching: Mapping[Team, Sequence[Flags]],
        rng: np.random.Generator,
    ) -> None:
        self._types, self._weights, self._touching, self._rng = types, weights, touching, rng
        self._exposures, self._by_state = exposures, [each.T.tocsr() for each in exposures]
        self._depth = np.zeros(len(weights))
        self._teams_in = np.zeros((len(types), exposures[0].shape[0]), dtype=np.int64)
        self.patches: dict[Team, Patch] = {}
        self.work = 0.0
        self._counts = np.bincount([k for k, _ in touching], minlength=len(types))
        self._prices, self._expected = self._relax()
        self._tidiness = list(map(Tidiness, types, self._prices))
        self._shapes: dict[Team, float] = {}

    @property
    def miss(self) -> Floats:
        return np.exp(-np.maximum(self._depth, 0))

    @property
    def value(self) -> float:
        shared = np.maximum(self._teams_in - 1, 0).sum(1) @ [t.sharing for t in self._tidiness]
        return float(self._weights @ (1 - self.miss) - shared - sum(self._shapes.values()))

    def put(self, team: Team, patch: Patch | None) -> None:
        if patch is not None:
            self.patches[team] = patch
            self._shapes[team] = self._tidiness[team[0]].of_shape(patch.segments)
            self._add(team[0], patch, 1)

    def take(self, team: Team) -> Patch | None:
        if (patch := self.patches.pop(team, None)) is not None:
            self._add(team[0], patch, -1)
            del self._shapes[team]
        return patch

    def fill(self) -> None:
        """Give each team with no patch a district, leaving room for the types yet to come."""
        is_empty = not self.patches
        for k, team_type in enumerate(self._types):
            if not (waiting := [t for t in self._touching if t[0] == k and t not in self.patches]):
                continue
            others = self._left_by(k + 1) if is_empty else 1.0
            price, segments, shares, _ = self._price(k, self._left(k, others), len(waiting))
            parts = districts(segments, shares, len(waiting), team_type.centres)
            claims = np.bincount(np.concatenate(parts), minlength=len(team_type.cap))
            for team in waiting:
                part = parts.pop(self._nearest(team, parts))
                claims[part] -= 1
                left, is_claimed = self._left(k, others), claims > 0
                is_claimed[part] = False
                # What a later team is to search is taken as searched down to the price.
                searched = price / np.maximum(team_type.sortie.mean_coverage, 1e-100)
                left = np.where(is_claimed, np.minimum(left, searched), left)
                self.place(team, left, price, part)

    def place(self, team: Team, left: Floats, price: float, district: Ints) -> None:
        search, scores = self.search(team, left), left * self._types[team[0]].lone_pod
        search.offer_one_segment()
        search.offer_district(district)
        scores[district] += scores.max()
        search.grow(scores, price)
        self.work += search.work
        self.put(team, search.best)

    def room(self, team: Team) -> tuple[Flags, Flags]:
        """Where a team that is not on the map may go, and where its moves let it begin."""
        k = team[0]
        allowed = self._types[k].open & (self._teams_in[k] < self._types[k].cap)
        return allowed, np.logical_and.reduce([allowed, *self._touching[team][:1]])

    def one_more(self, team: Team) -> Patch | None:
        """The best patch for a further team, beside those that are on the map."""
        k, left, search = team[0], self._left(team[0]), self.search(team)
        search.offer_one_segment()
        search.grow(left * self._types[k].lone_pod, self._prices[k])
        search.reshape(self._rng)
        return search.best

    def search(self, team: Team, left: Floats | None = None) -> PatchSearch:
        """For a team that is not on the map. `left` stands in for what the others leave."""
        k, touching = team[0], self._touching.get(team, ())
        left = self._left(k) if left is None else left
        return PatchSearch(self._tidiness[k], left, self._teams_in[k], touching)

    def _nearest(self, team: Team, parts: list[Ints]) -> int:
        """The district that is most within the team's reach."""
        if not self._touching[team]:
            return 0
        reach = np.sum(self._touching[team], axis=0)
        return int(np.argmax([reach[part].sum() / max(len(part), 1) for part in parts]))

    def improve(self, work: float) -> None:
        """Descend, and then shake and descend again for as long as that helps and `work` lasts."""
        limit, teams = self.work + work, list(self.patches)
        trifle = _TRIFLE * abs(self.value) / max(len(teams), 1)
        self._descend(teams, trifle, limit)
        each, least, most = _PATIENCE
        idle, value = 0, self.value
        while teams and idle < np.clip(each * len(teams), least, most) and self.work < limit:
            shaken = self._some_neighbours(teams[self._rng.integers(len(teams))])
            before = {team: self.take(team) for team in shaken}
            for team in shaken:
                noise = self._rng.lognormal(0, self._rng.random(), len(self._weights))
                self._place_anew(team, noise)
            self._descend([t for t in shaken if t in self.patches], trifle, limit)
            gain = self.value - value if self.patches.keys() >= before.keys() else -1
            idle = 0 if gain > trifle else idle + 1
            if gain > 0:
                value += gain
                continue
            for team in shaken:
                self.take(team)
            for team, patch in before.items():
                self.put(team, patch)
        self._settle(limit + work / 4)

    def _place_anew(self, team: Team, noise: Floats) -> None:
        """From a root that chance has a say in."""
        k = team[0]
        search = self.search(team)
        scores = self._left(k, noise) * self._types[k].lone_pod
        search.grow(scores, self._prices[k] * self._rng.lognormal(0, 0.1))
        if search.best is None:
            search.offer_one_segment()
        self.work += search.work
        self.put(team, search.best)

    def _descend(self, teams: list[Team], trifle: float, limit: float) -> None:
        """Each team in turn takes its best patch, until none gains."""
        waiting, scope = dict.fromkeys(teams), set(teams)
        while waiting and self.work < limit:
            del waiting[team := next(iter(waiting))]
            old = self.take(team)
            assert old is not None
            left = self._left(team[0])
            search = self.search(team, left)
            search.offer(old.segments)
            search.offer_one_segment()
            search.reshape(self._rng)
            self.work += search.work
            self.put(team, search.best or old)
            was = left[old.segments] @ old.pod - search.cost(old.segments)
            if search.value > was + trifle:
                waiting |= dict.fromkeys(t for t in self._neighbours(team) if t in scope)

    def _settle(self, limit: float) -> None:
        """Share the hours anew, team after team. On fixed patches that converges to the best."""
        for _ in range(_MOST_SETTLINGS):
            before = self.value
            for team in list(self.patches):
                old = self.take(team)
                assert old is not None
                self.put(team, self._types[team[0]].split(old.segments, self._left(team[0])) or old)
                self.work += SPLIT_WORK
            if self.value - before <= _SETTLED * before or self.work > limit:
                return

    def _neighbours(self, team: Team) -> list[Team]:
        """The teams whose patches overlap or touch this team's, and itself."""
        graph, segments = self._types[team[0]].graph, self.patches[team].segments
        near = np.full(self._teams_in.shape[1], graph is None)
        near[segments] = True
        if graph is not None:
            for j in segments:
                near[graph.indices[graph.indptr[j] : graph.indptr[j + 1]]] = True
        self.work += 3 * len(self.patches)
        return [other for other, patch in self.patches.items() if near[patch.segments].any()]

    def _some_neighbours(self, team: Team) -> list[Team]:
        others = self._neighbours(team) if self._rng.random() < 0.8 else list(self.patches)
        order = self._rng.permutation(len(others))[: self._rng.integers(_MOST_SHAKEN)]
        return list(dict.fromkeys([*(others[at] for at in order), team]))

    def _left(self, k: int, bias: Floats | float = 1.0) -> Floats:
        """The weight that is left for type `k` to find, by segment."""
        self.work += _CALL_WORK + _STATE_WORK * max(len(self._weights), self._exposures[k].nnz)
        return self._exposures[k] @ (self._weights * bias * self.miss)

    def _add(self, k: int, patch: Patch, sign: int) -> None:
        self._teams_in[k, patch.segments] += sign
        self._depth += sign * self._depth_of(k, patch.segments, patch.pod)

    def _depth_of(self, k: int, segments: Ints, pod: Floats) -> Floats:
        by_segment = np.zeros(self._teams_in.shape[1])
        by_segment[segments] = pod
        return -np.log1p(-np.minimum(self._by_state[k] @ by_segment, _SURE))

    def _relax(self) -> tuple[Floats, list[Floats]]:
        """Each type's price, and its depth by state, if its teams' hours could go anywhere."""
        prices = np.ones(len(self._types))
        depths = [np.zeros(len(self._weights)) for _ in self._types]
        for _ in range(_PRICE_ROUNDS if np.count_nonzero(self._counts) > 1 else 1):
            for k, count in enumerate(self._counts):
                left = self._left(k, np.exp(depths[k] - sum(depths)))
                prices[k], segments, _, pod = self._price(k, left, max(count, 1))
                depths[k] = self._depth_of(k, segments, pod) * (count > 0)
        return prices, depths

    def _left_by(self, first: int) -> Floats:
        """What the types from `first` on are expected to miss."""
        return np.exp(-sum(self._expected[first:], np.zeros(len(self._weights))))

    def _price(self, k: int, left: Floats, count: int) -> tuple[float, Ints, Floats, Floats]:
        """The price at which the map takes so many teams; its segments, shares and POD then."""
        team = self._types[k]
        segments = np.flatnonzero(team.open & (left > 0))
        best = (left * team.sortie.mean_coverage)[segments].max(initial=1e-100)
        low, high = math.log(best) - _PRICE_SPAN, math.log(best)
        for step in range(_PRICE_STEPS + 1):
            middle = (low + high) / 2 if step < _PRICE_STEPS else low
            shares, found = team.demand(segments, left, math.exp(middle), segments)
            pays = found > math.exp(middle) * shares
            low, high = (middle, high) if shares[pays].sum() >= count else (low, middle)
        self.work += _PRICE_STEPS * (SPLIT_WORK + _STATE_WORK * len(segments))
        return math.exp(low), segments[pays], shares[pays], (found / left[segments])[pays]
