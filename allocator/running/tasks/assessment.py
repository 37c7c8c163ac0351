"""What confirming runs say of a plan: its objective, its outputs, and whether targets are met.

Sums are estimated as in `confirmation`. With a[j] the expected values of m classes, and L and U
the lower and upper ends of Student's intervals, the worst class is estimated by

    max_j L(a[j]; 0.025 / m)  <=  max_j a[j]  <=  max_j U(a[j]; 0.025)                       (1)

Any class may be lifted by luck, so the lower end has Bonferroni's correction; the upper end need
only hold for the class that is truly the worst. Two plans' difference, max_j min_k (a[j] - b[k]),
is bounded in the same way from the paired runs.

A target is met if the output's whole 95% interval meets it, and missed if none of it does.
"""

import math
from collections.abc import Iterator
from dataclasses import astuple
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from allocator.estimate import Estimate
from allocator.limits import Target
from allocator.outputs import TOTAL
from allocator.problem import Problem
from allocator.result import OUTPUT_COLUMNS, TARGET_COLUMNS
from allocator.running.tasks.confirmation import Confirmation, Point, points_of
from allocator.space import Array

TAIL = 0.025
MOST_CONTENDERS = 100  # for the worst class, in a difference: its time grows with their square
ROUNDING = 1e-12  # of a target's level
UNKNOWN = Estimate(math.nan, math.nan, math.nan)


class Assessment:
    """Plans are in the user's units, without the reserve."""

    def __init__(self, problem: Problem, runs: Confirmation) -> None:
        self._problem, self._question, self._runs = problem, problem._question, runs
        self._sign = -1 if problem.maximize else 1

    def cost(self, plan: Array) -> Estimate:
        question = self._question
        if question.least_spend:
            return Estimate._around(self._problem._spend(plan))
        if not question.worst:
            return self._runs.estimate(self._summands(plan, question.objective))
        costs = self._class_costs(plan)
        mean, error, count = _moments(costs)
        low = mean - self._half_widths(error, count, TAIL / len(mean))
        high = mean + self._half_widths(error, count, TAIL)
        worst = Estimate(*(float(end.max()) for end in (mean, low, high)))
        return worst._negated() if self._problem.maximize else worst

    def saving(self, plan: Array, other: Array) -> Estimate:
        """By how much `plan` is better than the other, from paired runs."""
        problem, question = self._problem, self._question
        if question.least_spend:
            return Estimate._around(problem._spend(other) - problem._spend(plan))
        ours, theirs = (self._summands(each, question.objective) for each in (plan, other))
        changed = [a != b for a, b in zip(self._points(plan), self._points(other), strict=True)]
        if not len(ours) or not any(changed):
            return Estimate._around(0.0) if len(ours) else UNKNOWN
        if question.worst:
            return self._difference_of_worst(self._class_costs(other), self._class_costs(plan))
        return self._runs.estimate(
            (ours - theirs if problem.maximize else theirs - ours)[:, changed]
        )

    def outputs(self, plan: Array) -> pd.DataFrame:
        rows = [(name, *row) for name in self._runs.outputs for row in self._estimates(plan, name)]
        return pd.DataFrame(rows, columns=OUTPUT_COLUMNS)

    def targets(self, plan: Array, targets: tuple[Target, ...] | None = None) -> pd.DataFrame:
        rows = []
        for target in self._question.targets if targets is None else targets:
            total, *by_class = self._estimates(plan, target.output)
            by_class = by_class or [(name, *astuple(UNKNOWN)) for name in self._problem.classes]
            least = math.nan if target.at_least is None else target.at_least
            most = math.nan if target.at_most is None else target.at_most
            for name, mean, low, high in by_class if target.each else [total]:
                verdict = _verdict(low, high, least, most)
                rows.append((target.output, name, least, most, mean, low, high, verdict))
        return pd.DataFrame(rows, columns=TARGET_COLUMNS)

    def _points(self, plan: Array) -> list[Point]:
        return points_of(plan, self._problem.cost is not None)

    def _summands(self, plan: Array, output: str) -> Array:
        return self._runs.samples(self._points(plan), output) * self._question.weights.get(
            output, 1
        )

    def _class_samples(self, plan: Array, output: str) -> Array | None:
        if len(plan) == 1:
            return self._runs.samples(self._points(plan), output)
        return self._runs.class_samples(self._points(plan), output)

    def _class_costs(self, plan: Array) -> Array:
        """The objective by repeat and class, lower being better."""
        samples = self._class_samples(plan, self._question.objective)
        return np.full((0, len(plan)), math.nan) if samples is None else self._sign * samples

    def _estimates(self, plan: Array, output: str) -> Iterator[tuple[Any, ...]]:
        """The name, mean and ends of the total, and then of each class if there are any."""
        yield TOTAL, *astuple(self._runs.estimate(self._summands(plan, output)))
        if (samples := self._class_samples(plan, output)) is not None:
            mean, error, count = _moments(samples)
            half = self._half_widths(error, count, TAIL)
            ends = (end.tolist() for end in (mean, mean - half, mean + half))
            yield from zip(self._problem.classes, *ends, strict=True)

    def _half_widths(self, error: Array, count: Array, tail: float) -> Array:
        return np.zeros(error.shape) if self._runs.exact else stdtrit(count - 1, 1 - tail) * error

    def _difference_of_worst(self, first: Array, second: Array) -> Estimate:
        means = [_moments(costs)[0] for costs in (first, second)]
        if np.isnan(means).any():
            return UNKNOWN
        j, k = (np.argsort(-mean, kind="stable")[:MOST_CONTENDERS] for mean in means)
        mean, error, count = _moments(first[:, j, None] - second[:, None, k])
        low = (mean - self._half_widths(error, count, TAIL / len(j))).min(1).max()
        high = (mean + self._half_widths(error, count, TAIL / len(k))).max(0).min()
        return Estimate(float(means[0].max() - means[1].max()), float(low), float(high))


def _verdict(low: float, high: float, least: float, most: float) -> str:
    """An end that is not set, or an interval that is not known, is NaN."""
    least, most = least - ROUNDING * abs(least), most + ROUNDING * abs(most)
    if low > most or high < least:
        return "missed"
    return "unclear" if math.isnan(low) or low < least or high > most else "met"


def _moments(samples: Array) -> tuple[Array, Array, Array]:
    """The mean, its standard error and the count along the first axis, leaving out NaN."""
    count = (~np.isnan(samples)).sum(0).astype(float)
    origin = np.fmax.reduce(samples, 0, initial=-np.inf)  # so that equal runs give just that value
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = origin + np.nansum(samples - origin, 0) / count
        variance = np.nansum((samples - mean) ** 2, 0) / (count - 1)
        return mean, np.sqrt(variance / count), count
