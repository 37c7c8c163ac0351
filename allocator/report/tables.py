"""The tables that the terminal, the notebook and the report all show, as text."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from allocator.estimate import Estimate, format_number
from allocator.outputs import SPEND, TOTAL
from allocator.report.differences import other_totals
from allocator.report.findings import Findings, Terms
from allocator.report.moves import moves
from allocator.report.targets import each_target, estimate_of, gain_text
from allocator.report.text import class_name, difference, level, money, printable, quantity
from allocator.report.verdict import VERDICT_WORDS, judge, ranked
from allocator.result import WORTH_COLUMNS, Baseline, Result, overall

OUTSIDE = "(not assigned)"
_CHOSEN = {"from": "(added)", "to": "(removed)"}


@dataclass(frozen=True)
class Column:
    heading: str
    cells: list[str]
    numeric: bool = False
    role: str = ""  # "plan" and "baseline" columns are set apart from the rest


@dataclass(frozen=True)
class Table:
    """The first rows of a table of `length` rows."""

    columns: list[Column]
    length: int

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))

    @property
    def left_out(self) -> int:
        return self.length - len(self.columns[0].cells)


def plan_table(findings: Findings, most: int) -> Table:
    """The plan in the field's terms, and beside it what each baseline gives the same classes."""
    plan, result = findings.plan.head(most), findings.result
    resources = {*result.allocation, *(kind.replace("_", " ") for kind in result.allocation)}
    columns = [
        _column(heading, values, "plan" if heading in resources else "")
        for heading, values in plan.items()
    ]
    if plan.index.name is not None or not isinstance(plan.index, pd.RangeIndex):
        heading = plan.index.name or findings.terms.class_noun
        columns.insert(0, Column(printable(heading), [printable(name) for name in plan.index]))
        if plan.index.isin(result.allocation.index).all():
            columns += [_baseline_column(result, name, plan.index) for name in ranked(result)]
    return Table(columns, len(findings.plan))


def plan_key(table: Table, result: Result) -> str:
    """How to read the baselines' columns of a plan table, if it has any."""
    names = [column.heading for column in table.columns if column.role == "baseline"]
    if not names:
        return ""
    kinds = " / ".join(map(printable, result.allocation.columns))
    return f"For comparison, the {kinds} of each baseline: {', '.join(names)}."


def comparison_table(result: Result, terms: Terms) -> Table:
    names = ranked(result)
    costs = [result.cost, *(result.baselines[name].cost for name in names)]
    savings = [result.baselines[name].improvement for name in names]
    verdicts = [
        "it does not work" if name in result._asked.failing else VERDICT_WORDS[judge(saving)]
        for name, saving in zip(names, savings, strict=True)
    ]
    columns = [
        Column("plan", ["this plan", *map(printable, names)]),
        Column(printable(terms.measure), [level(cost, terms) for cost in costs], True),
        Column("this plan gains", ["", *(difference(saving, terms) for saving in savings)], True),
        Column("verdict", ["", *verdicts]),
    ]
    plans: list[Result | Baseline] = [result, *(result.baselines[name] for name in names)]
    if result.objective == SPEND:  # there is no noise to give a verdict on
        saved = ["", *(money(saving.mean) for saving in savings)]
        columns[1:] = [Column("this plan saves", saved, True)] * bool(names)
    if result.objective == SPEND or result._asked.priced:
        at = 1 if result.objective == SPEND else len(columns)
        heading = printable(terms.measure) if result.objective == SPEND else SPEND
        columns.insert(at, Column(heading, [money(plan.spend) for plan in plans], True))
    if len(result.targets):
        columns.append(Column("targets", [overall(plan.targets) for plan in plans]))
    if any(unlike := [other_totals(result, name) for name in names]):
        columns.append(Column("other totals", ["", *unlike]))
    return Table(columns, len(costs))


def summed_outputs(result: Result) -> list[str]:
    names = dict.fromkeys(result.outputs["output"]) if result._asked.named else {}
    return [name for name in names if name not in result._asked.unsummed]


def outputs_table(result: Result) -> Table:
    """The total of each named output, under the plan and each baseline."""
    plans = [
        ("this plan", result.outputs),
        *((n, result.baselines[n].outputs) for n in ranked(result)),
    ]
    names = summed_outputs(result)
    columns = [Column("output" + ", in total" * (len(result.allocation) > 1), _names(names))]
    for heading, outputs in plans:
        totals = outputs.drop_duplicates("output").set_index("output").reindex(names)
        columns.append(Column(printable(heading), _levels(totals), True))
    return Table(columns, len(names))


def class_outputs_table(result: Result, terms: Terms, most: int) -> Table:
    """Each class's outputs under the plan, and its targets."""
    rows = result.outputs[result.outputs.duplicated("output")]  # each output's total is first
    shown = len(rows) and (result._asked.named or len(result.targets) or result.combine == "worst")
    if not shown or len(result.allocation) == 1:
        return Table([Column("", [])], 0)
    classes = result.allocation.index[:most]
    columns = [Column(printable(terms.class_noun), _names(classes))]
    for output, own in rows.groupby("output", sort=False):
        columns.append(
            Column(printable(output), _levels(own.set_index("class").reindex(classes)), True)
        )
    for target, own in each_target(result.targets[result.targets["class"] != TOTAL]):
        columns.insert(1, Column(target, list(own["verdict"].head(most))))
    return Table(columns, len(result.allocation))


