"""The noise of one output: it grows with the level, and is partly shared within a random stream.

    l_r    the level of run r: its plan's expected output above the least run
    d_rs   the distance between two runs' plans

Streams are independent. Within one, the covariance is

    C_rs = sum over the powers p of (l_r l_s)^p (t_p0 + t_p1 exp(-d_rs / NOISE_LENGTH)
           + t_p2 exp(-|log(l_r / l_s)| / LEVEL_LENGTH) + t_p3 [r = s])                    (1)

With Z mapping runs to their plans, generalised least squares gives the plans' means and errors:

    E = (Z' C^-1 Z)^-1,   means = E Z' C^-1 y                                              (2)

The runs are never warped, so these estimate the expected output however skewed they are. What a
stream's runs all share stays in E, and falls only with the number of streams.
"""

import numpy as np
from numpy.typing import NDArray

from allocator.methods.response_surface import rs_constants as c
from allocator.rules import Array, Mask

Index = NDArray[np.intp]


def resized(sizes: Array, first: Array, explained: Array, expected: Array) -> Array:
    """MacKay's step for variance components, from a' K a and its expectation tr(V^-1 K)."""
    prior = c.COMPONENT_COUNT * sizes * (first / sizes) ** c.COMPONENT_MEMORY
    return (sizes**2 * explained + prior) / (sizes * np.maximum(expected, 0) + c.COMPONENT_COUNT)


class RunNoise:
    def __init__(self) -> None:
        self.sizes = c.NOISE

    def covariance(self, levels: Array, distances: Array) -> Array:
        """Equation 1 for one run of each plan, all on one stream."""
        scaled, shared = _factors(levels, distances)
        return np.einsum("pk,prs,krs->rs", self.sizes, scaled, shared, optimize=True)


class StreamFit:
    """Equation 2. `plan` and `values` are (stream, run), and count only where `mask` is set."""

    def __init__(
        self,
        noise: RunNoise,
        plan: Index,
        values: Array,
        mask: Mask,
        levels: Array,
        apart: Array,
    ) -> None:
        self._noise, self._plan, self._values = noise, plan, values
        self._pairs = plan[:, :, None], plan[:, None]
        both, count = mask[:, :, None] & mask[:, None], len(levels)
        self._scaled, self._shared = _factors(levels[plan], apart[self._pairs])
        within = (np.tensordot(noise.sizes.T, self._scaled, 1) * self._shared).sum(0) * both
        own = np.where(mask, c.LEAST_VARIANCE * (1 + levels[plan] ** 2), 1)
        self._inverse = np.linalg.inv(within + own[..., None] * np.eye(mask.shape[1])) * both
        cells = (self._pairs[0] * count + self._pairs[1]).ravel()
        precision = np.bincount(cells, self._inverse.ravel(), count**2).reshape(count, count)
        self.errors = np.linalg.inv(precision)
        self.errors = (self.errors + self.errors.T) / 2
        weighted = (self._inverse @ values[..., None]).ravel()
        self.means = self.errors @ np.bincount(plan.ravel(), weighted, count)

    def learn(self, fitted: Array, covariance: Array) -> None:
        """Resize the noise's components, given the posterior at the plans."""
        a = self._inverse @ (self._values - fitted[self._plan])[..., None]
        unexplained = self._inverse - self._inverse @ covariance[self._pairs] @ self._inverse
        shared = self._shared.reshape(len(self._shared), -1).T
        explained, expected = (
            (self._scaled * part).reshape(len(self._scaled), -1) @ shared
            for part in (a * a.swapaxes(1, 2), unexplained)
        )
        self._noise.sizes = resized(self._noise.sizes, c.NOISE, np.abs(explained), expected)


def _factors(levels: Array, distances: Array) -> tuple[Array, Array]:
    """Equation 1's factors, by power and by what is shared."""
    sd = np.stack([levels**power for power in c.POWERS])
    own = np.broadcast_to(np.eye(levels.shape[-1]), distances.shape)
    gaps = np.abs(np.log(levels[..., None] / levels[..., None, :]))
    alike = np.exp(-distances / c.NOISE_LENGTH), np.exp(-gaps / c.LEVEL_LENGTH)
    shared = np.stack([np.ones_like(distances), *alike, own])
    return sd[..., None] * sd[..., None, :], shared
