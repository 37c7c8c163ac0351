"""Queues: each one's servers against its load, and how its customers fare."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from allocator.models.queues.scene import QueuesScene
from allocator.report import canvas
from allocator.report.canvas import label
from allocator.report.findings import Findings, Picture
from allocator.report.verdict import plan_name

_MEASURES = {
    "lost": ("lost_per_hour", "Customers lost per hour"),
    "late": ("late_per_hour", "Customers late per hour"),
    "wait": ("wait_minutes", "Mean wait in minutes"),
}
_LOAD = "A queue's load is the servers that its work would keep busy all the time."


def pictures(findings: Findings) -> list[Picture]:
    scene = findings.scene
    assert isinstance(scene, QueuesScene)
    return [_by_name(scene) if len(scene.queues) <= canvas.MOST_LABELS else _by_load(scene)]


def _by_name(scene: QueuesScene) -> Picture:
    queues, (measure, heading) = scene.queues, _MEASURES[scene.objective]
    columns = {"servers": "Servers"} | ({measure: heading} if queues[measure].count() else {})
    figure = canvas.new_figure(1.1 + 0.3 * max(len(queues), 3))
    panels = figure.subplots(1, len(columns), sharey=True, squeeze=False)[0]
    for axes, (column, title) in zip(panels, columns.items(), strict=True):
        marks = [
            _bars(canvas.style(axes, "x"), queues[column], -0.19, canvas.PLAN),
            _bars(axes, scene.before[column], 0.19, canvas.BASELINE),
        ]
        axes.set_xlabel(title)
        axes.set_xlim(left=0)
    rows, first = np.arange(len(queues)), panels[0]
    marks += first.plot(queues["load"], rows, "|", color=canvas.INK, ms=17, mew=1.8)
    first.set_xlim(0, 1.05 * max(first.dataLim.xmax, 1))
    first.set_yticks(rows, [label(name) for name in queues.index])
    first.set_ylim(len(queues) - 0.4, -0.6)
    canvas.round_ticks(first.xaxis, 8, whole=True)
    canvas.legend(figure, marks, ["this plan", plan_name(scene.baseline), "load"])
    return Picture("Queue by queue", _LOAD, figure)


def _bars(axes: Axes, values: pd.Series, offset: float, colour: str) -> object:
    rows, endless = np.arange(len(values)) + offset, np.isinf(values.to_numpy(float))
    for row in rows[endless]:
        axes.text(0, row, " no end", color=canvas.ALERT, fontsize=8, va="center")
    return axes.barh(rows, values.mask(endless, 0), 0.38, color=colour)


def _by_load(scene: QueuesScene) -> Picture:
    measure, heading = _MEASURES[scene.objective]
    columns = {"servers": "Servers"} | ({measure: heading} if scene.queues[measure].count() else {})
    figure = canvas.new_figure(3.2)
    panels = figure.subplots(1, len(columns), squeeze=False)[0]
    for axes, (column, title) in zip(panels, columns.items(), strict=True):
        marks = [
            axes.scatter(table["load"], table[column], 9, colour, lw=0, alpha=0.7, rasterized=True)
            for table, colour in ((scene.before, canvas.BASELINE), (scene.queues, canvas.PLAN))
        ]
        canvas.style(axes, "both").set(xlabel="Load", ylabel=title)
    marks.insert(0, panels[0].axline((0, 0), slope=1, color=canvas.INK, linewidth=1))
    names = ["this plan", plan_name(scene.baseline), "as many servers as load"]
    canvas.legend(figure, marks[::-1], names)
    caption = f"Each dot is a queue. {_LOAD}"
    if np.isinf([scene.queues[measure], scene.before[measure]]).any():
        caption += " Waits with no end are not drawn."
    return Picture("Queue by queue", caption, figure)
