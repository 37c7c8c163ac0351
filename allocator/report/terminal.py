"""A result as lines of text. Everything is passed to rich as `Text`, so no name is markup."""

import io
from collections.abc import Iterable, Mapping

import rich.table
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from allocator.report import curve, tables, targets, verdict
from allocator.report.findings import Findings, Terms
from allocator.report.text import counted, printable
from allocator.result import Frontier

_RULE = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)
_STYLES = {"plan": "bold", "baseline": "dim"}
_GAP = 2


def show(console: Console, findings: Findings) -> None:
    """The plan beside the baselines, their costs, and what that means."""
    result, terms = findings.result, findings.terms
    if result.frontier:
        say(console, [f"{curve.shown_name(result.frontier)}:", ""])
    _show_plan(console, findings, 60)
    if verdict.ranked(result) and verdict.evidence(result):
        _show_table(console, tables.comparison_table(result, terms))
        console.line()
    if (outputs := tables.outputs_table(result)).length:
        _show_table(console, outputs)
        console.line()
    say(console, verdict.summary(result, terms), "bold")
    say(console, targets.limit_sentences(result, terms) or tables.worth_note(result, terms))
    if result.frontier:
        console.line()
        _show_curve(console, result.frontier, terms)
    say(console, [" ".join([verdict.effort(result), *verdict.evidence(result)])], "dim")
    say(console, (f"Note: {note}" for note in findings.notes))
    say(console, (f"Warning: {warning}" for warning in result.warnings), "yellow")


def plain_text(findings: Findings) -> str:
    """The plan and its summary, for `repr`."""
    console = _plain_console()
    _show_plan(console, findings, 30)
    say(console, verdict.summary(findings.result, findings.terms))
    say(console, targets.limit_sentences(findings.result, findings.terms))
    return _written(console, findings.result.warnings)


def plain_curve_text(frontier: Frontier, terms: Terms) -> str:
    console = _plain_console()
    _show_curve(console, frontier, terms)
    return _written(console, frontier.warnings)


def _plain_console() -> Console:
    return Console(file=io.StringIO(), width=100, color_system=None, force_jupyter=False)


def _written(console: Console, warnings: Iterable[str]) -> str:
    say(console, (f"Warning: {warning}" for warning in warnings))
    assert isinstance(console.file, io.StringIO)
    return "\n".join(line.rstrip() for line in console.file.getvalue().splitlines())


def _show_curve(console: Console, frontier: Frontier, terms: Terms) -> None:
    _show_table(console, curve.curve_table(frontier, terms))
    console.line()
    say(console, curve.curve_summary(frontier, terms), "bold")


def say(console: Console, lines: Iterable[str], style: str = "", *, wrap: bool = True) -> None:
    """Print sentences. Only a terminal gets them wrapped, so that a log can be searched."""
    for line in lines:
        console.print(Text(printable(line), style), soft_wrap=not (wrap and console.is_terminal))


def show_facts(console: Console, facts: Mapping[str, str]) -> None:
    grid = rich.table.Table.grid(padding=(0, _GAP))
    grid.add_column(style="dim", overflow="fold")
    grid.add_column(overflow="fold")
    for name, fact in facts.items():
        grid.add_row(Text(printable(name)), Text(printable(fact)))
    console.print(grid)


def _show_plan(console: Console, findings: Findings, most: int) -> None:
    table = tables.plan_table(findings, most if len(findings.plan) <= most else most // 3)
    _show_table(console, table)
    notes = [tables.plan_key(table, findings.result), *tables.unassigned_note(findings.result)]
    if table.left_out:
        notes.insert(0, f"... and {counted(table.left_out, 'more row')}.")
    say(console, filter(None, notes), "dim")
    console.line()


def _show_table(console: Console, table: tables.Table) -> None:
    """Print a table; a wide one in parts that each repeat the names, so no figure is cut."""
    names, *rest = table.columns
    room = console.width - min(_width(names), console.width // 2)
    parts: list[list[tables.Column]] = [[]]
    for column in rest:
        if parts[-1] and sum(_width(other) + _GAP for other in [*parts[-1], column]) > room:
            parts.append([])
        parts[-1].append(column)
    for number, part in enumerate(parts):
        console.line(bool(number))
        console.print(_grid([names, *part], console))


def _width(column: tables.Column, whole_heading: bool = False) -> int:
    heading = [column.heading] if whole_heading else column.heading.split()
    return max(map(cell_len, [*heading, *column.cells, ""]))


def _grid(columns: list[tables.Column], console: Console) -> rich.table.Table:
    encoding = console.encoding
    roomy = sum(_width(column, True) + _GAP for column in columns) <= console.width

    def text(cell: str) -> Text:
        # Spelt out here, and not by the stream, so that the columns stay in line.
        return Text(cell.encode(encoding, "backslashreplace").decode(encoding))

    grid = rich.table.Table(box=_RULE, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for column in columns:
        grid.add_column(
            text(column.heading),
            justify="right" if column.numeric else "left",
            style=_STYLES.get(column.role),
            overflow="fold",
            width=_width(column, roomy) if column.numeric else None,
        )
    for row in zip(*(column.cells for column in columns), strict=True):
        grid.add_row(*map(text, row))
    return grid
