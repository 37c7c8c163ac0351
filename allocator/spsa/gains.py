"""Sequences of gains and widths."""

from collections.abc import Callable
from dataclasses import dataclass

from allocator.checks import number, positive

Steps = Callable[[int], float]


@dataclass(frozen=True)
class PowerLaw:
    """The sequence `scale / (k + offset) ** exponent`, for k = 1, 2, ..."""

    scale: float
    exponent: float = 0.0
    offset: float = 0.0

    def __post_init__(self) -> None:
        for name in ("scale", "exponent", "offset"):
            value = number(getattr(self, name), f"PowerLaw's {name}", above_zero=name == "scale")
            object.__setattr__(self, name, value)

    def __call__(self, k: int) -> float:
        return self.scale * (k + self.offset) ** -self.exponent

    @classmethod
    def starting_at(cls, first: float, exponent: float, offset: float = 0.0) -> "PowerLaw":
        """The sequence whose first term is `first`."""
        return cls(first * (1 + offset) ** exponent, exponent, offset)


@dataclass(frozen=True)
class Recorded:
    """The terms that a run chose as it went. The last goes on for ever."""

    terms: tuple[float, ...]

    def __call__(self, k: int) -> float:
        return self.terms[min(k, len(self.terms)) - 1]

    def __repr__(self) -> str:
        return f"<{len(self.terms):,} adapted gains, ending at {self.terms[-1]:.3g}>"


def as_steps(value: float | Steps, name: str) -> Steps:
    """A function of k from a constant or a function; its terms are checked as they are used."""
    if isinstance(value, PowerLaw):
        return value
    if callable(value):
        return lambda k: number(value(k), f"{name}({k})", above_zero=name != "gain")
    return PowerLaw(positive(value, name))
