"""Points that the keys name: the base, and the centre of range rings."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from allocator.errors import InputError, did_you_mean
from allocator.models.search import Segments
from allocator.models.search.reader.coordinates import position
from allocator.space import Array

Markers = Sequence[tuple[str, Array]]  # a title, and a longitude and latitude

_FARTHEST_KM = 2000


def on_earth(given: str | list[float], markers: Markers) -> Array:
    """The longitude and latitude of a marker's title, or of a pair of numbers."""
    if not isinstance(given, str):
        return position(given)
    found = [degrees for title, degrees in markers if title == given]
    if len(found) > 1:
        raise InputError(f"{len(found)} markers have the title {given!r}.")
    if not found:
        hint = (
            did_you_mean(given, dict(markers)) or " Give a map with it, or [longitude, latitude]."
        )
        raise InputError(f"{given!r} is no marker.{hint}")
    return found[0]


def base_position(
    base: str | list[float], segments: Segments, markers: Markers, others: dict[str, int]
) -> Array:
    """In the segments' km."""
    if isinstance(base, str) and base not in dict(markers):
        if (j := segments._rows.get(base, others.get(base))) is None:
            hint = did_you_mean(base, [*dict(markers), *segments.names])
            raise InputError(f"{base!r} is no marker and no segment.{hint}")
        return segments.centres_km[j]
    if segments._plane is None:
        if isinstance(base, str) or len(base) != 2:
            raise InputError(f"{base!r} is no pair of coordinates, [x_km, y_km].")
        return np.array(base, dtype=float)
    km = segments._plane.to_km(on_earth(base, markers)[None])[0]
    if not np.linalg.norm(segments.centres_km - km, axis=1).min() < _FARTHEST_KM:
        raise InputError(
            f"{base!r} is over {_FARTHEST_KM:,} km from every segment. Where positions on the "
            "earth are known, it is [longitude, latitude]."
        )
    return km


def landmarks(segments: Segments, markers: Markers) -> dict[str, Array]:
    """The markers that have a title, in the segments' km. A repeated title is numbered."""
    found: dict[str, Array] = {}
    seen: Counter[str] = Counter()
    for title, degrees in markers:
        if title and segments._plane:
            seen[title] += 1
            km = segments._plane.to_km(degrees[None])[0]
            if np.isfinite(km).all():
                found[title if seen[title] == 1 else f"{title} ({seen[title]})"] = km
    return found
