"""What a plan gains and how sure that is, in plain words."""

import math
from typing import Literal

from allocator.estimate import Estimate
from allocator.report import text
from allocator.report.findings import Findings, Terms
from allocator.report.text import counted, difference, printable, quantity
from allocator.result import Result

Verdict = Literal["better", "worse", "same", "unclear", "unmeasured"]

VERDICT_WORDS: dict[Verdict, str] = {
    "better": "better",
    "worse": "worse",
    "same": "no different",
    "unclear": "cannot be told from noise",
    "unmeasured": "not known",
}
_PLAN_NAMES = {
    "current": "today's plan",
    "start": "the starting plan",
    "even": "the even split",
    "proportional": "the proportional split",
}
_CUT_SHORT = {
    "interrupted": "The run was interrupted; this is the best plan found so far.",
    "time limit": "The optimiser stopped at its time limit; this is the best plan found by then.",
}


def plain_terms(result: Result) -> Terms:
    """The words for a result that comes from no model of ours."""
    return Terms("benefit" if result.maximize else "cost")


def plain_findings(result: Result) -> Findings:
    """A result that comes from no model of ours, ready to be written."""
    return Findings(result, result.allocation, plain_terms(result))


def plan_name(baseline: str) -> str:
    return _PLAN_NAMES.get(baseline, f'the "{printable(baseline)}" plan')


def ranked(result: Result) -> list[str]:
    """The baselines' names, led by the one that the user would otherwise follow."""
    return sorted(result.baselines, key=lambda name: (name != "current", name != "start"))


def judge(saving: Estimate) -> Verdict:
    if math.isnan(saving.low):
        return "unmeasured"
    if saving.low > 0:
        return "better"
    if saving.high < 0:
        return "worse"
    return "same" if saving.low == saving.high else "unclear"


def summary(result: Result, terms: Terms) -> list[str]:
    """The plan's cost, then a sentence for each baseline."""
    opening = [_CUT_SHORT[result.stopped]] if result.stopped in _CUT_SHORT else []
    if math.isnan(result.cost.mean):
        return [
            *opening,
            "The plan was not evaluated on fresh runs, so what it gains is not known.",
        ]
    cost = text.level(result.cost, terms, "95% interval ")
    measure = text.sentence_case(printable(terms.measure)) + "," * ("," in terms.measure)
    return [
        *opening,
        f"{measure} with this plan: {cost}.",
        *(_comparison(result, name, terms) for name in ranked(result)),
    ]


def evidence(result: Result) -> list[str]:
    """Where the figures come from, and what would make them surer."""
    if math.isnan(result.cost.mean):
        return []
    if math.isnan(result.cost.low):
        return ["One run of each plan gives no interval; confirm with more runs."]
    estimates = [result.cost, *(baseline.cost for baseline in result.baselines.values())]
    if all(estimate.low == estimate.high for estimate in estimates):
        if result.confirmed < 2:
            return ["The figures have no simulation noise, so they have no intervals."]
        return [f"All {result.confirmed:,} fresh runs of each plan gave the same figure."]
    sentences = [
        f"The figures come from {counted(result.confirmed, 'fresh run')} of each plan, on the same "
        "random numbers, none of them used to choose it. Brackets hold 95% intervals: they cover "
        "the simulation's noise, not errors in the model or its inputs."
    ]
    verdicts = {judge(baseline.improvement) for baseline in result.baselines.values()}
    if "unclear" in verdicts:
        sentences.append(f"To halve the intervals, set confirm to {4 * result.confirmed}.")
    if "worse" in verdicts and result.stopped != "evaluated":
        sentences.append("A baseline did better: prefer it, or try a larger budget.")
    return sentences


def effort(result: Result) -> str:
    """What was spent, and why it ended. To a search planner "the search" means something else."""
    if result.stopped == "evaluated":
        return "The plan was evaluated as it was given."
    if result.stopped == "solved" and not result.spent:
        return "The plan was worked out without spending any of the budget."
    used = f"{result.spent:,.1f}".removesuffix(".0")
    spent = f"The optimiser used {used} of a budget of {result.budget:,}"
    ending = " and ended early, with nothing left to learn" if result.stopped == "solved" else ""
    failed = f" Failed and left out: {counted(result.failed, 'run')}." if result.failed else ""
    return f"{spent}{ending}.{failed}"


def _comparison(result: Result, name: str, terms: Terms) -> str:
    baseline = result.baselines[name]
    other, saving = plan_name(name) + _other_totals(result, name), baseline.improvement
    verdict = judge(saving)
    if verdict == "same":
        if baseline.allocation.equals(result.allocation):
            return f"It is the same as {other}."
        return f"It does exactly as well as {other}."
    if verdict == "unmeasured":
        return f"There are too few runs to compare it with {other}."
    if verdict == "unclear":
        gain = difference(saving, terms, "percentage points")
        return f"Its gain over {other} cannot be told from noise: {gain}."
    size = saving if verdict == "better" else text.negated(saving)
    return (
        f"It is {verdict} than {other} by {difference(size, terms, 'percentage points')}"
        f"{_relative(size.mean, baseline.cost.mean, terms)}."
    )


def _relative(size: float, base: float, terms: Terms) -> str:
    if terms.is_probability or not base > 0 or not 0.0005 <= size / base < 10:
        return ""
    share = size / base
    if 0.99 < share < 1:
        return ", or over 99%"
    return f", or {share:.0%}" if share >= 0.1 else f", or {share:.1%}"


def _other_totals(result: Result, name: str) -> str:
    if name in ("even", "proportional"):  # of the same totals, even where classes share units
        return ""
    ours, theirs = result.allocation.sum(), result.baselines[name].allocation.sum()
    unlike = [
        f"{printable(kind)}: {quantity(theirs[kind])} against this plan's {quantity(total)}"
        for kind, total in ours.items()
        if kind in theirs and not math.isclose(total, theirs[kind])
    ]
    return f" ({'; '.join(unlike)})" if 0 < len(unlike) <= 3 else ""
