"""Costs that are not smooth: the run moves if its calls allow it, and else says why not."""

import math

import numpy as np
import pytest
from scipy import optimize

from allocator import AllocatorWarning, SimulationError, spsa

pytestmark = pytest.mark.filterwarnings("error")


def lost(x, rng):
    return int(rng.random() <= x[0] ** 2)


def walled(value):
    return lambda x, rng: value if x[0] > 2.5 else ((x - 1) ** 2).sum() + 0.1 * rng.normal()


@pytest.mark.parametrize("seed", range(8))
def test_a_yes_or_no_cost_ends_near_its_minimum(seed):
    assert abs(spsa.minimize(lost, [0.7], bounds=(-1, 1), seed=seed).x) < 0.15


@pytest.mark.parametrize("seed", range(3))
def test_so_it_does_through_scipy_with_noise_of_its_own(seed):
    rng = np.random.default_rng(seed)
    found = optimize.minimize(lost, [0.7], (rng,), spsa.scipy_method, bounds=[(-1, 1)])
    assert found.success and abs(found.x) < 0.15


@pytest.mark.parametrize(
    ("f", "x0", "options", "best", "within"),
    [
        (lost, [3], {"bounds": (-5, 5)}, 0, 0.2),  # lost for sure at the start
        (lambda x, rng: lost(x / 10, rng), [9], {"bounds": (-10, 10), "grid": True}, 0, 2),
        (lambda x, rng: np.floor(abs(x - 40) / 10).sum(), [0, 0], {"bounds": (-99, 99)}, 40, 10),
        (lambda x, rng: min(((x - 3) ** 2).sum(), 4), [0, 0], {}, 3, 0.01),
        (walled(1e3), [4, 4], {}, 1, 0.3),
        (walled(1e30), [2.4, 4], {}, 1, 0.3),
        (walled(math.inf), [2.4, 4], {}, 1, 0.3),
        (walled(1e6), [2, 6], {"grid": True}, 1, 1),
    ],
)
def test_plateaus_stairs_and_walls_are_crossed(f, x0, options, best, within):
    assert spsa.minimize(f, x0, iterations=400, **options).x == pytest.approx(best, abs=within)


def test_nan_is_kept_away_from_and_reported():
    with pytest.warns(AllocatorWarning, match=r"f returned nan at x = \[4"):
        assert spsa.minimize(walled(math.nan), [4, 4], iterations=300).x == pytest.approx(
            1, abs=0.3
        )
    with pytest.raises(SimulationError, match="returned nan"):
        spsa.minimize(walled(math.nan), [2.4, 4], gain=0.1, width=0.5)


def test_a_minimum_beyond_a_wall_ends_on_the_side_that_works():
    with pytest.warns(AllocatorWarning, match="ended beside points"):
        found = spsa.minimize(lambda x, rng: 1e6 if x[0] > 3 else -x[0], [0], iterations=200)
    assert 2.7 < found.x <= 3


def test_a_probe_never_grows_so_wide_that_the_box_pins_it():
    def faint(x, rng):
        return x[0] ** 2 + 0.5 * rng.normal()

    assert abs(spsa.minimize(faint, [0.8], bounds=(-1, 1)).x) < 0.4


@pytest.mark.parametrize(
    ("f", "options", "cause"),
    [
        (lambda x, rng: 7, {}, "was 7 in all"),
        (lambda x, rng: 7, {"gain": 1, "width": 1}, "was 7 in all"),
        (lambda x, rng: rng.normal(), {}, "lost in the noise"),
        (lambda x, rng: rng.random() < 0.5, {}, "lost in the noise"),
        (lambda x, rng: rng.random() < 0.01 * (1 + x[0] ** 2), {}, "seldom changes"),
        (lambda x, rng: x[0] ** 2 + 99 * rng.normal(), {"maxiter": 2}, "Too few iterations"),
    ],
)
def test_a_run_that_saw_nothing_names_the_cause_and_is_no_success(f, options, cause):
    rng, options = np.random.default_rng(0), {"maxiter": 300, **options}
    with pytest.warns(AllocatorWarning, match=cause):
        found = optimize.minimize(
            f, [0.7], (rng,), spsa.scipy_method, bounds=[(-1, 1)], options=options
        )
    assert not found.success and cause in found.message
