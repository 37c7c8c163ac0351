import io

import pandas as pd
from rich.console import Console

from allocator.report.findings import Findings
from allocator.report.terminal import show


def shown(findings, width):
    buffer = io.StringIO()
    show(Console(file=buffer, width=width), findings)
    return buffer.getvalue()


def test_repr_has_the_plan_beside_the_start_and_the_summary(make_result):
    lines = repr(make_result(warnings=("Mind the gap.",))).splitlines()
    assert [line.split() for line in (lines[0], lines[2])] == [
        ["class", "beds", "start"],
        ["A", "1", "3"],
    ]
    assert lines[-2].startswith("It is better than the starting plan")
    assert lines[-1] == "Warning: Mind the gap."


def test_names_are_shown_as_typed_and_cannot_drive_the_terminal(make_result, awkward_names):
    text = repr(make_result([*awkward_names, "\x1b[2Jwipe", "two\nlines"]))
    assert [name for name in awkward_names if name not in text] == []
    assert "\\x1b[2Jwipe" in text
    assert "two lines" in text


def test_the_terminal_tells_the_worth_of_one_more(make_result):
    result = make_result()
    text = shown(Findings(result, result.allocation), 80)
    assert "1 more of beds, best given to A, the gain would be about 2.50 (2.25 to 2.75)" in text


def test_a_long_plan_is_cut_and_says_so(make_result):
    text = repr(make_result([f"c{row}" for row in range(3000)]))
    assert len(text.splitlines()) < 40
    assert "2,990 more rows" in text


def test_a_wide_plan_loses_no_figure_on_a_narrow_terminal(make_result):
    figures = {f"figure_{at}": [1001 + at, 2001 + at, 3001 + at] for at in range(12)}
    text = shown(Findings(make_result(), pd.DataFrame(figures, index=["A", "B", "C"])), 40)
    assert all(f"{value:,}" in text for column in figures.values() for value in column)
