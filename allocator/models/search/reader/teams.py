"""Read the resource types, with values that differ by terrain or by segment."""

from collections.abc import Iterable, Mapping

import numpy as np

from allocator.errors import did_you_mean
from allocator.models.search import Resource
from allocator.models.search.reader.ground import Ground
from allocator.models.search.reader.keys import Keys
from allocator.reading.header import listed
from allocator.reading.source import Column, Source
from allocator.space import Array

_OTHERS = "default"
_BY_SEGMENT = {"sweep_width_m", "speed_kmh", "max_per_segment", "no_entry"}


def resource_columns(kinds: Iterable[str]) -> list[Column]:
    """The columns by which the segments table overrides a type's keys."""
    columns = [Column("distance_km", required=False)]
    for kind in kinds:
        columns.append(Column(f"max_{kind}", "whole", required=False, aliases=[f"{kind}_max"]))
        for key in ("sweep_width_m", "speed_kmh", "distance_km"):
            columns.append(Column(f"{kind}_{key}", required=False, aliases=[f"{key}_{kind}"]))
    return columns


def read_resources(source: Source, keys: Keys, ground: Ground) -> dict[str, Resource]:
    _check_names(source, keys)
    distance = _first(ground.column("distance_km"), _from_base(ground))
    travels = any(given.travel_kmh for given in keys.resources.values())
    if not travels and not np.isnan(distance).all():
        source.notes.append("Distances from base are not used, as no resource has travel_kmh.")
    return {kind: _resource(source, keys, ground, kind, distance) for kind in keys.resources}


def _resource(source: Source, keys: Keys, ground: Ground, kind: str, distance: Array) -> Resource:
    given, names = keys.resources[kind], ground.segments.names

    def spread(key: str, values: float | Mapping[str, float] | None) -> Array:
        return _by_segment(source, ground, f"resources.{kind}.{key}", values)

    caps = _first(ground.column(f"max_{kind}"), spread("max_per_segment", given.max_per_segment))
    barred = [given.no_entry] if isinstance(given.no_entry, str) else given.no_entry
    caps = _first(spread("no_entry", dict.fromkeys(barred, 0)), caps, np.inf)
    needed = {key: spread(key, getattr(given, key)) for key in ("sweep_width_m", "speed_kmh")}
    if given.travel_kmh:
        needed["distance_km"] = distance
    for key, values in needed.items():
        values = _first(ground.column(f"{kind}_{key}"), values)
        for j in np.flatnonzero(np.isnan(values) & (caps > 0))[:1]:
            raise source.error(_lacking(kind, key, names[j], ground.terrain and ground.terrain[j]))
        needed[key] = _first(values, 0)
    plain = given.model_dump(exclude=_BY_SEGMENT)
    return Resource(**plain, **needed, max_per_segment=caps)  # type: ignore[arg-type]


def _lacking(kind: str, key: str, segment: str, terrain: object) -> str:
    fault = f"resources.{kind} has no {key} for segment {segment!r}"
    if key == "distance_km":
        return f"{fault}, which travel_kmh needs. Give the key base, or a column distance_km."
    if terrain:
        fault += f" (terrain {terrain!r})"
    return f"{fault}. Give the key {key}, or a column {kind}_{key}."


def _first(*choices: Array | float) -> Array:
    """For each segment, the first of these that is not NaN."""
    values = np.asarray(choices[0], dtype=float)
    for choice in choices[1:]:
        values = np.where(np.isnan(values), choice, values)
    return values


def _by_segment(
    source: Source, ground: Ground, key: str, given: float | Mapping[str, float] | None
) -> Array:
    """A segment's own name counts before its terrain, and that before "default"."""
    names = ground.segments.names
    if not isinstance(given, Mapping) or not given:
        return np.full(len(names), given if isinstance(given, int | float) else np.nan, dtype=float)
    terrain = [word.casefold() for word in ground.terrain or [""] * len(names)]
    known = {*names, *terrain, _OTHERS} - {""}
    renamed = {w: names[j] for w, j in ground.other_names.items() if w.casefold() not in terrain}
    given = {word if word in known else renamed.get(word, word): n for word, n in given.items()}
    for word in given:
        if word not in known and word.casefold() not in terrain:
            hint = did_you_mean(word, known)
            raise source.error(f"{key} names {word!r}, which is no terrain and no segment.{hint}")
    by_terrain = {word.casefold(): value for word, value in given.items()}
    others = given.get(_OTHERS, np.nan)
    pairs = zip(names, terrain, strict=True)
    return np.array([given.get(name, by_terrain.get(kind, others)) for name, kind in pairs], float)


def _from_base(ground: Ground) -> Array | float:
    """Straight-line km from the base to the centre of each segment."""
    if ground.base_km is None:
        return np.nan
    return np.linalg.norm(ground.segments.centres_km - ground.base_km, axis=1)


def _check_names(source: Source, keys: Keys) -> None:
    """A team with no name, or two with one, would be mixed up on the radio."""
    owners: dict[str, str] = {}
    for kind, given in keys.resources.items():
        if given.names is None:
            continue
        key, teams = f"resources.{kind}.names", int(np.max(given.count, initial=0))
        if len(given.names) < teams:
            raise source.error(
                f"{key} lists {len(given.names)}, but count is {teams}. Give each team a name."
            )
        if len(given.names) > teams:
            spare = listed(given.names[teams:])
            source.notes.append(f"{key}: count is {teams}, so no task goes to {spare}.")
        for name in given.names:
            if not (word := " ".join(name.casefold().split())):
                raise source.error(f"{key} holds a blank name.")
            if word in owners:
                again = "twice" if owners[word] == key else f"and so does {owners[word]}"
                raise source.error(f"{key} holds {name!r} {again}. Names must differ.")
            owners[word] = key
