"""A team's legs as the few rows that a leader can act on."""

from itertools import groupby
from string import ascii_lowercase, ascii_uppercase
from typing import Literal, NamedTuple

import numpy as np

from allocator.models.search.briefing import Briefing, Leg
from allocator.models.search.handouts.phrases import Effort
from allocator.models.search.segments import Segments

MOST_ROWS = 8
MOST_NAMED_CELLS = 4  # a cell's name means nothing on the ground
SHADES = ("#efefef", "#d0d0d0", "#ababab", "#858585")  # they stay apart on a photocopy
_MOST_LETTERS = 36  # of names inside a patch, or in a row of the table
_STAGES = 6
_ALIKE = 1.25  # spacings within this ratio are walked alike
_TRIFLE = 0.03  # this share of the hours at either extreme does not stretch the scale of shades

Grouping = Literal["segment", "stage", "zone"]


class Zone(NamedTuple):
    """`mark` is on the map. `names` are its segments', where the mark does not say them."""

    mark: str
    names: str
    legs: tuple[Leg, ...]
    effort: Effort


def zones_of(briefing: Briefing, segments: Segments, has_map: bool) -> tuple[Grouping, list[Zone]]:
    """Each leg, if they are few. Otherwise stages where time matters, or zones of like effort."""
    legs = briefing.legs
    if len(legs) <= (MOST_NAMED_CELLS if segments._grid else MOST_ROWS) or not has_map:
        names = [segments.names[leg.segment] for leg in legs]
        labels = [(name, "") for name in names]
        if has_map and len(legs) > 1 and sum(map(len, names)) > _MOST_LETTERS:
            labels = [(f"({a})", name) for a, name in zip(ascii_lowercase, names, strict=False)]
        return "segment", [
            Zone(*label, (leg,), Effort.of([leg], segments))
            for label, leg in zip(labels, legs, strict=True)
        ]
    if briefing.is_timed:
        hours = np.array([leg.hours for leg in legs])
        ranks = (_STAGES * (hours.cumsum() - hours / 2) / (hours.sum() or 1)).astype(int)
    else:
        ranks = -shades_of(briefing)
    order = np.argsort(ranks, kind="stable").tolist()
    groups = [tuple(legs[at] for at in run) for _, run in groupby(order, ranks.__getitem__)]
    zones = [
        Zone(letter, _listed(own, segments), own, Effort.of(own, segments))
        for letter, own in zip(ascii_uppercase, groups, strict=False)
    ]
    return "stage" if briefing.is_timed else "zone", zones


def _listed(legs: tuple[Leg, ...], segments: Segments) -> str:
    names = "" if segments._grid else ", ".join(segments.names[leg.segment] for leg in legs)
    return names if len(names) <= _MOST_LETTERS or len(legs) == 1 else f"{len(legs)} segments"


def shades_of(briefing: Briefing) -> np.ndarray:
    """For each leg, its place in `SHADES`: the closer the tracks, the darker."""
    spacing = np.array([leg.track_spacing_m for leg in briefing.legs])
    closeness = -np.log(np.nan_to_num(spacing).clip(1e-3, 1e9))
    order = np.argsort(closeness)
    hours = np.array([leg.hours for leg in briefing.legs])[order].cumsum()
    low, high = closeness[order][
        np.searchsorted(hours, hours[-1] * np.array([_TRIFLE, 1 - _TRIFLE]))
    ]
    steps = int(np.clip(np.ceil((high - low) / np.log(_ALIKE)), 1, len(SHADES)))
    return (steps * (closeness - low) / (high - low or 1)).clip(0, steps - 1).astype(int)
