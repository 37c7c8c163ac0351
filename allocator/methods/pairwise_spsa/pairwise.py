"""The pairwise method as the user configures it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from allocator.methods.interface import Search
from allocator.methods.pairwise_spsa.by_class import ClassSearch
from allocator.methods.pairwise_spsa.by_system import SystemSearch
from allocator.methods.pairwise_spsa.pairwise_settings import Settings
from allocator.space import Space


@dataclass(frozen=True, kw_only=True)
class PairwiseSPSA(Settings):
    """Rebalance two classes at a time along their estimated gradients, so that totals always hold.

    Args:
        schedule: Who meets whom: "cyclic", "random", or a networkx graph over the class names.
        gain: The paper's a, in units of resource per unit of gradient. By default it is chosen
            from the gradients seen, whatever the cost's unit.
        width: The paper's c: half the distance between a class's two runs. By default the runs
            are one unit apart, or further where counts are large or the noise calls for it.
        perturbation: For divisible types: "bernoulli" or a distribution from `allocator.spsa`
            for the two-sided estimator, "gaussian" for the one-sided one.
        grid: Round every step to whole units and undo a step that breaks a bound. Otherwise only
            the runs and the answer are whole, and a step stops at the bound.
        average: Answer with an average of the iterates, mostly the later half, not the last one.
        common_random_numbers: Give the two runs of a difference the same random numbers.
    """

    @classmethod
    def as_printed(cls) -> Self:
        """The recursion exactly as in the paper. It works only where the cost's unit suits it."""
        return cls(gain=1, width=1, grid=True, average=False, common_random_numbers=False)

    @property
    def name(self) -> str:
        return "spsa"

    def begin(self, space: Space, names: tuple[str, ...], rng: np.random.Generator) -> Search:
        search = ClassSearch if space.kind == "classes" else SystemSearch
        return search(self, space, names, rng)
