"""`minimize`: check the arguments, calibrate what was left out, and run the recursion."""

import warnings
from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from allocator.checks import count
from allocator.errors import AllocatorWarning, InputError
from allocator.spsa.calibration import Calibration
from allocator.spsa.domain import Domain
from allocator.spsa.estimators import choose_estimator
from allocator.spsa.gains import Steps, as_steps
from allocator.spsa.guarded import GuardedDescent
from allocator.spsa.iteration import Descent, Minimum, Step
from allocator.spsa.measuring import Cost, Oracle
from allocator.spsa.perturbations import as_perturbation


def minimize(
    f: Cost,
    x0: ArrayLike,
    *,
    gain: float | Steps | None = None,
    width: float | Steps | None = None,
    perturbation: Any = "bernoulli",
    iterations: int = 1000,
    seed: int = 0,
    bounds: Any = None,
    grid: bool = False,
    reset: str = "clip",
    estimator: str | None = None,
    order: int = 2,
    estimates: int = 1,
    burn_in: int = 0,
    common_random_numbers: bool = False,
    callback: Callable[[Step], object] | None = None,
) -> Minimum:
    """Minimise the mean of a noisy function `f(x, rng)` by simultaneous perturbation.

    Args:
        gain, width: The papers' a and c: numbers, or functions of k = 1, 2, ... By default they
            are calibrated by trials at the start, which take about 100 further calls, or
            several hundred where the cost is flat or comes in steps.
        perturbation: "bernoulli", "gaussian", a `Perturbation` or a scipy.stats distribution.
        bounds: One (low, high) pair, a pair for each coordinate, or scipy's `Bounds`.
        grid: Keep every iterate and measurement whole, by rounding each step.
        reset: After a step out of bounds: "clip" it, "undo" it, or go back to the "start".
        estimator: "two-sided" or "one-sided". By default only "gaussian" is one-sided.
        order: Of the two-sided difference, which takes this many measurements: 2, 4, 6, ...
        estimates: How many independent gradient estimates are averaged in each iteration.
        burn_in: How many early iterates are left out of the average.
        common_random_numbers: Give the measurements of one estimate the same random numbers.
        callback: Called with a `Step` after each iteration. It may raise StopIteration.
    """
    iterations, burn_in = count(iterations, "iterations"), count(burn_in, "burn_in")
    if burn_in > iterations:
        raise InputError(f"burn_in is {burn_in}; it cannot exceed the {iterations} iterations.")
    if callback is not None and not callable(callback):
        raise InputError(f"callback is {callback!r}; it must be a function.")
    distribution = as_perturbation(perturbation)
    oracle = Oracle(
        f,
        Domain.checked(x0, bounds, grid, reset),
        distribution,
        choose_estimator(distribution, estimator, order),
        count(seed, "seed"),
    )
    estimates = count(estimates, "estimates", 1)
    trials = Calibration(oracle, common_random_numbers)
    if gain is None:
        trials = trials.on_firm_ground()
    widths = trials.width() if width is None else as_steps(width, "width")
    settings = estimates, burn_in, common_random_numbers
    gains = trials.gain(widths(1), iterations) if gain is None else as_steps(gain, "gain")
    descent = (
        GuardedDescent(oracle, trials, *settings) if gain is None else Descent(oracle, *settings)
    )
    result = descent.run(gains, widths, iterations, callback)
    for message in result.warnings:
        warnings.warn(message, AllocatorWarning, stacklevel=2)
    return result
