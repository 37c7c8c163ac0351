"""Particles from a table: a row for each particle at each time, or one snapshot."""

import math
import warnings
from datetime import datetime

import numpy as np
import pandas as pd
from pandas.tseries.api import guess_datetime_format

from allocator.checks import within_limit
from allocator.errors import InputError
from allocator.models.search.reader.coordinates import GIVE_CRS, WGS84, converted, settled_crs
from allocator.models.search.reader.drift.drift_record import ADRIFT, DriftRecord, fate_of
from allocator.models.search.reader.keys import Form, Keys
from allocator.reading import size_limits
from allocator.reading.columns import fold
from allocator.reading.header import find_header, open_sheets
from allocator.reading.source import Column, Source, Table
from allocator.reading.table import table_under
from allocator.space import Array

_IDS = ("id", "particle_id", "trajectory", "traj", "element", "drifter", "pid")
_TIMES = ("datetime", "timestamp", "time_utc", "datetime_utc", "utc", "t")
_EAST = ("longitude", "long", "lng", "lon_deg", "longitude_deg", "x", "easting")
_NORTH = ("latitude", "lat_deg", "latitude_deg", "y", "northing")
_COLUMNS = [
    Column("lon", required=False, aliases=_EAST, minimum=-math.inf),
    Column("lat", required=False, aliases=_NORTH, minimum=-math.inf),
    Column("particle", "text", required=False, aliases=_IDS),
    Column("time", "any", required=False, aliases=_TIMES),
    Column("date", "text", required=False),
    Column("hours", required=False, aliases=("hour", "time_h", "time_hours"), minimum=-math.inf),
    Column("weight", required=False),
    Column("poa", required=False, aliases=("probability", "prob")),
    Column("status", "text", required=False, aliases=("state",)),
]


def read_particle_table(source: Source, keys: Keys, name: str) -> DriftRecord:
    sheets = open_sheets(source.file(name), source.notes, spaces=True)
    header = find_header(sheets, _COLUMNS, name, source.notes)
    if not {"lon", "lat"} <= {match.key for match in header.matches}:
        raise InputError(f"{name} needs a header with the columns 'lon' and 'lat'.")
    table = table_under(header, _COLUMNS, source.notes)
    times, first_time = _times(table)
    hours, step = np.unique(times, return_inverse=True)
    particle = _particles(table, step)
    shape = (len(hours), int(particle.max()) + 1)
    within_limit(math.prod(shape), size_limits.CELLS, "pairs of a particle and a time", name)
    degrees, fates = np.full((*shape, 2), np.nan), np.full(shape, ADRIFT)
    degrees[step, particle] = _degrees(source, keys, table)
    fates[step, particle] = _fates(table, ~np.isnan(table.numbers("lon")))
    return DriftRecord(hours, degrees, fates, *_weights(table, particle), first_time)


def _particles(table: Table, step: np.ndarray) -> np.ndarray:
    if "particle" not in table:
        if step.any():
            raise InputError(
                f"{table.name} has several times, so it needs a column 'particle' that says which "
                "rows are the same particle."
            )
        return np.arange(len(table))
    ids = table.texts("particle")
    if "" in ids:
        raise table.error(ids.index(""), "particle", "is empty")
    particle = pd.factorize(np.array(ids, dtype=object))[0]
    for row in np.flatnonzero(pd.Index(particle * (step.max() + 1) + step).duplicated())[:1]:
        cure = "" if step.any() else ". Head the column of times 'time' or 'hours'"
        raise table.error(row, "particle", f"is there twice for one time{cure}")
    return particle


