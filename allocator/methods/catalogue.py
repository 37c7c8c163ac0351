"""The methods that can be chosen by name."""

from collections.abc import Callable

from allocator.errors import InputError, did_you_mean
from allocator.methods.auto import Auto
from allocator.methods.interface import Method
from allocator.methods.pairwise_spsa import PairwiseSPSA

METHODS: dict[str, Callable[[], Method]] = {"auto": Auto, "spsa": PairwiseSPSA}


def choose_method(method: str | Method) -> Method:
    if isinstance(method, str) and method in METHODS:
        return METHODS[method]()
    if isinstance(method, Method) and not isinstance(method, type):
        return method
    hint = did_you_mean(method, METHODS) if isinstance(method, str) else ""
    raise InputError(
        f"method is {method!r}; it must be 'auto', 'spsa' or a configured method, such as "
        f"PairwiseSPSA().{hint}"
    )
