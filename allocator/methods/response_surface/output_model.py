"""The posterior of one output's expected value: a trend, and a Gaussian process for its misfit.

    f      the output above its least run, in units of its usual height near the centre
    l      its level: max(f, 0) + LEAST_LEVEL, by the trend
    y, E   the plans' means and their covariance, from `run_noise`
    M      the Matern 5/2 correlation, and d the distance between two plans

    f(x) = trend(x; w) + r(x),   w ~ N(m, V)                                               (1)
    K = cov r = l l' (t_0 M(d / long) + t_1 M(d / short) + t_2 [d = 0])
                + t_3 M(d / long) + t_4 h h' M(d / short),   h = l max(log(l / HIGH), 0)   (2)

Gauss-Newton steps find the most probable w. With J the trend's derivatives there, Laplace's
approximation is a Gaussian process of kernel k = J V J' + K, so that with A = k + E,

    a = A^-1 (y - trend + J (w - m)),   mean(x) = trend(x) - J(x) (w - m) + k(x)' a        (3)

The trend's form is the one with the greatest marginal likelihood under the same approximation.
Levels come from the trend, never from a plan's own runs: a stream's luck is a multiple of the
level, and could otherwise explain away the very differences between plans.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import cholesky
from scipy.linalg.lapack import dtrtri

from allocator.methods.response_surface import rs_constants as c
from allocator.methods.response_surface.run_noise import Index, RunNoise, StreamFit, resized
from allocator.methods.response_surface.trend import Inputs, Trend
from allocator.rules import Array, Mask


class Data(NamedTuple):
    """The distinct plans' coordinates; and the runs as (stream, run), where `mask` is set."""

    u: Array
    plan: Index
    values: Array
    mask: Mask


