"""The parametric part of an output's model: a floor, and terms that decay as resources grow.

    x      an entry's amount, and x0 its amount at the centre
    s      its scale: x0, but at least LEAST_SHARE of its type's mean, and at most its range
    u      = LOG_OFFSET log(1 + (x - x0) / (LOG_OFFSET s))
    p(u)   features: u, a rounded |u|, and smooth steps
    z      the u of other classes' entries, where the output is one class's

    g_k = a + a_k + v . z + sum over term k's entries e of (w + w_e) . p(u_e)              (1)
    trend = b + sum_k exp(g_k),   or b + g_1 in the additive form                          (2)

One term for each entry suits stages in series, one for each class suits queues with several
kinds of server, and a single term suits substitutes. The weights have independent normal priors,
whose variances are learned by MacKay's rule, each drawn towards that of its group.
"""

from typing import NamedTuple

import numpy as np

from allocator.methods.response_surface import rs_constants as c
from allocator.space import Array, Space


def scales(space: Space, plan: Array) -> Array:
    """What would be a large change of each entry. Plans have no reserve in this package."""
    span = (space.upper - space.lower)[: space.classes]
    least = np.where(space.divisible, c.LEAST_RANGE * span, c.LEAST_SCALE)
    scale = np.minimum(np.maximum(np.maximum(plan, c.LEAST_SHARE * plan.mean(0)), least), span)
    return np.where(scale > 0, scale, np.maximum(plan, 1))


def coordinates(plans: Array, centre: Array, scale: Array) -> Array:
    """From (plan, class, type) to u, as (plan, entry)."""
    ratio = np.maximum(1 + (plans - centre) / (c.LOG_OFFSET * scale), c.LEAST_RATIO)
    return c.LOG_OFFSET * np.log(ratio).reshape(len(plans), centre.size)


class Inputs(NamedTuple):
    features: Array  # (plan, entry, feature)
    others: Array  # (plan, entry of another class)

    @classmethod
    def of(cls, own: Array, others: Array) -> "Inputs":
        u = own[..., None]
        steps = np.tanh((u - c.KNOTS) / c.KNOT_WIDTH) + np.tanh(c.KNOTS / c.KNOT_WIDTH)
        return cls(np.concatenate([u, np.hypot(u, c.BEND) - c.BEND, steps], -1), others)


class Trend:
    """A form, and the prior of its weights: b, a, the a_k, w, the w_e and v, in that order."""

    def __init__(self, entries: int, others: int, terms: int, additive: bool = False) -> None:
        self.terms, self.additive = terms, additive
        size = (entries / terms) ** -c.SLOPE_SHARING * (c.ADDITIVE_SIZE if additive else 1)
        count = len(c.OWN_SD)
        parts: list[Array] = [
            np.array([c.FLOOR_SD, c.COMMON_SIZE_SD]),
            np.full(terms, c.SIZE_SD),
            size * c.SHARED_SD,
            size * np.tile(c.OWN_SD, entries),
            np.full(others, c.OTHER_SD / np.sqrt(max(others, 1))),
        ]
        self._ends = np.cumsum([len(part) for part in parts]).tolist()
        self._first = self.variance = np.concatenate(parts) ** 2
        self.mean = np.zeros(len(self.variance))
        self.mean[:2] = c.FLOOR, 1 - c.FLOOR if additive else np.log((1 - c.FLOOR) / terms)
        self.mean[self._ends[1]] = size * c.SLOPE
        kinds = np.minimum(np.arange(count), 2)  # the steps are one group
        labels = np.r_[0, 1, [2] * terms, 3 + kinds, 6 + np.tile(kinds, entries), [9] * others]
        self._group = labels.astype(np.intp)

    def value(self, weights: Array, inputs: Inputs) -> Array:
        return weights[0] + self._terms(weights, inputs).sum(1)

    def linearised(self, weights: Array, inputs: Inputs) -> tuple[Array, Array]:
        """The trend, and its derivatives as (plan, weight)."""
        terms = self._terms(weights, inputs)
        slopes = np.ones_like(terms) if self.additive else terms
        total, (plans, entries, _) = slopes.sum(1, keepdims=True), inputs.features.shape
        own = np.repeat(slopes, entries // self.terms, 1)[..., None] * inputs.features
        parts = [np.ones_like(total), total, slopes, own.sum(1), own.reshape(plans, -1)]
        return weights[0] + terms.sum(1), np.hstack([*parts, total * inputs.others])

    def learn(self, weights: Array, determined: Array) -> None:
        """`determined` is the part of each weight's prior variance that the runs removed."""
        squares = (weights - self.mean) ** 2 / self._first
        group = (np.bincount(self._group, squares) + c.GROUP_COUNT) / (
            np.bincount(self._group, determined) + c.GROUP_COUNT
        )
        ratio = (squares + c.TAIL_COUNT * group[self._group]) / (determined + c.TAIL_COUNT)
        self.variance = self._first * ratio

    def _terms(self, weights: Array, inputs: Inputs) -> Array:
        sizes, shared, own, others = (
            weights[low:high] for low, high in zip(self._ends, self._ends[1:], strict=False)
        )
        each = np.einsum("pef,ef->pe", inputs.features, own.reshape(-1, len(shared)) + shared)
        g = each.reshape(len(each), self.terms, -1).sum(2) + sizes + weights[1]
        g += (inputs.others @ others)[:, None]
        return g if self.additive else np.exp(np.minimum(g, c.LARGEST_EXPONENT))
