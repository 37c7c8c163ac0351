"""How the errors of runs on one random stream go together.

The covariance is a sum of parts, each with a learned size. Where common random numbers work, the
shared parts take most of it, and differences within a stream count for much.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from allocator.methods.thompson_sampling.regression import JITTER, Regression
from allocator.space import Array

FLOOR = 1e-9
# The first guess of each part's size, in units of the costs' spread, and the power of that unit.
GUESSES = np.array([0.3, 0.02, 0.05, 0.02, 0.03, 0.02, 0.02, 0.005])
POWERS = np.array([2, 2, 2, 2, 0, 1, 0, 2])


class Context(NamedTuple):
    """What is known of each run, as (output, stream, run, ...); one output may stand for all."""

    real: NDArray[np.bool_]  # (stream, run): not padding
    far: Array  # how far the run is from the centre
    effects: Array  # (..., row): what the last fit says each row adds to the centre's cost
    apart: Array  # (..., run): how two runs differ in the rows that the output is about
    all_apart: Array  # the same, over all rows

    def of_total(self) -> "Context":
        return self._replace(apart=self.all_apart)

    def of_classes(self, classes: int) -> "Context":
        effects = np.moveaxis(self.effects[0], -1, 0)[:classes, ..., None]
        return self._replace(apart=self.apart[:classes], effects=effects)


class Noise:
    def __init__(self, outputs: int) -> None:
        self._sizes = np.outer(GUESSES, np.ones(outputs))
        self._parts: list[Array] = []

    def rescale(self, ratio: Array) -> None:
        """The costs' unit has become `ratio` times smaller. If it grew, so may the noise have."""
        self._sizes *= np.maximum(ratio, np.sqrt(ratio)) ** POWERS[:, None]

    def covariance(self, values: Array, unit: Array, context: Context) -> Array:
        """For values (output, stream, run) that are given in `unit`s of cost."""
        real = context.real
        expected = np.maximum(context.effects.sum(-1), 0) / unit[:, None, None]
        shock = values - np.median(np.where(real, values, values[..., :1]), axis=2, keepdims=True)
        excess = np.maximum(expected, shock - 2)
        self._parts = _parts(excess, unit, context)
        # Streams may differ vastly more than plans do, which small steps would take long to learn.
        self._sizes[0] = np.maximum(self._sizes[0], values[:, :, 0].var(1) - 9)
        total = self._sum(self._parts)
        diagonal = np.arange(real.shape[1])
        total[..., diagonal, diagonal] *= 1 + JITTER
        total[..., diagonal, diagonal] += FLOOR + ~real
        return total

    def paired(self, unit: Array, context: Context) -> float:
        """The variance of the difference between the two runs of one stream, over all outputs."""
        total = self._sum(_parts(np.zeros((1, 1, 2)), unit, context))[:, 0]
        return max(float(total @ [1, -1] @ [1, -1] @ unit**2), 0)

    def learn(self, regression: Regression) -> None:
        """MacKay's fixed-point step, held back where the runs say little."""
        misfit = regression.misfit()
        misfit = misfit.reshape(len(misfit), 2, -1)
        for size, part in zip(self._sizes, self._parts, strict=True):
            seen, due = size * np.maximum(misfit @ part.reshape(len(part), -1, 1), 0)[..., 0].T
            size *= np.clip((seen + 0.5) / (due + 0.5), 0.25, 4)
        self._parts = []

    def _sum(self, parts: list[Array]) -> Array:
        total = np.zeros((self._sizes.shape[1], *parts[0].shape[1:]))
        for size, part in zip(self._sizes, parts, strict=True):
            total += size[:, None, None, None] * part
        return total


def _parts(excess: Array, unit: Array, context: Context) -> list[Array]:
    real = context.real
    both = real[None, :, :, None] * real[None, :, None, :] * 1.0
    alone = both * np.eye(real.shape[1])
    effects = context.effects / unit[:, None, None, None]
    length = np.abs(effects).sum(-1)
    between = np.abs(effects[:, :, :, None] - effects[:, :, None]).sum(-1)
    return [
        both,  # the luck of the stream
        alone,  # the luck of the run
        both * np.exp(-context.apart),  # luck that like plans share
        alone * context.far[..., None],  # the model need not fit far away
        alone * excess[..., None] ** 2,  # nor over a cliff
        both * (length[..., None] + length[..., None, :] - between) / 2,  # counts of events
        both * (effects @ effects.swapaxes(2, 3)),  # luck that scales a class's cost
        both * np.exp(-context.all_apart),  # luck that any change upsets
    ]
