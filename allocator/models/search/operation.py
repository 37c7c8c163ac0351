"""A whole search operation, checked and turned into arrays."""

import copy
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from allocator.checks import count, number, positive
from allocator.errors import InputError, did_you_mean, located
from allocator.models.search.formula import Detection, Floats, Formula, Ints
from allocator.models.search.motion import Motion, Mover
from allocator.models.search.particles import Cloud, Particles, Trajectories
from allocator.models.search.resources import MOST_TEAMS, Resource, compiled, team_names
from allocator.models.search.routes import OutOfReach, link
from allocator.models.search.segments import Segments
from allocator.models.search.simulation import simulate_tasks, tasks_of
from allocator.models.search.subject import Subject

MOST_PERIODS = 48
MOST_TYPES = 20
MOST_ENTRIES = 2_000_000  # segments x periods x types
_HEADINGS = {"name", "title", "description", "segment", "period", "area_km2"}
_HEADINGS |= {"poa", "coverage", "pod", "pos"}


def column_name(kind: str, period: int) -> str:
    """The heading of a type in a plan of several periods, which count from 1."""
    return f"{kind}, period {period}"


class Operation:
    """Segments, resources and periods.

    Attributes:
        formula: Allows for time lost and uncertainty. `is_exact` says whether exactly.
        textbook: The same with no time lost, and nothing uncertain.
        columns: A plan's headings, period after period.
        cloud: The particles that carry the subject, if it drifts.
        team_names, widths_m, speeds_kmh: By type.
        start: When the first period begins, if that is known.
    """

    def __init__(
        self,
        segments: Segments,
        resources: Mapping[str, Resource],
        hours: float,
        periods: int,
        motion: Motion | None,
        cloud: Cloud | None = None,
        start: datetime | None = None,
    ) -> None:
        self.segments, self.kinds, self.motion = segments, _checked_kinds(resources), motion
        self.hours = positive(hours, "hours")
        self.periods = count(periods, "periods", 1, MOST_PERIODS)
        entries = len(segments) * self.periods * len(resources)
        number(entries, "The number of segments x periods x types", 0, MOST_ENTRIES)
        types = []
        for kind, resource in resources.items():
            with located(f"Resource {kind!r}: "):
                types.append(compiled(resource, segments, self.hours, self.periods, motion))
        self.resources, self.team_names = tuple(resources.values()), team_names(resources)
        self._mover = Mover(motion, segments, self.periods)
        self.cloud, self.start = cloud or self._mover.cloud, start
        self.widths_m = [segments._values(r.sweep_width_m, "sweep_width_m") for r in self.resources]
        self.speeds_kmh = [segments._values(r.speed_kmh, "speed_kmh") for r in self.resources]
        self.sorties, counts, caps, limits = zip(*types, strict=True)
        self.is_random = any(sortie.is_random for sortie in self.sorties)
        self.is_exact = all(sortie.has_closed_form for sortie in self.sorties)
        rate = np.column_stack([sortie.mean_coverage for sortie in self.sorties])
        variance = np.stack([sortie.variance for sortie in self.sorties], axis=2)
        self.formula = Formula(
            self.subject_for(self.hours, self.periods),
            Detection(rate, variance if self.is_random else None),
            np.column_stack(caps),
            np.column_stack(counts),
            limits,
        )
        full_time = np.column_stack([sortie.pace * sortie.hours for sortie in self.sorties])
        self.textbook = replace(self.formula, detection=Detection(full_time))
        self.is_textbook = not self.is_random and np.array_equal(full_time, rate)
        self.columns = list(self.kinds)
        if self.periods > 1:
            self.columns = [column_name(k, t + 1) for t in range(self.periods) for k in self.kinds]

    @property
    def subject(self) -> Subject:
        return self.formula.subject

    def subject_for(self, hours: float, periods: int) -> Subject:
        return self._mover.subject(self.segments, self.cloud, hours, periods)

    def start_of(self, t: int) -> datetime | None:
        return self.start and self.start + timedelta(hours=t * self.hours)

    def with_teams(
        self, resources: Sequence[Resource], hours: float | None = None, periods: int | None = None
    ) -> "Operation":
        """The same subject, sought by other teams or in other periods."""
        types = dict(zip(self.kinds, resources, strict=True))
        hours, periods = hours or self.hours, periods or self.periods
        return Operation(self.segments, types, hours, periods, self.motion, self.cloud, self.start)

    def after(
        self, subject: Subject, miss: list[Floats], hours: float, pause_hours: float = 0
    ) -> "Operation":
        """Bayes' rule, for periods of `hours` with these chances of a miss by state."""
        left, unfound = subject.present(miss)[-1], 1 - subject.found(miss)
        if not (left.sum() > 0 and unfound > 0):
            raise InputError("After what was searched, no probability is left on the map.")
        left, later = left / max(unfound, left.sum()), copy.copy(self)
        later.start = self.start and self.start + timedelta(hours=hours * len(miss) + pause_hours)
        if isinstance(subject, Particles):
            cloud: Cloud = replace(subject.clouds[len(miss)], weights=left)
            later.cloud = cloud.later(pause_hours)
        else:
            later.segments = replace(self.segments, poa=left)
        subject = later.subject_for(self.hours, self.periods)
        later.formula = replace(self.formula, subject=subject)
        later.textbook = replace(self.textbook, subject=subject)
        may_drift_in = isinstance(later.cloud, Trajectories)
        if not (later.formula.poa.any() or may_drift_in):
            raise InputError("After what was searched, no probability is left on the map.")
        later.segments = replace(self.segments, poa=later.formula.poa, _may_be_empty=may_drift_in)
        return later

    def miss(self, plan: Ints, simulated: ArrayLike) -> Floats:
        """The chance of a miss by period and segment, from one run of the plan's tasks."""
        miss = np.ones(plan.shape[:2])  # where no team searches
        miss[plan.any(2)] = simulated
        return miss

    def sample_pos(self, plan: Ints, seed: int) -> float:
        """One run of the whole operation."""
        if not self.is_random:
            return self.formula.pos(plan)
        miss = self.miss(plan, simulate_tasks(self.sorties, (), tasks_of(plan), seed))
        return self.formula.found(miss)

    def frame(self, plan: Ints | Floats) -> pd.DataFrame:
        """A plan with a row per segment, and a column per period and type."""
        table = plan.transpose(1, 0, 2).reshape(len(self.segments), -1)
        return pd.DataFrame(table, index=list(self.segments.names), columns=self.columns, copy=True)

    def array(self, plan: pd.DataFrame, periods: int | None = None) -> Ints:
        """A user's plan, in which what is left out is zero. Totals and limits are not checked."""
        return self.amounts(plan, periods, count).astype(np.int64)

    def amounts(
        self, plan: pd.DataFrame, periods: int | None, check: Callable[..., float] = number
    ) -> Floats:
        """Likewise, but teams may be shared among segments."""
        if not isinstance(plan, pd.DataFrame):
            raise InputError(f"The plan is a {type(plan).__name__}; it must be a DataFrame.")
        for labels in (plan.index, plan.columns):
            for label in labels[labels.duplicated()][:1]:
                raise InputError(f"The plan has {label!r} twice.")
        rows = [self.segments._index(name, "The plan") for name in plan.index]
        places = [self._place(heading, periods) for heading in plan.columns]
        periods = periods or max((t + 1 for t, _ in places), default=1)
        teams = np.zeros((periods, *self.formula.shape[1:]))
        for (t, k), (heading, column) in zip(places, plan.items(), strict=True):
            for j, (name, value) in zip(rows, column.items(), strict=True):
                if not pd.isna(value) and value != 0:
                    what = f"{heading!r} for segment {name!r} in the plan"
                    teams[t, j, k] += check(value, what, 0, MOST_TEAMS)
        return teams

    def _place(self, heading: str, periods: int | None) -> tuple[int, int]:
        if heading in self.kinds and periods in (None, 1):
            return 0, self.kinds.index(heading)
        found = re.fullmatch(r"(.*), period ([1-9]\d?)", str(heading), re.DOTALL)
        if found and found[1] in self.kinds and int(found[2]) <= (periods or MOST_PERIODS):
            return int(found[2]) - 1, self.kinds.index(found[1])
        hint = did_you_mean(heading, self.columns) or f" The first should be {self.columns[0]!r}."
        raise InputError(f"The plan has the column {heading!r}, which is not known.{hint}")

    def feasible(self, given: pd.DataFrame) -> Ints:
        """A user's plan, refused unless it can be carried out."""
        plan, formula, names = self.array(given, self.periods), self.formula, self.segments.names
        headings = np.array(self.columns, dtype=object).reshape(formula.counts.shape)
        for t, k in np.argwhere(plan.sum(1) > formula.counts)[:1]:
            raise InputError(
                f"The plan hands out {plan[t, :, k].sum()} of {headings[t, k]!r}, but the count "
                f"is {formula.counts[t, k]}."
            )
        for t, j, k in np.argwhere(plan > formula.cap)[:1]:
            cap = formula.cap[j, k]
            raise InputError(
                f"The plan gives segment {names[j]!r} {plan[t, j, k]} of {headings[t, k]!r}, "
                + (f"above its maximum of {cap}." if cap else "which cannot enter it.")
            )
        for k, limit in enumerate(formula.limits):
            try:
                if limit:
                    link(plan[:, :, k], limit)
            except OutOfReach as fault:
                raise InputError(
                    f"The plan cannot be carried out: too few of {self.kinds[k]!r} are within one "
                    f"move of segment {names[fault.segment]!r} for period {fault.period + 1}."
                ) from None
        return plan


def _checked_kinds(resources: Mapping[str, Resource]) -> tuple[str, ...]:
    if not isinstance(resources, Mapping) or not 0 < len(resources) <= MOST_TYPES:
        raise InputError(f"Give 1 to {MOST_TYPES} resource types, each under its name.")
    for kind, resource in resources.items():
        if not (isinstance(kind, str) and kind.strip() and isinstance(resource, Resource)):
            raise InputError(
                f"resources holds {kind!r}; it must be like {{'dogs': Resource(...)}}."
            )
        if kind.casefold() in _HEADINGS:
            raise InputError(f"{kind!r} heads a column of the results; rename that resource.")
    return tuple(resources)
