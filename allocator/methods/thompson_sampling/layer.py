"""One regression that is refitted as runs come in, learning its prior and noise as it goes."""

import numpy as np
from numpy.typing import NDArray

from allocator.methods.thompson_sampling.noise import Context, Noise
from allocator.methods.thompson_sampling.prior import Index, Prior
from allocator.methods.thompson_sampling.regression import Regression
from allocator.space import Array


class Layer:
    """Each output is a level plus a weighted sum of its own `columns` of the features.

    `group` and `owner`, shaped like `columns`, say which weights share a learned scale. At
    first the features are expected to explain `signal` times the spread of the values.
    """

    def __init__(
        self, columns: Index, group: Index, owner: Index, prior: Prior, signal: float = 1
    ) -> None:
        self.columns, self._group, self._owner = columns, group, owner
        self._signal = signal
        self._prior, self._noise = prior, Noise(len(columns))
        self._sites = np.stack(prior.moments(group, owner))
        self._unit = self._size = np.empty(0)

    def carry(self, counterparts: Index) -> None:
        """Start each weight from what was learned of its like, before the features changed."""
        self._sites = np.take_along_axis(self._sites, counterparts[None], axis=2)

    def fit(self, features: Array, values: Array, context: Context) -> Array:
        """Fit values (output, stream, run) and return the fitted ones."""
        real = context.real
        # A feature that is zero in every run keeps its prior.
        self._live = np.flatnonzero(np.abs(features).max((0, 1))[self.columns].max(0))
        design = np.moveaxis(features[..., self.columns[:, self._live]], 2, 0)
        level = values[:, -1:, :1]
        self._choose_units(design, values - level, real)
        unit = self._unit[:, None, None]
        values = (values - level) / unit * real
        # The level is one more feature, large enough to be all but free.
        wide = 10 * np.hypot(1, values.std((1, 2), keepdims=True))
        design = np.concatenate([design, (wide * real)[..., None]], axis=-1)
        design[..., :-1] *= real[..., None] / self._size[:, None, None, None]

        covariance = self._noise.covariance(values, self._unit, context)
        self._regression = Regression(design, values, covariance)
        weights = self._settle(4 if real.sum() < 250 else 2)
        self._noise.learn(self._regression)
        self.level = float((weights[:, -1, None, None] * wide * unit + level).sum())
        return (design @ weights[:, None, :, None])[..., 0] * unit + level

    def paired_variance(self, context: Context) -> float:
        return self._noise.paired(self._unit, context)

    def weights(self, count: int) -> Array:
        """The fitted weight of each of `count` features, summed over the outputs."""
        weights = self._sites[0].copy()
        weights[:, self._live] = self._regression.weights[:, :-1]
        weights *= (self._unit / self._size)[:, None]
        return np.bincount(self.columns.ravel(), weights.ravel(), count).astype(float)

    def errors(self, count: int, draws: int, rng: np.random.Generator) -> Array:
        """Draws of the error in `weights`, as (draw, feature)."""
        outputs, width = self.columns.shape
        normal = rng.standard_normal((outputs, width + 1, draws))  # the last is for the level
        errors = normal[:, :-1] * np.sqrt(self._sites[1])[..., None]
        errors[:, self._live] = self._regression.errors(normal[:, np.r_[self._live, width]], rng)[
            :, :-1
        ]
        errors *= (self._unit / self._size)[:, None, None]
        flat = self.columns.ravel()
        return np.array([np.bincount(flat, e, count) for e in errors.reshape(-1, draws).T])

    def _choose_units(self, design: Array, values: Array, real: NDArray[np.bool_]) -> None:
        """Measure each output by its spread, so that no constant depends on the cost's unit."""
        unit = np.maximum(spread(values, real), 1e-4 * values.std((1, 2)))
        # A class whose cost has not varied yet may still do so as the others' do.
        unit = np.hypot(unit, 0.3 * unit.mean())
        if not unit.any():
            unit = self._unit if len(self._unit) else unit + np.finfo(float).tiny ** 0.25
        if len(self._unit):
            ratio = np.clip(self._unit / unit, 1e-3, 1e3)
            self._sites *= np.stack([ratio, ratio**2])[..., None]
            self._noise.rescale(ratio)
        else:
            expected = spread(design, real) ** 2 * self._sites[1][:, self._live]
            size = np.sqrt(expected.sum(1))
            self._size = np.maximum(size, max(0.5 * size.mean(), 0.02)) / self._signal
        self._unit = unit

    def _settle(self, sweeps: int) -> Array:
        """Alternate between fitting the weights and refining their priors."""
        group, owner = self._group[:, self._live].ravel(), self._owner[:, self._live].ravel()
        sites = np.ones((2, len(self.columns), len(self._live) + 1))
        sites[0], sites[..., :-1] = 0, self._sites[..., self._live]
        weights, known = self._regression.fit(*sites)
        for _ in range(sweeps):
            mean, variance = sites[..., :-1].reshape(2, -1)
            refined = self._prior.refine(
                group, owner, (mean, variance), weights[:, :-1].ravel(), known[:, :-1].ravel()
            )
            sites[..., :-1] = np.reshape(refined, sites[..., :-1].shape)
            weights, known = self._regression.fit(*sites)
        self._sites = np.stack(self._prior.moments(self._group, self._owner))
        self._sites[..., self._live] = sites[..., :-1]
        return weights


def spread(values: Array, real: NDArray[np.bool_]) -> Array:
    """The root mean square difference from a stream's mean, over axes 1 and 2."""
    mask = real.reshape(*real.shape, *[1] * (values.ndim - 3))
    means = (values * mask).sum(2, keepdims=True) / mask.sum(1, keepdims=True)
    return np.sqrt((((values - means) * mask) ** 2).sum((1, 2)) / max(real.sum() - len(real), 1))
