"""Particles as their file has them."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from allocator.models.search.reader.keys import Form
from allocator.reading.columns import fold
from allocator.space import Array

ADRIFT, ASHORE, GONE = 0, 1, 2
_WORDS = {
    ADRIFT: "active adrift afloat drifting floating inwater water moving ok alive",
    ASHORE: "stranded shipstranded seededonland beached ashore aground grounded onland land landed",
    GONE: "outside missingdata retired offmap offmaps outofbounds deactivated sunk seafloor",
}
_FATES = {word: fate for fate, words in _WORDS.items() for word in words.split()}


@dataclass(frozen=True, eq=False)
class DriftRecord:
    """Arrays are by time and particle.

    Attributes:
        hours: Rising; from `first_time` where the file has dates.
        degrees: Longitude and latitude, NaN where the file has none.
        fates: ADRIFT, ASHORE or GONE; ADRIFT where the file does not say.
        weights: As given, in this `form`.
    """

    hours: Array
    degrees: Array
    fates: np.ndarray
    weights: Array
    form: Form | None = "weight"
    first_time: datetime | None = None


def fate_of(status: str) -> int | None:
    return _FATES.get(fold(status))
