"""What a plan gains and how sure that is, in plain words."""

import math
from typing import Literal

from allocator.estimate import Estimate
from allocator.outputs import COST, SPEND
from allocator.report import targets, text
from allocator.report.differences import differences
from allocator.report.findings import Findings, Terms
from allocator.report.text import counted, difference, printable
from allocator.result import Result, overall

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
ONE_HISTORY = "This holds only if the model has no noise; it may be true of one history alone."
NOTHING_BETTER = "No plan was shown to be better within the budget."
_CUT_SHORT = {
    "interrupted": "The run was interrupted; this is the best plan found so far.",
    "time limit": "The optimiser stopped at its time limit; this is the best plan found by then.",
}


def plain_terms(result: Result) -> Terms:
    """The words for a result that comes from no model of ours."""
    measure = "benefit" if result.maximize and result.objective == COST else result.objective
    return Terms(measure + " of the worst class" * (result.combine == "worst"))


def plain_findings(result: Result) -> Findings:
    """A result that comes from no model of ours, ready to be written."""
    terms = plain_terms(result)
    return Findings(result, result.allocation.rename_axis(terms.class_noun), terms)


def plan_name(baseline: str, result: Result | None = None) -> str:
    """With the result, a plan that is only called "even" is not taken for the even split."""
    if baseline in _PLAN_NAMES and not (result and baseline in result._asked.misnamed):
        return _PLAN_NAMES[baseline]
    return f'the "{printable(baseline)}" plan'


def described(result: Result, name: str) -> str:
    """A baseline's name in a sentence, with whatever it has more or less of."""
    unlike = differences(result, name)
    return plan_name(name, result) + f" ({unlike})" * bool(unlike)


def ranked(result: Result) -> list[str]:
    """The baselines' names, led by the one that the user would otherwise follow.

    A start that is only halfway between the bounds is nobody's plan, and is left out.
    """
    names = [name for name in result.baselines if name != "start" or result._asked.has_start]
    leaders = [name for name in ("current", "start") if name not in result._asked.misnamed]
    return sorted(names, key=lambda name: [name != leader for leader in leaders])


def judge(saving: Estimate) -> Verdict:
    if math.isnan(saving.low):
        return "unmeasured"
    if saving.low > 0:
        return "better"
    if saving.high < 0:
        return "worse"
    return "same" if saving.low == saving.high else "unclear"


def is_rival(result: Result, name: str) -> bool:
    """Whether the user could follow this baseline instead: it keeps totals, limits and targets."""
    meets = overall(result.baselines[name].targets) in ("", "met")
    meets &= name not in result._asked.failing
    return meets and name not in (*result._asked.infeasible, *result._asked.off_total)


def summary(result: Result, terms: Terms) -> list[str]:
    """The plan's cost and targets, then a sentence for each baseline."""
    opening = [_CUT_SHORT[result.stopped]] if result.stopped in _CUT_SHORT else []
    if result._asked.fails:
        return [*opening, "This plan does not work: its confirming runs failed. See the warnings."]
    if math.isnan(result.cost.mean):
        return [
            *opening,
            "The plan was not evaluated on fresh runs, so what it gains is not known.",
            *targets.outlay_sentences(result),
            *(
                f"{text.sentence_case(described(result, name))} is not like for like."
                for name in ranked(result)
                if differences(result, name)
            ),
            *_stand_in(result),
        ]
    cost = targets.objective_text(result, result.cost, terms, "95% interval ")
    measure = text.sentence_case(printable(terms.measure)) + "," * ("," in terms.measure)
    return [
        *opening,
        f"{measure} with this plan: {cost}.",
        *targets.outlay_sentences(result),
        *targets.target_sentences(result, terms),
        *(_comparison(result, name, terms) + _caveat(result, name) for name in ranked(result)),
        *[NOTHING_BETTER] * _stayed(result),
        *_stand_in(result),
        *[ONE_HISTORY] * result._asked.one_history,
    ]


