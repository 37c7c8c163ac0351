"""All that a search's runs showed, whatever the method: what worked, and if anything differed."""

import math

import numpy as np

from allocator.methods.hazards import hazard_constants as c
from allocator.methods.hazards.cliffs import severity
from allocator.methods.hazards.tally import Tally
from allocator.methods.interface import Outcome, Request
from allocator.space import Space


class TrackRecord:
    """`plans` is a system's tally. `parts` has one for each independent class, or else that."""

    def __init__(self, space: Space) -> None:
        self._space, self.plans = space, Tally()
        independent = space.kind != "coupled"
        self.parts = [Tally() for _ in range(space.classes)] if independent else [self.plans]
        self._class_ends = np.full((2, space.classes), math.nan)  # of a system's costs by class
        self._first_on: dict[tuple[int | None, int], tuple[float, ...]] = {}
        self._compared = self._differed = False

    def add(self, request: Request, outcome: Outcome | None) -> None:
        space = self._space
        scored = space.goal.objective is not None
        costs = (math.nan,) if outcome is None else outcome.costs if scored else (0.0,)
        if request.row is not None:
            self.parts[request.row].add(request.amounts, costs[0])
            return
        self.plans.add(request.amounts, severity(space, outcome))
        if len(costs) == space.classes:
            np.fmin(self._class_ends[0], costs, out=self._class_ends[0])
            np.fmax(self._class_ends[1], costs, out=self._class_ends[1])
        if space.kind == "separable":
            for j, share in enumerate(np.reshape(request.amounts, (space.classes, -1))):
                self.parts[j].add(share, costs[j % len(costs)])

    def compare(self, request: Request, outcome: Outcome | None) -> None:
        """With the first run on its stream, which was of another plan."""
        if outcome is not None and not self._differed:
            place = request.row, request.stream
            self._compared |= place in self._first_on
            self._differed = self._first_on.setdefault(place, outcome.costs) != outcome.costs

    @property
    def is_flat(self) -> bool:
        """Whether plans were compared on the same random numbers, and never differed."""
        return self._compared and not self._differed

    def stuck_at(self) -> float:
        """The least cost of a class that has never varied, and dwarfs every class that has."""
        least, most = self._class_ends
        varying = np.abs(least[least < most])
        stuck = least[(least == most) & (least > c.CLIFF_RATIO * varying.max(initial=0))]
        return float(stuck.min(initial=math.inf)) if varying.any() else math.inf
