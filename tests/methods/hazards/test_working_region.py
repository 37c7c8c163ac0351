import math

import numpy as np
import pytest

from allocator.methods.hazards.tally import Tally
from allocator.methods.hazards.working_region import WorkingRegion, are_safe

EDGES = {
    "floors": lambda x: (x[:, 0] >= 8) & (x[:, 3] >= 7),
    "pair": lambda x: x[:, 6] + x[:, 7] <= 22,
    "three": lambda x: x[:, [1, 4, 5]].sum(1) >= 28,
}


def learned(works, runs, rng, accidents=0.0):
    plans, tally = rng.multinomial(80, [1 / 8] * 8, runs), Tally()
    for plan, fine in zip(plans, works(plans) & (rng.random(runs) >= accidents), strict=True):
        tally.add(plan, 1.0 if fine else math.nan)
    return WorkingRegion(tally, np.full((8, 1), 10.0)).explanations(rng), tally


@pytest.mark.parametrize("accidents", [0, 0.1])
@pytest.mark.parametrize("edge", EDGES)
def test_plans_never_run_are_told_apart(edge, accidents):
    rng = np.random.default_rng(1)
    explanations, tally = learned(EDGES[edge], 120, rng, accidents)
    fresh = rng.multinomial(80, [1 / 8] * 8, 2000)
    safe, works = are_safe(fresh, explanations), EDGES[edge](fresh)
    assert 0.2 < works.mean() < 0.8
    assert works[safe].mean() > 0.98 and safe[works].mean() > 0.8
    assert are_safe(tally.worked(), explanations).all()


def test_accidents_alone_bar_few_plans():
    rng = np.random.default_rng(2)
    explanations, _ = learned(lambda x: x[:, 0] >= 0, 120, rng, accidents=0.2)
    assert are_safe(rng.multinomial(80, [1 / 8] * 8, 2000), explanations).mean() > 0.9


def test_a_share_beyond_a_broken_one_is_barred_and_one_short_of_it_is_in_doubt():
    tally = Tally()
    for share, cost in [(4, math.nan), (4, math.nan), (7, 1.0), (12, 1.0), (20, math.nan)]:
        tally.add([share], cost)
    region, shares = WorkingRegion(tally, np.array([[10.0]])), np.arange(25.0)[:, None]
    assert shares[region.surely_bars(shares), 0].tolist() == [0, 1, 2, 3, 4]
    assert shares[region.may_bar(shares), 0].tolist() == [0, 1, 2, 3, 4, 5, 6]
