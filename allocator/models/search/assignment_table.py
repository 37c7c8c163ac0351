"""`assignments.csv`: a row for each team's hours in each segment, written out and read back."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd

from allocator.checks import count, known, number
from allocator.errors import InputError
from allocator.models.search.assignment import Assignment, Plan
from allocator.models.search.briefing import Briefing
from allocator.models.search.operation import Operation
from allocator.models.search.segments import Segments

_OF_A_LEG = {
    "hours": "hours",
    "from_hour": "from_hour",
    "speed_kmh": "speed_kmh",
    "track_spacing_m": "track_spacing_m",
    "expected_coverage": "coverage",
    "expected_pod": "pod",
}
_ROUNDING_HOURS = 0.005  # for each leg: hours that were typed to two decimals


def to_table(segments: Segments, briefings: Sequence[Briefing]) -> pd.DataFrame:
    legs = [(briefing, leg) for briefing in briefings for leg in briefing.legs]
    places = [leg.segment for _, leg in legs]
    table = {key: [getattr(b, key) for b, _ in legs] for key in ("team", "resource", "period")}
    table["segment"] = [segments.names[j] for j in places]
    table |= {key: [getattr(leg, field) for _, leg in legs] for key, field in _OF_A_LEG.items()}
    table["area_km2"] = segments.area_km2[places].tolist()
    if segments.centres_km is not None:
        centres, plane = segments.centres_km[places], segments._plane
        axes = ("longitude", "latitude") if plane else ("x_km", "y_km")
        centres = plane.to_degrees(centres) if plane else centres
        table |= zip(axes, centres.round(7).T.tolist(), strict=True)
    if segments._ids is not None:
        table["id"] = [segments._ids[j] for j in places]
    return pd.DataFrame(table).replace({"track_spacing_m": {np.inf: np.nan}})


def is_assignments(table: object) -> bool:
    return isinstance(table, pd.DataFrame) and {"team", "segment", "hours"} <= set(table.columns)


def from_table(operation: Operation, table: pd.DataFrame) -> Plan:
    """Each team works its rows in order. Hours that are not given out are not searched."""
    teams = _teams(operation, table)
    if "period" not in table and operation.periods > 1:
        raise InputError(f"The plan needs a column 'period': there are {operation.periods}.")
    legs: dict[tuple[int, int, int], dict[int, float]] = defaultdict(dict)
    for row in table.to_dict("records"):
        t = count(row.get("period", 1), f"period of {row['team']!r}", 1, operation.periods) - 1
        j, key = operation.segments._index(row["segment"], "The plan"), (t, *teams[row["team"]])
        given = number(row["hours"], f"hours of {row['team']!r} in {row['segment']!r}")
        legs[key][j] = legs[key].get(j, 0) + given
    plan = []
    for key, own in sorted(legs.items()):
        sortie, hours = operation.sorties[key[1]], np.array(list(own.values()))
        window = sortie.window[list(own)].min()
        if hours.sum() > window + _ROUNDING_HOURS * len(own):
            raise InputError(
                f"The plan gives {who(operation, *key)} {hours.sum():.4g} hours of searching, but "
                f"it has {window:.4g}" + " after travel" * bool(window < sortie.hours) + "."
            )
        shares = hours / max(window, hours.sum(), 1e-300)
        plan.append(Assignment(*key, tuple(own), tuple(shares.tolist())))
    return tuple(plan)


def _teams(operation: Operation, table: pd.DataFrame) -> dict[str, tuple[int, int]]:
    """Each team's type and number. One with a name of the user's own takes a free number."""
    kinds, names = operation.kinds, operation.team_names
    ours = {name: (k, n) for k, of_type in enumerate(names) for n, name in enumerate(of_type)}
    given = table["resource"] if "resource" in table else [""] * len(table)
    teams = {name: ours[name] for name in table["team"] if name in ours}
    for name, kind in dict.fromkeys(zip(table["team"], given, strict=True)):
        if not (kind := "" if pd.isna(kind) else kind) and name in teams:
            continue
        if not kind and len(kinds) > 1:
            raise InputError(f"The plan's team {name!r} is not known. Give it a 'resource'.")
        known(kind or kinds[0], kinds, "The plan", "resource")
        k = kinds.index(kind) if kind else 0
        if name not in teams:
            free = [(k, n) for n in range(len(names[k])) if (k, n) not in teams.values()]
            if not free:
                raise InputError(
                    f"The plan has more teams of {kinds[k]!r} than the count of {len(names[k])}."
                )
            teams[name] = free[0]
        if teams[name][0] != k:
            other = kinds[teams[name][0]]
            raise InputError(f"The plan's team {name!r} is of {other!r}, and not of {kind!r}.")
    return teams


def who(operation: Operation, t: int, k: int, team: int) -> str:
    return repr(operation.team_names[k][team]) + f" in period {t + 1}" * (operation.periods > 1)
