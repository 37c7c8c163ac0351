from itertools import product

import numpy as np
import pytest

from allocator.solving.dynamic_programme import cheapest_choices


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("box", [(7,), (3, 5), (3, 3, 3)])
def test_it_equals_exhaustive_search_within_the_box(box, seed):
    rng, start = np.random.default_rng(seed), tuple(side // 2 for side in box)
    options = [(rng.integers(-2, 3, (4, len(box))), rng.normal(size=4)) for _ in range(5)]
    for moves, _ in options:
        moves[0] = 0

    def cost(choices):
        path = start + np.cumsum([m[k] for (m, _), k in zip(options, choices, strict=True)], axis=0)
        allowed = ((path >= 0) & (path < box)).all() and tuple(path[-1]) == start
        return sum(c[k] for (_, c), k in zip(options, choices, strict=True)) if allowed else np.inf

    best = min(product(range(4), repeat=5), key=cost)
    assert cheapest_choices(options, box, start, lambda values: start) == list(best)