def _degrees(source: Source, keys: Keys, table: Table) -> Array:
    points = np.column_stack([table.numbers("lon"), table.numbers("lat")])
    for row, axis in np.argwhere(np.isnan(points) & ~np.isnan(points[:, ::-1]))[:1]:
        raise table.error(row, ("lon", "lat")[axis], "is empty; it needs a number")
    if fold(table.keys["lon"]) in ("x", "easting"):
        if (system := settled_crs(source, keys, table.name, None)) is None:
            raise InputError(f"{table.name} has x and y. {GIVE_CRS}, or head them lon and lat.")
        points = np.where(np.isnan(points), np.nan, converted(points, system, WGS84))
    for row, axis in np.argwhere(np.abs(points) > (360, 90))[:1]:
        key, noun = (("lon", "longitude"), ("lat", "latitude"))[axis]
        raise table.error(row, key, f"gives no {noun}")
    return points


def _times(table: Table) -> tuple[Array, datetime | None]:
    """Hours by row, and the date from which they count."""
    dated = [key for key in ("date", "time") if key in table and not table.is_numeric(key)]
    counted = next((key for key in ("hours", "time") if table.is_numeric(key)), None)
    if dated:
        cells = [" ".join(parts) for parts in zip(*map(table.texts, dated), strict=True)]
        dates = _dates(table, dated[0], cells)
        if counted and (dates == dates.normalize()).all():  # a day, and the hour of that day
            hours = table.filled(counted)
            for row in np.flatnonzero(hours > 24)[:1]:
                raise table.error(row, counted, "is no hour of that day. Write it as 14:00")
            dates += pd.to_timedelta(hours, unit="h")
        return ((dates - dates.min()).total_seconds() / 3600).to_numpy(), dates.min()
    if counted is None:
        return np.zeros(len(table)), None
    hours = table.filled(counted)
    if counted == "time" and np.ptp(hours):
        raise table.error(
            int(hours.argmax()),
            counted,
            "could be seconds, hours or a spreadsheet's days. Give times as 2025-06-30 14:00, or "
            "in hours under the heading 'hours'",
        )
    return hours, None


def _dates(table: Table, key: str, cells: list[str]) -> pd.DatetimeIndex:
    """In UTC. Day and month may come in either order, if only one order fits."""

    def parsed(form: str) -> pd.DatetimeIndex:
        return pd.to_datetime(cells, format=form, utc=True, errors="coerce")

    dates = parsed("ISO8601")
    if not dates.hasnans:
        return dates
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that the order which was asked for does not fit
        forms = {guess_datetime_format(cells[0], dayfirst=first) or "" for first in (True, False)}
    forms = {form for form in forms if "%d" in form and not form.startswith(("%Y-%d", "%Y/%d"))}
    fitting = [each for each in map(parsed, forms) if not each.hasnans]
    if fitting and fitting[0].equals(fitting[-1]):
        return fitting[0]
    fault = "could have the day or the month first" if fitting else "is no date and time"
    raise table.error(int(dates.isna().argmax()), key, f"{fault}. Write it as 2025-06-30 14:00")


def _fates(table: Table, has_position: np.ndarray) -> list[int]:
    cells = table.texts("status")
    meanings = {
        cell: ADRIFT if table.is_blank(cell) or cell in ("0", "0.0") else fate_of(cell)
        for cell in set(cells)
    }
    for row, cell in enumerate(cells):
        if meanings[cell] is None and has_position[row]:
            fault = "is no known status. Write active, stranded or outside, or give the NetCDF file"
            raise table.error(row, "status", fault)
    return [meanings[cell] or ADRIFT for cell in cells]


def _weights(table: Table, particle: np.ndarray) -> tuple[Array, Form | None]:
    weights = np.ones(particle.max() + 1)
    given = [key for key in ("weight", "poa") if key in table]
    if not given:
        return weights, "weight"
    if len(given) > 1:
        raise InputError(f"{table.name} has both weights and probabilities. Keep one column.")
    (key,), weights[:] = given, np.nan
    values = table.numbers(key)
    np.fmax.at(weights, particle, values)
    for row in np.flatnonzero(np.isnan(weights[particle]))[:1]:
        raise table.error(row, key, "is empty; it needs a number")
    for row in np.flatnonzero(values < weights[particle] * (1 - 1e-6))[:1]:
        raise table.error(row, key, "differs from this particle's other rows. Give it one weight")
    return weights, "weight" if key == "weight" else None
