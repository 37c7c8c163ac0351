"""The default method, and the methods that can be chosen by name."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from allocator.checks import one_of
from allocator.methods.gaussian_process.classwise import ClasswiseSearch
from allocator.methods.gaussian_process.separable import SeparableSearch
from allocator.methods.interface import Method, Search
from allocator.methods.least_spend import LeastSpend
from allocator.methods.pairwise_spsa.pairwise import PairwiseSPSA
from allocator.methods.response_surface.constrained import ConstrainedSearch
from allocator.methods.thompson_sampling.coupled import CoupledSearch
from allocator.space import Space


@dataclass(frozen=True)
class Auto:
    """Has no settings: the kind of problem decides how it is searched."""

    @property
    def name(self) -> str:
        return "auto"

    def begin(self, space: Space, names: tuple[str, ...], rng: np.random.Generator) -> Search:
        if not space.goal.signals:
            return LeastSpend(space, rng)
        if space.kind == "classes":
            return ClasswiseSearch(space, rng)
        if space.kind == "separable":
            return SeparableSearch(space, rng)
        return CoupledSearch(space, rng) if space.is_plain else ConstrainedSearch(space, rng)


METHODS: dict[str, Callable[[], Method]] = {"auto": Auto, "spsa": PairwiseSPSA}


def choose_method(method: str | Method) -> Method:
    if isinstance(method, Method) and not isinstance(method, type):
        return method
    return METHODS[one_of(method, "method", METHODS, "a configured one, such as PairwiseSPSA()")]()
