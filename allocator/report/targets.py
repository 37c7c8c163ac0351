"""A plan's targets, spend and limits, in words."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from allocator.errors import listed
from allocator.estimate import Estimate
from allocator.limits import span
from allocator.outputs import SPEND, TOTAL
from allocator.report.findings import Terms
from allocator.report.text import class_name, difference, level, money, printable, quantity
from allocator.result import Baseline, Result, overall

PLAIN = Terms()
MOST_SENTENCES = 4
MOST_RUNS_ADVISED = 30  # times those made; beyond that the plan is as good as on the line


def estimate_of(row: Any) -> Estimate:
    return Estimate(float(row["mean"]), float(row["low"]), float(row["high"]))


def objective_text(result: Result, estimate: Estimate, terms: Terms, prefix: str = "") -> str:
    return money(estimate.mean) if result.objective == SPEND else level(estimate, terms, prefix)


def each_target(targets: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each target in words, with its rows."""
    keys = ["output", "at_least", "at_most", targets["class"] == TOTAL]
    for (output, least, most, _), rows in targets.groupby(keys, sort=False, dropna=False):
        ends = (None if math.isnan(end) else end for end in (least, most))
        yield f"{printable(output)} {span(*ends)}", rows


def nearest_to_missing(rows: pd.DataFrame) -> pd.Series:
    beyond = pd.concat([rows["high"] - rows["at_most"], rows["at_least"] - rows["low"]], axis=1)
    return rows.iloc[int(beyond.max(axis=1).fillna(-math.inf).to_numpy().argmax())]


def gain_text(result: Result, gain: Estimate, terms: Terms) -> str:
    exact = result.objective == SPEND and not math.isnan(gain.mean)
    return money(gain.mean) if exact else difference(gain, terms, "percentage points")


def target_sentences(result: Result, terms: Terms) -> Iterator[str]:
    for target, rows in each_target(result.targets):
        verdict, row = overall(rows), nearest_to_missing(rows)
        each = bool(row["class"] != TOTAL)
        figure = level(estimate_of(row), PLAIN, "95% interval ")
        name = f"The target of {target}" + f" for each {printable(terms.class_noun)}" * each
        if math.isnan(row["mean"]):
            yield f"{name} was not checked on fresh runs."
            continue
        words = {"met": "is met", "missed": "is missed", "unclear": "is too close to call"}[verdict]
        if not each:
            yield f"{name} {words}: {figure}."
            continue
        names = list(rows["class"][rows["verdict"] == verdict])
        where = "" if verdict == "met" else f" for {listed(names, 5, class_name)}"
        met = int((rows["verdict"] == "met").sum())
        rest = f", and met for {met:,} of {len(rows):,}" * (verdict != "met" and met > 0)
        worst = class_name(row["class"], "Class")
        yield f"{name} {words}{where}{rest}. {worst} fares worst: {figure}."
    if overall(result.targets) == "unclear" and result._asked.likely:
        yield "The optimiser's own runs make it likely that every target is met."


def target_advice(result: Result) -> list[str]:
    """How many fresh runs would settle the targets that are too close to call."""
    rows = result.targets[result.targets["verdict"] == "unclear"].dropna(subset="low")
    if not len(rows):
        return []
    room = pd.concat([rows["mean"] - rows[end] for end in ("at_least", "at_most")], axis=1).abs()
    factors = ((rows["high"] - rows["mean"]) / room.min(axis=1)) ** 2
    if not (factors < MOST_RUNS_ADVISED).any():
        return ["A target is so near the plan's figure that more runs would hardly settle it."]
    factor = float(factors[factors < MOST_RUNS_ADVISED].max())
    runs = 10 * math.ceil(2 * factor * result.confirmed / 10)  # twice, as the mean will move too
    return [f"To settle a target that is too close to call, try setting confirm to {runs}."]


def baseline_clause(baseline: Baseline) -> str:
    """What follows a baseline's name in a sentence, where it may not meet the targets."""
    verdict = overall(baseline.targets)
    if verdict not in ("missed", "unclear"):
        return ""
    row = nearest_to_missing(baseline.targets[baseline.targets["verdict"] == verdict])
    if math.isnan(row["mean"]):
        return ""
    where = f" for {class_name(row['class'])}" * bool(row["class"] != TOTAL)
    figure = f"{printable(row['output'])}{where} is {level(estimate_of(row), PLAIN)}"
    return f" That plan {'misses' if verdict == 'missed' else 'may miss'} the target: its {figure}."


def outlay_sentences(result: Result) -> list[str]:
    """The totals that were chosen, and the spend unless it is the objective."""
    asked = result._asked
    totals = [f"{quantity(result.allocation[k].sum())} {printable(k)}" for k in asked.free]
    only_the_spend = len(totals) == 1 and result.objective == SPEND and not asked.priced
    if only_the_spend or len(result.allocation) == 1:  # the figures stand there already
        totals = []
    parts = [f"uses {', '.join(totals)} in all"] * (0 < len(totals) <= 2 * MOST_SENTENCES)
    parts += [f"spends {money(result.spend)}"] * (asked.priced and result.objective != SPEND)
    return [f"It {', and '.join(parts)}."] if parts else []


def limit_sentences(result: Result, terms: Terms) -> list[str]:
    """The limits that it would pay most to ease."""
    rows = result.limits[result.limits["low"].astype(float) > 0]
    rows = rows.sort_values("mean", ascending=False, kind="stable").head(MOST_SENTENCES)
    verb = "save" if result.objective == SPEND else "gain"
    return [
        f"The limit of {printable(row['limit'])} binds. With "
        f"{printable(row['eased'])}, a new plan would {verb} about "
        f"{gain_text(result, estimate_of(row), terms)}."
        for _, row in rows.iterrows()
    ]
