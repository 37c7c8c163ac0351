"""Run plausible best plans side by side, refit the model, and keep checking against the start."""

import math

import numpy as np

from allocator.methods.batches import BatchSearch
from allocator.methods.interface import (
    Checkpoint,
    Insight,
    Outcome,
    Request,
    system_request,
    units_moved,
)
from allocator.methods.thompson_sampling.explorer import Explorer, Streams
from allocator.methods.thompson_sampling.grid import Grid, distinct, key
from allocator.methods.thompson_sampling.record import Record
from allocator.methods.thompson_sampling.ties import find_ties
from allocator.methods.thompson_sampling.verdict import Verdict
from allocator.space import Array, Space

GROWTH = 0.15  # a batch, as a part of the runs so far
SMALLEST_BATCH, LARGEST_BATCH = 8, 300
MOST_ROWS = 20_000  # in all the plans of a batch, which bounds the memory it takes to choose them
CHECK_EVERY = 30  # runs
CHECK_EVERY_IF_WARY = 8


class CoupledSearch(BatchSearch):
    """The search for a system that gives a total, or costs by class that may interact."""

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        super().__init__()
        self._space, self._rng, self._grid = space, rng, Grid(space)
        self._record = Record()
        self._explorer = Explorer(self._grid, self._record, rng)
        self._verdict = Verdict(space.start, self._grid.size)
        self._plan = space.start
        self._asked: dict[Request, Array] = {}
        self._streams = 0
        self._unchecked = 0  # runs since the centre was last run beside the start
        self._closing = False

    def propose(self, left: int) -> list[Request]:
        self._asked = {}
        for plans in self._next(left) if self._grid.dimensions else []:
            for plan in plans:
                self._asked[system_request(self._space, plan, self._streams)] = plan
            self._streams += 1
        return list(self._asked)

    def learn(self, runs: list[tuple[Request, Outcome | None]]) -> None:
        record, explorer, start = self._record, self._explorer, self._space.start
        for request, outcome in runs:
            record.add(self._asked[request], request.stream, outcome)
        self._note_pairs({request: sum(outcome.costs) for request, outcome in runs if outcome})
        if not self._closing:
            explorer.refit()
        model, centre = explorer.model, explorer.centre
        if model and not self._closing:
            (saving,), (error,) = model.savings(start, centre[None], 24, self._rng)
            self._verdict.claim(centre, saving, error, model.paired_noise(centre, start))
        if record.seems_noiseless:
            self._plan, cost = record.plans[record.lowest], record.totals[record.lowest]
        else:
            ranked = [centre, start] if self._verdict.is_better else [start, centre]
            usable = (plan for plan in [*ranked, *record.plans] if not record.hopeless(plan))
            self._plan = next(usable, start)
            cost = model.cost(self._plan) if model else math.nan
        self.history.append(Checkpoint(self.spent, cost, units_moved(self._space, self._plan)))

    def best(self) -> Array:
        return self._plan.copy()

    def insight(self) -> Insight:
        explorer, record = self._explorer, self._record
        model = explorer.model
        return Insight(
            moves=find_ties(model, record, self._plan, explorer.steps) if model else [],
            details={"plans tried": len(record.first)},
            noiseless=record.noiseless,
        )

    def _next(self, left: int) -> Streams:
        record, explorer = self._record, self._explorer
        self._closing = False
        largest = min(LARGEST_BATCH, MOST_ROWS / self._space.rows)
        batch = max(min(GROWTH * self.spent, largest), SMALLEST_BATCH)
        count = min(explorer.width * max(round(batch / explorer.width), 1), left)
        if record.noiseless:
            return explorer.untried(count, left)
        if record.seems_noiseless:
            return [[plan] for plan in record.to_repeat()]
        spare = left - 2 * self._verdict.pairs_wanted(self.granted)
        pair = distinct([explorer.centre, self._space.start])
        if spare <= 1 and len(pair) == 2:
            self._closing = True
            return [pair] * math.ceil(left / 2)
        streams = explorer.candidates(min(count, spare) if spare > 1 else count)
        return [self._with_check(plans, pair) for plans in streams] if len(pair) == 2 else streams

    def _with_check(self, plans: list[Array], pair: list[Array]) -> list[Array]:
        """Now and then put the centre and the start into a stream.

        More often where luck outweighs the saving: a rare loss that strikes all the plans of a
        stream alike shows only beside a plan that is far from them.
        """
        totals = self._record.totals
        wary = np.std(totals[-min(len(totals) // 2, 500) :]) > self._verdict.saving
        self._unchecked += len(plans)
        if self._unchecked < (CHECK_EVERY_IF_WARY if wary else CHECK_EVERY):
            return plans
        self._unchecked = 0
        return distinct([*pair, *plans])[: len(plans)]

    def _note_pairs(self, totals: dict[Request, float]) -> None:
        centre, start = self._explorer.centre, self._space.start
        for request, total in totals.items():
            if key(self._asked[request]) == key(centre) != key(start):
                other = totals.get(system_request(self._space, start, request.stream))
                if other is not None:
                    self._verdict.add(centre, other - total)
