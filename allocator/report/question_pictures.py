"""Pictures of a frontier, and of how a plan stands against its targets."""

import math
from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from allocator.outputs import TOTAL
from allocator.report import canvas
from allocator.report.canvas import label
from allocator.report.curve import axis_name, margins
from allocator.report.findings import Picture, Terms
from allocator.report.targets import each_target
from allocator.report.text import sentence_case
from allocator.report.verdict import ranked
from allocator.result import Frontier, Result

MOST_TARGETS = 3  # panels, one above the other
MOST_NUMBERED = 12  # bars that have room for their figures
_MARKS = {  # by verdict: the words, the edge's colour and the face's
    "": ("", canvas.PLAN, canvas.PLAN),
    "met": ("target met", canvas.PLAN, canvas.PLAN),
    "unclear": ("too close to call", canvas.PLAN, "white"),
    "missed": ("target missed", canvas.ALERT, canvas.ALERT),
}
_PLAIN_NUMBERS = FuncFormatter(lambda value, _: f"{value:z,.10g}")


def curve_picture(curve: Frontier, terms: Terms) -> Picture:
    caption = (
        f"Above: {terms.measure} with the best plan found for each value. Below: the "
        f"{margins(curve).name}."
    )
    if (curve.table["low"] < curve.table["high"]).any():
        caption += " Black lines are 95% intervals."
    return Picture("The curve", caption, curve_figure(curve, terms))


def curve_figure(curve: Frontier, terms: Terms) -> Figure:
    figure, table, steps = canvas.new_figure(5.0), curve.table, margins(curve).steps
    above, below = (
        canvas.style(axes) for axes in figure.subplots(2, sharex=True, height_ratios=[3, 2])
    )
    values = table.index.to_numpy(float)
    above.plot(values, table["mean"], color=canvas.PLAN)
    above.vlines(values, table["low"], table["high"], color=canvas.INK, linewidth=1, zorder=4)
    _mark(figure, above, values, table["mean"], table["targets"])
    above.set_ylabel(fill(sentence_case(label(terms.measure, 78)), 32))

    middles, widths = (steps["from"] + steps["to"]) / 2, steps["to"] - steps["from"]
    below.bar(middles, steps["mean"], widths - widths.min() / 12, color=canvas.PALETTE[4])
    below.vlines(middles, steps["low"], steps["high"], color=canvas.INK, linewidth=1)
    below.axhline(0, color=canvas.MUTED, linewidth=1)
    if len(steps) <= MOST_NUMBERED:
        scale, sign = (100, "%") if terms.is_probability else (1, "")
        if widths.min() > np.ptp(values) / MOST_NUMBERED:
            below.set_xticks(values)
        for middle, mean, top in zip(
            middles, steps["mean"], steps[["mean", "high"]].max(axis=1), strict=True
        ):
            if math.isfinite(mean):
                figure_text = f"{float(f'{scale * mean:.3g}'):z,.10g}{sign}"
                below.annotate(
                    figure_text,
                    (middle, max(top, 0)),
                    (0, 2),
                    textcoords="offset points",
                    ha="center",
                    fontsize=8,
                )
    below.margins(y=0.18)
    below.set_ylabel(fill(sentence_case(label(margins(curve).name, 66)), 22))
    below.set_xlabel(label(axis_name(curve), 70))
    for axis in (above.yaxis, below.yaxis, below.xaxis):
        axis.set_major_formatter(_PLAIN_NUMBERS)
    for axes in (above, below) if terms.is_probability else ():
        axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:z.6g}%")
    if curve._kind == "at_most":  # stricter is to the right, as for any other target
        below.invert_xaxis()
    return figure


def targets_picture(result: Result) -> Picture | None:
    panels = []
    for target, rows in list(each_target(result.targets))[:MOST_TARGETS]:
        if rows["class"].iloc[0] == TOTAL:
            others = [result.baselines[name].targets.loc[rows.index[:1]] for name in ranked(result)]
            rows = pd.concat([rows[:1], *others]).assign(
                **{"class": ["this plan", *ranked(result)]}
            )
        elif len(rows) > canvas.MOST_LABELS:
            beyond = np.fmax(rows["mean"] - rows["at_most"], rows["at_least"] - rows["mean"])
            rows = rows.loc[beyond.nlargest(canvas.MOST_LABELS).index]
        if rows["mean"].notna().any():
            panels.append((target, rows))
    if not panels:
        return None
    heights = [0.8 + 0.2 * max(len(rows), 2) for _, rows in panels]
    figure = canvas.new_figure(0.3 + sum(heights))
    grid = figure.subplots(len(panels), squeeze=False, height_ratios=heights)[:, 0]
    for axes, (target, rows) in zip(grid, panels, strict=True):
        places = np.arange(len(rows))
        canvas.style(axes, "x").hlines(
            places, rows["low"], rows["high"], color=canvas.INK, linewidth=1
        )
        _mark(figure, axes, rows["mean"].to_numpy(float), places, rows["verdict"])
        for end in rows[["at_least", "at_most"]].iloc[0].dropna():
            axes.axvline(end, color=canvas.ALERT, linestyle="--", linewidth=1.2)
        axes.set_yticks(places, [label(name) for name in rows["class"]])
        axes.set(ylim=(len(rows) - 0.4, -0.6), xlabel=label(target, 80))
        axes.xaxis.set_major_formatter(_PLAIN_NUMBERS)
    caption = "A target is met where the whole 95% interval is on the allowed side of the dashes."
    if len(result.allocation) > canvas.MOST_LABELS and (result.targets["class"] != TOTAL).any():
        caption += f" The {canvas.MOST_LABELS} that fare worst are shown."
    return Picture("Targets", caption, figure)


def _mark(figure: Figure, axes: Axes, x: np.ndarray, y: np.ndarray, verdicts: pd.Series) -> None:
    """Dots by verdict, and once for the figure, their legend."""
    marks = []
    for verdict, (_, edge, face) in _MARKS.items():
        own = (verdicts == verdict).to_numpy()
        marks += axes.plot(x[own], np.asarray(y)[own], "o", color=edge, mfc=face, ms=6, zorder=3)
    if verdicts.ne("").any() and not figure.legends:
        canvas.legend(figure, marks[1:], [words for words, _, _ in _MARKS.values()][1:])
