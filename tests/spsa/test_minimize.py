import numpy as np
import pytest
from scipy import optimize

from allocator import AllocatorWarning, InputError, SimulationError, spsa
from allocator.spsa import PowerLaw

pytestmark = pytest.mark.filterwarnings("error")

EIGENVALUES = np.linspace(0.5, 1.5, 20)
START = np.random.default_rng(0).integers(-10, 11, 20)
norm = np.linalg.norm


def quadratic(curvature=1.0, noise=0.0):
    return lambda x, rng: curvature * EIGENVALUES @ x**2 / 2 + noise * rng.uniform(-1, 1)


def bowl(x, rng):
    return ((x - 3) ** 2).sum()


def recording(f):
    points = []
    return points, lambda x, rng: points.append(x.copy()) or f(x, rng)


def test_the_recursion_and_its_average_in_closed_form():
    result = spsa.minimize(lambda x, rng: x[0] ** 2, [8], gain=0.25, width=1, iterations=3)
    assert (result.x, result.average, result.evaluations) == ([1], [(8 + 4 + 2 + 1) / 4], 6)
    late = spsa.minimize(lambda x, rng: x[0] ** 2, [8], gain=0.25, width=1, iterations=3, burn_in=2)
    assert late.average == [1.5]


def test_a_fixed_gain_is_stable_below_two_over_the_trace():
    limit = 2 / EIGENVALUES.sum()
    assert norm(spsa.minimize(quadratic(), START, gain=0.8 * limit, width=1).x) < 0.1
    with pytest.warns(AllocatorWarning, match="diverge.*Lower the gain"):
        assert norm(spsa.minimize(quadratic(), START, gain=1.2 * limit, width=1).x) > 1000


@pytest.mark.parametrize("options", [{}, {"grid": True}, {"bounds": (-10, 10)}])
def test_a_wild_gain_is_reported_and_the_result_stays_finite(options):
    with pytest.warns(AllocatorWarning, match="diverged.*Lower the gain"):
        result = spsa.minimize(quadratic(), START, gain=50, width=1, **options)
    assert np.isfinite([result.x, result.average]).all()


@pytest.mark.parametrize("grid", [False, True])
def test_averaging_beats_the_last_iterate(grid):
    result = spsa.minimize(quadratic(0.05, 1), START, gain=1, width=1, iterations=5000, grid=grid)
    assert norm(result.average) < norm(result.x) / 3


def test_the_dead_zone_is_reported_but_a_true_minimum_is_not():
    with pytest.warns(AllocatorWarning, match="dead zone.*Raise the gain"):
        frozen = spsa.minimize(quadratic(0.001), START, gain=1, width=1, grid=True, iterations=60)
    assert (frozen.x == START).all()
    assert spsa.minimize(bowl, [9], gain=0.5, width=1, grid=True, iterations=99).x == [3]


