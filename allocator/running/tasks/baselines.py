"""The plans that an answer is compared with: the user's own, and today's as it really is."""

from collections.abc import Mapping

import numpy as np

from allocator.entries import Plan
from allocator.errors import InputError
from allocator.problem import Problem
from allocator.space import Array

START_ADVICE = "The nearest plan that keeps every total, bound and limit stands in for it."
NAMES_FOR_TODAY = ("current", "today")


def checked_baselines(baselines: Mapping[str, Plan] | None, problem: Problem) -> dict[str, Array]:
    """Baselines may have other totals than the problem, but are never run outside its bounds."""
    checked = {}
    for name, plan in (baselines or {}).items():
        if not isinstance(name, str) or name == "start":
            raise InputError(f"A baseline is named {name!r}; use any text but 'start'.")
        checked[name] = table = problem._array(plan, f"The baseline {name!r}")
        if fault := problem._broken_bound(table):
            raise InputError(f"The baseline {name!r} {fault}.")
    return checked


def start_fault(problem: Problem) -> str:
    """Why another plan stands in for today's, if one does."""
    return "" if problem._today is None else problem._fault(problem._today) or ""


def todays_baseline(problem: Problem, baselines: Mapping[str, Array]) -> dict[str, Array]:
    """Today's plan, where another stands in for it and it may be run unasked.

    A system is promised plans that keep the totals and limits, and a class its bounds and lots.
    """
    today, framing = problem._today, problem._framing
    if today is None or problem.system or not start_fault(problem) or _todays(problem, baselines):
        return {}
    if problem._broken_bound(today) or not framing.in_whole_lots(today / framing.lot).all():
        return {}
    return dict.fromkeys([name for name in NAMES_FOR_TODAY if name not in baselines][:1], today)


def start_warnings(problem: Problem, baselines: Mapping[str, Array]) -> list[str]:
    if problem._today is None or not (fault := start_fault(problem)):
        return []
    if names := _todays(problem, baselines):
        comparison = f"It is compared as it is, as the baseline {names[0]!r}."
    elif problem._broken_bound(problem._today):
        comparison = "It is not compared, since no run is made outside the bounds."
    else:
        comparison = "To compare it as it is, give it as a baseline too."
    return [f"The start {fault}. {comparison} {START_ADVICE}"]


def misnamed(problem: Problem, baselines: Mapping[str, Array]) -> tuple[str, ...]:
    """The user's baselines whose names the report must not take at their word."""

    def is_true(name: str, plan: Array) -> bool:
        if name == "even":
            return np.array_equal(plan, problem.even)
        if name == "current":
            return problem._today is None or np.array_equal(plan, problem._today)
        return name != "proportional"  # to what, only the user knows

    return tuple(name for name, plan in baselines.items() if not is_true(name, plan))


def _todays(problem: Problem, baselines: Mapping[str, Array]) -> list[str]:
    today = problem._today
    return [name for name, plan in baselines.items() if today is not None and (plan == today).all()]
