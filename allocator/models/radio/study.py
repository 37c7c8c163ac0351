"""A radio network as a study: find a frame, or evaluate the user's own, beside the baselines."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from time import perf_counter
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from allocator import InputError, Interrupted, Result
from allocator.models.radio import queueing, wording
from allocator.models.radio.conflicts import find_conflicts
from allocator.models.radio.inputs import Settings
from allocator.models.radio.layout import Demand, Layout, Unreachable
from allocator.models.radio.planner import Frame, Planner, tries
from allocator.models.radio.presentation import findings
from allocator.models.radio.problems import REVISION_TRIES, CellSearch, MeshSearch
from allocator.models.radio.schedule import counts_of_plan, frame_of_schedule
from allocator.models.radio.simulation import Simulation
from allocator.report.findings import Findings
from allocator.running.calls import warned
from allocator.running.loop import carry_out
from allocator.running.options import Options, every_core
from allocator.running.tasks.comparison import Comparison, paired_result
from allocator.running.tasks.confirmation import rare_event_warnings
from allocator.running.tasks.planning import Planning
from allocator.space import Array

SEARCH_HOPS = 3_000_000  # what a default search simulates at the most
FINAL_SHARE = 10  # each of up to three finalists gets one run in so many of the budget
MOST_FINAL_RUNS = 1000
_FINAL_SEED = 2**40


class RadioStudy:
    """Share a frame's slots among the nodes of a network.

    Args:
        network: Nodes are named by text, and each link has `pdr`, its delivery ratio. A `Graph`'s
            links work both ways. A link with `heard=True` interferes however weak it is. Nodes
            may have `x` and `y`, for the picture.
        sink: Where packets go. Of several, each node uses the one nearest by ETX.
        traffic: Packets a second or a `Traffic`, for every node or as `{node: ...}`.
        unreachable: "stop" at nodes with no route to a sink, or "skip" them.
    """

    def __init__(
        self,
        network: nx.Graph,
        sink: str | Iterable[str],
        traffic: Demand,
        settings: Settings | None = None,
        *,
        unreachable: Unreachable = "stop",
    ) -> None:
        self.settings = settings = settings or Settings()
        self._layout = layout = Layout(network, sink, traffic, settings, unreachable)
        self._simulation = Simulation(layout.routes, settings)
        conflicts = find_conflicts(layout.graph, layout.routes, settings.interference_pdr)
        self._planner = planner = Planner(layout.routes, conflicts, settings)
        if planner.packer.pack(planner.least, settings.slots) is None:
            raise InputError(
                f"slots is {settings.slots:,}, too short a frame to serve every node. The least "
                f"length found to work is {planner.packer.least_slots(planner.least):,} slots."
            )

    @property
    def nodes(self) -> tuple[str, ...]:
        """The nodes that a plan gives slots to: all that have a route, but for the sinks."""
        return self._layout.routes.senders

    @property
    def default_budget(self) -> int:
        affordable = int(SEARCH_HOPS / self._simulation.hops_per_run)
        budget = min(affordable, 100)
        return budget if budget >= 3 * FINAL_SHARE else 0

    def describe(self) -> dict[str, str]:
        return wording.facts(self._layout, self._planner, self._simulation)

    def likely_seconds(self, budget: int, confirm: int, workers: int) -> float:
        self._options("likely_seconds", {"confirm": confirm})
        planner, began = self._planner, perf_counter()
        cells = planner.filled(np.ones(len(self.nodes)))
        filled = perf_counter()
        sample = min(tries(cells), 2000)
        missed = queueing.missed(planner.routes, self.settings, planner.counts(cells))
        frame = Frame(len(self.nodes), tuple(planner.placer.anneal(cells, missed, sample)))
        placed = perf_counter()
        self._simulation.frame_outputs(frame, 0)
        run, placing = perf_counter() - placed, (placed - filled) * tries(cells) / sample
        revising = 0 if planner.is_cell else 0.7 * budget * REVISION_TRIES * placing
        shared = (budget + 3 * confirm) * run + revising
        return 3 * (filled - began) + 5 * placing + shared / min(max(workers, 1), every_core())

    def solve(self, **options: Any) -> Findings:
        """Find a frame. `options` are those of `allocate`; Ctrl-C gives the best frame so far."""
        checked = self._options("solve", options)
        planner, runs = self._planner, min(checked.budget // FINAL_SHARE, MOST_FINAL_RUNS)
        search = (CellSearch if planner.is_cell else MeshSearch)(planner, self._simulation)
        searching = replace(checked, budget=checked.budget - 3 * runs, confirm=0)
        try:
            found = carry_out(Planning(search.problem, searching))
        except Interrupted as stop:
            found = stop.result
        plan = searched = planner.nearest_frame(search.counts(found.allocation))
        if found.stopped == "time limit":  # the final keeps in proportion to the search
            runs = min(runs, max(int(found.spent) // (FINAL_SHARE - 3), 3))
        if runs and found.stopped != "interrupted":
            plan, found = self._final(searched, found, replace(checked, confirm=runs))
        confirm = checked.confirm * (found.stopped != "interrupted")
        evaluated, outputs = self._compare(plan, self._baselines, replace(checked, confirm=confirm))
        if not (planner.is_cell and plan == searched):  # they would not be in slots of this frame
            found = replace(found, worth=evaluated.worth, ties=evaluated.ties)
        stopped = "interrupted" if evaluated.stopped == "interrupted" else found.stopped
        result = replace(found._confirmed_by(evaluated), budget=checked.budget, stopped=stopped)
        result = replace(result, _asked=result._asked._replace(shared=not planner.is_cell))
        return self._findings(plan, warned(result), outputs)

    def evaluate(self, plan: pd.DataFrame, **options: Any) -> Findings:
        """Evaluate a column "slots" with a row for each node, or a whole schedule as it stands."""
        checked = self._options("evaluate", options)
        if not isinstance(plan, pd.DataFrame):
            raise InputError(f"plan is a {type(plan).__name__}; it must be a DataFrame.")
        if "sender" in plan:
            frame = frame_of_schedule(plan, self._layout)
        else:
            frame = self._frame_of_counts(counts_of_plan(plan, self._layout))
        result, outputs = self._compare(frame, self._baselines, checked)
        return self._findings(frame, warned(result), outputs)

    def _options(self, call: str, options: Mapping[str, Any]) -> Options:
        checked = Options.of(call, options, budget=self.default_budget)
        if checked.baselines:
            raise InputError("A radio study has its own baselines. Give other plans to evaluate.")
        checked.check_confirmation(len(self.nodes), 3, "nodes")
        return checked

    @cached_property
    def _baselines(self) -> dict[str, Frame]:
        routes = self._layout.routes
        weights = {"proportional": routes.load / routes.pdr, "even": np.ones(len(routes))}
        return {name: self._planner.in_proportion(weight) for name, weight in weights.items()}

    def _frame_of_counts(self, counts: tuple[int, ...]) -> Frame:
        frame = self._planner.frame(counts)
        if frame is None:
            raise InputError(
                f"The plan does not fit in {self.settings.slots:,} slots without a conflict. The "
                f"least length found to work is {self._planner.packer.least_slots(counts):,} slots."
            )
        return frame

    def _final(self, searched: Frame, found: Result, options: Options) -> tuple[Frame, Result]:
        """The search ran stand-ins for frames. Its answer must beat the real ones to be chosen."""
        planner = self._planner
        rivals = {
            "draft": planner.nearest_frame(planner.counts(planner.draft)),
            "proportional": planner.nearest_frame(self._baselines["proportional"].counts),
        }
        options = replace(options, seed=options.seed + _FINAL_SEED)
        final, _ = self._compare(searched, rivals, options, cost_only=True)
        found = replace(found, failed=found.failed + final.failed)
        if final.stopped == "interrupted":
            return searched, replace(found, stopped="interrupted")
        best = min(rivals, key=lambda name: final.baselines[name].cost.mean)
        plan = rivals[best] if final.baselines[best].cost.mean < final.cost.mean else searched
        spent = found.spent + options.confirm * len({searched, *rivals.values()})
        return plan, replace(found, spent=spent)

    def _compare(
        self, plan: Frame, others: Mapping[str, Frame], options: Options, cost_only: bool = False
    ) -> tuple[Result, Mapping[Frame, Array]]:
        """The result, and each frame's outputs with a row for each run. The cost comes first."""
        frames, inputs = [plan, *others.values()], (self._layout.routes, self.settings)
        model = self._simulation
        simulate = model.frame_cost if cost_only else model.frame_outputs
        names = () if cost_only else model.output_names
        comparison = Comparison(simulate, frames, inputs, options, names=names)
        try:
            (outputs, failed, warnings), stopped = carry_out(comparison), "evaluated"
        except KeyboardInterrupt:
            (outputs, failed, warnings), stopped = comparison.no_runs(), "interrupted"
        costs = {frame: table[:, :1] for frame, table in outputs.items()}

        def with_costs(frame: Frame) -> tuple[pd.DataFrame, Array]:
            return pd.DataFrame({"slots": frame.counts}, index=list(self.nodes)), costs[frame]

        baselines = {name: with_costs(frame) for name, frame in others.items()}
        warnings += tuple(rare_event_warnings(costs[plan]))
        result = paired_result(with_costs(plan), baselines, seed=options.seed, stopped=stopped)
        return replace(result, failed=failed, warnings=warnings), outputs

    def _findings(self, plan: Frame, result: Result, outputs: Mapping[Frame, Array]) -> Findings:
        model = self._layout, self._planner, self._simulation
        return findings(*model, plan, self._baselines, result, outputs)
