"""The confirmation stage: run several plans on the same fresh seeds, and estimate from the runs.

With y[r, p] the cost of point p (a class's share, or a whole plan) on repeat r of n, a plan's cost
is estimated from the sums s[r] = sum over its points of y[r, p]:

    mean(s) +- t(0.975, n - 1) sd(s) / sqrt(n)

A saving is estimated likewise from the paired differences of two plans' sums. Where runs failed,
so that point p has only n[p], the means are summed point by point:

    sum_p mean(y[:, p]) +- t(0.975, min n[p] - 1) sqrt(sum_p var(y[:, p]) / n[p])
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from scipy.special import stdtrit

from allocator.estimate import Estimate
from allocator.running.simulator import Job, Reply, run_seed
from allocator.running.tasks.repeatability import Repeatability
from allocator.space import Array

Point = tuple[int | None, tuple[float, ...]]  # a class and its share, or a whole allocation

FEWEST_UNUSUAL_RUNS = 4  # with fewer, Student's interval rests on a handful of rare events
MOST_OUTSTANDING = 10_000  # bounds the memory of a large confirmation


def points_of(plan: Array, by_class: bool) -> list[Point]:
    if by_class:
        return [(row, tuple(share)) for row, share in enumerate(plan.tolist())]
    return [(None, tuple(plan.ravel().tolist()))]


def confirmation_seeds(seed: int, extensions: int = 0) -> Callable[[int | None, int], int]:
    """A longer search may have been asked for because of the last confirmation: use new seeds."""
    return partial(run_seed, seed, f"confirm {extensions}")


class Confirmation:
    """Runs each distinct point `repeats` times. `seeds(row, repeat)` knows nothing of the share.

    Where the cost is thought `noiseless`, it stops as soon as a second run has borne that out.
    """

    name = "confirm"

    def __init__(
        self,
        points: Sequence[Point],
        repeats: int,
        seeds: Callable[[int | None, int], int],
        repeatability: Repeatability,
        noiseless: bool = False,
        stage: str = "confirm",
    ) -> None:
        self._column = {point: k for k, point in enumerate(dict.fromkeys(points))}
        self._values = np.full((repeats, len(self._column)), math.nan)
        self._stage, self._seeds, self._repeatability = stage, seeds, repeatability
        self._out: dict[Job, int] = {}
        self._begun = self.done = 0
        self._planned = repeats
        self._trusting = noiseless and not repeatability.warning
        if self._trusting:
            compared = any(repeatability.knows(*point) for point in self._column)
            self._planned = min(repeats, 1 if compared else 2)
        self._drew = False

    @property
    def total(self) -> int:
        return self._planned * len(self._column)

    def ask(self) -> list[Job]:
        if self._trusting and self.done == self.total and not self._bears_out():
            self._trusting, self._planned = False, len(self._values)
        jobs = []
        while self._begun < self._planned and len(self._out) < MOST_OUTSTANDING:
            for row, amounts in self._column:
                jobs.append(Job(self._stage, row, amounts, self._seeds(row, self._begun)))
                self._out[jobs[-1]] = self._begun
            self._begun += 1
        return jobs

    def tell(self, job: Job, reply: Reply) -> None:
        self.done += 1
        repeat = self._out.pop(job)
        self._repeatability.observe(job, reply)
        if reply.values:
            self._drew |= reply.drew
            self._values[repeat, self._column[job.row, job.amounts]] = math.fsum(reply.values)

    def samples(self, points: Sequence[Point]) -> Array:
        """A row per repeat and a column per point; NaN where a run failed or was not made."""
        return self._values[: self._planned, [self._column[point] for point in points]]

    def fewest_runs(self) -> int:
        return int((~np.isnan(self._values)).sum(0).min())

    def cost(self, points: Sequence[Point]) -> Estimate:
        return self._estimate(self.samples(points))

    def rise(self, before: Sequence[Point], after: Sequence[Point]) -> Estimate:
        """The paired change in the sum from one plan to another."""
        if not len(self._values):
            return Estimate.from_samples([])
        changed = [k for k, point in enumerate(before) if point != after[k]]
        if not changed:
            return Estimate(0.0, 0.0, 0.0)
        return self._estimate((self.samples(after) - self.samples(before))[:, changed])

    def cautions(self, points: Sequence[Point], noiseless: bool) -> Iterator[str]:
        if self._repeatability.warning:
            yield self._repeatability.warning
        totals = self.samples(points).sum(1)
        if self._drew and not (noiseless and len(set(totals[~np.isnan(totals)])) == 1):
            yield from rare_event_warnings(totals)

    def _bears_out(self) -> bool:
        values = self._values[: self._planned]
        return not self._repeatability.warning and bool((values == values[:1]).all())

    def _estimate(self, samples: Array) -> Estimate:
        estimate = estimate_sum(samples)
        return Estimate(*[estimate.mean] * 3) if self._trusting else estimate


def estimate_sum(samples: Array) -> Estimate:
    """The sum of the means of independent columns, in which NaN is a missing run."""
    samples = samples[~np.isnan(samples).all(1)]
    counts = (~np.isnan(samples)).sum(0)
    if (counts == len(samples)).all():
        return Estimate.from_samples(samples.sum(1))
    if counts.min() == 0:
        return Estimate.from_samples([])
    # Dropping each repeat that lacks some class could drop them all, so sum class by class.
    mean = float(np.nanmean(samples, 0).sum())
    if counts.min() == 1:
        return Estimate.from_samples([mean])
    error = math.sqrt((np.nanvar(samples, 0, ddof=1) / counts).sum())
    return Estimate._around(mean, stdtrit(counts.min() - 1, 0.975) * error)


def rare_event_warnings(totals: Array) -> Iterator[str]:
    """For a plan's confirming runs, where the model draws random numbers."""
    totals = totals[~np.isnan(totals)]
    if len(totals) < 2:
        return
    unusual = len(totals) - np.unique(totals, return_counts=True)[1].max()
    if unusual < min(FEWEST_UNUSUAL_RUNS, len(totals) / 5):
        which = f"All but {unusual} of the" if unusual else "All"
        yield (
            f"{which} {len(totals)} confirming runs of the plan gave the same result, though the "
            "model draws random numbers. If the result depends on rare events, its interval is "
            "too narrow: raise confirm, or make each run longer."
        )
