"""The search of whole plans for independent classes: a plan's run is assembled from class runs."""

import numpy as np

from allocator.methods.interface import Outcome, Request
from allocator.methods.response_surface.constrained import ConstrainedSearch
from allocator.space import Space


class AssembledSearch(ConstrainedSearch):
    """Its own count is of whole plans. Plans of one stream that agree in a class share that run."""

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        super().__init__(space, rng)
        self._plans: dict[Request, list[Request]] = {}
        self._parts: dict[Request, Outcome | None] = {}
        self._waiting = self._spare = self._made = 0

    def grant(self, runs: int) -> None:
        plans, self._spare = divmod(self._spare + runs, self.space.classes)
        super().grant(plans)

    def ask(self) -> list[Request]:
        if self._waiting:
            return []
        self._plans = {plan: self._split(plan) for plan in super().ask()}
        self._parts = dict.fromkeys(part for parts in self._plans.values() for part in parts)
        self._waiting = len(self._parts)
        return list(self._parts)

    def tell(self, request: Request, outcome: Outcome | None) -> None:
        self._parts[request] = outcome
        self._waiting -= 1
        if self._waiting:
            return
        self._made += len(self._parts)
        self.grant(len(self._plans) * self.space.classes - len(self._parts))  # what sharing saved
        for plan, parts in self._plans.items():
            super().tell(plan, self._joined(parts))
        self.history[-1] = self.history[-1]._replace(runs=self._made)

    def _split(self, plan: Request) -> list[Request]:
        shares = np.reshape(plan.amounts, (self.space.classes, -1)).tolist()
        return [Request(j, tuple(share), plan.stream) for j, share in enumerate(shares)]

    def _joined(self, parts: list[Request]) -> Outcome | None:
        outcomes = [outcome for part in parts if (outcome := self._parts[part])]
        if len(outcomes) < len(parts):
            return None
        first, *others = (sum(own, ()) for own in zip(*(o.signals for o in outcomes), strict=True))
        return Outcome(first, any(outcome.drew for outcome in outcomes), tuple(others))
