"""Pictures of any result: the plan, its gains, and the search's progress."""

import math
from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from allocator.report import canvas
from allocator.report.canvas import label
from allocator.report.differences import other_totals
from allocator.report.findings import Findings, Picture, Terms
from allocator.report.text import sentence_case
from allocator.report.verdict import judge, plan_name, ranked
from allocator.result import Result

MOST_TYPES = 4  # panels side by side
OTHER_TOTAL = "(another total)"
SPENT = "Budget spent (runs of the whole model)"


def plan_pictures(findings: Findings) -> list[Picture]:
    """The plan, for a model that has no picture of its own."""
    result = findings.result
    figure = canvas.new_figure(_plan_height(result))
    _draw_plan(figure, result, findings.terms)
    caption = f"What each {findings.terms.class_noun} gets"
    if len(result.allocation) > canvas.MOST_LABELS:
        caption += ", from the largest share to the smallest"
    if result.allocation.shape[1] > MOST_TYPES:
        caption += f", of the first {MOST_TYPES} resources"
    return [Picture("The plan at a glance", f"{caption}.", figure)]


def gains_picture(result: Result, terms: Terms) -> Picture | None:
    if not _has_gains(result):
        return None
    figure, axes = canvas.new_axes(_gains_height(result), grid="x")
    _draw_gains(axes, result, terms)
    caption = "A gain is real where its 95% interval, the black line, is clear of zero."
    if not any(
        other.improvement.low < other.improvement.high for other in result.baselines.values()
    ):
        caption = "What this plan gains over each baseline."
    return Picture("Gain over each baseline", caption, figure)


def progress_picture(result: Result, terms: Terms) -> Picture | None:
    if len(result.history) < 2:
        return None
    figure = canvas.new_figure(2.6)
    drawings = [_draw_guess] * _has_guesses(result) + [_draw_moved]
    panels = figure.subplots(1, len(drawings), squeeze=False)[0]
    captions = [
        draw(canvas.style(axes), result, terms) for draw, axes in zip(drawings, panels, strict=True)
    ]
    return Picture("Progress", " ".join(captions), figure)


def overview(result: Result, terms: Terms) -> Figure:
    """The plan above its gains and the progress, where there are any."""
    progress = _draw_guess if _has_guesses(result) else _draw_moved
    lower = [_draw_gains] * _has_gains(result) + [progress] * (len(result.history) > 1)
    heights = [_plan_height(result), *[2.4] * bool(lower)]
    figure = canvas.new_figure(sum(heights), 8.0)
    rows = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    _draw_plan(rows[0], result, terms)
    for place, draw in enumerate(lower, 1):
        axes = rows[1].add_subplot(1, len(lower), place)
        draw(canvas.style(axes, "x" if draw is _draw_gains else "y"), result, terms)
    return figure


def _plan_height(result: Result) -> float:
    classes = len(result.allocation)
    return 3.0 if classes > canvas.MOST_LABELS else 1.1 + 0.2 * max(classes, 4)


def _draw_plan(figure: Figure, result: Result, terms: Terms) -> None:
    """A panel for each resource, with the leading baseline marked."""
    kinds = result.allocation.columns[:MOST_TYPES]
    few = len(result.allocation) <= canvas.MOST_LABELS
    panels = figure.subplots(1, len(kinds), sharey=few, squeeze=False)[0]
    reference = next(iter(ranked(result)), None)
    for axes, kind in zip(panels, kinds, strict=True):
        shares = result.allocation[kind]
        before = None
        if reference is not None:
            before = result.baselines[reference].allocation[kind].reindex(shares.index)
        marks = (_draw_bars if few else _draw_ranked)(axes, shares, before, terms)
    names = ["this plan", *([] if reference is None else [plan_name(reference, result)])]
    if reference is not None and other_totals(result, reference):
        names[1] += f" {OTHER_TOTAL}"
    canvas.legend(figure, marks, names)


