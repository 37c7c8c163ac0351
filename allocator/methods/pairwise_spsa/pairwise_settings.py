"""The settings of the pairwise method."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from allocator.checks import positive, refuse
from allocator.errors import InputError
from allocator.methods.pairwise_spsa.schedules import Links, as_schedule
from allocator.spsa.estimators import choose_estimator
from allocator.spsa.gains import PowerLaw
from allocator.spsa.perturbations import Perturbation, as_perturbation

if TYPE_CHECKING:
    import networkx


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The fields of `PairwiseSPSA`, which describes them."""

    schedule: "str | networkx.Graph | Links" = "cyclic"
    gain: float | PowerLaw | None = None
    width: float | PowerLaw | None = None
    perturbation: str | Perturbation = "bernoulli"
    grid: bool = False
    average: bool = True
    common_random_numbers: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "schedule", as_schedule(self.schedule))
        choose_estimator(as_perturbation(self.perturbation))
        if not isinstance(self.perturbation, str | Perturbation):
            raise InputError("perturbation must be a name or a distribution from allocator.spsa.")
        for name in ("gain", "width"):
            value = getattr(self, name)
            if value is None or isinstance(value, PowerLaw):
                continue
            if callable(value):
                # A journal knows a method by its repr, and a function has no stable one.
                raise InputError(
                    f"{name} is a function; give a number, or a decreasing sequence as "
                    "allocator.spsa.PowerLaw(scale, exponent)."
                )
            object.__setattr__(self, name, positive(value, name))
        for name in ("grid", "average", "common_random_numbers"):
            if not isinstance(getattr(self, name), bool | np.bool_):
                refuse(getattr(self, name), name, "True or False")
