"""The best magnitude of a Bernoulli perturbation: formula (4) and Remark 1 of Sadegh and Spall.

For the gain a / k^g, the width c / k^w and the magnitude m, the asymptotic mean square error is
proportional to K1 / m² + K2 m⁴ (their formula 3), which is least at m = (K1 / (2 K2))^(1/6).

    P   a * the Hessian - (g - 2w) / 2 * I, the last term only if g = 1
    s²  the variance of a difference of two costs at the optimum
    T   T_l = L_lll + 3 * the sum of L_iil over i other than l, for the mean cost L

    K1 = (a / c)² s² trace(P^-1) / 8
    K2 = |P^-1 a c² T / 6|² if 6w = g, and otherwise 0
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from allocator.checks import count, number, one_of, positive, vector
from allocator.errors import InputError
from allocator.space import Array
from allocator.spsa.conditions import SLACK, unmet_conditions
from allocator.spsa.domain import Domain
from allocator.spsa.estimators import TwoSided
from allocator.spsa.gains import PowerLaw, Steps, as_steps
from allocator.spsa.iteration import Descent, Minimum
from allocator.spsa.measuring import Cost, Oracle
from allocator.spsa.perturbations import Bernoulli

AROUND_THE_GUESS = (0.5, 0.7, 1, 1.4, 2)
LONG_RUN = 40  # times the iterations of interest; the paper has 50,000 for 1,200
LONG_RUN_MAGNITUDE = 0.1
NOISE_SAMPLES = 1000
SMOOTHING_SAMPLES = 20
DERIVATIVE_STEP = 0.01  # of the optimum's size
WIDEST_PROBE = 100  # times the optimum's size; wider means that the bias found is only rounding


@dataclass(frozen=True, eq=False)
class MagnitudeChoice:
    """The best magnitude, the optimum that errors were measured from, and a row per magnitude.

    The table's columns are `mse`, its `standard_error`, and `probability` (NaN with no tolerance).
    """

    magnitude: float
    optimum: Array
    table: pd.DataFrame


def optimal_magnitude(k1: float, k2: float) -> float:
    """Formula (4). With no bias (Remark 2) it is infinite: take the largest that is stable."""
    k1, k2 = number(k1, "k1"), number(k2, "k2")
    return (k1 / (2 * k2)) ** (1 / 6) if k2 else math.inf


def error_constants(
    model: Cost, optimum: ArrayLike, *, gain: PowerLaw, width: PowerLaw, seed: int = 0
) -> tuple[float, float]:
    """K1 and K2 of formula (3), from a prior model's noise and derivatives at its optimum."""
    if unmet := unmet_conditions(gain, width):
        raise InputError(f"Formula (4) rests on condition A1, which needs {' and '.join(unmet)}.")
    oracle = _oracle(model, vector(optimum, "optimum"), 1, seed)
    x, streams = oracle.domain.start, [oracle.new_stream() for _ in range(SMOOTHING_SAMPLES)]
    noise = 2 * np.var([oracle.cost(x) for _ in range(NOISE_SAMPLES)], ddof=1)  # of a difference
    hessian, third = _derivatives(
        lambda point: float(np.mean([oracle.cost(point, stream) for stream in streams])),
        x,
        DERIVATIVE_STEP * oracle.domain.size,
    )
    a, c = gain.scale, width.scale
    rate = gain.exponent - 2 * width.exponent if gain.exponent > 1 - SLACK else 0
    drift = a * hessian - rate / 2 * np.eye(len(x))
    eigenvalues = np.linalg.eigvalsh(drift)
    if eigenvalues[0] <= 0:
        raise InputError(
            "The model has no strict minimum at optimum, or a gain with exponent 1 is too small "
            "for its curvature."
        )
    k1 = (a / c) ** 2 * noise / 8 * (1 / eigenvalues).sum()
    bias = np.linalg.solve(drift, a * c**2 / 6 * third)
    bias_lasts = 6 * width.exponent <= gain.exponent + SLACK
    return float(k1), float(bias @ bias) * bias_lasts


