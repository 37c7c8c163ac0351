"""The search where each class is run on its own."""

import heapq
import math

import numpy as np

from allocator.methods.gaussian_process import exact
from allocator.methods.gaussian_process.belief import ClassBelief
from allocator.methods.gaussian_process.grid import points
from allocator.methods.gaussian_process.learning import LearningSearch
from allocator.methods.gaussian_process.probes import Probes, stakes
from allocator.methods.gaussian_process.record import Point
from allocator.methods.gaussian_process.scan import scan_pattern, scan_shares, scan_size
from allocator.methods.interface import Outcome, Request

# Up to this part of a class's runs so far go to the share it holds, whatever its curve says;
# more where it has given up resources and shown no loss, since that loss may be rare.
DIRECT, DIRECT_IF_FREE = 0.16, 0.7


class _Batch:
    """Runs being put together, each on the next stream of its share."""

    def __init__(self, classes: list[ClassBelief]) -> None:
        self.requests: list[Request] = []
        self._classes = classes
        self._wanted: dict[tuple[int, Point], int] = {}

    def bring(self, row: int, point: Point, count: int) -> None:
        """Ask for the runs that bring a share's number up to `count`."""
        have = self._wanted.get((row, point)) or self._classes[row].record.count(point)
        self.requests += [Request(row, point, stream) for stream in range(have, count)]
        self._wanted[row, point] = max(have, count)


class ClasswiseSearch(LearningSearch):
    """Asks for single runs of single classes."""

    def _record(self, runs: list[tuple[Request, Outcome | None]]) -> None:
        for request, outcome in runs:
            assert request.row is not None
            cost, drew = (outcome.costs[0], outcome.drew) if outcome else (math.nan, False)
            self.classes[request.row].record.add(request.amounts, cost, drew)

    def _scan(self, left: int) -> list[Request]:
        batch = _Batch(self.classes)
        size = scan_size(self.space.types, left / self.space.classes)
        pattern = scan_pattern(self.space.types, size, self.rng)
        most = max(left // self.space.classes, 1)
        for j, each in enumerate(self.classes):
            for point in points(scan_shares(each.grid, pattern))[:most]:
                batch.bring(j, point, 1)
        return batch.requests

    def _test_for_noise(self, left: int) -> list[Request]:
        """Repeat a few runs of middling cost: the cheapest and dearest may be free of noise."""
        batch = _Batch(self.classes)
        runs = []
        for j, each in enumerate(self.classes):
            ranked = sorted(each.record.costs, key=each.record.costs.__getitem__)
            middle = 0.6 * (len(ranked) - 1)
            runs += [(abs(k - middle) - (k > 0), j, point) for k, point in enumerate(ranked)]
        for _, j, point in sorted(runs)[: self.beliefs.repeats_needed()]:
            batch.bring(j, point, 2)
        return batch.requests

    def _repeat_scan(self, left: int) -> list[Request]:
        self.beliefs.judge_noise()
        batch = _Batch(self.classes)
        times = max(2, round(math.log10(self.granted / self.space.classes)))
        for count in range(2, times + 1):
            for j, each in enumerate(self.classes):
                for point in [] if each.exact else each.record.panels[-1]:
                    batch.bring(j, point, count)
        return batch.requests

    def _settle_close_calls(self, left: int) -> list[Request]:
        """Give each next run to the class where it is worth most."""
        batch = _Batch(self.classes)
        size, planner = self.batch_size(left), self.planner
        least = max(1, size // (12 * self.space.classes))
        held, queue = {}, []
        for j, each in enumerate(self.classes):
            if each.exact:
                for point in exact.contenders(planner, j, 2):
                    batch.bring(j, point, 1)
            elif each.version and each.grid.size > 1:
                held[j] = self._run_share_held(batch, j)
                queue.append((-stakes(planner.forecasts[j], planner.behind(j)).sum(), j))
        # A class waits with a bound on its runs' value, and is looked into if that comes first.
        heapq.heapify(queue)
        probes: dict[int, Probes] = {}
        while queue and len(batch.requests) < size and queue[0][0] < math.inf:
            j = queue[0][1]
            if j in probes:
                for point, count in probes[j].take():
                    batch.bring(j, point, count)
            else:
                probes[j] = Probes(planner, j)
                probes[j].hold(held[j])
            heapq.heapreplace(queue, (-probes[j].best(least), j))
        # Where the budget ends within the batch, every class gets its first runs.
        return sorted(batch.requests, key=lambda request: request.stream)

    def _run_share_held(self, batch: _Batch, row: int) -> int:
        """Run the plan directly, however sure a curve is of it. Gives the number of runs due."""
        each, spent = self.classes[row], self.spent / self.space.classes
        (point,) = points(each.grid.snap(self.planner.plan[row, None]))
        part = DIRECT_IF_FREE if each.looks_free_at(point) else DIRECT
        # In powers of two, or every class would have a new run to fit in every batch.
        count = max(3, int(2 ** math.floor(math.log2(part * spent))))
        if self.planner.allowed[row][0]:
            batch.bring(row, point, count)
        return count

    def _run_new_shares(self, left: int) -> list[Request]:
        batch = _Batch(self.classes)
        most = max(2, self.spent // self.space.classes // 4)
        wanted = exact.open_questions(self.planner, self.space.classes, most, left // 2)
        for j, shares in enumerate(wanted):
            for point in shares:
                batch.bring(j, point, self.classes[j].record.count(point) + 1)
        return batch.requests

    def _watch_for_rare_events(self) -> list[Request]:
        batch = _Batch(self.classes)
        times = min(self.granted // self.space.classes // 8, 100)
        for j, each in enumerate(self.classes):
            if each.record.drew:
                for point in points(np.array([self.planner.plan[j], each.grid.start])):
                    batch.bring(j, point, times)
        return batch.requests