def test_gaussian_smoothing_keeps_lowering_a_nonsmooth_function():
    def kinked(x, rng=None):
        return max(x.max(), -x.sum())

    values = []
    spsa.minimize(
        kinked,
        np.ones(10),
        perturbation="gaussian",
        gain=lambda k: (k + 100) ** -0.75,
        width=lambda k: 0.1 / k**0.5,
        iterations=10_000,
        callback=lambda step: values.append(kinked(step.x)),
    )
    early, middle, late = (np.median(values[k // 2 : k]) for k in (100, 1000, 10_000))
    assert late < middle / 3 < early / 9 and late < 0.03


@pytest.mark.parametrize(("perturbation", "condition"), [("bernoulli", "A1"), ("gaussian", "F")])
def test_sequences_that_break_the_papers_condition_are_reported(perturbation, condition):
    steps = {"gain": lambda k: 0.1 / k**0.4, "width": PowerLaw(1, 0.2)}
    with pytest.warns(AllocatorWarning, match=f"condition {condition} "):
        spsa.minimize(bowl, [0], perturbation=perturbation, iterations=20, **steps)


@pytest.mark.parametrize(
    "options",
    [{}, {"order": 4}, {"perturbation": "gaussian"}, {"grid": True, "gain": 0.3}]
    + [{"grid": True, "gain": 0.3, "order": 4}],
)
def test_no_measurement_leaves_the_bounds_or_the_grid(options):
    points, f = recording(lambda x, rng: bowl(x, rng) + rng.normal())
    bounds = [(-4, 1), (0, None), (5, 5)]
    result = spsa.minimize(f, [0, 9, 5], bounds=bounds, iterations=400, **options)
    assert (np.min(points, 0) >= [-4, 0, 5]).all() and (np.max(points, 0) <= [1, 99, 5]).all()
    assert (np.array(points).dtype == np.int64) == ("grid" in options)
    assert result.average == pytest.approx([1, 3, 5], abs=1) and result.resets


@pytest.mark.parametrize(("reset", "end"), [("clip", 5), ("undo", 4), ("start", 0)])
def test_resetting(reset, end):
    steps = {"gain": 2, "width": 1, "iterations": 3}
    result = spsa.minimize(lambda x, rng: -x[0], [0], bounds=(0, 5), reset=reset, **steps)
    assert (result.x, result.resets) == ([end], 1)


def test_a_higher_order_removes_the_bias_of_a_wide_probe():
    def lopsided(x, rng):
        return x[0] ** 2 + x[0] ** 3 / 5

    ends = [spsa.minimize(lopsided, [1], gain=0.2, width=1, order=n, iterations=99) for n in (2, 4)]
    assert abs(ends[0].x) > 0.1 and abs(ends[1].x) < 1e-9


def test_several_estimates_or_common_numbers_cut_the_noise():
    def variance(**options):
        seen = []
        steps = {"gain": 1, "width": 1, "iterations": 400, "callback": seen.append}
        spsa.minimize(lambda x, rng: rng.normal(), [0], **steps, **options)
        return np.var([step.gradient for step in seen])

    assert variance() == pytest.approx(1 / 2, rel=0.25)
    assert variance(estimates=5) == pytest.approx(1 / 10, rel=0.25)
    assert variance(common_random_numbers=True) == 0


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("perturbation", ["bernoulli", "gaussian"])
def test_calibration_needs_no_knowledge_of_the_unit(unit, perturbation):
    points, f = recording(lambda x, rng: unit * (bowl(x, rng) + rng.normal()))
    result = spsa.minimize(f, np.zeros(6), perturbation=perturbation)
    assert bowl(result.x, None) < 0.03 * 54
    assert result.evaluations == len(points) < 2200


def test_calibration_copes_with_a_flat_cost_and_a_perfect_start():
    with pytest.warns(AllocatorWarning, match="was 1 in all .* flat"):
        assert spsa.minimize(lambda x, rng: 1, [2, 2], iterations=20).x.tolist() == [2, 2]
    assert spsa.minimize(bowl, [3, 3], iterations=50).x == pytest.approx([3, 3])


def test_a_seed_repeats_and_nothing_of_the_callers_changes():
    def vandal(x, rng):
        cost = bowl(x, rng) + rng.normal()
        x[:] = 0
        return cost

    x0, state = np.ones(3), str(np.random.get_state())  # noqa: NPY002
    same, again, other = (spsa.minimize(vandal, x0, iterations=30, seed=s).x for s in (1, 1, 2))
    assert (same == again).all() and (same != other).any()
    assert (x0 == 1).all() and str(np.random.get_state()) == state  # noqa: NPY002


def test_scipy_passes_arguments_bounds_and_options():
    seen = []
    found = optimize.minimize(
        lambda x, centre: ((x - centre) ** 2).sum(),
        [0, 0],
        args=(2,),
        method=spsa.scipy_method,
        bounds=optimize.Bounds([-5, -5], [1, 5]),
        options={"maxiter": 400},
        callback=seen.append,
    )
    assert found.success and found.nit == len(seen) == 400
    assert found.x == pytest.approx([1, 2], abs=0.3) and found.fun == ((found.x - 2) ** 2).sum()


def test_scipy_callbacks_can_stop_and_mistakes_are_named():
    def stop(intermediate_result):
        if intermediate_result.nit == 7:
            raise StopIteration

    found = optimize.minimize(np.sum, [1.0], method=spsa.scipy_method, callback=stop)
    assert (found.nit, found.success) == (7, False)
    with pytest.raises(InputError, match="Did you mean 'gain'"):
        optimize.minimize(np.sum, [1.0], method=spsa.scipy_method, options={"gian": 1})
    with pytest.raises(InputError, match="no constraints"):
        optimize.minimize(np.sum, [1], method=spsa.scipy_method, constraints={"type": "eq"})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x0": []}, "flat list"),
        ({"x0": [1, np.nan]}, r"x0\[1\] is nan"),
        ({"gain": 0}, "gain is 0"),
        ({"width": lambda k: 2 - k}, r"width\(2\) is 0"),
        ({"iterations": 2.5}, "iterations is 2.5"),
        ({"perturbation": "gausian"}, "Did you mean 'gaussian'"),
        ({"bounds": (2, 5)}, r"x0\[0\] is 1, outside"),
        ({"bounds": [(0, 1)] * 3}, "2 coordinates"),
        ({"bounds": (5, 0)}, "low cannot exceed high"),
        ({"order": 3}, "even"),
        ({"grid": True, "x0": [0.5]}, "must be whole"),
        ({"grid": True, "width": 0.3}, "must be whole"),
        ({"grid": True, "perturbation": "gaussian"}, "only Bernoulli"),
        ({"grid": True, "order": 4, "bounds": (0, 3)}, "spans only 3"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(InputError, match=message):
        spsa.minimize(bowl, **{"x0": [1, 1], **options})


@pytest.mark.parametrize("f", [lambda: np.nan, lambda: np.inf, lambda: [1, 2], print, [].pop])
def test_a_failing_function_is_reported_with_its_point_and_seed(f):
    with pytest.raises(SimulationError, match=r"at x = \[.*seed=4"):
        spsa.minimize(lambda x, rng: f(), [1, 1], seed=4)
