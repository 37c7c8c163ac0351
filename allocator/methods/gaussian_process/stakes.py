"""What turns on each signal at each option, under limits, ceilings or the worst class.

With the multipliers lambda of the rules and mu of the ceilings on sums, signal s is worth
v_s = [s is the summed objective] + mu_s, and an option's reduced cost is

    r = L - L(held),    L = lambda . use + sum_s v_s m_s  (+ the spend, if it is the objective) (1)

    stake                   gap                     weight
    a sum                   r / v_s                 v_s P(it keeps the ceilings on each class)
    a sum's margin          0, at the share held    MARGIN_STAKE v_s z s / S
    a ceiling t for each    m - t, as below         (r of the cheapest safe option - r) / s
    the worst class         m - w                   1, unless it takes far more than is held

Under the log link, m - t is taken on the latent scale, so that a cost many times the level does
not seem to have a chance. An option is taken only once it is surely below t, so the gap is from
CEILING_MARGIN errors below it; and it is 0 for a cheaper option that is waiting just for that.
"""

from collections.abc import Iterator

import numpy as np

from allocator.methods.gaussian_process import gp_constants as c
from allocator.methods.gaussian_process.incumbent import Incumbent, Stake
from allocator.methods.gaussian_process.option_list import Options, Solution
from allocator.methods.gaussian_process.plan_posterior import chance_below
from allocator.space import Array


class Stakes:
    """Of all classes' options at once."""

    def __init__(self, incumbent: Incumbent, options: Options, solution: Solution) -> None:
        self._incumbent, self._options, self._solution = incumbent, options, solution
        goal, rules = options.goal, len(options.rules)
        self._own = options.held[options.owners]  # for each option, its class's held one
        self._is_held = self._own == np.arange(len(self._own))
        self._possible = options.allowed & self._fit_the_limits()
        self._worth = np.zeros(len(incumbent.models))
        self._worth[0] = goal.objective is not None and not goal.worst
        self._chances = np.ones((len(goal.ceilings), len(self._own)))
        for k, (signal, _, each) in enumerate(goal.ceilings):
            if each:
                self._chances[k] = self._chance_below(signal, solution.levels[k][options.owners])
            else:
                self._worth[signal] += max(solution.multipliers[rules + k], 0)
        self._charge = solution.multipliers[:rules] @ options.use
        spend = options.spend() if goal.objective is None else 0
        lagrangian = self._charge + self._worth @ options.means + spend
        self._reduced = lagrangian - lagrangian[self._own]  # (1)
        sizes = np.abs(self._reduced[self._possible])
        self._typical = float(np.median(sizes[sizes > 0])) if sizes.any() else 1.0

    def listed(self) -> list[Stake]:
        return list(self._all())

    def _all(self) -> Iterator[Stake]:
        options, worst, meets = self._options, self._solution.worst, self._chances.prod(0)
        if options.goal.worst:
            near = (np.abs(options.shares - options.shares[self._own]) <= self._incumbent.step).all(
                1
            )
            affordable = near | (self._charge <= self._charge[self._own])
            yield self._stake(0, self._above(0, np.full(len(meets), worst)), affordable * meets)
            meets = meets * self._chance_below(0, worst)
        for signal in np.flatnonzero(self._worth).tolist():
            worth = self._worth[signal]
            yield self._stake(signal, self._reduced / worth, worth * meets, relative=True)
        for k, (signal, _, each) in enumerate(options.goal.ceilings):
            yield self._ceiling_for_each(k, signal) if each else self._margin(signal)

    def _ceiling_for_each(self, ceiling: int, signal: int) -> Stake:
        options, reduced, owners = self._options, self._reduced, self._options.owners
        safe = self._possible & (self._chances.prod(0) > c.SAFE_CHANCE)
        fallback = np.minimum.reduceat(np.where(safe, reduced, np.inf), options.held)
        dearest = np.maximum.reduceat(reduced * self._possible, options.held) + self._typical
        fallback = np.where(np.isfinite(fallback), fallback, dearest)[owners]
        saving = np.maximum(fallback - reduced, c.LEAST_STAKE * self._typical * self._is_held)
        saving *= np.delete(self._chances, ceiling, axis=0).prod(0)
        error = options.errors[signal]
        gap = self._above(signal, self._solution.levels[ceiling][owners]) + c.CEILING_MARGIN * error
        gap = np.where(reduced < 0, np.maximum(gap, 0), gap)
        return self._stake(signal, gap, saving / (error + c.TINY))

    def _margin(self, signal: int) -> Stake:
        options = self._options
        least = c.LEAST_STAKE * self._typical / self._incumbent.models[signal].unit
        part = options.errors[signal] / (
            np.linalg.norm(options.errors[signal, options.held]) + c.TINY
        )
        weight = c.MARGIN_STAKE * (self._worth[signal] or least) * options.z * part
        return self._stake(signal, np.zeros(len(part)), weight * self._is_held)

    def _above(self, signal: int, level: Array) -> Array:
        """m - t or, under the log link, (m - base) log((m - base) / (t - base))."""
        model, means = self._incumbent.models[signal], self._options.means[signal]
        links = (each.process.link if each.fits else None for each in model.classes)
        bases = [link.base if link and link.logarithmic else np.inf for link in links]
        base = (np.array(bases) * model.unit + model.origin)[self._options.owners]
        gap, at = means - level, (means > level) & (level > base)
        height = means[at] - base[at]
        gap[at] = height * np.log(height / (level[at] - base[at]))
        return gap

    def _chance_below(self, signal: int, level: Array | float) -> Array:
        return chance_below(level, self._options.means[signal], self._options.errors[signal])

    def _stake(self, signal: int, gap: Array, weight: Array, relative: bool = False) -> Stake:
        unit = self._incumbent.models[signal].unit
        predictions = self._incumbent.by_signal[signal].values()
        variance = np.hstack(
            [p.difference_variance if relative else p.variance for p in predictions]
        )
        return Stake(signal, gap / unit, variance, weight * unit * self._possible, relative)

    def _fit_the_limits(self) -> np.ndarray:
        options, rules = self._options, self._options.rules
        fits = np.ones(len(options.owners), dtype=bool)
        for r in range(self._incumbent.space.types, len(rules)):
            use, slack = options.use[[r]].toarray()[0], rules.tolerance[r]
            fits &= options.fit_alone(use, rules.most[r] + slack)
            fits &= options.fit_alone(-use, slack - rules.least[r])
        return fits
