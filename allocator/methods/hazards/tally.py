"""What the runs of one class, or of the system, gave at each point: a share or a flat plan."""

import math
from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from allocator.methods.hazards import hazard_constants as c
from allocator.space import Array


@dataclass(slots=True)
class Runs:
    failed: int = 0
    finished: int = 0
    least: float = math.inf
    most: float = -math.inf


def key(point: Array | Sequence[float]) -> bytes:
    return (np.asarray(point, dtype=float) + 0.0).tobytes()  # adding zero turns -0.0 into 0.0


class Tally:
    """A point has worked if some run of it finished, and none cost more than the cliff's `edge`.

    Any other point that was run is broken. It is surely so unless it failed just once.
    """

    def __init__(self) -> None:
        self.runs: dict[bytes, Runs] = {}
        self.all = Runs()
        self.edge = math.inf
        self._sound_streams: set[int] = set()
        self._failed_on: dict[int, list[bytes]] = {}
        self._bad_streams: set[int] = set()

    def add(self, point: Array | Sequence[float], cost: float, stream: int | None = None) -> None:
        """NaN is a run that failed."""
        name = key(point)
        if stream is not None and not math.isnan(cost):
            self._sound_streams.add(stream)
        elif stream is not None:
            self._failed_on.setdefault(stream, []).append(name)
        for runs in (self.runs.setdefault(name, Runs()), self.all):
            if math.isnan(cost):
                runs.failed += 1
            else:
                runs.finished += 1
                runs.least, runs.most = min(runs.least, cost), max(runs.most, cost)

    def excuse_bad_streams(self) -> None:
        """Forget the failures of a stream on which nothing worked, not even a point that can."""
        for stream in set(self._failed_on) - self._sound_streams:
            names = self._failed_on[stream]
            if stream in self._bad_streams or any(self.runs[name].finished for name in names):
                self._bad_streams.add(stream)
                for name in self._failed_on.pop(stream):
                    runs = self.runs[name]
                    runs.failed, self.all.failed = runs.failed - 1, self.all.failed - 1
                    if not runs.failed + runs.finished:
                        del self.runs[name]

    def forgive(self) -> None:
        """Forget the failures, where they are to be laid on other points."""
        for runs in (*self.runs.values(), self.all):
            runs.failed = 0

    @property
    def has_cliff(self) -> bool:
        return self.all.most > self.edge

    @property
    def has_breakdowns(self) -> bool:
        return bool(self.all.failed) or self.has_cliff

    @property
    def is_flat(self) -> bool:
        return self.all.least == self.all.most

    def has_worked(self, point: Array | Sequence[float]) -> bool:
        return self._worked(self.runs.get(key(point), Runs()))

    def has_ever_worked(self, point: Array | Sequence[float]) -> bool:
        runs = self.runs.get(key(point), Runs())
        return bool(runs.finished) and runs.least <= self.edge

    def has_only_failed(self, point: Array | Sequence[float]) -> bool:
        runs = self.runs.get(key(point), Runs())
        return bool(runs.failed and not runs.finished)

    def without_edge(self) -> "Tally":
        """A view in which no cost is over a cliff."""
        view = copy(self)
        view.edge = math.inf
        return view

    def is_broken(self, point: Array | Sequence[float]) -> bool:
        """Surely so."""
        return self.has_breakdowns and self._surely_broken(self.runs.get(key(point), Runs()))

    def is_over_the_edge(self, point: Array | Sequence[float]) -> bool:
        return self.edge < math.inf and self.runs.get(key(point), Runs()).most > self.edge

    def worked(self) -> Array:
        return self._points(name for name, runs in self.runs.items() if self._worked(runs))

    def broken(self, surely: bool = False) -> Array:
        test = self._surely_broken if surely else lambda runs: not self._worked(runs)
        return self._points(name for name, runs in self.runs.items() if test(runs))

    def to_repeat(self) -> Array:
        """Points over the edge to run again, since a rare loss would not strike them twice."""
        if not self.has_cliff:
            return self._points([])
        high = {name: runs for name, runs in self.runs.items() if runs.most > self.edge}
        once = [name for name, runs in high.items() if runs.finished + runs.failed == 1]
        return self._points(once[: max(c.REPEATED_HIGHS - len(high) + len(once), 0)])

    def _worked(self, runs: Runs) -> bool:
        return bool(runs.finished) and runs.most <= self.edge

    def _surely_broken(self, runs: Runs) -> bool:
        return runs.most > self.edge if runs.finished else runs.failed >= c.FAILURES_TO_EXCLUDE

    def _points(self, names: Iterable[bytes]) -> Array:
        width = len(next(iter(self.runs), b"")) // np.dtype(float).itemsize
        return np.frombuffer(b"".join(names)).reshape(-1, max(width, 1))