class OutputModel:
    """The output depends on the entries `own`, in so many `classes`, and a little on `others`."""

    def __init__(self, own: Index, others: Index, classes: int) -> None:
        self._own, self._others, self._noise = own, others, RunNoise()
        self._entries = np.r_[own, others]
        stretch = np.r_[np.ones(len(own)), np.full(len(others), c.OTHER_DISTANCE)]
        self._stretch = stretch / (stretch**2).sum() ** 0.25
        trends = [Trend(len(own), len(others), n) for n in sorted({1, classes, len(own)})[::-1]]
        self._forms = [*map(_Form, [*trends, Trend(len(own), len(others), 1, additive=True)])]
        self._form, self._compared = self._forms[0], 0.0

    def fit(self, data: Data, ceiling: float) -> None:
        """The `ceiling` is a guide to the unit; minus infinity if there is none."""
        u, plan, values, mask = data
        if len(self._entries) < u.shape[1]:
            _, first, same = np.unique(
                u[:, self._entries], return_index=True, return_inverse=True, axis=0
            )
            u, plan = u[first], same.ravel()[plan]
        self._known: dict[bytes, Array] = {}
        self._points, inputs = self._place(u), self._inputs(u)
        apart = _distances(self._points, self._points)
        self._set_unit(values[mask], (self._points**2).sum(1)[plan[mask]], ceiling)
        values, kernels = (values - self._floor) / self.unit, _kernels(apart)
        counts = np.bincount(plan[mask])
        means = np.bincount(plan[mask], values[mask]) / counts
        compare = mask.sum() >= c.COMPARE_GROWTH * self._compared
        rivals = self._forms if compare else [self._form]
        level = min((form.begin(inputs, means, counts) for form in rivals), key=lambda x: x[0])[1]
        for step in range(c.PASSES):
            level = np.maximum(level, c.LEAST_OF_MEAN * _level(means))
            runs = StreamFit(self._noise, plan, values, mask, level, apart)
            for form in rivals:
                form.fit(inputs, kernels, runs, level)
            self._form = max(rivals, key=lambda form: form.evidence)
            rivals = [self._form] if step else rivals
            spread = self._form.whiten @ runs.errors
            fitted = runs.means - runs.errors @ self._form.a
            runs.learn(fitted, runs.errors - spread.T @ spread)
            level = level**c.DAMPING * self._form.level ** (1 - c.DAMPING)
        self._compared = mask.sum() if compare else self._compared
        self.residuals = (values - fitted[plan])[mask] * self.unit
        for form in self._forms:
            if form is not self._form:
                form.forget()

    def predict(self, u: Array) -> Array:
        """The mean, its variance, and the variance of its difference from the first plan's."""
        if len(self._entries) == u.shape[1]:
            return self._predict(u)
        # A class that stands alone has few distinct shares, and most moves leave them as they were.
        shares = np.ascontiguousarray(u[:, self._entries])
        rows = shares.view(np.dtype((np.void, shares[0].nbytes))).ravel()
        _, first, same = np.unique(rows, return_index=True, return_inverse=True)
        if (name := rows[:1].tobytes() + rows.take(first).tobytes()) not in self._known:
            self._known[name] = self._predict(np.vstack([u[:1], u[first]]))
        return self._known[name].take(same + 1, 1)

    def _predict(self, u: Array) -> Array:
        points, form = self._place(u), self._form
        mean, slopes, level, seen = self._posterior(u, points)
        with_first = form.residual(_kernels(_distances(points, points[:1])), level, level[:1])[:, 0]
        own = form.sizes @ np.square(_envelopes(level))
        variance = own + (slopes**2).sum(1) - (seen**2).sum(1)
        change = own + own[0] - 2 * with_first + ((slopes - slopes[0]) ** 2).sum(1)
        change -= ((seen - seen[0]) ** 2).sum(1)
        variance, change = np.maximum([variance, change], c.LEAST_VARIANCE) * self.unit**2
        return np.array([self._floor + self._varies * self.unit * mean, variance, change])

    def joint(self, u: Array) -> Array:
        """The posterior covariance, and that of the noise on one stream."""
        points = self._place(u)
        _, slopes, level, seen = self._posterior(u, points)
        apart = _distances(points, points)
        prior = slopes @ slopes.T + self._form.residual(_kernels(apart), level, level)
        noise = self._noise.covariance(level, apart) + c.LEAST_VARIANCE * np.eye(len(u))
        return np.array([prior - seen @ seen.T, noise]) * self.unit**2

    def _posterior(self, u: Array, points: Array) -> tuple[Array, Array, Array, Array]:
        form = self._form
        value, slopes = form.trend.linearised(form.weights, self._inputs(u))
        mean, level = value - slopes @ (form.weights - form.trend.mean), _level(value)
        slopes *= form.sd
        cross = slopes @ form.slopes.T
        cross += form.residual(_kernels(_distances(points, self._points)), level, form.level)
        return mean + cross @ form.a, slopes, level, cross @ form.whiten.T

    def _place(self, u: Array) -> Array:
        return u[:, self._entries] * self._stretch

    def _inputs(self, u: Array) -> Inputs:
        return Inputs.of(u[:, self._own], u[:, self._others])

    def _set_unit(self, values: Array, distances: Array, ceiling: float) -> None:
        self._floor, self._varies = float(values.min()), bool(np.ptp(values))
        heights = values[np.argsort(distances, kind="stable")] - self._floor
        near = heights[: max(int(c.NEAR_PART * len(heights)), c.FEWEST_NEAR)]
        usual = max(np.median(near), c.MEAN_IN_UNIT * (near.mean() or heights.mean()))
        flat = c.FLAT_UNIT * (abs(self._floor) or (not usual))
        self.unit = float(max(usual, c.LEVEL_IN_UNIT * (ceiling - self._floor), flat))