def limits_table(result: Result, terms: Terms, most: int) -> Table:
    """Those that bind come first."""
    rows = result.limits.sort_values("binds", ascending=False, kind="stable").head(most)
    gains = [
        (gain_text(result, estimate_of(row), terms), row["eased"]) for _, row in rows.iterrows()
    ]
    columns = [
        Column("limit", _names(rows["limit"])),
        Column("used", ["" if pd.isna(used) else money(used) for used in rows["used"]], True),
        Column("binds", ["yes" if binds else "no" for binds in rows["binds"]]),
        Column("if eased to", _names(rows["eased"])),
        Column("gain", [gain if eased else "" for gain, eased in gains], True),
    ]
    return Table([each for each in columns if any(each.cells)] or columns, len(result.limits))


def moves_table(result: Result, most: int) -> Table:
    """The largest moves of each resource."""
    transfers = moves(result)
    largest = transfers.groupby("resource").head(most // max(transfers["resource"].nunique(), 1))
    shown = transfers if len(transfers) <= most else largest
    chosen = shown["resource"].isin(result._asked.free)  # such units come from no pool
    ends = {end: shown[end].mask(chosen & shown[end].isna(), word) for end, word in _CHOSEN.items()}
    return Table(_transfer_columns(shown.assign(**ends)), len(transfers))


def ties_table(result: Result, terms: Terms, most: int) -> Table:
    ties = result.ties.head(most)
    return Table([*_transfer_columns(ties), _gain_column(ties, terms)], len(result.ties))


def worth_table(result: Result, terms: Terms) -> Table:
    worth = result.worth
    changes = [
        f"{quantity(abs(step))} {'more' if step > 0 else 'fewer'}" for step in worth["change"]
    ]
    columns = [
        Column("resource", _names(worth["resource"])),
        Column("change", changes),
        Column(f"best {printable(terms.class_noun)} for it", _names(worth["class"])),
        _gain_column(worth, terms),
    ]
    return Table(columns, len(worth))


def worth_note(result: Result, terms: Terms) -> list[str]:
    """The worth of one more of each resource, where there are few enough for a sentence each."""
    more = result.worth[result.worth["change"] > 0]
    return [
        f"With {quantity(step)} more of {kind}, best given to {class_name(name)}, the gain would "
        f"be about {difference(Estimate(*ends), terms, 'percentage points')}."
        for kind, step, name, *ends in more[WORTH_COLUMNS].itertuples(index=False)
        if len(more) <= 4
    ]


def unassigned_note(result: Result) -> list[str]:
    left = [f"{printable(kind)} {quantity(n)}" for kind, n in result.unassigned.items() if n]
    return [f"Left unassigned: {', '.join(left)}."] if left else []


def _transfer_columns(transfers: pd.DataFrame) -> list[Column]:
    return [
        Column("move", [quantity(amount) for amount in transfers["amount"]], True),
        *(Column(key, _names(transfers[key])) for key in ("resource", "from", "to")),
    ]


def _gain_column(frame: pd.DataFrame, terms: Terms) -> Column:
    return Column("gain", [difference(each, terms) for each in _estimates(frame)], True)


def _levels(frame: pd.DataFrame) -> list[str]:
    return [level(each, Terms()) for each in _estimates(frame)]


def _estimates(frame: pd.DataFrame) -> list[Estimate]:
    return [Estimate(*row) for row in frame[["mean", "low", "high"]].astype(float).to_numpy()]


def _names(names: Iterable[Any]) -> list[str]:
    return [OUTSIDE if pd.isna(name) else printable(name) for name in names]


def _baseline_column(result: Result, name: str, classes: pd.Index) -> Column:
    shares = result.baselines[name].allocation.reindex(classes, fill_value=0).to_numpy()
    cells = [" / ".join(map(quantity, share)) for share in shares]
    return Column(printable(name), cells, True, "baseline")


def _column(heading: object, values: pd.Series, role: str) -> Column:
    # A resource's name is the user's own; any other heading is a model's identifier.
    title = printable(heading) if role else printable(heading).replace("_", " ")
    if values.dtype.kind in "iuf":
        return Column(title, _numbers(values.astype(float).tolist()), True, role)
    cells = ["" if pd.isna(value) else printable(value) for value in values]
    numeric = all(cell[-1:] in "0123456789%" for cell in cells) and "%" in "".join(cells)
    return Column(title, cells, numeric, role)


def _numbers(values: list[float]) -> list[str]:
    """The same decimals down a column: three digits of its largest value, or two of a usual one."""
    sizes = sorted(abs(value) for value in values if math.isfinite(value) and value)
    decimals = 0
    if not all(size.is_integer() for size in sizes):
        usual, largest = (math.floor(math.log10(sizes[at])) for at in (len(sizes) // 2, -1))
        decimals = max(2 - largest, min(1 - usual, 5 - largest), 0)
    return [_number(value, decimals) for value in values]


def _number(value: float, decimals: int) -> str:
    if not math.isfinite(value):
        return "" if math.isnan(value) else "no end"
    return format_number(value) if decimals > 7 else f"{value:z,.{decimals}f}"
