"""A plan in the search planner's terms: the tasking table, the routes and the map."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from allocator.models.search.assignment_table import to_table
from allocator.models.search.briefing import Briefing
from allocator.models.search.evaluation import Evaluation
from allocator.models.search.formula import Floats, Ints
from allocator.models.search.handouts import cut_at_antimeridian, handout_files
from allocator.models.search.operation import Operation, column_name
from allocator.models.search.routes import OFF_DUTY, link
from allocator.models.search.segments import Segments

_MOST_LISTED = 40  # segments of one period that are all listed, tasked or not
_MOST_NAMED = 4  # segments of a patch
_MOST_HANDED_OUT = 1000  # pages, which a browser still opens and prints


@dataclass(frozen=True, eq=False)
class Scene:
    """What the maps are drawn from. `routes` holds, by type, each team's segment by period."""

    segments: Segments
    kinds: tuple[str, ...]
    plan: Ints | Floats
    poa: Floats
    pos: Floats
    routes: dict[str, Ints]
    patches: tuple[Briefing, ...] = ()  # where teams cover areas; `plan` is then in fractions


class Tasking:
    """The tables and files of one evaluated plan."""

    def __init__(self, operation: Operation, evaluation: Evaluation, covers_areas: bool) -> None:
        self._operation, self._plan, self._evaluation = operation, evaluation.teams, evaluation
        self._names = np.array(operation.segments.names, dtype=object)
        self._covers_areas = covers_areas
        self._measures = {
            key: getattr(evaluation, key) for key in ("poa", "coverage", "pod", "pos")
        }
        self._routes = {
            kind: link(self._plan[:, :, k].astype(np.int64), limit).stops
            for k, kind in enumerate(operation.kinds)
            if (limit := operation.formula.limits[k]) and not covers_areas
        }

    def scene(self) -> Scene:
        segments, kinds, found = self._operation.segments, self._operation.kinds, self._evaluation
        patches = found.briefings if self._covers_areas else ()
        return Scene(segments, kinds, self._plan, found.poa, found.pos, self._routes, patches)

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = {
            "assignments": to_table(self._operation.segments, self._evaluation.briefings),
            "tasking": self._tasks(),
            "if_not_found": self._if_not_found(),
        }
        return tables | ({"routes": self._route_table()} if self._routes else {})

    def shown(self) -> pd.DataFrame:
        """The plan as people read it: by team where teams cover areas, and else by segment."""
        table = self._patches() if self._covers_areas else self._tasks().drop(columns="area_km2")
        for key in ("poa", "pod", "pos"):
            usual = table[key][table[key] > 0].median()
            decimals = 1 if not usual < 0.01 else min(int(-np.log10(usual)), 6)
            table[key] = [f"{value:z.{decimals}%}" for value in table[key]]
        table = table.rename(columns={"poa": "POA", "pod": "POD", "pos": "POS"})
        is_by_segment = self._operation.periods == 1 and not self._covers_areas
        return table.set_index("segment") if is_by_segment else table

    def _patches(self) -> pd.DataFrame:
        rows = []
        for each in self._evaluation.briefings:
            legs = [leg.segment for leg in each.legs]
            names = self._names[legs]
            where = ", ".join(names)
            if len(names) > _MOST_NAMED:
                where = f"{names[0]} to {names[-1]} ({len(names)} in all)"
            area = self._operation.segments.area_km2[legs].sum()
            rows.append(
                [each.period, each.team, where, area, each.hours, each.poa, each.pod, each.pos]
            )
        columns = ["period", "team", "segments", "km²", "hours", "poa", "pod", "pos"]
        table = pd.DataFrame(rows, columns=columns)
        return table if self._operation.periods > 1 else table.drop(columns="period")

    def rest_of_world_after(self) -> float:
        """ROW if nothing is found, by Bayes' rule."""
        unfound = 1 - self._evaluation.pos.sum()
        on_the_map = self._evaluation.unfound.sum()
        return float(np.clip(1 - on_the_map / unfound, 0, 1)) if unfound > 0 else 0.0

    def _tasks(self) -> pd.DataFrame:
        """A row per task: period after period, and the highest POS first."""
        operation = self._operation
        lists_all = operation.periods == 1 and len(self._names) <= _MOST_LISTED
        t, j = np.nonzero(self._plan.any(2) | lists_all)
        order = np.lexsort((-self._evaluation.poa[t, j], -self._evaluation.pos[t, j], t))
        t, j = t[order], j[order]
        return pd.DataFrame(
            ({"period": t + 1} if operation.periods > 1 else {})
            | {"segment": self._names[j]}
            | dict(zip(operation.kinds, self._plan[t, j].T, strict=True))
            | {"area_km2": operation.segments.area_km2[j]}
            | {key: values[t, j] for key, values in self._measures.items()}
        )

    def _if_not_found(self) -> pd.DataFrame:
        unfound = 1 - self._evaluation.pos.sum()
        poa = self._evaluation.unfound / unfound if unfound > 0 else np.nan
        area = self._operation.segments.area_km2
        return pd.DataFrame({"name": self._names, "poa": poa, "area_km2": area})

    def _route_table(self) -> pd.DataFrame:
        rows = [
            [kind, team, *("" if j == OFF_DUTY else self._names[j] for j in stops)]
            for kind, routes in self._routes.items()
            for team, stops in enumerate(routes, 1)
        ]
        periods = [f"period {t + 1}" for t in range(self._operation.periods)]
        return pd.DataFrame(rows, columns=["resource", "team", *periods])

    def files(self, title: str, notes: list[str]) -> dict[str, str]:
        segments, briefings = self._operation.segments, self._evaluation.briefings
        files = {} if segments.geojson is None else {"tasking.geojson": self._map(segments.geojson)}
        if len(briefings) <= _MOST_HANDED_OUT:
            return handout_files(title, segments, briefings) | files
        notes.append(
            f"With over {_MOST_HANDED_OUT:,} assignments, the teams get no pages and no map files. "
            "All are in assignments.csv."
        )
        return files

    def _map(self, geometries: Sequence[Mapping[str, Any]]) -> str:
        ids = self._operation.segments._ids
        features = [
            {"type": "Feature"}
            | ({"id": ids[j]} if ids and ids[j] else {})
            | {"geometry": cut_at_antimeridian(geometry), "properties": self._properties(j)}
            for j, geometry in enumerate(geometries)
        ]
        collection = {"type": "FeatureCollection", "features": features}
        return json.dumps(collection, allow_nan=False) + "\n"

    def _properties(self, j: int) -> dict[str, Any]:
        """CalTopo shows `title` and `description`; other map programs show them all."""
        operation, name = self._operation, self._names[j]
        values: dict[str, Any] = {"area_km2": float(operation.segments.area_km2[j])}
        lines = []
        for t, teams in enumerate(self._plan[:, j].tolist()):
            counts = dict(zip(operation.kinds, teams, strict=True))
            of_period = counts | {key: float(by[t, j]) for key, by in self._measures.items()}
            task = (
                ", ".join(f"{kind} {round(n, 2):g}" for kind, n in counts.items() if n) or "no task"
            )
            task += f"; POD {of_period['pod']:.0%}" if any(teams) else ""
            if operation.periods > 1:
                of_period = {column_name(key, t + 1): value for key, value in of_period.items()}
                task = f"Period {t + 1}: {task}"
            values |= of_period
            lines.append(task)
        return {"title": name, "name": name, "description": "\n".join(lines)} | values
