"""The papers' conditions on decreasing gains and widths.

For gains a / (k + A)^g and widths c / k^w, both conditions need g <= 1 and w > 0, and

    A1  g - w > 1/2,  g > 2w,  6w >= g
    F   g > 1/2,  w < g
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import brentq

from allocator.checks import one_of
from allocator.errors import InputError
from allocator.spsa.gains import PowerLaw

SOURCES = {"A1": "Sadegh and Spall", "F": "Bartkutė and Sakalauskas"}
SLACK = 1e-6  # the papers' own choices sit exactly on some edges
# Sequences are recognised as power laws only within these limits.
FEWEST_TERMS = 4  # one more than a law has parameters
BASES = (0.5, 1e8)  # a bracket for 1 + offset
HIGHEST_EXPONENT = 20  # beyond it, the fall is as good as geometric
FIT_TOLERANCE = 1e-6


def unmet_conditions(gain: PowerLaw, width: PowerLaw, condition: str = "A1") -> list[str]:
    """The inequalities of condition "A1" or "F" that the two exponents break; empty if none."""
    for name, law in (("gain", gain), ("width", width)):
        if not isinstance(law, PowerLaw):
            raise InputError(f"{name} is {law!r}; it must be a PowerLaw(scale, exponent).")
    g, w = gain.exponent, width.exponent
    holds = {"gain exponent <= 1": g <= 1 + SLACK, "width exponent > 0": w > SLACK}
    if one_of(condition, "condition", SOURCES) == "A1":
        holds["gain exponent - width exponent > 1/2"] = g - w > 0.5 + SLACK
        holds["gain exponent > 2 * width exponent"] = g > 2 * w + SLACK
        holds["6 * width exponent >= gain exponent"] = 6 * w >= g - SLACK
    else:
        holds["gain exponent > 1/2"] = g > 0.5 + SLACK
        holds["width exponent < gain exponent"] = w < g - SLACK
    return [inequality for inequality, met in holds.items() if not met]


def condition_warning(gain: PowerLaw | None, width: PowerLaw | None, condition: str) -> str | None:
    """Nothing is said of a fixed gain, which has its own theory, nor of an unknown sequence."""
    if gain is None or width is None or not gain.exponent:
        return None
    unmet = unmet_conditions(gain, width, condition)
    if not unmet:
        return None
    return (
        f"The gain falls as k^-{gain.exponent:.4g} and the width as k^-{width.exponent:.4g}, which "
        f"breaks condition {condition} of {SOURCES[condition]}, so their result does not apply. "
        f"It needs {' and '.join(unmet)}; exponents of 0.602 and 0.101 meet it."
    )


def recognise(terms: Sequence[float]) -> PowerLaw | None:
    """The power law whose terms for k = 1, 2, ... these are, if there is one."""
    if len(terms) < FEWEST_TERMS or min(terms) <= 0:
        return None
    if min(terms) == max(terms):
        return PowerLaw(terms[0])
    middle, last = len(terms) // 2, len(terms)
    early, whole = (math.log(terms[0] / terms[k - 1]) for k in (middle, last))
    if not 0 < early < whole:
        return None

    def misfit(base: float) -> float:
        return math.log1p((middle - 1) / base) / math.log1p((last - 1) / base) - early / whole

    if misfit(BASES[0]) * misfit(BASES[1]) >= 0:
        return None
    base = max(brentq(misfit, *BASES), 1)  # 1 + offset
    exponent = whole / math.log1p((last - 1) / base)
    fitted = terms[0] * (1 + np.arange(last) / base) ** -exponent
    if exponent > HIGHEST_EXPONENT or not np.allclose(terms, fitted, rtol=FIT_TOLERANCE, atol=0):
        return None
    return PowerLaw.starting_at(terms[0], exponent, base - 1)