def choose_magnitude(
    model: Cost,
    x0: ArrayLike,
    *,
    gain: float | Steps,
    width: float | Steps,
    iterations: int,
    magnitudes: Sequence[float] | None = None,
    optimum: ArrayLike | None = None,
    criterion: str = "mse",
    tolerance: float | None = None,
    runs: int = 100,
    seed: int = 0,
) -> MagnitudeChoice:
    """Remark 1: run SPSA `runs` times on a prior model for each magnitude, and keep the best.

    Args:
        magnitudes: Those to try. Default: five around the value of formula (4).
        optimum: The model's minimum. Default: the end of a run 40 times as long.
        criterion: The least "mse", or the greatest "probability" of ending within `tolerance`.
    """
    start, iterations, runs = (
        vector(x0, "x0"),
        count(iterations, "iterations", 1),
        count(runs, "runs", 2),
    )
    if one_of(criterion, "criterion", ("mse", "probability")) == "probability" or tolerance:
        tolerance = positive(tolerance, "tolerance")
    gains, widths = as_steps(gain, "gain"), as_steps(width, "width")
    first, *seeds = np.random.default_rng(count(seed, "seed")).integers(2**63, size=runs + 1)

    def run(magnitude: float, length: int, seed: int) -> Minimum:
        return Descent(_oracle(model, start, magnitude, seed)).run(gains, widths, length)

    if optimum is None:
        long_run = run(LONG_RUN_MAGNITUDE, LONG_RUN * iterations, first)
        if long_run.stopped == "diverged":
            raise InputError("The long run that finds the model's optimum diverged: lower gain.")
        optimum = long_run.x
    centre = vector(optimum, "optimum")
    if centre.shape != start.shape:
        raise InputError(f"optimum has {len(centre)} coordinates, but x0 has {len(start)}.")
    if magnitudes is None:
        magnitudes = _around_formula(model, centre, gains, widths, first)
    # Every magnitude gets the same seeds, so that luck cancels from the comparison.
    errors = {
        magnitude: [_squared_error(run(magnitude, iterations, s), centre) for s in seeds]
        for magnitude in vector(magnitudes, "magnitudes").tolist()
    }
    table = _summarise(pd.DataFrame(errors), tolerance)
    order = ["mse"] if criterion == "mse" else ["probability", "mse"]
    ranked = table.sort_values(order, ascending=[column == "mse" for column in order])
    if math.isinf(table["mse"].min()):
        raise InputError("Runs diverged with every magnitude: lower gain.")
    return MagnitudeChoice(float(ranked.index[0]), centre, table)


def _oracle(model: Cost, start: Array, magnitude: float, seed: int) -> Oracle:
    domain = Domain.checked(start, None, False, "clip")
    return Oracle(model, domain, Bernoulli(magnitude), TwoSided(), count(seed, "seed"))


def _squared_error(found: Minimum, optimum: Array) -> float:
    return math.inf if found.stopped == "diverged" else float(((found.x - optimum) ** 2).sum())


def _summarise(errors: pd.DataFrame, tolerance: float | None) -> pd.DataFrame:
    columns = {
        "mse": errors.mean(),
        "standard_error": errors.replace(math.inf, math.nan).sem(skipna=False),
        "probability": (errors <= tolerance**2).mean() if tolerance else math.nan,
    }
    return pd.DataFrame(columns).rename_axis("magnitude")


def _around_formula(model: Cost, x: Array, gain: Steps, width: Steps, seed: int) -> list[float]:
    if not (isinstance(gain, PowerLaw) and isinstance(width, PowerLaw)):
        raise InputError("Formula (4) needs gain and width as PowerLaw; or give magnitudes.")
    guess = optimal_magnitude(*error_constants(model, x, gain=gain, width=width, seed=seed))
    if not 0 < guess * width.scale < WIDEST_PROBE * max(np.abs(x).max(), 1):
        raise InputError(
            f"Formula (4) gives {guess:.3g}: the model has no noise, or no lasting bias "
            "(Remark 2), to set against the other. Give the magnitudes to try."
        )
    return [guess * factor for factor in AROUND_THE_GUESS]


def _derivatives(f: Callable[[Array], float], x: Array, h: float) -> tuple[Array, Array]:
    """The Hessian and T, by central differences."""
    size, steps = len(x), h * np.eye(len(x))
    # corners[s, t, i, l] is f(x ± h e_i ± h e_l), plus for index 0.
    signs = (steps, -steps)
    corners = np.array([[[[f(x + u + v) for v in t] for u in s] for t in signs] for s in signs])
    hessian = (corners[0, 0] - corners[0, 1] - corners[1, 0] + corners[1, 1]) / (4 * h**2)
    slope = np.array([f(x + step) - f(x - step) for step in steps])
    mixed = ((corners[:, 0] - corners[:, 1]).sum(0) - 2 * slope) / (2 * h**3)
    return hessian, ((3 - 2 * np.eye(size)) * mixed).sum(0)
