"""Probability that is spread over the ground, and not given by segment."""

import importlib
import math
from dataclasses import replace
from types import ModuleType
from typing import Protocol

import numpy as np

from allocator.errors import InputError
from allocator.models.search import Segments
from allocator.models.search.plane import Plane
from allocator.models.search.segments import MOST_SEGMENTS
from allocator.space import Array

_ROUND_SIDES = (1, 2, 2.5, 5, 10)


class Surface(Protocol):
    """A raster, a cloud of particles, or range rings."""

    @property
    def name(self) -> str: ...

    @property
    def total(self) -> float:
        """The probability that it holds at the start."""

    @property
    def moves(self) -> bool:
        """Whether probability may reach a segment later on."""

    def cells(self) -> Segments:
        """Square cells of its own, for where no segments are drawn."""

    def onto(self, outlines: np.ndarray, plane: Plane) -> Array:
        """The probability within each of these outlines, which do not overlap."""


def square_cells(poa: Array, side_m: float, plane: Plane | None, empty: bool = False) -> Segments:
    """A grid whose south-west corner is the origin of `plane`. Only if `empty` may all be zero."""
    layout = Segments.grid(np.full(poa.shape, 1 / poa.size), side_m)
    return replace(layout, poa=poa.ravel() / max(poa.sum(), 1), _plane=plane, _may_be_empty=empty)


def cells_over(
    plane: Plane, low_km: Array, high_km: Array, side_m: float, name: str, key: str
) -> tuple[Plane, tuple[int, int]]:
    """The plane, rows and columns of a grid centred on this box of a plane that is in metres."""
    counts = np.maximum(np.ceil((high_km - low_km) * 1000 / side_m - 1e-6), 1)
    if counts.prod() > MOST_SEGMENTS:
        raise InputError(
            f"{name}: cells of {side_m:,.6g} m would number {counts.prod():,.0f}; the limit is "
            f"{MOST_SEGMENTS:,}. Make {key} larger."
        )
    west, south = (500 * (low_km + high_km) - counts * side_m / 2 + plane.origin).tolist()
    return Plane(plane.crs, (west, south)), (int(counts[1]), int(counts[0]))


def round_side(least_m: float) -> float:
    """The next size up that a planner would choose."""
    power = 10.0 ** math.floor(math.log10(least_m))
    return next(step * power for step in _ROUND_SIDES if step * power >= least_m * (1 - 1e-9))


def from_maps_extra(module: str, name: str, kind: str) -> ModuleType:
    """A library that only some files need."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{name} is {kind}, which needs {module}. Install it in the clone, with: "
            'pip install ".[maps]"'
        ) from None
