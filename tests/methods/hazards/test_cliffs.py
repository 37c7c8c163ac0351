import math

import numpy as np
import pytest

from allocator.methods.hazards.cliffs import find_edges, stranded
from allocator.methods.hazards.tally import Tally

SMOOTH = [10.2, 11.9, 13.1, 12.4, 15.0, 10.9]


def tally(*runs):
    """Each point's costs, as a number or a list of them."""
    made = Tally()
    for point, costs in enumerate(runs):
        for cost in np.atleast_1d(costs):
            made.add([point], cost)
    return made


def over(*tallies):
    find_edges(tallies)
    return [each.broken().ravel().tolist() for each in tallies]


@pytest.mark.parametrize("unit, offset", [(1, 0), (1e-12, 0), (1e9, 0), (1, 1e6), (1, -1e3)])
@pytest.mark.parametrize("high", [[1e3], [1e12], [1e3, 2e3, 7e3], [1e4, 1e9], [40, 40]])
def test_a_penalty_is_found_in_any_unit(high, unit, offset):
    costs = np.array(SMOOTH + high) * unit + offset
    assert over(tally(*costs)) == [list(range(6, len(costs)))]


@pytest.mark.parametrize(
    "costs",
    [
        [0.01 + k**2 / 2 for k in range(8)],
        [10.0**-k for k in range(12)],
        [0, 0, 2, 2, 4, 6],
        [5, 5, 5],
        [*SMOOTH, 40],
    ],
)
def test_a_steep_or_stepped_cost_has_no_cliff(costs):
    assert over(tally(*costs)) == [[]]


def test_a_loss_that_does_not_strike_again_belongs_to_the_cost():
    suspected = tally(*SMOOTH, 1e6)
    assert over(suspected) == [[6]] and suspected.to_repeat().tolist() == [[6]]
    assert over(tally(*SMOOTH, [1e6, 12])) == [[]]
    assert over(tally(*SMOOTH, [1e6, 1e6], [1e6, 1e6], [1e6, 12])) == [[6, 7, 8]]


def test_a_class_has_a_cliff_only_if_it_dwarfs_what_the_others_could_gain():
    steep = [0.001, 0.002, 0.004, 0.003, 3]
    assert over(tally(*steep), tally(*SMOOTH)) == [[], []]
    assert over(tally(*steep, 1e3), tally(*(np.array(SMOOTH) + 1e6))) == [[5], []]


def test_a_class_is_stranded_if_it_never_worked_or_is_flat_and_high():
    classes = [tally(*SMOOTH), tally(math.nan), tally(1e6, 1e6, 1e6), tally(9, 9, 9)]
    assert stranded(classes) == [1, 2]


def test_a_stream_on_which_nothing_works_is_blamed_in_place_of_its_points():
    runs = Tally()
    for stream in (0, 1):
        for point in range(3):
            runs.add([point], math.nan, stream)
    runs.excuse_bad_streams()
    assert runs.is_broken([1])
    runs.add([0], 5.0, 2)
    runs.add([2], math.nan, 2)
    runs.excuse_bad_streams()
    assert not runs.is_broken([1]) and runs.broken().tolist() == [[2]]
