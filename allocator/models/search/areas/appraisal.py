"""Evaluate plans of patches: exactly where nothing is random, else on paired fresh runs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from allocator.models.search.areas.planner import AreaPlanner
from allocator.models.search.areas.terrain import Terrain
from allocator.models.search.areas.timetable import (
    FIGURES_A_LEG,
    Timetable,
    Timetables,
    simulate_plan,
)
from allocator.models.search.assignment import Assignment, Plan, in_fractions
from allocator.models.search.briefing import Briefing, briefed
from allocator.models.search.evaluation import (
    CONFIRMATION,
    Evaluation,
    compare_plans,
    estimate,
    result_of,
    succeeded,
)
from allocator.models.search.subject import Floats
from allocator.result import WORTH_COLUMNS
from allocator.running.options import Options
from allocator.running.tasks.comparison import Compared


class _Change(NamedTuple):
    """One team more (`step` is 1) or fewer (-1)."""

    step: int
    assignment: Assignment


def appraise(
    terrain: Terrain, plan: Plan, baselines: Mapping[str, Plan], options: Options
) -> Evaluation:
    """The first baseline is the one that `result.improvement` refers to."""
    operation, subject, tables = terrain.operation, terrain.subject, Timetables(terrain, plan)
    changes = list(_best_changes(terrain, plan, tables))
    added = [(change.assignment,) for change in changes if change.step > 0]
    compared = compare(terrain, [plan, *baselines.values(), *added], (CONFIRMATION,), options)
    runs, shape = compared.figures, operation.formula.shape
    pos = {each: pos_by_run(terrain, each, runs[each]) for each in {plan, *baselines.values()}}
    miss = mean_miss(tables, runs[plan])
    present = subject.present(miss)
    weights = list(map(np.multiply, present, subject.escaping(miss)))
    teams, idle = in_fractions(plan, shape), operation.formula.counts.copy()
    for each in plan:
        idle[each.period, each.kind] -= 1
    result = result_of(
        operation,
        (teams, pos[plan]),
        {name: (in_fractions(other, shape), pos[other]) for name, other in baselines.items()},
        worth=_worth(terrain, plan, tables, changes, weights, runs),
        idle=idle,
        compared=compared,
        seed=options.seed,
    )
    measures = np.zeros((4, *shape[:2]))
    briefings: list[Briefing] = []
    for t, table in enumerate(tables.periods):
        found = _found_by_leg(table, present[t] * (1 - miss[t]))
        measures[:, t] = _by_segment(terrain, t, table, present[t], found)
        briefings += _briefings(terrain, tables.assignments[t], table, present[t], found)
    unfound = np.maximum(subject.summed(len(miss), present[-1]), 0)
    poa, coverage, pod, found = measures
    return Evaluation(result, teams, poa, coverage, pod, found, unfound, tuple(briefings))


def compare(
    terrain: Terrain, plans: Sequence[Plan], stream: tuple[int, ...], options: Options
) -> Compared:
    """Each plan's runs. With nothing random, the timetable is the one run."""
    exactly = partial(_as_planned, terrain)
    return compare_plans(terrain.operation, simulate_plan, exactly, plans, stream, options)


def pos_by_run(terrain: Terrain, plan: Plan, runs: Floats) -> Floats:
    """A column, with NaN for a run that failed."""
    tables, found = Timetables(terrain, plan), terrain.subject.found
    pos = [np.nan if np.isnan(run).any() else found(tables.miss(run)) for run in runs]
    return np.reshape(pos, (-1, 1))


def mean_miss(tables: Timetables, runs: Floats) -> list[Floats]:
    """By period and state; by the formula where there is no run."""
    if not len(runs := succeeded(runs)):
        return tables.formula_miss()
    sums = tables.miss(runs[0])
    for run in runs[1:]:
        sums = list(map(np.add, sums, tables.miss(run)))
    return [total / len(runs) for total in sums]


def _as_planned(terrain: Terrain, plan: Plan) -> Floats:
    tables = Timetables(terrain, plan)
    legs = [(t.planned.begins, t.planned.ends, t.coverage) for t in tables.periods]
    return np.hstack(legs).T.reshape(1, -1)


