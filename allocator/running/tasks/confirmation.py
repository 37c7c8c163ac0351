"""The confirmation stage: run several plans on the same fresh seeds, and estimate from the runs.

With y[r, p] the cost of point p (a class's share, or a whole plan) on repeat r of n, a plan's cost
is estimated from the sums s[r] = sum over its points of y[r, p]:

    mean(s) +- t(0.975, n - 1) sd(s) / sqrt(n)

A saving is estimated likewise from the paired differences of two plans' sums. Where runs failed,
so that point p has only n[p], the means are summed point by point:

    sum_p mean(y[:, p]) +- t(0.975, min n[p] - 1) sqrt(sum_p var(y[:, p]) / n[p])
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import numpy as np
from scipy.special import stdtrit

from allocator.estimate import Estimate
from allocator.outputs import COST
from allocator.running.returns import Names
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


def confirmation_seeds(
    seed: int, extensions: int = 0, again: bool = False
) -> Callable[[int | None, int], int]:
    """A longer search may have been asked for because of the last confirmation: use new seeds.

    So too where a plan is confirmed `again`, in place of one that did not work.
    """
    return partial(run_seed, seed, f"confirm {extensions}" + " again" * again)


class Confirmation:
    """Runs each distinct point `repeats` times. `seeds(row, repeat)` knows nothing of the share.

    Where the cost is thought or said to be `noiseless`, it stops once a second run bears that out.
    A run that gives plain numbers is of the output `unnamed`. Only in a journal of format 1 can
    that happen where outputs are `named`, and the run is then made again for the other outputs.
    The `witness` is shown every run.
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
        *,
        unnamed: str = COST,
        named: bool = False,
        by_class: bool = True,
        witness: Callable[[Job, Reply], None] | None = None,
    ) -> None:
        self._column = {point: k for k, point in enumerate(dict.fromkeys(points))}
        self._worked = np.zeros((repeats, len(self._column)), dtype=bool)
        self._failures, self._witness = np.zeros(len(self._column), dtype=int), witness
        self._totals: dict[str, Array] = {}  # by repeat and point
        self._by_class: dict[str, Array] = {}  # a system's, by repeat, point and class
        self._unnamed, self._named, self._keeps_classes = unnamed, named, by_class
        self._again: list[Job] = []
        self._stage, self._seeds, self._repeatability = stage, seeds, repeatability
        self._out: dict[Job, int] = {}
        self._begun = self.done = 0
        self._planned = repeats
        self._noiseless = noiseless or repeatability.noiseless
        self._trusting = self._noiseless and not repeatability.warning
        if self._trusting:
            # The user's word is tested at every point; a search's finding has been tested already.
            enough = all if repeatability.noiseless else any
            compared = enough(repeatability.knows(*point) for point in self._column)
            self._planned = min(repeats, 1 if compared else 2)
        self._drew = False
        self._order: tuple[tuple[int, int], Names] = (repeats, 0), ()

    @property
    def total(self) -> int:
        return self._planned * len(self._column)

    def ask(self) -> list[Job]:
        if self._trusting and self.done == self.total and not self._bears_out():
            self._trusting, self._planned = False, len(self._worked)
        jobs, self._again = self._again, []
        while self._begun < self._planned and len(self._out) < MOST_OUTSTANDING:
            for row, amounts in self._column:
                jobs.append(Job(self._stage, row, amounts, self._seeds(row, self._begun)))
                self._out[jobs[-1]] = self._begun
            self._begun += 1
        return jobs

    def tell(self, job: Job, reply: Reply) -> None:
        repeat = self._out.pop(job)
        if self._named and reply.values and not reply.names and job.stage == self._stage:
            self._again.append(job._replace(stage="outputs"))
            self._out[self._again[-1]] = repeat
            return
        self.done += 1
        self._repeatability.observe(job, reply)
        if self._witness:
            self._witness(job, reply)
        if not reply.values:
            self._failures[self._column[job.row, job.amounts]] += 1
            return
        self._drew |= reply.drew
        at, shape = (repeat, self._column[job.row, job.amounts]), self._worked.shape
        self._worked[at] = True
        for name, values in reply.outputs(self._unnamed).items():
            if name not in self._totals:
                self._totals[name] = np.full(shape, math.nan)
            self._totals[name][at] = math.fsum(values)
            if len(values) > 1 and self._keeps_classes:
                if name not in self._by_class:
                    self._by_class[name] = np.full((*shape, len(values)), math.nan)
                self._by_class[name][at] = values
        self._order = min(self._order, (at, reply.names))

    @property
    def outputs(self) -> list[str]:
        """In the order of the first run asked for, so that the order of arrival does not show."""
        first = [name for name, _ in self._order[1]]
        return [*first, *sorted(set(self._totals) - set(first))]

    @property
    def exact(self) -> bool:
        """Whether the runs are taken to have no noise."""
        return self._trusting

    def samples(self, points: Sequence[Point], output: str | None = None) -> Array:
        """A row per repeat and a column per point; NaN where a run failed or was not made."""
        totals = self._totals.get(output or self._unnamed)
        if totals is None:
            return np.full((self._planned, len(points)), math.nan)
        return totals[: self._planned, [self._column[point] for point in points]]

    def class_samples(self, points: Sequence[Point], output: str) -> Array | None:
        """For a whole plan, a column per class; None where a system gave only the total."""
        if points[0][0] is not None:
            return self.samples(points, output)
        table = self._by_class.get(output)
        return None if table is None else table[: self._planned, self._column[points[0]]]

    def fewest_runs(self) -> int:
        """Of the points that worked at all."""
        worked = self._worked.sum(0)
        return int(min(worked[(worked > 0) | (self._failures == 0)], default=0))

    def never_worked(self, points: Sequence[Point]) -> list[Point]:
        """Those that failed in every run."""
        if not self._failures.any():
            return []
        broken = (self._failures > 0) & ~self._worked.any(0)
        return [point for point in points if broken[self._column[point]]]

    def estimate(self, samples: Array) -> Estimate:
        estimate = estimate_sum(samples)
        return Estimate(*[estimate.mean] * 3) if self._trusting else estimate

    def cautions(self, points: Sequence[Point], outputs: Iterable[str]) -> Iterator[str]:
        repeatability = self._repeatability
        yield from filter(None, [repeatability.warning, repeatability.one_history])
        worked = self._worked[: self._planned, [self._column[point] for point in points]]
        for output in self.outputs:
            gaps = np.isnan(self.samples(points, output)) & worked
            if partly := (gaps & (gaps.sum(0) < worked.sum(0))).any(1).sum():
                yield (
                    f"The output {output!r} was left out, or was not finite, in {partly:,} of the "
                    f"plan's {len(gaps):,} confirming runs. Its figures rest on the others."
                )
        for output in outputs if self._drew and not repeatability.one_history else ():
            totals = self.samples(points, output).sum(1)
            if not (self._noiseless and len(set(totals[~np.isnan(totals)])) == 1):
                name = output if self._named else None
                yield from rare_event_warnings(totals, name, repeatability.sees_draws)

    def _bears_out(self) -> bool:
        tables = [table[: self._planned] for table in self._totals.values()]
        alike = all(np.array_equal(run, table[0], True) for table in tables for run in table)
        return (
            alike and not self._repeatability.warning and self._worked[: self._planned].all().item()
        )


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


def rare_event_warnings(
    totals: Array, output: str | None = None, seen_to_draw: bool = True
) -> Iterator[str]:
    """For a plan's confirming runs, where the model draws random numbers, or may."""
    totals = totals[~np.isnan(totals)]
    if len(totals) < 2:
        return
    unusual = len(totals) - np.unique(totals, return_counts=True)[1].max()
    if unusual < min(FEWEST_UNUSUAL_RUNS, len(totals) / 5):
        which = f"All but {unusual} of the" if unusual else "All"
        what = repr(output) if output else "result"
        though = ", though the model draws random numbers" * seen_to_draw
        yield (
            f"{which} {len(totals)} confirming runs of the plan gave the same {what}{though}. If "
            "the result depends on rare events, its interval is too narrow: raise confirm, or "
            "make each run longer."
        )
