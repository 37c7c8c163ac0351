"""A run's delays in a few numbers, from which a high percentile of many runs can be pooled.

Of n delays, longest first from rank 0, the k-th that is kept has the rank

    min(max(round(SHARES[k] (n - 1)), k), n - 1)

and the others are taken to lie on straight lines between those. So a few delays are kept exactly.
"""

from collections.abc import Sequence

import numpy as np

from allocator.models.radio.network import Floats

SHARES = np.array([0, 0.01, 0.02, 0.035, 0.05, 0.07, 0.1, 0.15, 0.25, 0.5, 1])  # dense near 5%
DECIMALS = 2  # of a slot: the journal keeps numbers as text


def sketch(delays: Sequence[float]) -> list[float]:
    if not delays:
        return [0.0] * len(SHARES)
    return list(np.sort(delays)[::-1][_ranks(len(delays)).astype(int)].round(DECIMALS).tolist())


def pooled_percentile(counts: Floats, sketches: Floats, percent: float) -> float:
    """Of all the runs' delays together, of which there must be some. A run is a row."""
    delays = [
        np.interp(np.arange(count), _ranks(count), kept).astype(np.float32)
        for count, kept in zip(counts, sketches, strict=True)
        if count
    ]
    return round(float(np.percentile(np.concatenate(delays), percent)), DECIMALS)


def _ranks(count: float) -> Floats:
    return np.minimum(np.maximum(np.rint(SHARES * (count - 1)), np.arange(len(SHARES))), count - 1)
