"""Work in segments at given times, and how much of it a subject in each state is exposed to.

Search is random within a segment. So a stay of a given depth (its coverage, where that is certain)
misses with the chance exp(-depth E), where the subject is there for the share E of the stay.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from allocator.models.search.subject import Flags, Floats, Ints, Subject

_INSTANT = 1e-9  # of a period


class Sweeps(NamedTuple):
    """Stays in one period. Times are hours from its start, and NaN where they are not known."""

    segments: Ints
    depth: Floats
    begins: Floats
    ends: Floats

    @classmethod
    def untimed(cls, segments: Ints, depth: Floats) -> "Sweeps":
        return cls(segments, depth, *np.full((2, len(segments)), np.nan))

    @classmethod
    def joined(cls, parts: "list[Sweeps]") -> "Sweeps":
        nothing = cls.untimed(np.zeros(0, dtype=np.int64), np.zeros(0))
        return cls(*map(np.concatenate, zip(nothing, *parts, strict=True)))

    def among(self, stays: Ints | Flags) -> "Sweeps":
        return Sweeps(self.segments[stays], self.depth[stays], self.begins[stays], self.ends[stays])

    def exposure(self, subject: Subject, t: int, hours: float) -> sparse.csr_array:
        """E, by stay and state. A stay with no times is spread over the whole period."""
        begins = np.clip(np.nan_to_num(self.begins / hours, nan=0), 0, 1 - _INSTANT)
        ends = np.clip(np.nan_to_num(self.ends / hours, nan=1), begins + _INSTANT, 1)
        cuts = np.clip(np.linspace(0, 1, subject.slices + 1), begins[:, None], ends[:, None])
        shares = np.diff(cuts) / (ends - begins)[:, None]
        stay, part = np.nonzero(shares)
        places = stay, part * subject.segments + self.segments[stay]
        members = subject.members(t)
        during = sparse.csr_array((shares[stay, part], places), (len(begins), members.shape[0]))
        return during @ members


def depth_of(pod: Floats) -> Floats:
    """A POD of 1 gets a depth whose chance of a miss is 0 in floating point."""
    with np.errstate(divide="ignore"):
        return np.minimum(-np.log1p(-pod), 1e3)
