"""The search where independent classes can only be run together, in balanced allocations."""

import math

import numpy as np

from allocator.methods.gaussian_process import exact
from allocator.methods.gaussian_process.grid import points
from allocator.methods.gaussian_process.learning import LearningSearch
from allocator.methods.gaussian_process.probes import Probes
from allocator.methods.gaussian_process.scan import scan_pattern, scan_size, spread_over
from allocator.methods.interface import Outcome, Request, system_request
from allocator.solving.knapsack import Tables, lagrange_multipliers, solve
from allocator.space import Array, Space

ALLOCATIONS_PER_BATCH = 10


class SeparableSearch(LearningSearch):
    """Packs the shares that each class most needs run into allocations that meet the totals.

    A batch is a panel: a few allocations, all on the same fresh streams.
    """

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        super().__init__(space, rng)
        self._scanned: list[Array] = []
        self._asked: set[Request] = set()
        self._streams = self._panel_start = 0

    def _record(self, runs: list[tuple[Request, Outcome | None]]) -> None:
        # A share may come up twice on one stream; the first run that worked stands for both.
        for request, outcome in sorted(runs, key=lambda run: (run[0].stream, run[1] is None)):
            shares = points(np.reshape(request.amounts, (self.space.classes, -1)))
            costs, drew = outcome or ([math.nan] * len(shares), False)
            for each, point, cost in zip(self.classes, shares, costs, strict=True):
                if each.record.count(point) == request.stream - self._panel_start:
                    each.record.add(point, cost, drew)

    def _scan(self, left: int) -> list[Request]:
        space = self.space
        pattern = scan_pattern(space.types, scan_size(space.types, left) + 1, self.rng)
        wishes = [spread_over(b.grid, self.rng.permutation(pattern)) for b in self.beliefs.rows]
        self._scanned = [space.start, *map(space.nearest, np.stack(wishes, axis=1))]
        return self._requests(self._scanned, range(1))

    def _test_for_noise(self, left: int) -> list[Request]:
        repeats = math.ceil(self.beliefs.repeats_needed() / self.space.classes)
        return self._requests(self._scanned[:repeats], range(1, 2))

    def _repeat_scan(self, left: int) -> list[Request]:
        self.beliefs.judge_noise()
        return [] if self.beliefs.exact else self._requests(self._scanned, range(1, 2))

    def _settle_close_calls(self, left: int) -> list[Request]:
        size = min(max(self.batch_size(left), ALLOCATIONS_PER_BATCH), left)
        streams = max(2, size // ALLOCATIONS_PER_BATCH)
        panel = self._open_panel(streams)
        probes = {
            j: Probes(self.planner, j)
            for j, each in enumerate(self.classes)
            if each.version and not each.exact
        }
        for each in probes.values():
            each.hold(streams)
        allocations = [self.planner.plan]
        for _ in range(math.ceil(size / streams) - 1):
            allocation, picks = self._pack({j: p.offers(streams) for j, p in probes.items()})
            allocations.append(allocation)
            for j, each in probes.items():
                each.accept(int(picks[j]), streams)
        return self._requests(allocations, panel)

    def _run_new_shares(self, left: int) -> list[Request]:
        classes = self.space.classes
        wanted = exact.open_questions(self.planner, classes, 3, left // 4 * classes)
        allocations = []
        if any(
            point not in b.record.costs
            for b, point in zip(self.classes, points(self.planner.plan), strict=False)
        ):
            allocations.append(self.planner.plan)
        while any(wanted) and len(allocations) < left:
            offers = {}
            for j, shares in enumerate(wanted):
                options = points(self.planner.forecasts[j].shares)
                offers[j] = np.array([float(point in shares) for point in options])
            allocation = self._pack(offers)[0]
            met = [(j, p) for j, p in enumerate(points(allocation)[:classes]) if p in wanted[j]]
            if not met:
                break
            allocations.append(allocation)
            for j, point in met:
                wanted[j].remove(point)
        return self._requests(allocations, self._open_panel(1)) if allocations else []

    def _watch_for_rare_events(self) -> list[Request]:
        records = [each.record for each in self.classes]
        done = max(len(costs) for record in records for costs in record.costs.values() or [[]])
        times = min(self.granted // 8, 100) - done
        if times <= 0 or not any(record.drew and record.costs for record in records):
            return []
        return self._requests([self.planner.plan, self.space.start], self._open_panel(times))

    def _pack(self, offers: dict[int, Array]) -> tuple[Array, np.ndarray]:
        """The balanced allocation of the greatest value, given that of each class's options."""
        costs = []
        for j, belief in enumerate(self.beliefs.rows):
            shares = self.planner.forecasts[j].shares
            distance = np.abs(belief.grid.linear(shares) - belief.grid.linear(shares[0])).sum(1)
            costs.append(np.where(self.planner.allowed[j], distance, np.inf))
        top = max((float(values.max()) for values in offers.values()), default=0) or 1.0
        for j, values in offers.items():
            costs[j] = costs[j] - 1e6 * values / top
        tables = Tables(self.planner.steps(), costs)
        picks = solve(tables, lagrange_multipliers(tables))
        return self.planner.picked(picks), picks

    def _open_panel(self, streams: int) -> range:
        for each in self.classes:
            each.record.open_panel()
        self._panel_start = self._streams
        return range(self._streams, self._streams + streams)

    def _requests(self, allocations: list[Array], streams: range) -> list[Request]:
        self._streams = max(self._streams, streams.stop)
        listed = [system_request(self.space, each, k) for k in streams for each in allocations]
        fresh = [request for request in dict.fromkeys(listed) if request not in self._asked]
        self._asked.update(fresh)
        return fresh
