"""Stand between any method and its runs, for when it sees nothing or its answer may not work.

While runs work and differ, it only keeps a tally. Where a system's first runs all fail or all cost
the same, it stops the search, prospects, and begins the method again from what it finds. A
search that `needs_limits` to follow an edge is begun again within those that are learned. It judges
only when no run is out, so the order of arrival changes nothing.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from allocator.errors import InputError
from allocator.estimate import Estimate
from allocator.methods.hazards import hazard_constants as c
from allocator.methods.hazards.cliffs import find_edges
from allocator.methods.hazards.fallback import nearest_that_worked, working_plan
from allocator.methods.hazards.narrowing import agreed_groups, narrowed
from allocator.methods.hazards.prospecting import Prospecting
from allocator.methods.hazards.tally import Tally, key
from allocator.methods.hazards.working_region import WorkingRegion, mean_shares
from allocator.methods.interface import (
    Answer,
    Checkpoint,
    Insight,
    ModelSearch,
    Outcome,
    Request,
    Search,
)
from allocator.space import Array, Space


class Supervisor:
    """A `Search` and a `ModelSearch`. `begin` starts the method in a space."""

    def __init__(
        self, space: Space, begin: Callable[[Space], Search], rng: np.random.Generator
    ) -> None:
        self._space, self._begin, self._rng = space, begin, rng
        self._search = begin(space)
        self._independent = space.kind != "coupled"
        self._tallies = [Tally() for _ in range(space.classes if self._independent else 1)]
        self._plans = Tally() if space.kind == "separable" else self._tallies[0]
        self._class_ends = np.full((2, space.classes), math.nan)  # of a system's costs by class
        self._by_stream: dict[tuple[int | None, int], tuple[float, ...]] = {}
        self._responds = self._compared = False  # whether two plans on one stream ever differed
        self._confirmed: list[Answer] = []
        self._next_look = self._broken_before = 0
        self._limits_before = b""
        self._earlier: list[Checkpoint] = []
        self._granted = self._asked = self._out = self._restarts = self._runs_before = 0

    @property
    def history(self) -> list[Checkpoint]:
        now = self._search.history
        return [*self._earlier, *(p._replace(runs=p.runs + self._runs_before) for p in now)]

    def grant(self, runs: int) -> None:
        self._granted += runs
        self._search.grant(runs)

    def ask(self) -> list[Request]:
        if not self._out and self._has_seen_nothing():
            runs, high = self._left, self._stuck_at()
            if self._plans.all.finished:  # the cost may be all that it seems
                runs = min(int(c.FLAT_PART * runs), c.MOST_FLAT_RUNS)
            self._go_on_with(Prospecting(self._space, self._plans, high, self._rng), runs)
        elif not self._out and getattr(self._search, "needs_limits", False):
            self._narrow()
        requests = self._search.ask()
        if isinstance(self._search, Prospecting) and self._left and not (requests or self._out):
            space = replace(self._space, start=self._search.best(), origin=self._space.start)
            self._go_on_with(self._begin(space), self._left)
            requests = self._search.ask()
        self._asked += len(requests)
        self._out += len(requests)
        return [self._shifted(request, 1) for request in requests] if self._restarts else requests

    def tell(self, request: Request, outcome: Outcome | None) -> None:
        self._out -= 1
        self._note(request, outcome)
        if outcome is not None and not self._responds:
            place, compared = (request.row, request.stream), self._compared
            self._compared = compared or place in self._by_stream
            self._responds = self._by_stream.setdefault(place, outcome.costs) != outcome.costs
        self._search.tell(self._shifted(request, -1) if self._restarts else request, outcome)

    def witness(self, request: Request, outcome: Outcome | None) -> None:
        """Count a run that confirms the answers. From now on, only a broken one is replaced."""
        self._confirmed = self._confirmed or self.answers()
        self._note(request, outcome)

    def _note(self, request: Request, outcome: Outcome | None) -> None:
        space = self._space
        scored = outcome is not None and space.goal.objective is not None
        costs = outcome.costs if outcome and scored else (0.0 if outcome else math.nan,)
        if request.row is not None:
            self._tallies[request.row].add(request.amounts, costs[0])
            return
        self._plans.add(request.amounts, math.fsum(costs))
        if len(costs) == space.classes:
            np.fmin(self._class_ends[0], costs, out=self._class_ends[0])
            np.fmax(self._class_ends[1], costs, out=self._class_ends[1])
        if self._independent:
            shares = np.reshape(request.amounts, (space.classes, -1))
            for j, tally in enumerate(self._tallies):
                tally.add(shares[j], costs[j % len(costs)])

    def best(self) -> Array:
        return self.answers()[self._space.every_case.index(self._space.own_case)].plan

    def answers(self) -> list[Answer]:
        """With a plan that worked in place of each that did not, or may well not."""
        found, cases = self._confirmed or self._own_answers(), self._space.every_case
        if len(found) != len(cases):
            return found
        find_edges(self._tallies)
        return list(map(self._vouched_for, cases, found))

    def saving_if(self, eased: Space) -> Estimate | None:
        return self._search.saving_if(eased) if isinstance(self._search, ModelSearch) else None

    def insight(
        self,
    ) -> Insight:
        """What the method learned of nearby plans holds only beside its own."""
        insight, plan = self._search.insight(), self.best()
        if not np.array_equal(plan, self._search.best()):
            insight = replace(insight, margins=[], moves=[])
        return replace(insight, warnings=[*insight.warnings, *self._warnings(plan, insight)])

    @property
    def _left(self) -> int:
        return self._granted - self._asked

    def _own_answers(self) -> list[Answer]:
        if isinstance(self._search, ModelSearch):
            return self._search.answers()
        return [Answer(self._search.best(), c.UNKNOWN_CHANCE if self._space.goal.ceilings else 1.0)]

    def _has_seen_nothing(self) -> bool:
        space, seen = self._space, self._plans.all
        if self._restarts or not self._left or space.kind == "classes" or space.cases:
            return False
        if not seen.finished:
            return seen.failed >= c.FAILED_RUNS
        enough = seen.finished >= c.FLAT_RUNS and len(self._plans.runs) > 1
        flat = self._plans.is_flat or math.isfinite(self._stuck_at())
        return enough and flat and not seen.failed and space.goal.is_plain

    def _stuck_at(self) -> float:
        """The least cost of a class that has never varied, and dwarfs every class that has."""
        least, most = self._class_ends
        varying = np.abs(least[least < most])
        stuck = least[(least == most) & (least > c.CLIFF_RATIO * varying.max(initial=0))]
        return float(stuck.min(initial=math.inf)) if varying.any() else math.inf

    def _narrow(self) -> None:
        """Begin again within the cuts that have become clear, if they are new."""
        plans, space = self._plans, self._space
        if self._left < c.RUNS_TO_NARROW or self._restarts >= c.MOST_RESTARTS:
            return
        if (runs := self._asked) < self._next_look:
            return
        self._next_look = runs + max(c.RUNS_BETWEEN_LOOKS, runs // c.LOOKS_DIVISOR)
        find_edges([plans])
        broken = len(plans.broken()) if plans.has_breakdowns and plans.all.finished else 0
        if broken < self._broken_before + c.BROKEN_TO_NARROW:
            return
        region = WorkingRegion(plans, mean_shares(space))
        cuts = agreed_groups(region.explanations(self._rng), space)
        start = nearest_that_worked(space, [plans], self._search.best())
        if start is None or not len(cuts.limits) or key(cuts.limits) == self._limits_before:
            return
        self._broken_before, self._limits_before = broken, key(cuts.limits)
        with suppress(InputError):  # a method may be unable to keep them beside the user's own
            self._go_on_with(self._begin(narrowed(space, cuts, start)), self._left)

    def _go_on_with(self, search: Search, runs: int) -> None:
        self._earlier, self._runs_before, self._search = self.history, self._asked, search
        self._restarts += 1
        search.grant(runs)

    def _shifted(self, request: Request, way: int) -> Request:
        return request._replace(stream=request.stream + way * self._restarts * c.STREAMS_APART)

    def _vouched_for(self, case: Space, answer: Answer) -> Answer:
        if answer.plan.shape != case.start.shape or not case.holds(answer.plan):
            return answer  # a faulty method is not covered up
        plan = working_plan(case, self._tallies, answer.plan, proven=bool(self._confirmed))
        if plan is answer.plan:
            return answer
        return Answer(plan, min(answer.chance, c.UNKNOWN_CHANCE) if case.goal.ceilings else 1.0)

    def _warnings(self, plan: Array, insight: Insight) -> Iterator[str]:
        space, unit = self._space, self._space.runs_per_unit
        if space.goal.objective is None or insight.warnings:
            return
        ended_early = insight.noiseless and self._left >= 2 * unit
        too_small = self._granted < (insight.ample_budget - 1) * unit and not ended_early
        if self._compared and not self._responds and not too_small:
            yield (
                "Every plan that was tried cost the same, so the search had nothing to choose by. "
                "See that the model uses the amounts it is given. If that cost stands for a plan "
                "that does not work, give a start that does. If it comes from rare events, make "
                "each run longer."
            )
        elif too_small and np.array_equal(plan, space.start):
            flat = " Every plan that was tried cost the same." * (self._compared > self._responds)
            yield (
                "The budget was too small to choose another plan, so this one is still the start, "
                f"and may be far from the best.{flat} Try a budget of "
                f"{c.ADVISED_BUDGETS * insight.ample_budget:,} or more."
            )
