import math

import numpy as np
import pytest

from allocator.models.queues.customers import Customers, draw_customers
from allocator.models.queues.queue import Queue
from allocator.models.queues.service import SWAMPED, Rules, Service, run_queue
from allocator.models.queues.simulation import offered_waits
from benchmarks.erlang import erlang_a, erlang_b, erlang_c

ANY = math.inf


def agrees(queue, servers, places, customers=2000, runs=30, precision=0.1, **exact):
    """Each figure is within four standard errors, and those are small enough to mean something."""
    rules = Rules(customers, late_after_minutes=0.5)
    rngs = np.random.default_rng(0).spawn(runs)
    samples = np.array([run_queue(queue, servers, places, rules, rng) for rng in rngs])
    for name, truth in exact.items():
        values = samples[:, Service._fields.index(name)]
        error = values.std(ddof=1) / math.sqrt(runs)
        assert abs(values.mean() - truth) <= 4 * error + 1e-9, name
        assert error < precision * truth, name
    return True


def test_the_formulas_give_known_values():
    assert erlang_b(2, 1) == pytest.approx(1 / 5)
    assert erlang_c(2, 1) == pytest.approx(1 / 3)
    # With patience equal to service, the number present is Poisson.
    assert erlang_a(1, 1, 1) == pytest.approx(math.exp(-1))


@pytest.mark.parametrize("cv", [None, 0.3, 2])
def test_erlang_b_whatever_the_service_times(cv):
    assert agrees(Queue(100, 3, service_cv=cv), 6, 0, lost=erlang_b(6, 5))


def test_no_patience_is_erlang_b():
    assert agrees(Queue(100, 3, 0), 6, ANY, lost=erlang_b(6, 5))


def test_erlang_c():
    waiting = erlang_c(7, 5)
    late = waiting * math.exp(-2 * 0.5 / 3)
    assert agrees(Queue(100, 3), 7, ANY, wait_minutes=waiting * 3 / 2, late=late)


@pytest.mark.parametrize("servers", [1, 4, 7])
def test_erlang_a(servers):
    assert agrees(Queue(100, 3, 4.5), servers, ANY, lost=erlang_a(servers, 5, 1.5))


def test_limited_room_with_impatience():
    # One server and two places at load 2, patience 1: the odds of 0 to 3 present are 3:6:6:4.
    assert agrees(Queue(120, 1, 1), 1, 2, lost=1 - (16 / 19) / 2)


@pytest.mark.parametrize("cv", [0, 1.5])
def test_pollaczek_khinchine(cv):
    wait = 0.7 / 0.3 * (1 + cv**2) / 2
    assert agrees(Queue(42, 1, service_cv=cv), 1, ANY, runs=50, wait_minutes=wait)


def test_very_short_runs_have_no_bias_even_near_overload():
    assert agrees(Queue(59.4, 1), 1, ANY, customers=10, runs=500, wait_minutes=99)
    assert agrees(Queue(100, 3, 4.5), 5, ANY, customers=5, runs=800, lost=erlang_a(5, 5, 1.5))


def test_a_very_large_queue():
    exact = erlang_a(49_900, 50_000, 2)
    assert agrees(Queue(1e6, 3, 6), 49_900, ANY, 200, runs=100, precision=0.2, lost=exact)


@pytest.mark.parametrize("rate", [0, 1e-300, 1e-6])
def test_a_very_quiet_queue(rate):
    assert not any(run_queue(Queue(rate, 3, 5), 2, ANY, Rules(), np.random.default_rng(0)))


@pytest.mark.parametrize("limited", [False, True])
def test_a_swamped_queue_joins_up_with_the_simulation(limited):
    def service(line):
        queue = Queue(60 * 200, 1, 2 * SWAMPED / 100 if limited else line / 100)
        rules = Rules(2000, longest_wait_minutes=1000)
        return run_queue(queue, 100, line if limited else ANY, rules, np.random.default_rng(0))

    assert service(SWAMPED - 1) == pytest.approx(service(SWAMPED + 1), rel=0.08)


def test_a_morning_worked_by_hand():
    arrivals = np.array([0.0, 1, 2, 4, 11])
    deadlines = np.array([ANY, 3, ANY, ANY, ANY])
    customers = Customers(arrivals, np.full(5, 10.0), deadlines, 0, np.array([]))
    # The second gives up at 3: too late for the third, but it frees the place for the fourth.
    assert offered_waits(customers, 1, 1).tolist() == [0, 9, ANY, 6, 9]


def test_every_share_meets_the_same_customers():
    few, many = (
        draw_customers(Queue(100, 3, 5, 1.5), servers, places, 50, np.random.default_rng(1))
        for servers, places in ((2, ANY), (9, 3))
    )
    assert few.waiting != many.waiting
    for field in ("arrivals", "services", "deadlines"):
        assert (getattr(few, field)[-50:] == getattr(many, field)[-50:]).all()


def test_the_admitted_wait_leaves_out_those_turned_away():
    # One server and one place at load 1: half of those let in find it busy, and wait one service.
    assert agrees(Queue(60, 1), 1, 1, lost=1 / 3, admitted_wait_minutes=0.5)
