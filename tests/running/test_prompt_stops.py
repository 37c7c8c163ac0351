"""Ctrl-C breaks into any method, and a confirmation that cannot be held is refused at once."""

import signal
import sys

import pytest

from allocator import Group, InputError, Interrupted, Problem, Session, allocate, external, frontier
from allocator.running import ctrl_c

NEED = {"a": 2, "b": 7, "c": 3}


def short(name, share, rng):
    return abs(rng.poisson(NEED[name]) - share["beds"])


def system(plan, rng):
    return {name: short(name, share, rng) for name, share in plan.items()}


@pytest.mark.parametrize(
    "form",
    [
        {"cost": short},
        {"system": system},
        {"system": system, "separable": True},
        {"system": system, "limits": [Group(["a", "b"], "beds", at_most=9)]},
    ],
)
@pytest.mark.parametrize("calls", [100, 400, 900])
def test_a_method_that_is_broken_into_gives_a_plan_and_claims_no_more(form, calls, monkeypatch):
    def press_twice(frame, event, _):
        nonlocal calls
        calls -= event == "call" and "methods" in frame.f_code.co_filename
        if not calls:
            sys.setprofile(None)
            signal.raise_signal(signal.SIGINT)
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(ctrl_c, "ECHO", 0)
    problem = Problem({"beds": 12}, NEED, **form)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(Interrupted) as stop:
            sys.setprofile(press_twice)
            allocate(problem, budget=400)
    finally:
        sys.setprofile(None)
        signal.signal(signal.SIGINT, before)
    result = stop.value.result
    assert result.allocation["beds"].sum() == 12 and result.worth.empty and result.ties.empty


def test_too_large_a_confirmation_is_refused_before_the_search(tmp_path):
    problem = Problem({"beds": 200}, [f"ward {j}" for j in range(100)], external)
    for call in (allocate, Session):
        with pytest.raises(InputError, match="100 classes and 2 plans .* at most 500,000"):
            call(problem, confirm=10**6, journal=tmp_path / "runs")
    with pytest.raises(InputError, match="11 plans"):
        frontier(problem, "beds", range(200, 210), confirm=10**5)
    assert not list(tmp_path.iterdir())
