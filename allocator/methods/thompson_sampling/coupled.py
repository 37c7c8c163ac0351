"""Run plausible best plans side by side, refit the model, and keep checking against the start."""

import math

import numpy as np

from allocator.methods.hazards.tally import key
from allocator.methods.interface import (
    BatchSearch,
    Insight,
    Outcome,
    Request,
    ample_budget,
    system_request,
)
from allocator.methods.thompson_sampling import ts_constants as c
from allocator.methods.thompson_sampling.acceptance import AcceptanceTest
from allocator.methods.thompson_sampling.candidates import Streams, ThompsonSampler
from allocator.methods.thompson_sampling.plan_lattice import PlanLattice, distinct
from allocator.methods.thompson_sampling.system_runs import SystemRuns
from allocator.methods.thompson_sampling.ties import find_ties
from allocator.space import Array, Space


class CoupledSearch(BatchSearch):
    """The search for a system that gives a total, or costs by class that may interact."""

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        super().__init__(space, rng)
        self._lattice, self._log = PlanLattice(space), SystemRuns(space)
        self._sampler = ThompsonSampler(self._lattice, self._log, rng)
        self._anchor = space.start  # the plan to beat: another, if the start does not work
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
        log, sampler = self._log, self._sampler
        for request, outcome in runs:
            log.add(self._asked[request], request.stream, outcome)
        before = sampler.incumbent
        if not self._closing:
            sampler.refit()
        else:
            log.review()
        worked = [(r, o) for r, o in runs if o and key(self._asked[r]) in log.first]
        self._note_pairs(before, {request: sum(outcome.costs) for request, outcome in worked})
        if log.plans and log.is_broken(self._anchor):
            self._anchor = self._best_that_worked()
            self._acceptance = AcceptanceTest(self._anchor, self._lattice.scale)
        model, incumbent, start = sampler.model, sampler.incumbent, self._anchor
        if model and not self._closing:
            (saving,), (error,) = model.savings(start, incumbent[None], c.SAVING_DRAWS, self.rng)
            self._acceptance.predict(incumbent, saving, error, model.paired_sd(incumbent, start))
        if log.seems_noiseless:
            plan, cost = log.plans[log.lowest], log.totals[log.lowest]
        else:
            plan = incumbent if self._acceptance.is_better else start
            if log.plans and log.tally.has_breakdowns and key(plan) not in log.first:
                plan = self._best_that_worked()
            cost = model.cost(plan) if model else math.nan
        self.answer(plan, cost)

    def insight(self) -> Insight:
        sampler, log = self._sampler, self._log
        model = sampler.model
        return Insight(
            moves=find_ties(model, log, self._answer, sampler.steps) if model else [],
            details={"plans tried": len(log.first)},
            noiseless=log.noiseless,
            ample_budget=ample_budget(self.space),
        )

    def _best_that_worked(self) -> Array:
        log, model = self._log, self._sampler.model
        if model is None:
            return log.plans[log.lowest]
        plans = np.array([log.plans[k] for k in log.first.values()][-c.MOST_RECALLED :])
        return plans[(model.features(plans) @ model.weights).argmin()]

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
        pair = distinct([sampler.incumbent, self._anchor])
        if spare <= 1 and len(pair) == 2:
            self._closing = True
            return [pair] * math.ceil(left / 2)
        streams = sampler.candidates(min(count, spare) if spare > 1 else count)
        if len(pair) == 2:
            streams = [self._with_check(plans, pair) for plans in streams]
        if len(suspects := log.tally.to_repeat()):
            shape = (-1, self.space.classes, self.space.types)
            again = map(self.space.with_reserve, suspects.reshape(shape))
            streams[0] = distinct([*streams[0][: -len(suspects)], *again])
        return streams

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

    def _note_pairs(self, incumbent: Array, totals: dict[Request, float]) -> None:
        start = self._anchor
        for request, total in totals.items():
            if key(self._asked[request]) == key(incumbent) != key(start):
                other = totals.get(system_request(self.space, start, request.stream))
                if other is not None:
                    self._acceptance.add(incumbent, other - total)
