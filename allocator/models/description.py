"""A problem's question in plain words, for `allocator check` and the report."""

import pandas as pd

from allocator import Problem
from allocator.estimate import in_full
from allocator.limits import Limit, Moves, Spend, Target, span
from allocator.outputs import SPEND
from allocator.report.findings import Terms

NAMES_SHOWN = 5
LIMITS_SHOWN = 20


def question_facts(problem: Problem, terms: Terms) -> dict[str, str]:
    names, totals = problem.classes, problem.resources
    shown = ", ".join(map(str, names[:NAMES_SHOWN])) + ", ..." * (len(names) > NAMES_SHOWN)
    facts = {
        "Names": f"{len(names):,} ({shown})",
        "To split": ", ".join(f"{n:,} {kind}" for kind, n in totals.items() if n is not None),
        "To choose": ", ".join(f"how many {kind}" for kind, n in totals.items() if n is None),
        "Lots": ", ".join(
            f"{kind} in lots of {in_full(lot)}" for kind, lot in problem.step.items()
        ),
        "Prices": _prices(problem),
        "Aim": _aim(problem, terms),
    }
    for count, limit in enumerate(problem.limits[:LIMITS_SHOWN], 1):
        facts[f"Limit {count}"] = _limit(limit, problem, terms)
    if len(problem.limits) > LIMITS_SHOWN:
        facts["Further limits"] = f"{len(problem.limits) - LIMITS_SHOWN:,}"
    return {label: fact for label, fact in facts.items() if fact}


def _prices(problem: Problem) -> str:
    if problem._question.priced:
        return "; ".join(f"{kind} {_range(each)} each" for kind, each in problem.prices.items())
    spends = problem.objective == SPEND or any(isinstance(x, Spend) for x in problem.limits)
    return "none given, so the spend counts every unit as 1" * spends


def _range(prices: pd.Series) -> str:
    return " to ".join(in_full(end) for end in sorted({prices.min(), prices.max()}))


def _aim(problem: Problem, terms: Terms) -> str:
    aim = f"{'maximise' if problem.maximize else 'minimise'} {terms.measure}"
    return aim + " (the spend)" * (problem.objective == SPEND and terms.measure != SPEND)


def _limit(limit: Limit, problem: Problem, terms: Terms) -> str:
    if isinstance(limit, Moves):
        return f"move {span(None, limit.at_most)} from where they are today"
    if not isinstance(limit, Target):
        return str(limit)
    aim = f"expected {limit.output} {span(limit.at_least, limit.at_most)}"
    if len(problem.classes) == 1:
        return aim
    if limit.each:
        return f"{aim}, for each {terms.class_noun}"
    is_mean = limit.output in problem._question.weights
    return f"{aim}, {'averaged' if is_mean else 'summed'} over every {terms.class_noun}"
