"""Every run made so far, and what repeats of a plan say about the noise."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from allocator.methods.interface import Outcome
from allocator.methods.thompson_sampling import ts_constants as c
from allocator.methods.thompson_sampling.plan_lattice import Box, Mask, key
from allocator.space import Array


class Blocks(NamedTuple):
    """Runs as (stream, run in the stream, ...), padded with repeats where `mask` is False."""

    plans: Array
    costs: Array
    mask: Mask


class SystemRuns:
    """`plans`, `costs` and `totals` are of the runs that ran to the end, in the order asked."""

    def __init__(self) -> None:
        self.plans: list[Array] = []
        self.costs: list[Array] = []
        self.totals: list[float] = []
        self.failed: list[Array] = []
        self.first: dict[bytes, int] = {}  # where each plan first ran to the end
        self.drew = self.varies = self.noisy = False
        self._failures: Counter[bytes] = Counter()
        self._streams: dict[int, list[int]] = {}
        self._repeats = 0

    def add(self, plan: Array, stream: int, outcome: Outcome | None) -> None:
        if outcome is None:
            self.failed.append(plan)
            self._failures[key(plan)] += 1
            return
        index, costs = len(self.plans), np.array(outcome.costs)
        self.plans.append(plan)
        self.costs.append(costs)
        self.totals.append(float(costs.sum()))
        self._streams.setdefault(stream, []).append(index)
        self.drew |= outcome.drew
        self.varies |= self.totals[index] != self.totals[0]
        first = self.first.setdefault(key(plan), index)
        if first != index:
            self._repeats += 1
            self.noisy |= not np.allclose(costs, self.costs[first], c.EQUAL_WITHIN, 0)

    @property
    def noiseless(self) -> bool:
        if self.noisy or (self.drew and not self.varies):
            return False
        return self._repeats >= (c.REPEATS_IF_DRAWN if self.drew else c.REPEATS_IF_UNDRAWN)

    @property
    def seems_noiseless(self) -> bool:
        """Also true before any repeat, where no run has drawn a random number."""
        return self.noiseless or bool(self.plans and not self.drew and not self.noisy)

    def untried(self, plans: Iterable[Array]) -> list[Array]:
        return [x for x in plans if key(x) not in self.first and not self.always_fails(x)]

    @property
    def lowest(self) -> int:
        return int(np.argmin(self.totals))

    def to_repeat(self) -> list[Array]:
        """The plans whose repeats would best show noise: the first, the lowest, the highest."""
        return [self.plans[k] for k in (0, self.lowest, int(np.argmax(self.totals)))]

    def always_fails(self, plan: Array) -> bool:
        """Whether a plan has failed twice and never run to the end."""
        often = bool(self.failed) and self._failures[key(plan)] >= c.FAILURES_TO_EXCLUDE
        return often and key(plan) not in self.first

    def cut_to_successes(self, lower: Array, upper: Array) -> Box:
        """Bounds drawn in wherever too many runs, and only failed ones, went further.

        Too many is n with (failure rate)^n <= FALSE_BOUND_CHANCE / entries: a Bonferroni test.
        """
        if not self.failed or not self.plans:
            return lower, upper
        failed, least, most = np.array(self.failed), np.min(self.plans, 0), np.max(self.plans, 0)
        rate = min(len(failed) / (len(failed) + len(self.plans)), c.HIGHEST_ACCIDENT_RATE)
        enough = np.log(c.FALSE_BOUND_CHANCE / least.size) / np.log(rate)
        return (
            np.where((failed < least).sum(0) >= enough, np.maximum(lower, least), lower),
            np.where((failed > most).sum(0) >= enough, np.minimum(upper, most), upper),
        )

    def blocks(self, most: int, width: int) -> Blocks:
        """The latest streams, cut to `width`, up to `most` runs with the padding."""
        streams = [
            runs[first : first + width]
            for runs in self._streams.values()
            for first in range(0, len(runs), width)
        ]
        width = max(map(len, streams))
        streams = streams[-max(most // width, 1) :]
        index = np.array([runs + runs[:1] * (width - len(runs)) for runs in streams])
        mask = np.arange(width) < np.array([len(runs) for runs in streams])[:, None]
        first = int(index.min())
        plans, costs = np.array(self.plans[first:]), np.array(self.costs[first:])
        return Blocks(plans[index - first], costs[index - first], mask)
