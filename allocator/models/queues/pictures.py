"""Queues: each one's servers against its load, and how its customers fare."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from allocator.models.queues.scene import COLUMNS, QueuesScene
from allocator.report import canvas
from allocator.report.canvas import label
from allocator.report.findings import Findings, Picture
from allocator.report.verdict import plan_name

_HEADINGS = {
    "lost": "Customers lost per hour",
    "late": "Customers late per hour",
    "wait": "Mean wait in minutes",
    "service_level": "Share served in time",
    "abandonment": "Share of customers lost",
}
_LOAD = "A queue's load is the servers that its work would keep busy all the time."


def pictures(findings: Findings) -> list[Picture]:
    scene = findings.scene
    assert isinstance(scene, QueuesScene)
    return [_by_name(scene) if len(scene.queues) <= canvas.MOST_LABELS else _by_load(scene)]


def _plans(scene: QueuesScene) -> list[tuple[str, pd.DataFrame, str]]:
    """Each plan's name, table and colour."""
    ours = ("this plan", scene.queues, canvas.PLAN)
    if scene.baseline is None or scene.before is None:
        return [ours]
    return [ours, (plan_name(scene.baseline), scene.before, canvas.BASELINE)]


def _panels(scene: QueuesScene) -> dict[str, str]:
    column = COLUMNS[scene.output]
    measured = {column: _HEADINGS[scene.output]} if scene.queues[column].count() else {}
    return {"servers": "Servers"} | measured


def _target(scene: QueuesScene, draw: Callable[..., object]) -> dict[str, object]:
    levels = scene.levels if len(_panels(scene)) > 1 else ()
    lines = [draw(level, color=canvas.ALERT, linewidth=1.2, linestyle="--") for level in levels]
    return {"target": lines[0]} if lines else {}


def _by_name(scene: QueuesScene) -> Picture:
    queues, columns, plans = scene.queues, _panels(scene), _plans(scene)
    figure = canvas.new_figure(1.1 + 0.3 * max(len(queues), 3))
    panels = figure.subplots(1, len(columns), sharey=True, squeeze=False)[0]
    offsets = (-0.19, 0.19) if len(plans) > 1 else (0,)
    for axes, (column, title) in zip(panels, columns.items(), strict=True):
        canvas.style(axes, "x").set_xlabel(title)
        marks = {
            name: _bars(axes, table[column], offset, colour)
            for (name, table, colour), offset in zip(plans, offsets, strict=True)
        }
    rows, first = np.arange(len(queues)), panels[0]
    (marks["load"],) = first.plot(queues["load"], rows, "|", color=canvas.INK, ms=17, mew=1.8)
    marks |= _target(scene, panels[-1].axvline)
    panels[-1].set_xlim(left=0)
    first.set_xlim(0, 1.05 * max(first.dataLim.xmax, 1))
    first.set_yticks(rows, [label(name) for name in queues.index])
    first.set_ylim(len(queues) - 0.4, -0.6)
    canvas.round_ticks(first.xaxis, 8, whole=True)
    canvas.legend(figure, list(marks.values()), list(marks))
    return Picture("Queue by queue", _LOAD, figure)


def _bars(axes: Axes, values: pd.Series, offset: float, colour: str) -> object:
    rows, endless = np.arange(len(values)) + offset, np.isinf(values.to_numpy(float))
    for row in rows[endless]:
        axes.text(0, row, " no end", color=canvas.ALERT, fontsize=8, va="center")
    return axes.barh(rows, values.mask(endless, 0), 0.38, color=colour)


def _by_load(scene: QueuesScene) -> Picture:
    columns, plans = _panels(scene), _plans(scene)
    figure = canvas.new_figure(3.2)
    panels = figure.subplots(1, len(columns), squeeze=False)[0]
    for axes, (column, title) in zip(panels, columns.items(), strict=True):
        dots = {
            name: axes.scatter(
                table["load"], table[column], 9, colour, lw=0, alpha=0.7, rasterized=True
            )
            for name, table, colour in reversed(plans)
        }
        canvas.style(axes, "both").set(xlabel="Load", ylabel=title)
    marks: dict[str, object] = dict(reversed(dots.items()))
    marks["as many servers as load"] = panels[0].axline((0, 0), slope=1, color=canvas.INK, lw=1)
    marks |= _target(scene, panels[-1].axhline)
    canvas.legend(figure, list(marks.values()), list(marks))
    caption = f"Each dot is a queue. {_LOAD}"
    if np.isinf([table[COLUMNS[scene.output]] for _, table, _ in plans]).any():
        caption += " Waits with no end are not drawn."
    return Picture("Queue by queue", caption, figure)
