"""Run plausible best plans side by side, refit the model, and keep checking against the start."""

import math

import numpy as np

from allocator.methods.interface import BatchSearch, Insight, Outcome, Request, system_request
from allocator.methods.thompson_sampling import ts_constants as c
from allocator.methods.thompson_sampling.acceptance import AcceptanceTest
from allocator.methods.thompson_sampling.candidates import Streams, ThompsonSampler
from allocator.methods.thompson_sampling.plan_lattice import PlanLattice, distinct, key
from allocator.methods.thompson_sampling.system_runs import SystemRuns
from allocator.methods.thompson_sampling.ties import find_ties
from allocator.space import Array, Space


class CoupledSearch(BatchSearch):
    """The search for a system that gives a total, or costs by class that may interact."""

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        super().__init__(space, rng)
        self._lattice, self._log = PlanLattice(space), SystemRuns()
        self._sampler = ThompsonSampler(self._lattice, self._log, rng)
        self._acceptance = AcceptanceTest(space.start, self._lattice.scale)
        self._asked: dict[Request, Array] = {}
        self._streams = 0
        self._unchecked = 0  # runs since the incumbent was last run beside the start
        self._closing = False

    def propose(self, left: int) -> list[Request]:
        self._asked = {}
        for plans in self._next(left) if self._lattice.dimensions else []:
            for plan in plans:
                self._asked[system_request(self.space, plan, self._streams)] = plan
            self._streams += 1
        return list(self._asked)

    def learn(self, runs: list[tuple[Request, Outcome | None]]) -> None:
        log, sampler, start = self._log, self._sampler, self.space.start
        for request, outcome in runs:
            log.add(self._asked[request], request.stream, outcome)
        self._note_pairs({request: sum(outcome.costs) for request, outcome in runs if outcome})
        if not self._closing:
            sampler.refit()
        model, incumbent = sampler.model, sampler.incumbent
        if model and not self._closing:
            (saving,), (error,) = model.savings(start, incumbent[None], c.SAVING_DRAWS, self.rng)
            self._acceptance.predict(incumbent, saving, error, model.paired_sd(incumbent, start))
        if log.seems_noiseless:
            plan, cost = log.plans[log.lowest], log.totals[log.lowest]
        else:
            ranked = [incumbent, start] if self._acceptance.is_better else [start, incumbent]
            usable = (plan for plan in [*ranked, *log.plans] if not log.always_fails(plan))
            plan = next(usable, start)
            cost = model.cost(plan) if model else math.nan
        self.answer(plan, cost)

    def insight(self) -> Insight:
        sampler, log = self._sampler, self._log
        model = sampler.model
        return Insight(
            moves=find_ties(model, log, self._answer, sampler.steps) if model else [],
            details={"plans tried": len(log.first)},
            noiseless=log.noiseless,
        )

    def _next(self, left: int) -> Streams:
        log, sampler = self._log, self._sampler
        self._closing = False
        largest = min(c.LARGEST_BATCH, c.MOST_BATCH_ROWS / self.space.rows)
        batch = max(min(c.BATCH_GROWTH * self.spent, largest), c.SMALLEST_BATCH)
        count = min(sampler.width * max(round(batch / sampler.width), 1), left)
        if log.noiseless:
            return sampler.untried(count, left)
        if log.seems_noiseless:
            return [[plan] for plan in log.to_repeat()]
        spare = left - 2 * self._acceptance.pairs_wanted(self.granted)
        pair = distinct([sampler.incumbent, self.space.start])
        if spare <= 1 and len(pair) == 2:
            self._closing = True
            return [pair] * math.ceil(left / 2)
        streams = sampler.candidates(min(count, spare) if spare > 1 else count)
        return [self._with_check(plans, pair) for plans in streams] if len(pair) == 2 else streams

    def _with_check(self, plans: list[Array], pair: list[Array]) -> list[Array]:
        """Now and then put the incumbent and the start into a stream.

        More often where noise outweighs the saving: a rare loss that strikes all the plans of a
        stream alike shows only beside a plan that is far from them.
        """
        recent = min(len(self._log.totals) // 2, c.NOISE_LOOKBACK)
        noisy = np.std(self._log.totals[-recent:]) > self._acceptance.saving
        self._unchecked += len(plans)
        if self._unchecked < (c.CHECK_EVERY_IF_NOISY if noisy else c.CHECK_EVERY):
            return plans
        self._unchecked = 0
        return distinct([*pair, *plans])[: len(plans)]

    def _note_pairs(self, totals: dict[Request, float]) -> None:
        incumbent, start = self._sampler.incumbent, self.space.start
        for request, total in totals.items():
            if key(self._asked[request]) == key(incumbent) != key(start):
                other = totals.get(system_request(self.space, start, request.stream))
                if other is not None:
                    self._acceptance.add(incumbent, other - total)
