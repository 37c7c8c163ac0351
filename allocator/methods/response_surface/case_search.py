"""The best plans of one case under the forecast, and how much it matters to learn about each.

    centre   the best plan whose posterior means meet the ceilings, or that comes nearest
    answer   the best plan that meets them with the goal's confidence, or that comes nearest
    excess   the sum of the amounts by which means are above their ceilings, in units

A quantity q that decides between a candidate and the answer has mean m and standard error e, with
a tie at zero. With t Student's density, a fall in its variance is worth about

    weight = gain t(m / e) / e^2 times the chance that the other ceilings hold             (1)

For a ceiling, q is the output less its level and the gain is the saving at stake. For a summed
objective, q is the difference from the centre and the gain is e.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, ndtri, stdtr

from allocator.goal import CONFIDENCE
from allocator.methods.hazards.tally import key
from allocator.methods.interface import Answer
from allocator.methods.response_surface import rs_constants as c
from allocator.methods.response_surface.forecast import Belief, Beliefs, Forecast, View
from allocator.methods.response_surface.local_moves import Ladder, held, movable
from allocator.methods.thompson_sampling.plan_lattice import Box, distinct
from allocator.rules import Mask
from allocator.space import Array, Space


class Stakes(NamedTuple):
    """Candidates, the centre first, and their weights as (plan, column)."""

    plans: Array
    leading: int  # how many of them are the centre and the best plan
    levels: dict[View, Array]
    at_stake: dict[View, Array]  # each column's weighted variance
    differences: Array | None


class CaseSearch:
    """Holds a pool of candidates, of which the first is the anchor and the second the start."""

    def __init__(self, case: Space, forecast: Forecast, known: list[Array]) -> None:
        self.case, self.goal, self._forecast = case, case.goal, forecast
        start = case.start[: case.classes]
        fitting = [x for x, ok in zip(known, held(case, np.array(known)), strict=True) if ok]
        self.plans = np.array([(fitting or [start])[0], start, *fitting[1:]])
        self._seen = set(map(key, self.plans))
        self._anchor = self.plans[0]
        self.beliefs = forecast.beliefs(self.goal, self._anchor, self.plans)
        self.usable = np.ones(len(self.plans), dtype=bool)

    def improve(
        self,
        rounds: int,
        fineness: float,
        box: Box,
        allowed: Callable[[Array], Mask],
        rng: np.random.Generator,
    ) -> None:
        """Climb from the centre and the answer in turn, and add what is found to the pool."""
        self.usable = allowed(self.plans)
        rows = movable(self.case)
        parts = -(-len(rows) // max(c.MOST_MOVING // self.case.types, 2))
        sweeps = rounds if parts == 1 else rounds // 2
        turns = [
            (sweep, np.sort(part))
            for sweep in range(sweeps)
            for part in np.array_split(rng.permutation(rows), parts)[: c.MOST_SWEEP]
        ]
        for sweep, part in turns:
            plan = self.plans[self._best() if sweep % 2 else self.centre]
            size = np.exp(rng.uniform(*np.log([c.STRIDES[0] * fineness, c.STRIDES[1]])))
            ladder = Ladder(self.case, plan, part, size, box, rng)
            # Differences between plans keep every equality, even one that no move can.
            ends = self.plans[rng.integers(len(self.plans), size=(2, c.NEIGHBOURS))]
            shifted = plan + ends[0] - ends[1]
            found = [self._climb(ladder, plan, rng), ladder.neighbours(c.NEIGHBOURS)]
            self._add(np.concatenate([*found, shifted[held(self.case, shifted, box)]]), allowed)

    def objective(self, caution: float = 0.0) -> Array:
        if self.goal.objective is None:
            return self.goal.spend(self.plans)
        mean, sd, change = self.beliefs[View(0, self.goal.worst)]
        return (mean + caution * (sd if self.goal.worst else change)).max(1)

    def excess(self, caution: float = 0.0) -> Array:
        total = np.zeros(len(self.plans))
        for signal, level, each in self.goal.ceilings:
            mean, sd, _ = self.beliefs[view := View(signal, each)]
            total += np.maximum(mean + caution * sd - level, 0).sum(1) / self._forecast.unit(view)
        return total

    @property
    def centre(self) -> int:
        return int(
            np.lexsort(
                (
                    self.objective(c.CAUTION * (not self.goal.worst)),
                    self.excess(),
                    ~self.usable,
                )
            )[0]
        )

    def chances(self) -> Array:
        return self._forecast.chance(self.goal, self.beliefs, self._tried())

    def least(self, caution: float) -> float:
        """The least objective of the plans that clear the ceilings by so many standard errors."""
        clear = self.usable & (self.excess(caution) == 0)
        return float(self.objective()[clear].min()) if clear.any() else np.nan

    def answer(self, proven: bool) -> Answer:
        """If it is to be `proven`, a plan that has run to the end, where there is one."""
        best, chances = self._best(proven), self.chances()
        if chances[best] < CONFIDENCE:
            checked = self._best(proven=True)
            errors = self.excess(c.NEAREST_ERRORS)
            best = checked if errors[checked] <= c.TRIED_EXCESS * errors[best] else best
        log = self._forecast.log
        works = self.usable[1] and (self._tried()[1] or not log.tally.has_breakdowns)
        if self.goal.objective is not None and works and chances[1] >= CONFIDENCE:
            saving, error = self.saving(self.plans[1], self.plans[best])
            best = best if saving > c.START_MARGIN * error else 1
        return Answer(self.plans[best], float(chances[best]))

    def saving(self, plan: Array, other: Array) -> tuple[float, float]:
        """The fall in the objective from one plan to the other, and its standard error."""
        pair = np.array([plan, other])
        if self.goal.objective is None:
            return float(-np.diff(self.goal.spend(pair))[0]), 0.0
        mean, _, change = self._forecast.beliefs(self.goal, plan, pair)[View(0, self.goal.worst)]
        return float(mean[0].max() - mean[1].max()), float(change[1, mean[1].argmax()])

    def stakes(self, count: int, untried: bool = False) -> Stakes:
        """The centre, the answer, and the candidates with most to be gained by equation 1."""
        centre, best, objective = self.centre, self._best(), self.objective()
        tests = []  # a view, its ties as multiples of the standard error, and that error
        for signal, level, each in self.goal.ceilings:
            mean, sd, _ = self.beliefs[view := View(signal, each)]
            above = _stretched(mean - np.maximum(level, mean[centre]), self._forecast.unit(view))
            tests.append((view, above / sd + c.FUTURE_MARGIN, sd))
        gain, error = objective[best] - objective, np.zeros(len(objective))
        if self.goal.objective is not None:
            mean, sd, change = self.beliefs[View(0, self.goal.worst)]
            error = (sd if self.goal.worst else change)[np.arange(len(mean)), mean.argmax(1)]
            gain = _improvement(
                -_stretched(-gain, self._forecast.unit(View(0, self.goal.worst))), error
            )
        gain = np.maximum(gain, 0)
        likely = np.ones(len(gain))
        for _, z, _ in tests:
            likely *= stdtr(c.TAIL_DEGREES, -z).prod(1)
        typical = (gain @ likely) / max(likely[gain > 0].sum(), c.EXACT) or 1.0
        if self.chances()[best] < CONFIDENCE:
            gain = gain * c.LEAST_GAIN + typical
        gain[best] += c.LEAST_GAIN * typical
        promise = np.where(self.usable & ~(untried & self._tried()), gain * likely, -1)
        order = np.lexsort((objective, -promise))[:count]
        at = np.array(list(dict.fromkeys([centre, best, *order[promise[order] >= 0].tolist()])))
        levels: dict[View, Array] = {}
        for view, z, sd in tests:
            others = likely[at, None] / np.maximum(stdtr(c.TAIL_DEGREES, -z[at]), c.EXACT)
            weights = gain[at, None] * others * _density(z[at]) / sd[at] ** 2
            levels[view] = levels.get(view, 0) + weights
        differences = None
        if self.goal.worst:
            mean, sd, _ = self.beliefs[view := View(0, True)]
            z = _stretched(mean[at] - objective[centre], self._forecast.unit(view)) / sd[at]
            others = stdtr(c.TAIL_DEGREES, -z)
            others = likely[at, None] * others.prod(1, keepdims=True) / np.maximum(others, c.EXACT)
            levels[view] = levels.get(view, 0) + others * _density(z) / sd[at]
        elif self.goal.objective is not None:
            error = np.maximum(error[at], np.median(error[at]) * c.LEAST_GAIN)
            differences = likely[at] * _density((objective[at] - objective[centre]) / error) / error
        at_stake = {v: (w * self.beliefs[v].sd[at] ** 2).sum(0) for v, w in levels.items()}
        return Stakes(self.plans[at], len({centre, best}), levels, at_stake, differences)

    def scouts(self, count: int) -> list[Array]:
        """Plans with less of an entry that no run has cut nearly alone.

        The trend expects every cut to hurt, so it would never find an entry that is to spare.
        """
        centre, log = self.plans[self.centre].ravel(), self._forecast.log
        cut = np.reshape(log.plans, (len(log.plans), -1)) < centre
        evidence = (cut / np.maximum(cut.sum(1, keepdims=True), 1) ** 2).sum(0)
        cuts = (self.plans.reshape(len(self.plans), -1) < centre) & self.usable[:, None]
        order = np.lexsort((self.objective(), self.excess(), cuts.sum(1)))
        entries = [e for e in np.argsort(evidence, kind="stable") if cuts[:, e].any()][:count]
        return [self.plans[order[cuts[order, e]][0]] for e in entries if evidence[e] < c.SCOUTED]

    def _tried(self) -> Mask:
        return np.array([key(plan) in self._forecast.log.first for plan in self.plans])

    def _best(self, proven: bool = False) -> int:
        allowed = self.usable & self._tried() if proven else self.usable
        allowed = allowed if allowed.any() else np.arange(len(allowed)) == 1
        chances = self.chances()
        good = allowed & (chances >= CONFIDENCE)
        if not good.any():
            # By an upper bound, not by the chance, which would favour a plan that is unknown.
            excess = np.where(allowed, self.excess(c.NEAREST_ERRORS), np.inf)
            nearest = excess.argmin()
            alike = self.excess(c.NEAREST_ERRORS + c.LIKE_ERRORS)[nearest] * (1 + c.LIKE_EXCESS)
            good = (excess <= alike) & (chances >= chances[nearest] - c.LIKE_CHANCE)
        return int(np.where(good, self.objective(c.CAUTION), np.inf).argmin())

    def _add(self, plans: Array, allowed: Callable[[Array], Mask]) -> None:
        new = [x for x in distinct(plans[held(self.case, plans)]) if key(x) not in self._seen]
        if not new:
            return
        self._seen.update(map(key, new))
        more = self._forecast.beliefs(self.goal, self._anchor, plans := np.array(new))
        self.plans, self.usable = np.r_[self.plans, plans], np.r_[self.usable, allowed(plans)]
        self.beliefs = {
            view: Belief(*map(np.concatenate, zip(old, more[view], strict=True)))
            for view, old in self.beliefs.items()
        }

    def _climb(self, ladder: Ladder, plan: Array, rng: np.random.Generator) -> Array:
        """Climb on the sum of each entry's own effect, which the forecast then puts right."""
        singles = ladder.singles()
        parts = self._columns(singles, self._forecast.beliefs(self.goal, plan, singles), rng)
        columns, width = np.concatenate(parts, -1), parts[0].shape[-1]
        changes = columns[:, 1:] - columns[:, :1]
        if not changes.size:
            return singles[:0]
        table = np.zeros((c.CLIMBERS, *ladder.changes.shape, columns.shape[-1]))
        table[:, ladder.changes] = changes
        sizes = np.abs(changes).mean((0, 1))
        typical = sizes[:width].mean() or 1.0
        # Slack under a ceiling has a price at first, or only moves that use it up would be made.
        prices = rng.random((c.CLIMBERS, 1)) * typical / (sizes[width:].sum() or 1.0)

        def merit(columns: Array, progress: float) -> Array:
            objective, above = columns[..., :width], columns[..., width:]
            soft = objective.max(-1)
            if width > 1:
                soft += np.log(np.exp(objective - soft[..., None]).sum(-1))
            slack = prices * max(1 - progress / c.PRICED_PART, 0) * above.sum(-1)
            return np.asarray(soft + slack + c.PENALTY * typical * np.maximum(above, 0).sum(-1))

        return ladder.climb(columns[:, 0], table, merit).reshape(-1, *plan.shape)

    def _columns(self, singles: Array, beliefs: Beliefs, rng: np.random.Generator) -> list[Array]:
        """The objective's columns and each ceiling's, as (climber, plan, column)."""
        role = np.arange(c.CLIMBERS)[:, None, None] % 3
        luck = rng.normal(size=(c.CLIMBERS, len(singles), 1)) * (role == 2)
        spread = rng.random(role.shape)

        def drawn(view: View, caution: Array | float) -> Array:
            mean, sd, change = beliefs[view]
            return np.asarray((mean + caution * sd + luck * change) / self._forecast.unit(view))

        if self.goal.objective is None:
            parts = [np.tile(self.goal.spend(singles)[:, None], (c.CLIMBERS, 1, 1))]
        else:
            parts = [drawn(View(0, self.goal.worst), 0) / c.SOFT_WORST]
        if parts[0].shape[-1] > c.MOST_COLUMNS:
            top = logsumexp(parts[0][:, :1], -1, keepdims=True)
            parts = [np.exp(np.minimum(parts[0] - top, c.LARGEST_EXPONENT)).sum(-1, keepdims=True)]
        for signal, level, each in self.goal.ceilings:
            width = beliefs[view := View(signal, each)].mean.shape[1]
            rivals = (width * len(self.goal.ceilings)) ** spread
            safe = ndtri(CONFIDENCE ** (1 / rivals)) * (c.DOUBT + c.UNTRIED_DOUBT * spread)
            above = drawn(view, np.where(role == 0, safe, (role == 1) * (2 * spread - 1)))
            above -= level / self._forecast.unit(view)
            many = width > c.MOST_COLUMNS
            parts.append(np.maximum(above, 0).sum(-1, keepdims=True) if many else above)
        return parts


def _stretched(excess: Array, unit: float) -> Array:
    """An excess as on a logarithmic scale: errors grow with the level, yet a cliff is no tie."""
    above = np.maximum(excess, 0)
    return np.minimum(excess, 0) + (above + unit) * np.log1p(above / unit)


def _density(z: Array) -> Array:
    """Student's, but for a constant."""
    return (1 + z * z / c.TAIL_DEGREES) ** (-(c.TAIL_DEGREES + 1) / 2)


def _improvement(gain: Array, error: Array) -> Array:
    """The expected positive part of a gain with Student's errors."""
    z, n = gain / error, c.TAIL_DEGREES
    tail = c.TAIL_PEAK * (n + z * z) / (n - 1) * _density(z)
    return np.asarray(gain * stdtr(n, z) + error * tail)
