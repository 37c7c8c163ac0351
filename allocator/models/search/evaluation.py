"""Evaluate plans: exactly where nothing is random, else on paired fresh runs."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from allocator import Estimate, Result
from allocator.models.search.assignment import one_segment_each
from allocator.models.search.briefing import Briefing, briefed
from allocator.models.search.formula import Floats, Ints
from allocator.models.search.operation import Operation
from allocator.models.search.simulation import Tasks, simulate_tasks, tasks_of
from allocator.models.search.sweeps import Sweeps, depth_of
from allocator.result import WORTH_COLUMNS
from allocator.running.journal.identity import fingerprint
from allocator.running.loop import carry_out
from allocator.running.options import Options
from allocator.running.tasks.comparison import Compared, Comparison, paired_result
from allocator.running.tasks.confirmation import estimate_sum

# The streams of random numbers, by what their runs are for.
WEIGHTS, CONFIRMATION, SEARCHED, TRIALS, CHECK = 1, 2, 3, 4, 5

WithPos = tuple[Ints | Floats, Floats]  # teams by period, segment and type; each run's POS


class _Change(NamedTuple):
    """One team more or fewer, of type `k` in segment `j` and period `t`; and the `teams` then."""

    t: int
    j: int
    k: int
    step: int
    teams: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A result, and its plan's `teams` by period, segment and type.

    The means by period and segment are POA (there, and not yet found), coverage, POD and POS.
    `unfound` is the chance of being in each segment, unfound, one period after the last.
    """

    result: Result
    teams: Ints | Floats
    poa: Floats
    coverage: Floats
    pod: Floats
    pos: Floats
    unfound: Floats
    briefings: tuple[Briefing, ...]


def evaluate_plan(
    operation: Operation, plan: Ints, baselines: Mapping[str, Ints], options: Options
) -> Evaluation:
    """The first baseline is the one that `result.improvement` refers to."""
    formula, changes = operation.formula, list(_best_changes(operation, plan))
    changed = tuple((t, j, teams) for t, j, _, _, teams in changes)
    ours, theirs = tasks_of(plan), {name: tasks_of(teams) for name, teams in baselines.items()}
    compared = _compare(operation, [ours, *theirs.values(), changed], (CONFIRMATION,), options)
    runs = compared.figures

    def with_pos(teams: Ints, tasks: Tasks) -> WithPos:
        return teams, _pos_by_run(operation, teams, runs[tasks])

    good = succeeded(runs[ours])
    poa, pos = np.zeros((2, *plan.shape[:2]))
    unfound, share = np.zeros(len(formula.cap)), 1 / max(len(good), 1)
    for miss in map(partial(operation.miss, plan), good) if len(good) else [formula.miss(plan)]:
        present = formula.by_segment(formula.subject.present(formula.by_state(miss)))
        poa += share * present[:-1]
        pos += share * present[:-1] * (1 - miss)
        unfound += share * present[-1]
    result = result_of(
        operation,
        with_pos(plan, ours),
        {name: with_pos(teams, theirs[name]) for name, teams in baselines.items()},
        worth=_worth(operation, plan, changes, runs[ours], runs[changed]),
        idle=formula.counts - plan.sum(1),
        compared=compared,
        seed=options.seed,
    )
    coverage = (plan * formula.rate).sum(2)
    pod = np.divide(pos, poa, out=1 - formula.miss(plan), where=poa > 0)
    briefings = tuple(_briefings(operation, plan, poa, pod))
    return Evaluation(result, plan, poa, coverage, pod, pos, np.maximum(unfound, 0), briefings)


def result_of(
    operation: Operation,
    plan: WithPos,
    baselines: Mapping[str, WithPos],
    *,
    worth: pd.DataFrame,
    idle: Ints,
    compared: Compared,
    seed: int,
) -> Result:
    """`idle` are the teams with no task, by period and type."""
    left = zip(operation.columns, idle.ravel().tolist(), strict=True)
    return paired_result(
        (operation.frame(plan[0]), plan[1]),
        {name: (operation.frame(teams), pos) for name, (teams, pos) in baselines.items()},
        maximize=True,
        estimate=partial(estimate, operation),
        worth=worth,
        unassigned={column: n for column, n in left if n},
        seed=seed,
        failed=compared.failed,
        warnings=compared.warnings,
        **({} if operation.is_random else {"confirmed": 0}),
    )


def pos_runs(operation: Operation, plan: Ints, stream: tuple[int, ...], options: Options) -> Floats:
    """A column with the POS of each run."""
    tasks = tasks_of(plan)
    return _pos_by_run(
        operation, plan, _compare(operation, [tasks], stream, options).figures[tasks]
    )


def mean_miss(
    operation: Operation, plan: Ints, stream: tuple[int, ...], options: Options
) -> Floats:
    """The chance of a miss by period and segment: exact, or the mean of `options.confirm` runs."""
    if operation.is_exact or not options.confirm:
        return operation.formula.miss(plan)
    tasks = tasks_of(plan)
    runs = succeeded(_compare(operation, [tasks], stream, options).figures[tasks])
    return operation.miss(plan, np.clip(sum(runs) / len(runs), 0, 1))


