"""The map: where the subject may be, and how likely each place is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from allocator.checks import known, within_limit
from allocator.errors import InputError
from allocator.models.search.formula import Floats
from allocator.models.search.plane import Plane
from allocator.names import distinct_names

PerSegment = float | Sequence[float] | Mapping[str, float] | Floats

MOST_SEGMENTS = 100_000
REST_OF_WORLD = "ROW"


@dataclass(frozen=True, eq=False, repr=False)
class Segments:
    """Segments with their probability of area. What `poa` lacks of 1 is the rest of the world.

    A value per segment is one number, a sequence in the order of `names`, or `{name: number}`.

    Attributes:
        outlines: Shapely polygons in km, with x east and y north. Needed for drift.
        centres_km: An (x, y) pair for each segment. Default: the centroids of the outlines.
        neighbours: A graph on the names. Default: outlines that share a stretch of border.
        geojson: A GeoJSON geometry for each segment, to be handed back with its tasks.
    """

    names: Sequence[str]
    poa: Any
    area_km2: Any
    outlines: Any = field(default=None, kw_only=True)
    centres_km: Any = field(default=None, kw_only=True)
    neighbours: nx.Graph | None = field(default=None, kw_only=True)
    geojson: Sequence[Mapping[str, Any]] | None = field(default=None, kw_only=True)
    # The rest is what a scenario's files add, and is not public.
    _grid: tuple[int, int] | None = field(default=None, kw_only=True)  # rows and columns
    _plane: Plane | None = field(default=None, kw_only=True)  # of `outlines`, where it is known
    _ids: Sequence[str] | None = field(default=None, kw_only=True)  # they outlast edits to a map
    _trails: Mapping[int, Any] = field(default_factory=dict, kw_only=True)  # centre lines, in km
    _landmarks: Mapping[str, Any] = field(default_factory=dict, kw_only=True)  # (x, y) in km
    _may_be_empty: bool = field(default=False, kw_only=True)  # particles may drift in later

    def __post_init__(self) -> None:
        settled = vars(self)
        settled["names"] = distinct_names(tuple(self.names), "names")
        within_limit(len(self), MOST_SEGMENTS, "segments", "The map")
        settled["poa"] = self._values(self.poa, "poa")
        settled["area_km2"] = self._values(self.area_km2, "area_km2")
        for j in np.flatnonzero(self.area_km2 == 0)[:1]:
            raise InputError(f"area_km2 of segment {self.names[j]!r} is 0; it must be above zero.")
        if self.poa.sum() > 1 + 1e-9 or not (self.poa.any() or self._may_be_empty):
            raise InputError(
                f"poa adds up to {self.poa.sum():.6g}; it must be above 0 and at most 1."
            )
        for key in ("outlines", "centres_km", "geojson"):
            if settled[key] is not None and len(settled[key]) != len(self):
                raise InputError(f"{key} has {len(settled[key])} entries for {len(self)} segments.")
        if self.outlines is not None:
            settled["outlines"] = np.asarray(self.outlines, dtype=object)
            if self.centres_km is None:
                settled["centres_km"] = shapely.get_coordinates(shapely.centroid(self.outlines))
        if self.centres_km is not None:
            settled["centres_km"] = np.asarray(self.centres_km, dtype=float)
            if self.centres_km.shape != (len(self), 2) or not np.isfinite(self.centres_km).all():
                raise InputError("centres_km must give every segment a finite x and y.")
        for name in self.neighbours or ():
            self._index(name, "neighbours")

    @classmethod
    def grid(cls, poa: ArrayLike, cell_m: float) -> "Segments":
        """Square cells named r1c1, r1c2, ...; the first row is northmost."""
        values = np.asarray(poa, dtype=float)
        if values.ndim != 2 or not 0 < cell_m < np.inf:
            raise InputError("A grid needs rows and columns of poa, and a cell_m above zero.")
        within_limit(values.size, MOST_SEGMENTS, "segments", "The map")
        rows, columns = np.indices(values.shape).reshape(2, -1)
        side = cell_m / 1000
        west, north = columns * side, (len(values) - rows) * side
        return cls(
            [f"r{row + 1}c{column + 1}" for row, column in zip(rows, columns, strict=True)],
            values.ravel(),
            side**2,
            outlines=shapely.box(west, north - side, west + side, north),
            _grid=(values.shape[0], values.shape[1]),
        )

    @property
    def rest_of_world(self) -> float:
        """The probability that the subject is in no segment."""
        return max(round(1 - float(self.poa.sum()), 12), 0.0)

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"Segments({len(self)} segments, rest of world {self.rest_of_world:.1%})"

    # The members below serve the rest of the package, and are not public.

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {name: j for j, name in enumerate(self.names)}

    def _index(self, name: str, where: str) -> int:
        known(name, self._rows, where, "segment")
        return self._rows[name]

    def _values(self, given: PerSegment, what: str, default: float = np.nan) -> Floats:
        """One number of zero or more for each segment."""
        values = np.full(len(self), default, dtype=float)
        try:
            if isinstance(given, Mapping | pd.Series):
                for name, value in given.items():
                    values[self._index(name, what)] = value
            else:
                values[:] = given
        except InputError:
            raise
        except (TypeError, ValueError):
            raise InputError(
                f"{what} must be a number, or one for each of the {len(self)} segments."
            ) from None
        for j in np.flatnonzero(~((values >= 0) & (np.isfinite(values) | (values == default))))[:1]:
            fault = "missing" if np.isnan(values[j]) else f"{values[j]:g}"
            raise InputError(
                f"{what} of segment {self.names[j]!r} is {fault}; it must be a number of zero "
                "or more."
            )
        return values
