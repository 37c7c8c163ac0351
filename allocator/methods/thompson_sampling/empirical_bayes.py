"""One regression that is refitted as runs come in, learning its prior and noise as it goes.

For each output, with y its values and X its features, as (stream, run, ...):

    (y - y0) / u = X w / h + intercept + noise

    y0  the first value of the latest stream
    u   the unit: the standard deviation of y within streams, so the cost's own unit drops out
    h   the norm, fixed at the first fit so that under the prior X w / h has a standard deviation
        of `signal` within streams

A fit alternates `regression` with sweeps of `expectation_propagation`, from the last fit's sites,
and ends with one step of `stream_noise`.
"""

import numpy as np

from allocator.methods.thompson_sampling import ts_constants as c
from allocator.methods.thompson_sampling.expectation_propagation import MixturePrior
from allocator.methods.thompson_sampling.plan_lattice import Index, Mask
from allocator.methods.thompson_sampling.regression import Regression
from allocator.methods.thompson_sampling.stream_noise import Covariates, StreamNoise
from allocator.space import Array


class Submodel:
    """Each output is a level plus a weighted sum of its own `columns` of the features.

    `group` and `owner`, shaped like `columns`, say which weights share a learned scale.
    """

    def __init__(
        self, columns: Index, group: Index, owner: Index, prior: MixturePrior, signal: float = 1
    ) -> None:
        self.columns, self._group, self._owner = columns, group, owner
        self._prior, self._noise, self._signal = prior, StreamNoise(len(columns)), signal
        self._sites = np.stack(prior.moments(group, owner))
        self._unit = self._norm = np.empty(0)

    def carry(self, counterparts: Index) -> None:
        """Start each weight from what was learned of its like, before the features changed."""
        self._sites = np.take_along_axis(self._sites, counterparts[None], axis=2)

    def fit(self, features: Array, values: Array, covariates: Covariates) -> Array:
        """Fit values (output, stream, run) and return the fitted ones."""
        mask = covariates.mask
        # A feature that is zero in every run keeps its prior.
        self._active = np.flatnonzero(np.abs(features).max((0, 1))[self.columns].max(0))
        design = np.moveaxis(features[..., self.columns[:, self._active]], 2, 0)
        level = values[:, -1:, :1]
        self._choose_units(design, values - level, mask)
        unit = self._unit[:, None, None]
        values = (values - level) / unit * mask
        intercept = c.INTERCEPT_SD * np.hypot(1, values.std((1, 2), keepdims=True))
        design = np.concatenate([design, (intercept * mask)[..., None]], axis=-1)
        design[..., :-1] *= mask[..., None] / self._norm[:, None, None, None]

        covariance = self._noise.covariance(values, self._unit, covariates)
        self._regression = Regression(design, values, covariance)
        weights = self._propagate(c.SWEEPS if mask.sum() < c.LATER_FROM else c.LATER_SWEEPS)
        self._noise.learn(self._regression)
        self.level = float((weights[:, -1, None, None] * intercept * unit + level).sum())
        return (design @ weights[:, None, :, None])[..., 0] * unit + level

    def paired_variance(self, covariates: Covariates) -> float:
        return self._noise.paired_variance(self._unit, covariates)

    def weights(self, count: int) -> Array:
        """The posterior mean weight of each of `count` features, summed over the outputs."""
        weights = self._sites[0].copy()
        weights[:, self._active] = self._regression.weights[:, :-1]
        weights *= (self._unit / self._norm)[:, None]
        return np.bincount(self.columns.ravel(), weights.ravel(), count).astype(float)

    def posterior_errors(self, count: int, draws: int, rng: np.random.Generator) -> Array:
        """Posterior draws less `weights`, as (draw, feature)."""
        outputs, width = self.columns.shape
        normal = rng.standard_normal((outputs, width + 1, draws))  # the last is for the level
        errors = normal[:, :-1] * np.sqrt(self._sites[1])[..., None]
        fitted = self._regression.posterior_errors(normal[:, np.r_[self._active, width]], rng)
        errors[:, self._active] = fitted[:, :-1]
        errors *= (self._unit / self._norm)[:, None, None]
        flat = self.columns.ravel()
        return np.array([np.bincount(flat, e, count) for e in errors.reshape(-1, draws).T])

    def _choose_units(self, design: Array, values: Array, mask: Mask) -> None:
        """Set u, and carry what was learned over to it; at the first fit, set h."""
        unit = np.maximum(within_stream_sd(values, mask), c.LEAST_UNIT * values.std((1, 2)))
        unit = np.hypot(unit, c.POOLED_UNIT * unit.mean())
        if not unit.any():  # the fourth root leaves room to square it, and to divide by that
            unit = self._unit if len(self._unit) else unit + np.finfo(float).tiny ** 0.25
        if len(self._unit):
            ratio = np.clip(self._unit / unit, 1 / c.UNIT_STEP, c.UNIT_STEP)
            self._sites *= np.stack([ratio, ratio**2])[..., None]
            self._noise.rescale(ratio)
        else:
            expected = within_stream_sd(design, mask) ** 2 * self._sites[1][:, self._active]
            norm = np.sqrt(expected.sum(1))
            self._norm = np.maximum(norm, c.LEAST_NORM) / self._signal
        self._unit = unit

    def _propagate(self, sweeps: int) -> Array:
        """Alternate between fitting the weights and updating their sites."""
        group, owner = self._group[:, self._active].ravel(), self._owner[:, self._active].ravel()
        sites = np.ones((2, len(self.columns), len(self._active) + 1))
        sites[0], sites[..., :-1] = 0, self._sites[..., self._active]
        weights, reduction = self._regression.fit(*sites)
        for _ in range(sweeps):
            fit = weights[:, :-1].ravel(), reduction[:, :-1].ravel()
            updated = self._prior.update(group, owner, sites[..., :-1].reshape(2, -1), *fit)
            sites[..., :-1] = np.reshape(updated, sites[..., :-1].shape)
            weights, reduction = self._regression.fit(*sites)
        self._sites = np.stack(self._prior.moments(self._group, self._owner))
        self._sites[..., self._active] = sites[..., :-1]
        return weights


def within_stream_sd(values: Array, mask: Mask) -> Array:
    """Pooled over axes 1 and 2, which are (stream, run)."""
    freedom = max(mask.sum() - len(mask), 1)
    mask = mask.reshape(*mask.shape, *[1] * (values.ndim - 3))
    means = (values * mask).sum(2, keepdims=True) / mask.sum(1, keepdims=True)
    return np.sqrt((((values - means) * mask) ** 2).sum((1, 2)) / freedom)