class _Form:
    """Equation 3 for one form of the trend. `whiten` is the inverse of A's Cholesky factor."""

    def __init__(self, trend: Trend) -> None:
        self.trend, self.sizes, self._next_sizes = trend, c.RESIDUAL, c.RESIDUAL

    def begin(self, inputs: Inputs, means: Array, counts: Index) -> tuple[float, Array]:
        """A rough fit on a logarithmic scale, where a cliff cannot trap it: its loss and levels.

        Coordinates and units change between fits, so the last weights are no guide.
        """
        sd = np.sqrt(c.ROUGH_NOISE / counts + c.ROUGH_MISFIT)
        wanted = np.arcsinh(means / c.ROUGH_LINEAR)

        def misfit(value: Array) -> Array:
            return (wanted - np.arcsinh(value / c.ROUGH_LINEAR)) / sd

        def stretch(value: Array, slopes: Array) -> Array:
            return slopes / (np.hypot(value, c.ROUGH_LINEAR) * sd)[:, None]

        self.weights = self.trend.mean
        loss = self._descend(inputs, misfit, stretch)
        return loss, _level(self.trend.value(self.weights, inputs))

    def forget(self) -> None:
        self.whiten = self.slopes = np.zeros(0)

    def residual(self, kernels: list[Array], left: Array, right: Array) -> Array:
        return np.asarray(sum(map(np.multiply, self.sizes, _components(kernels, left, right))))

    def fit(self, inputs: Inputs, kernels: list[Array], runs: StreamFit, guess: Array) -> None:
        trend, self.sizes, self.sd = self.trend, self._next_sizes, np.sqrt(self.trend.variance)
        whiten = _whitener(self.residual(kernels, guess, guess) + runs.errors)
        self._descend(inputs, lambda value: whiten @ (runs.means - value), lambda _, j: whiten @ j)
        value, slopes = trend.linearised(self.weights, inputs)
        self.level, self.slopes = _level(value), slopes * self.sd
        prior = self.slopes @ self.slopes.T + self.residual(kernels, self.level, self.level)
        self.whiten = _whitener(prior + runs.errors)
        white = self.whiten @ (runs.means - value + slopes @ (self.weights - trend.mean))
        self.a = self.whiten.T @ white
        self.evidence = float(np.log(self.whiten.diagonal()).sum() - white @ white / 2)
        trend.learn(self.weights, np.minimum(((self.whiten @ self.slopes) ** 2).sum(0), 1))
        inverse, parts = self.whiten.T @ self.whiten, _components(kernels, self.level, self.level)
        explained = np.abs([self.a @ part @ self.a for part in parts])
        expected = np.array([np.vdot(inverse, part) for part in parts])
        self._next_sizes = resized(self.sizes, c.RESIDUAL, explained, expected)

    def _descend(
        self,
        inputs: Inputs,
        misfit: Callable[[Array], Array],
        stretch: Callable[[Array, Array], Array],
    ) -> float:
        """Gauss-Newton. `stretch` turns the trend's derivatives into those of minus the misfit."""
        trend, sd = self.trend, np.sqrt(self.trend.variance)

        def loss(weights: Array) -> float:
            errors = np.r_[misfit(trend.value(weights, inputs)), (weights - trend.mean) / sd]
            return float(errors @ errors)

        now = loss(self.weights)
        for _ in range(c.NEWTON_STEPS):
            value, slopes = trend.linearised(self.weights, inputs)
            slopes, offset, before = stretch(value, slopes), self.weights - trend.mean, now
            step = sd * _ridge(slopes * sd, misfit(value) + slopes @ offset) - offset
            for length in c.STEP_LENGTHS:
                if (trial := loss(self.weights + length * step)) < now:
                    self.weights, now = self.weights + length * step, trial
                    break
            if before - now < c.CONVERGED:
                break
        return now


def _ridge(x: Array, y: Array) -> Array:
    """The w with the least |y - x w|^2 + |w|^2, by the smaller of its two systems."""
    dual = len(x) < x.shape[1]
    gram = x @ x.T if dual else x.T @ x
    gram[np.diag_indices_from(gram)] += 1 + c.JITTER * gram.diagonal()
    return np.asarray(x.T @ np.linalg.solve(gram, y) if dual else np.linalg.solve(gram, x.T @ y))


def _whitener(covariance: Array) -> Array:
    """Rounding can leave a covariance just short of positive definite; more jitter cures that."""
    jitter = c.JITTER
    while True:
        try:
            padded = covariance + np.diag(jitter * np.abs(covariance.diagonal()))
            return np.asarray(dtrtri(cholesky(padded, lower=True, check_finite=False), lower=1)[0])
        except np.linalg.LinAlgError:
            if (jitter := jitter * c.JITTER_GROWTH) > len(covariance) * c.JITTER_GROWTH:
                raise


def _level(values: Array) -> Array:
    return np.maximum(values, 0) + c.LEAST_LEVEL


def _distances(left: Array, right: Array) -> Array:
    """By one matrix product; what is lost in rounding counts as zero."""
    norms = (left**2).sum(1)[:, None] + (right**2).sum(1)
    squares = norms - 2 * left @ right.T
    return np.sqrt(np.where(squares > c.ROUNDING * norms, squares, 0))


def _kernels(distances: Array) -> list[Array]:
    scaled = [np.sqrt(5) / length * distances for length in c.LENGTHS]
    return [*((1 + r + r * r / 3) * np.exp(-r) for r in scaled), distances == 0]


def _envelopes(level: Array) -> list[Array]:
    return [level, level, level, np.ones(len(level)), level * np.log(np.maximum(level / c.HIGH, 1))]


def _components(kernels: list[Array], left: Array, right: Array) -> list[Array]:
    """The terms of equation 2, without their sizes."""
    long, short, white = kernels
    parts = zip(_envelopes(left), _envelopes(right), [long, short, white, long, short], strict=True)
    return [np.outer(a, b) * kernel for a, b, kernel in parts]