def run_plans(
    operation: Operation,
    simulate: Callable[..., list[float]],
    plans: Sequence[Any],
    stream: tuple[int, ...],
    options: Options,
) -> Compared:
    """`options.confirm` runs of each plan, by `simulate(sorties, stream, plan, run)`."""
    stream = (options.seed, *stream)
    run = partial(simulate, operation.sorties, stream)
    inputs = stream, fingerprint([astuple(sortie) for sortie in operation.sorties])
    compared = carry_out(Comparison(run, filter(None, plans), inputs, options, seeds=int))
    return compared._replace(figures={(): np.empty((options.confirm, 0)), **compared.figures})


def compare_plans(
    operation: Operation,
    simulate: Callable[..., list[float]],
    exactly: Callable[[Any], Floats],
    plans: Sequence[Any],
    stream: tuple[int, ...],
    options: Options,
) -> Compared:
    """As `run_plans`; but with nothing random, `exactly(plan)` is the one run."""
    if operation.is_random:
        return run_plans(operation, simulate, plans, stream, options)
    if options.journal:  # it gets no run, but is made and checked like any other
        run_plans(operation, simulate, [], stream, replace(options, confirm=0))
    return Compared({plan: exactly(plan) for plan in plans})


def _compare(
    operation: Operation, plans: Sequence[Tasks], stream: tuple[int, ...], options: Options
) -> Compared:
    """Each task's chance of a miss in each run."""
    exactly = partial(_by_formula, operation)
    return compare_plans(operation, simulate_tasks, exactly, plans, stream, options)


def _pos_by_run(operation: Operation, plan: Ints, runs: Floats) -> Floats:
    return np.reshape([operation.formula.found(operation.miss(plan, r)) for r in runs], (-1, 1))


def _briefings(operation: Operation, plan: Ints, poa: Floats, pod: Floats) -> Iterator[Briefing]:
    """A segment's depth is shared among its teams as the formula would, so their PODs make its."""
    formula = operation.formula
    depths = formula.detection.depth(plan)
    alike: dict[tuple[int, ...], Briefing] = {}
    for each in one_segment_each(plan, formula):
        t, k, j = each.period, each.kind, np.array(each.segments)
        if first := alike.get(key := (t, k, *each.segments)):
            yield replace(first, team=operation.team_names[k][each.team])
            continue
        part = depths[t, j, k] / plan[t, j, k] / np.maximum(depths[t, j].sum(), 1e-300)
        sortie, depth = operation.sorties[k], part * depth_of(np.clip(pod[t, j], 0, 1))
        stay = Sweeps(j, depth, sortie.travel[j], sortie.travel[j] + sortie.window[j])
        alike[key] = briefed(operation, each, stay, sortie.mean_coverage[j], poa[t, j])
        yield alike[key]


def _by_formula(operation: Operation, tasks: Tasks) -> Floats:
    teams = np.reshape([teams for _, _, teams in tasks], (-1, len(operation.kinds)))
    return operation.formula.detection.miss(teams, [j for _, j, _ in tasks])[None]


def succeeded(runs: Floats) -> Floats:
    return runs[~np.isnan(runs).any(1)]


def estimate(operation: Operation, samples: Floats) -> Estimate:
    if operation.is_random:
        return estimate_sum(samples)
    return Estimate._around(round(samples.item(), 15) + 0.0)


def _best_changes(operation: Operation, plan: Ints) -> Iterator[_Change]:
    """Where by the formula one more team adds most, and one fewer loses least.

    Types with a limit on moves are left out: a change in one period would break their routes.
    """
    formula = operation.formula
    miss = formula.miss(plan)
    weights = formula.weights(miss)
    for t, k in np.ndindex(formula.counts.shape):
        teams, one = plan[t, :, k], np.arange(plan.shape[2]) == k
        for step, possible in ((1, teams < formula.cap[:, k]), (-1, teams > 0)):
            if formula.limits[k] is None and possible.any():
                changed = formula.miss(np.maximum(plan[t] + step * one, 0))
                gain = np.where(possible, weights[t] * (miss[t] - changed), -np.inf)
                j = int(gain.argmax())
                yield _Change(t, j, k, step, tuple((plan[t, j] + step * one).tolist()))


def _worth(
    operation: Operation, plan: Ints, changes: list[_Change], before: Floats, after: Floats
) -> pd.DataFrame:
    """From the runs of the plan, and those of the changed tasks. POS is linear in each miss."""
    periods, segments = [change.t for change in changes], [change.j for change in changes]
    gains = np.empty((len(before), len(changes)))
    for run, miss in enumerate(map(partial(operation.miss, plan), before)):
        weights = operation.formula.weights(miss)[periods, segments]
        gains[run] = weights * (miss[periods, segments] - after[run])
    rows = []
    for (t, j, k, step, _), samples in zip(changes, gains.T, strict=True):
        gain, column = estimate(operation, samples[:, None]), t * len(operation.kinds) + k
        rows.append([operation.columns[column], step, operation.segments.names[j], *astuple(gain)])
    return pd.DataFrame(rows, columns=WORTH_COLUMNS).dropna()
