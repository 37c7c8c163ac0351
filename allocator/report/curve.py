"""A frontier in words and tables: what each further unit gains, or each stricter target costs."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from allocator.errors import listed
from allocator.estimate import in_full
from allocator.outputs import SPEND
from allocator.report.findings import Terms
from allocator.report.spreadsheets import named_rows
from allocator.report.tables import Column, Table, summed_outputs
from allocator.report.targets import estimate_of, gain_text, objective_text
from allocator.report.text import money, printable, quantity, sentence_case
from allocator.report.verdict import ONE_HISTORY
from allocator.result import Frontier

MOST_COLUMNS = 6  # of totals, and of outputs
POINT = 0.01  # of a share
ROUNDING = 1e-9  # 0.3 - 0.2 is a step of 0.1
_VERBS = {"gain": "gains", "saving": "saves", "cost": "costs"}


def is_target(curve: Frontier) -> bool:
    return curve._kind in ("at_least", "at_most")


def axis_name(curve: Frontier) -> str:
    name = printable(curve.vary)
    if is_target(curve):
        return f"{name} {curve._kind.replace('_', ' ')}"
    return f"{name} in all" if curve._kind == "resource" else f"{name} allowed"


def shown_name(curve: Frontier) -> str:
    return f"The plan with {_subject(curve)} at {in_full(curve._shown)}"


class Margins(NamedTuple):
    """Between neighbouring values, what a change of one `unit` gains, saves or costs."""

    change: str  # such as "raising beds by 1"
    unit: float
    effect: str  # "gain", "saving" or "cost"
    steps: pd.DataFrame

    @property
    def name(self) -> str:
        return f"{self.effect} {'of' if self.effect == 'cost' else 'from'} {self.change}"


def margins(curve: Frontier) -> Margins:
    """A target is changed towards the stricter, and anything else upwards."""
    values, kind = curve.table.index.to_numpy(float), curve._kind
    unit = 10.0 ** math.floor(math.log10(np.diff(values).min()) + ROUNDING)
    if kind in ("resource", "moves"):
        unit = min(unit, 1)
    elif kind == "at_least" and values[0] >= 0 and values[-1] <= 1:
        unit = min(unit, POINT)
    gains = unit * curve.table[["gain", "gain_low", "gain_high"]].to_numpy(float)[1:]
    spends = curve._result.objective == SPEND
    costs = is_target(curve) or (spends and gains[:, 0].sum() < 0)
    mean, low, high = (0.0 - gains[:, [0, 2, 1]] if costs and kind != "at_most" else gains).T
    steps = {"from": values[:-1], "to": values[1:], "mean": mean, "low": low, "high": high}
    change = f"{'lowering' if kind == 'at_most' else 'raising'} {printable(curve.vary)}"
    effect = "cost" if costs else "saving" if spends else "gain"
    return Margins(f"{change} by {in_full(unit)}", unit, effect, pd.DataFrame(steps))


def curve_summary(curve: Frontier, terms: Terms) -> list[str]:
    table, result, (change, _, effect, steps) = curve.table, curve._result, margins(curve)
    if curve._kind == "at_most":  # from the easiest target to the strictest
        table, steps = table[::-1], steps[::-1].rename(columns={"from": "to", "to": "from"})
    if table["mean"].isna().all():
        return ["The plans were not evaluated on fresh runs, so the curve is not known."]
    first, last = (objective_text(result, estimate_of(table.iloc[k]), terms) for k in (0, -1))
    ends = [
        f"{gain_text(result, estimate_of(row), terms)} between {in_full(row['from'])} "
        f"and {in_full(row['to'])}"
        for _, row in steps.iloc[sorted({0, len(steps) - 1})].iterrows()
    ]
    span = f"from {in_full(table.index[0])} to {in_full(table.index[-1])}"
    sentences = [
        *curve._answers,
        f"{sentence_case(printable(terms.measure))} goes from {first} to {last} as "
        f"{_subject(curve)} goes {span}.",
        f"{sentence_case(change)} {_VERBS[effect]} {'; '.join(ends)}.",
    ]
    for verdict, words in (("missed", "missed"), ("unclear", "too close to call")):
        if values := [in_full(value) for value in table.index[table["targets"] == verdict]]:
            known = curve._result.confirmed > 0
            at = listed(values, 10, str)
            sentences.append(f"A target is {words if known else 'not checked'} at {at}.")
    return sentences + [ONE_HISTORY] * result._asked.one_history


def curve_table(curve: Frontier, terms: Terms) -> Table:
    table, result, margin = curve.table, curve._result, margins(curve)
    steps = [gain_text(result, estimate_of(row), terms) for _, row in margin.steps.iterrows()]
    steps = [*steps, ""] if curve._kind == "at_most" else ["", *steps]
    levels = [objective_text(result, estimate_of(row), terms) for _, row in table.iterrows()]
    columns = [
        Column(axis_name(curve), [in_full(value) for value in table.index], True, "plan"),
        Column(printable(terms.measure), levels, True),
        Column(f"{margin.effect} per {in_full(margin.unit)}", steps, True),
    ]
    if len(result.targets):
        columns.append(Column("targets", list(table["targets"])))
    shown = {SPEND: SPEND} if result._asked.priced and result.objective != SPEND else {}
    free = [kind for kind in result._asked.free if kind != curve.vary]
    shown |= {f"total {kind}": kind for kind in free[:MOST_COLUMNS]}
    outputs = [name for name in summed_outputs(result) if name != result.objective]
    shown |= {f"output {name}": name for name in outputs[:MOST_COLUMNS]}
    for key, heading in shown.items():
        if key in table:
            cells = [
                "" if pd.isna(value) else (money if key == SPEND else quantity)(value)
                for value in table[key]
            ]
            columns.append(Column(printable(heading), cells, True))
    return Table(columns, len(table))


def plans_table(curve: Frontier, terms: Terms, most: int) -> Table:
    """A row for each class, and a column for each value."""
    classes = curve._result.allocation.index
    if curve._result._asked.from_scratch:  # of thousands of cells, most get nothing in any plan
        classes = classes[np.any([plan.any(axis=1) for plan in curve.plans.values()], axis=0)]
    columns = [Column(printable(terms.class_noun), [printable(name) for name in classes[:most]])]
    for value, plan in curve.plans.items():
        cells = [" / ".join(map(quantity, share)) for share in plan.loc[classes[:most]].to_numpy()]
        columns.append(Column(in_full(value), cells, True, "plan" * (value == curve._shown)))
    return Table(columns, len(classes))


def curve_sheets(curve: Frontier) -> dict[str, pd.DataFrame]:
    """The table and the plans, to be saved, each led by a column "value"."""
    plans = pd.concat({value: named_rows(plan) for value, plan in curve.plans.items()})
    return {
        name: table.rename_axis("value").reset_index(allow_duplicates=True)
        for name, table in (("frontier", curve.table), ("frontier-plans", plans.droplevel(1)))
    }


def _subject(curve: Frontier) -> str:
    name = printable(curve.vary)
    if is_target(curve):
        return f"the target for {name}"
    return f"the total of {name}" if curve._kind == "resource" else f"the limit on {name}"
