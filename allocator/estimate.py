"""A mean with its 95% interval."""

import math
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit


@dataclass(frozen=True)
class Estimate:
    """A mean and the ends of its 95% interval. What the runs cannot tell is NaN."""

    mean: float
    low: float
    high: float

    @classmethod
    def _around(cls, mean: float, half_width: float = 0.0) -> "Estimate":
        return cls(float(mean), float(mean - half_width), float(mean + half_width))

    @classmethod
    def from_samples(cls, samples: ArrayLike) -> "Estimate":
        """Student's interval for the mean of independent samples."""
        values = np.asarray(samples, dtype=float)
        if len(values) < 2:
            return cls(float(values[0]) if len(values) else math.nan, math.nan, math.nan)
        if (values == values[0]).all():
            return cls._around(values[0])
        half = float(stdtrit(len(values) - 1, 0.975) * values.std(ddof=1)) / math.sqrt(len(values))
        return cls._around(values.mean(), half)

    def _negated(self) -> "Estimate":
        return Estimate(-self.mean, -self.high, -self.low)

    def __str__(self) -> str:
        if math.isnan(self.mean):
            return "not measured"
        if not self.high > self.low:
            return format_number(self.mean)
        width = self.high - self.low
        mean, low, high = (format_number(v, width) for v in (self.mean, self.low, self.high))
        return f"{mean} ({low} to {high})"

    def __format__(self, spec: str) -> str:
        """A format for numbers applies to the mean and to each end; any other, to the whole."""
        if not re.search(r"(\.\d+|[,_eEfFgGn%])$", spec):
            return format(str(self), spec)
        if math.isnan(self.mean):
            return str(self)
        ends = f" ({self.low:{spec}} to {self.high:{spec}})" if self.high > self.low else ""
        return f"{self.mean:{spec}}{ends}"


def in_full(value: float) -> str:
    """A figure that the user gave: with all its digits, but none that rounding has added."""
    return f"{value:,.12g}"


def format_number(value: float, width: float = 0.0) -> str:
    """Four significant digits, or as many more as it takes to show an interval of this width."""
    if value == 0 or not math.isfinite(value):
        return f"{abs(value) if value == 0 else value:g}"
    magnitude = math.floor(math.log10(abs(value)))
    digits = 4
    if width > 0:
        digits = min(max(magnitude - math.floor(math.log10(width)) + 2, 2), 12)
    if -5 <= magnitude < 12:
        return f"{value:,.{max(digits - 1 - magnitude, 0)}f}"
    return f"{value:.{digits - 1}e}"