def _found_by_leg(table: Timetable, found: Floats) -> Floats:
    """What is found in each state is shared among the legs that it is exposed to, by depth."""
    depth = table.planned.depth @ table.exposure
    each = np.divide(found, depth, out=np.zeros(len(depth)), where=depth > 1e-300)
    by_leg = table.planned.depth * (table.exposure @ each)
    # A late team also meets states that the planned times miss.
    return by_leg * (found.sum() / by_leg.sum() if by_leg.sum() > 0 else 1)


def _by_segment(
    terrain: Terrain, t: int, table: Timetable, present: Floats, found: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """POA, as a mean over the period; coverage; POD, for a subject that stays there; and POS."""
    subject, legs = terrain.subject, table.planned
    poa = (subject.members(t) @ present).reshape(subject.slices, -1).mean(0)
    coverage, depth, pos = (
        np.bincount(legs.segments, values, len(poa)).astype(float)
        for values in (table.coverage, legs.depth, found)
    )
    is_measured = (poa > 0) & (not terrain.is_timed)
    return poa, coverage, np.divide(pos, poa, out=-np.expm1(-depth), where=is_measured), pos


def _briefings(
    terrain: Terrain, own: list[Assignment], table: Timetable, present: Floats, found: Floats
) -> Iterator[Briefing]:
    poa = table.exposure @ present
    for number, each in enumerate(own):
        legs = np.flatnonzero(table.teams == number)
        stays = table.planned.among(legs)
        depth = stays.depth @ table.exposure[legs]
        met = float(present @ (table.exposure[legs].sum(0) > 0))
        pod = present @ -np.expm1(-depth) / met if met > 0 else -np.expm1(-stays.depth).mean()
        briefing = briefed(terrain.operation, each, stays, table.coverage[legs], poa[legs])
        yield replace(
            briefing,
            pod=float(pod),
            poa=met,
            pos=float(found[legs].sum()),
            is_timed=terrain.is_timed,
        )


def _best_changes(terrain: Terrain, plan: Plan, tables: Timetables) -> Iterator[_Change]:
    """Where by the formula one more team adds most, and the team whose loss would matter least.

    The others keep their patches. Types with a limit on moves are left out, as in `evaluation`.
    """
    subject, formula, planner = terrain.subject, terrain.operation.formula, AreaPlanner(terrain)
    miss = tables.formula_miss()
    weights = map(np.multiply, subject.present(miss), subject.escaping(miss))
    for t, (table, weight) in enumerate(zip(tables.periods, weights, strict=False)):
        own, search = tables.assignments[t], planner.period(plan, t, weight)
        for k in (k for k, limit in enumerate(formula.limits) if limit is None):
            team = k, 1 + max((each.team for each in own if each.kind == k), default=-1)
            if patch := search.one_more(team):
                yield _Change(1, planner.assignment(t, team, patch))
            losses = {}
            for number, each in enumerate(own):
                if each.kind == k:
                    legs = np.flatnonzero(table.teams == number)
                    depth = np.minimum(table.planned.depth[legs] @ table.exposure[legs], 700)
                    losses[each] = weight * miss[t] @ np.expm1(depth)
            if losses:
                yield _Change(-1, min(losses, key=losses.__getitem__))


def _worth(
    terrain: Terrain,
    plan: Plan,
    tables: Timetables,
    changes: list[_Change],
    weights: list[Floats],
    runs: Mapping[Plan, Floats],
) -> pd.DataFrame:
    """A team's luck is its own, so a changed plan's runs are this plan's, give or take legs."""
    operation, rows = terrain.operation, []
    for step, each in changes:
        t, gains = each.period, []
        own, before = tables.assignments[t], tables.periods[t]
        after = Timetable(terrain, t, [*own, each] if step > 0 else [a for a in own if a != each])
        for number, run in enumerate(runs[plan]):
            legs = tables.split(run)[t]
            if step > 0:
                changed = np.append(legs, runs[each,][number])
            else:
                changed = legs[np.repeat(before.teams != own.index(each), FIGURES_A_LEG)]
            if not np.isnan(legs.sum() + changed.sum()):
                gains.append(weights[t] @ (before.miss(legs) - after.miss(changed)))
        gain = estimate(operation, np.reshape(gains, (-1, 1)))
        column = operation.columns[t * len(operation.kinds) + each.kind]
        longest = operation.segments.names[each.segments[int(np.argmax(each.shares))]]
        rows.append([column, step, longest, *astuple(gain)])
    return pd.DataFrame(rows, columns=WORTH_COLUMNS).dropna()
