"""A moving subject as a cloud of particles, each one way in which it may have gone."""

from dataclasses import dataclass
from datetime import datetime

from allocator.models.search.formula import Floats


@dataclass(frozen=True, eq=False)
class Trajectories:
    """Particles that a drift model has carried.

    Attributes:
        weights: The probability of each. What they lack of 1 is the rest of the world.
        hours: The times of the positions, rising, from the start of the first period.
        positions_km: By time, particle and axis. NaN where a particle is not in the water yet, or
            has left the model's domain. One that has stranded stays where it is.
        start: The time at hour 0, with its zone, where the file has dates.
    """

    weights: Floats
    hours: Floats
    positions_km: Floats
    start: datetime | None = None
