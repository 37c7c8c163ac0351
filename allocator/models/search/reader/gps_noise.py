"""Take out of a GPS recording what nobody walked: wild fixes, jitter, and wander at a halt.

Positions are rows of x and y in km. Times are in seconds, and all NaN where there are none.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import percentile_filter

from allocator.models.search.formula import Floats, Ints

_WILD_KM = 0.03  # a shorter jump is jitter
_WILD_PACE = 4  # times the usual one around it
_LONGEST_WILD_RUN = 3  # fixes
_AROUND = 15  # steps that set the usual pace
_USUAL = 70  # a percentile; in a track cut down to its corners, half the steps are long
_REACHES = (1, 2, 4, 8)  # fixes on each side that may be averaged
_MOST_JITTER_KM = 0.008  # more than this is taken for real turns between sparse fixes
_LEAST_STRIDE_KM = 0.012
_JITTERS = 4  # standard deviations that jitter alone seldom spans
_HALT_KM = 0.035
_HALT_SECONDS = 480
_HALT_STRIDES = 14  # stands in for the time, where there is none


def steps_km(km: Floats) -> Floats:
    return np.hypot(*np.diff(km, axis=0).T)


def wild_fixes(km: Floats, seconds: Floats) -> NDArray[np.bool_]:
    """Marks each fix, or few fixes, that the recording leaps to and straight back from."""
    wild = np.zeros(len(km), dtype=bool)
    if len(km) < 2 * _LONGEST_WILD_RUN:
        return wild
    steps = steps_km(km)
    paces = steps / np.nan_to_num(np.abs(np.diff(seconds)), nan=1).clip(1)
    usual = percentile_filter(paces, _USUAL, _AROUND, mode="mirror")
    leaps = (steps > _WILD_KM) & (paces > _WILD_PACE * usual)
    for out in np.flatnonzero(leaps).tolist():
        for back in range(out + 1, min(out + 1 + _LONGEST_WILD_RUN, len(steps))):
            progress = math.dist(km[out], km[back + 1])
            if leaps[back] and not wild[out] and progress < min(steps[out], steps[back]):
                wild[out + 1 : back + 1] = True
                break
    # A receiver's first fix is often its worst.
    wild[0], wild[-1] = leaps[0] and not wild[1], leaps[-1] and not wild[-2]
    return wild


def jitter_km(km: Floats) -> float:
    """The standard deviation, on each axis, of the error that is new at every fix."""
    if len(km) < _AROUND:
        return 0.0
    # Second differences have six times its variance, and their length is Rayleigh's.
    bends = np.median(np.hypot(*np.diff(km, 2, axis=0).T))
    return min(float(bends) / math.sqrt(12 * math.log(2)), _MOST_JITTER_KM)


def steadied(km: Floats, jitter: float) -> Floats:
    """Each fix as the mean of as many around it as will not cut a real corner."""
    sums = np.vstack([(0, 0), (km - km[0]).cumsum(0)])
    steady = km.copy()
    for reach in _REACHES:
        at = np.arange(reach, len(km) - reach)
        mean = km[0] + (sums[at + reach + 1] - sums[at - reach]) / (2 * reach + 1)
        progress = (sums[at + reach + 1] - sums[at + 1] - sums[at] + sums[at - reach]) / reach
        is_near = np.hypot(*(mean - km[at]).T) <= _JITTERS * jitter
        is_near &= np.hypot(*progress.T) <= 1.5 * _JITTERS * jitter
        steady[at[is_near]] = mean[is_near]
    return steady


def strides(km: Floats, seconds: Floats, jitter: float) -> Ints:
    """The fixes to keep: each a clear step from the last, and only the two ends of a halt."""
    points, times = km.tolist(), seconds.tolist()
    least, kept = max(_LEAST_STRIDE_KM, _JITTERS * jitter), [0]
    for at, point in enumerate(points):
        if math.dist(point, points[kept[-1]]) >= least:
            kept.append(at)
    if kept[-1] != len(km) - 1 and len(kept) > 1:
        kept.append(len(km) - 1)
    moving, first = [], 0
    while first < len(kept):
        last, here = first, points[kept[first]]
        while last + 1 < len(kept) and math.dist(here, points[kept[last + 1]]) < _HALT_KM:
            last += 1
        stayed = times[kept[last]] - times[kept[first]]
        is_halt = stayed >= _HALT_SECONDS or (math.isnan(stayed) and last - first >= _HALT_STRIDES)
        moving.append(kept[first])
        first = last if is_halt else first + 1
    return np.array(moving)