def evidence(result: Result) -> list[str]:
    """Where the figures come from, and what would make them surer."""
    working = [each for name, each in result.baselines.items() if name not in result._asked.failing]
    simulated = [result.cost, *(baseline.cost for baseline in working)]
    if result.objective == SPEND:
        simulated = [targets.estimate_of(row) for _, row in result.outputs.iterrows()]
    if not simulated or math.isnan(simulated[0].mean):
        return []
    if result._asked.one_history:
        return ["No run showed any noise, so the figures have no intervals. See the warning."]
    if math.isnan(simulated[0].low):
        return ["One run of each plan gives no interval; confirm with more runs."]
    estimates = [*simulated, *(targets.estimate_of(row) for _, row in result.targets.iterrows())]
    if all(estimate.low == estimate.high for estimate in estimates):
        if result.confirmed < 2:
            return ["The figures have no simulation noise, so they have no intervals."]
        return [f"All {result.confirmed:,} fresh runs of each plan gave the same figure."]
    sentences = [
        f"The figures come from {counted(result.confirmed, 'fresh run')} of each plan, on the same "
        "random numbers, none of them used to choose it. Brackets hold 95% intervals: they cover "
        "the simulation's noise, not errors in the model or its inputs."
    ]
    verdicts = {name: judge(result.baselines[name].improvement) for name in ranked(result)}
    if advice := targets.target_advice(result):
        sentences += advice
    elif "unclear" in verdicts.values():
        sentences.append(f"To halve the intervals, set confirm to {4 * result.confirmed}.")
    beaten = any(word == "worse" and is_rival(result, name) for name, word in verdicts.items())
    if beaten and result.stopped != "evaluated":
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
    if ending and result._asked.one_history:
        ending = " and ended early, since its runs showed no noise"
    failed = f" Failed and left out: {counted(result.failed, 'run')}." if result.failed else ""
    return f"{spent}{ending}.{failed}"


def _comparison(result: Result, name: str, terms: Terms) -> str:
    baseline = result.baselines[name]
    other, saving = described(result, name), baseline.improvement
    verdict = judge(saving)
    if name in result._asked.failing:
        return f"{text.sentence_case(other)} does not work: its confirming runs failed."
    if verdict == "same":
        if baseline.allocation.equals(result.allocation):
            return f"It is the same as {other}."
        exactly = "" if result._asked.one_history else "exactly "
        alike = "spends as much" if result.objective == SPEND else f"does {exactly}as well"
        return f"It {alike} as {other}."
    if verdict == "unmeasured":
        return f"There are too few runs to compare it with {other}."
    if verdict == "unclear":
        gain = difference(saving, terms, "percentage points")
        return f"Its gain over {other} cannot be told from noise: {gain}."
    size = saving if verdict == "better" else saving._negated()
    if result.objective == SPEND:
        part = _relative(size.mean, baseline.cost.mean, terms)
        side = "less" if verdict == "better" else "more"
        return f"It spends {text.money(size.mean)}{part}{',' * bool(part)} {side} than {other}."
    return (
        f"It is {verdict} than {other} by {difference(size, terms, 'percentage points')}"
        f"{_relative(size.mean, baseline.cost.mean, terms)}."
    )


def _stayed(result: Result) -> bool:
    """Whether a search spent its budget, and ended on the plan that it would have begun with."""
    first = [result.baselines[name].allocation for name in ranked(result)[:1]]
    searched = result.stopped == "budget" and result.spent > 0
    return searched and any(plan.equals(result.allocation) for plan in first)


def _stand_in(result: Result) -> list[str]:
    fault = printable(result._asked.start_fault)
    if not fault or "start" not in ranked(result):
        return []
    return [f"The starting plan is the nearest that is allowed to today's, which {fault}."]


def _caveat(result: Result, name: str) -> str:
    baseline = result.baselines[name]
    if baseline.allocation.equals(result.allocation):
        return ""
    return " That plan breaks a limit." * (
        name in result._asked.infeasible
    ) + targets.baseline_clause(baseline)


def _relative(size: float, base: float, terms: Terms) -> str:
    if terms.is_probability or not base > 0 or not 0.0005 <= size / base < 10:
        return ""
    share = size / base
    if 0.99 < share < 1:
        return ", or over 99%"
    return f", or {share:.0%}" if share >= 0.1 else f", or {share:.1%}"
