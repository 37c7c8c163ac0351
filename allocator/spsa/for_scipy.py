"""SPSA as a method of `scipy.optimize.minimize`."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from allocator.errors import InputError, did_you_mean
from allocator.spsa.descent import minimize
from allocator.spsa.iteration import Step

# scipy passes these to every method. SPSA uses no derivative and has no stopping rule.
UNUSED = ("jac", "hess", "hessp", "tol", "disp")
STATUS = {"iterations": 0, "diverged": 1, "callback": 99}
IN_DOUBT = 2  # all iterations were made, but a warning says why they came to little
MESSAGES = {"iterations": "All iterations were made.", "callback": "The callback stopped the run."}


def scipy_method(
    fun: Callable[..., float],
    x0: ArrayLike,
    args: tuple[Any, ...] = (),
    constraints: Any = (),
    callback: Callable[..., object] | None = None,
    **options: Any,
) -> OptimizeResult:
    """Pass this as `method=`. The options are those of `minimize`, and `maxiter`."""
    if constraints:
        raise InputError("SPSA takes bounds but no constraints. For fixed totals, use allocate.")
    options = {name: value for name, value in options.items() if name not in UNUSED}
    if "maxiter" in options:
        options["iterations"] = options.pop("maxiter")
    known = [*list(inspect.signature(minimize).parameters)[2:], "maxiter"]
    for name in options:
        if name not in known:
            raise InputError(f"SPSA has no option {name!r}.{did_you_mean(name, known)}")
    if options.get("common_random_numbers"):
        raise InputError("scipy gives fun no generator, so there can be no common random numbers.")
    found = minimize(lambda x, _: fun(x, *args), x0, callback=_relay(callback), **options)
    status = STATUS[found.stopped] or IN_DOUBT * found._went_wrong
    return OptimizeResult(
        x=found.x,
        average=found.average,
        fun=np.asarray(fun(found.x.copy(), *args)).item() if found.stopped in MESSAGES else np.inf,
        nit=found.iterations,
        nfev=found.evaluations + (found.stopped in MESSAGES),
        success=not status,
        status=status,
        message=" ".join(found.warnings) or MESSAGES[found.stopped],
    )


def _relay(callback: Callable[..., object] | None) -> Callable[[Step], object] | None:
    """scipy tells its two kinds of callback apart by the name of their parameter."""
    if callback is None:
        return None
    try:
        wants_result = set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:  # a built-in with no signature
        wants_result = False
    if wants_result:
        return lambda step: callback(
            intermediate_result=OptimizeResult(x=step.x, fun=step.cost, nit=step.iteration)
        )
    return lambda step: callback(step.x)
