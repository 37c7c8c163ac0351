"""The search where the spend is to be least and no output matters: HiGHS alone, with no run."""

import numpy as np

from allocator.estimate import Estimate
from allocator.methods.interface import Answer, BatchSearch, Insight, Outcome, Request
from allocator.space import Array, Space


class LeastSpend(BatchSearch):
    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        super().__init__(space, rng)
        self._plans = [_cheapest(case) for case in space.every_case]
        self._answer = self._plans[space.every_case.index(space.own_case)]

    def propose(self, left: int) -> list[Request]:
        return []

    def learn(self, runs: list[tuple[Request, Outcome | None]]) -> None:
        """It asks for no run."""

    def insight(self) -> Insight:
        return Insight()

    def answers(self) -> list[Answer]:
        return [Answer(plan.copy()) for plan in self._plans]

    def saving_if(self, eased: Space) -> Estimate:
        spend = eased.goal.spend
        return Estimate._around(float(spend(self._answer) - spend(_cheapest(eased))))


def _cheapest(space: Space) -> Array:
    assert space.goal.prices is not None
    plan = space.region.cheapest(space.goal.prices)
    return space.start if plan is None else space.with_reserve(plan)
