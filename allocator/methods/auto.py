"""The default method: remember every run, learn the costs, and run what could change the plan."""

from dataclasses import dataclass

import numpy as np

from allocator.methods.gaussian_process.classwise import ClasswiseSearch
from allocator.methods.gaussian_process.separable import SeparableSearch
from allocator.methods.interface import Search
from allocator.methods.thompson_sampling import CoupledSearch
from allocator.space import Space


@dataclass(frozen=True)
class Auto:
    """Has no settings: the kind of problem decides how it is searched."""

    @property
    def name(self) -> str:
        return "auto"

    def begin(self, space: Space, names: tuple[str, ...], rng: np.random.Generator) -> Search:
        if space.kind == "classes":
            return ClasswiseSearch(space, rng)
        if space.kind == "separable":
            return SeparableSearch(space, rng)
        return CoupledSearch(space, rng)
