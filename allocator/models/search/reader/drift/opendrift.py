"""Particles from NetCDF as OpenDrift writes it: lon, lat and status, by trajectory and time."""

import re
from datetime import UTC
from types import ModuleType
from typing import Any

import numpy as np

from allocator.checks import within_limit
from allocator.errors import InputError
from allocator.models.search.reader.drift.drift_record import ADRIFT, GONE, DriftRecord, fate_of
from allocator.models.search.reader.surfaces import from_maps_extra
from allocator.reading import size_limits
from allocator.reading.header import listed
from allocator.space import Array

NETCDF_MARKS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_WEIGHTS = ("weight", "probability", "poa")
# Spaces part the meanings, yet these of OpenDrift's hold spaces themselves.
_PHRASES = re.compile(r"ship stranded|too far \w+")
_FILL = 1e30  # some versions leave NetCDF's fill value, 9.97e36, undeclared


def read_opendrift(data: bytes, name: str) -> DriftRecord:
    netcdf = from_maps_extra("netCDF4", name, "NetCDF")
    try:
        # From memory and under a fixed name, the library cannot take it for an address.
        with netcdf.Dataset("particles.nc", memory=data) as file:
            return _record(netcdf, file.variables, name)
    except (OSError, RuntimeError):
        raise InputError(f"{name} is a damaged NetCDF file. Write it again.") from None


def _record(netcdf: ModuleType, variables: dict[str, Any], name: str) -> DriftRecord:
    lon, lat, time = (
        next((variables[key] for key in spellings if key in variables), None)
        for spellings in (("lon", "longitude"), ("lat", "latitude"), ("time",))
    )
    if (
        lon is None
        or lat is None
        or time is None
        or (time.ndim, lon.ndim, lat.dimensions) != (1, 2, lon.dimensions)
        or time.dimensions[0] not in lon.dimensions
        or not lon.size
    ):
        raise InputError(
            f"{name} is not laid out as OpenDrift's output is: time, and lon and lat by trajectory "
            f"and time. It has {listed(list(variables))}. Save the particles as CSV."
        )
    within_limit(lon.size, size_limits.CELLS, "positions", name)

    def by_time(variable: Any) -> Array:
        values = np.ma.filled(variable[:].astype(float), np.nan)
        values[np.abs(values) > _FILL] = np.nan
        return values if variable.dimensions[0] == time.dimensions[0] else values.T

    degrees = np.stack([by_time(lon), by_time(lat)], axis=-1)
    fates = np.full(degrees.shape[:2], ADRIFT)
    if (status := variables.get("status")) is not None and status.shape == lon.shape:
        codes = by_time(status)
        degrees[~(codes >= 0)] = np.nan  # before it is seeded, and after it is deactivated
        fates = _fates(status, codes, name)
    weights = np.ones(degrees.shape[1])
    for key in [key for key in _WEIGHTS if key in variables][:1]:
        given = np.atleast_2d(by_time(variables[key]))
        weights = np.fmax.reduce(given)
        steady = np.allclose(weights, np.fmin.reduce(given)) and (weights >= 0).all()
        if weights.shape != degrees.shape[1:2] or not steady:
            raise InputError(f"{name}: {key} must give each particle one number of zero or more.")
    dates = _dates(netcdf, time, by_time(time), name)
    hours = np.array([(date - dates[0]).total_seconds() / 3600 for date in dates])
    if (np.diff(hours) <= 0).any():
        raise InputError(f"{name}: its times do not rise. Run the drift model forwards in time.")
    return DriftRecord(hours, degrees, fates, weights, first_time=dates[0].replace(tzinfo=UTC))


def _fates(status: Any, codes: Array, name: str) -> np.ndarray:
    """OpenDrift numbers the reasons as they first occur in a run, so only the words tell."""
    phrases = str(getattr(status, "flag_meanings", "active"))
    words = _PHRASES.sub(lambda phrase: phrase[0].replace(" ", "_"), phrases).split()
    numbers = np.ravel(getattr(status, "flag_values", range(len(words)))).tolist()
    meanings = (
        dict(zip(numbers, words, strict=True)) if len(numbers) == len(words) else {0: "active"}
    )
    fates = np.full(codes.shape, ADRIFT)
    for code in np.unique(codes[codes >= 0]):
        if code not in meanings:
            raise InputError(
                f"{name}: flag_meanings does not say what status {code:g} is, so stranded "
                "particles cannot be told from lost ones. It needs one word for each status."
            )
        fate = fate_of(meanings[code])
        fates[codes == code] = (GONE if code else ADRIFT) if fate is None else fate
    return fates


def _dates(netcdf: ModuleType, time: Any, values: Array, name: str) -> list[Any]:
    try:
        if np.isfinite(values).all():
            calendar = getattr(time, "calendar", "standard")
            plain = {"only_use_cftime_datetimes": False, "only_use_python_datetimes": True}
            return list(netcdf.num2date(values, time.units, calendar, **plain))
    except (AttributeError, ValueError, OverflowError):
        pass
    raise InputError(
        f"{name}: its times cannot be read. Each needs a value, in units like 'seconds since "
        "1970-01-01'."
    )
