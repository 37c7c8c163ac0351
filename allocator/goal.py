"""What a search is to achieve, in terms of signals: the outputs that matter, lower being better.

With f_sj the expected value of signal s in class j, a search minimises

    sum_j f_sj,   or max_j f_sj if `worst`,   or sum_ji prices[j, i] x[j, i] if there is no s

so that, with a chance of CONFIDENCE, every ceiling holds: sum_j f_sj <= level or, if it is for
`each` class, max_j f_sj <= level. A system that gives one number for a signal has one j.
"""

from dataclasses import dataclass
from typing import NamedTuple

from allocator.rules import Array

CONFIDENCE = 0.95


class Ceiling(NamedTuple):
    signal: int
    level: float
    each: bool


@dataclass(frozen=True, eq=False)
class Goal:
    """The `objective` is signal 0, or None for the spend. `prices` are of a lot."""

    objective: int | None = 0
    worst: bool = False
    ceilings: tuple[Ceiling, ...] = ()
    prices: Array | None = None

    @property
    def signals(self) -> int:
        return max([int(self.objective is not None), *(c.signal + 1 for c in self.ceilings)])

    @property
    def is_plain(self) -> bool:
        """Whether it is just the least sum of one signal."""
        return self.objective is not None and not self.worst and not self.ceilings

    def spend(self, plans: Array) -> Array:
        """From (..., row, type) to (...). The reserve costs nothing."""
        assert self.prices is not None
        return (plans[..., : len(self.prices), :] * self.prices).sum((-2, -1))