def _draw_gains(axes: Axes, result: Result, terms: Terms) -> None:
    names = ranked(result)[: canvas.MOST_LABELS]
    scale = 100 if terms.is_probability else 1
    for row, name in enumerate(names):
        saving = result.baselines[name].improvement
        colour = {"better": canvas.PLAN, "worse": canvas.ALERT}.get(judge(saving), canvas.BASELINE)
        axes.barh(row, scale * saving.mean, 0.55, color=colour)
        if saving.low < saving.high:
            axes.plot([scale * saving.low, scale * saving.high], [row, row], "|-", color=canvas.INK)
    axes.axvline(0, color=canvas.MUTED, linewidth=1)
    ticks = [f"over {label(n)}" + f"\n{OTHER_TOTAL}" * bool(other_totals(result, n)) for n in names]
    axes.set_yticks(range(len(names)), ticks)
    axes.set_ylim(len(names) - 0.4, -0.6)
    canvas.round_ticks(axes.xaxis)
    unit = "percentage points" if terms.is_probability else label(terms.measure, 60)
    axes.set_xlabel(f"Gain, in {unit}")


def _draw_guess(axes: Axes, result: Result, terms: Terms) -> str:
    history = result.history.astype(float).dropna(subset="cost")
    axes.plot(history["budget"], history["cost"], color=canvas.PLAN)
    axes.set(xlabel=SPENT, ylabel=fill(sentence_case(label(terms.measure, 78)), 28))
    if terms.is_probability:
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    caption = "Left: the optimiser's own running guess, which is noisy and can be too hopeful"
    if math.isnan(result.cost.mean):
        return f"{caption}."
    end = history["budget"].max()
    axes.plot([end, end], [result.cost.low, result.cost.high], "_-", color=canvas.INK)
    axes.plot(end, result.cost.mean, "o", color=canvas.INK, markersize=4)
    return f"{caption}; the black mark is the final plan on fresh runs."


def _draw_moved(axes: Axes, result: Result, _: Terms) -> str:
    history = result.history.astype(float)
    axes.plot(history["budget"], history["moved"], color=canvas.PLAN, clip_on=False)
    axes.set(xlabel=SPENT, ylabel="Units moved", ylim=(0, 1.05 * history["moved"].max() or 1))
    canvas.round_ticks(axes.yaxis, whole=bool((history["moved"] % 1 == 0).all()))
    return (
        "Units moved count from the optimiser's first plan. If they still climb at the end, a "
        "larger budget may find a better plan."
    )


def _has_guesses(result: Result) -> bool:
    return bool(result.history["cost"].count() > 1)


def _has_gains(result: Result) -> bool:
    gains = any(abs(result.baselines[name].improvement.mean) > 0 for name in ranked(result))
    return gains and not len(result.targets)  # to gain by missing a target is no gain


def _gains_height(result: Result) -> float:
    return 0.7 + 0.33 * min(len(ranked(result)), canvas.MOST_LABELS)


def _draw_bars(axes: Axes, shares: pd.Series, before: pd.Series | None, _: Terms) -> list[object]:
    rows = np.arange(len(shares))
    marks: list[object] = [canvas.style(axes, "x").barh(rows, shares, 0.68, color=canvas.PLAN)]
    if before is not None:
        marks += axes.plot(before, rows, "D", color=canvas.INK, mfc="white", ms=5, clip_on=False)
    axes.set_yticks(rows, [label(name) for name in shares.index])
    axes.set_ylim(len(shares) - 0.4, -0.6)
    axes.set_xlim(left=0)
    canvas.round_ticks(axes.xaxis, whole=shares.dtype.kind != "f")
    axes.set_xlabel(label(shares.name))
    return marks


def _draw_ranked(
    axes: Axes, shares: pd.Series, before: pd.Series | None, terms: Terms
) -> list[object]:
    marks: list[object] = []
    for values, colour, order in ((shares, canvas.PLAN, 3), (before, canvas.BASELINE, 2)):
        if values is not None:
            steps = np.sort(values.to_numpy(float))[::-1]
            ranks = np.arange(1, len(steps) + 1)
            marks += axes.step(ranks, steps, where="mid", color=colour, linewidth=2, zorder=order)
    canvas.style(axes).set_ylim(bottom=0)
    canvas.round_ticks(axes.yaxis, whole=shares.dtype.kind != "f")
    axes.set_xlabel(f"Rank of the {label(terms.class_noun)}")
    axes.set_ylabel(label(shares.name))
    return marks
