"""A map of each period: where the subject may be, and where the teams go."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, PercentFormatter

from allocator.models.search.base_map import (
    MOST_NAMED,
    anchors_of,
    around_patches,
    draw_segments,
    name_axes,
    outlines_of,
    whole_map,
)
from allocator.models.search.briefing import Briefing, teams_by_segment
from allocator.models.search.handouts.atlas import Atlas
from allocator.models.search.patch_marks import PatchMarks, first_few
from allocator.models.search.routes import OFF_DUTY
from allocator.models.search.tasking import Scene
from allocator.report import canvas
from allocator.report.canvas import INK, MUTED, label
from allocator.report.findings import Findings, Picture

_SHADES = LinearSegmentedColormap.from_list("poa", ["#fffdf5", "#fde3a7", "#f5a35c", "#d9603b"])
_COLOURS = (canvas.PLAN, "#00795a", "#8e3b9e", INK, "#56b4e9", "#cc79a7")
_MARKERS = "osD^vPX"
_MOST_NUMBERED = 24  # marks across the map
_MAP_POINTS = 400  # about the width of the axes


def pictures(findings: Findings) -> list[Picture]:
    scene = findings.scene
    if not isinstance(scene, Scene):
        return []
    draw = _bars if scene.segments.centres_km is None else _map
    periods, drawn = len(scene.plan), []
    for t in range(periods):
        figure, caption = draw(scene, t)
        name = f"Tasking in period {t + 1}" if periods > 1 else "Tasking"
        if periods > 1:
            caption += f" This period adds {scene.pos[t].sum():.1%} to the probability of success."
        drawn.append(Picture(name, caption, figure))
    return drawn


def _bars(scene: Scene, t: int) -> tuple[Figure, str]:
    """For segments with no place on a map."""
    order = np.lexsort((-scene.poa[t], ~scene.plan[t].any(1)))
    shown = order[:MOST_NAMED]
    figure, axes = canvas.new_axes(1.3 + 0.24 * len(shown), grid="x")
    rows = np.arange(len(shown))
    poa = axes.barh(rows, scene.poa[t, shown], color=canvas.BASELINE)
    pos = axes.barh(rows, scene.pos[t, shown], color=canvas.PLAN)
    if scene.patches:
        named = teams_by_segment(_patches(scene, t))
        tasks = [", ".join(first_few(named.get(j, []), 3)) for j in shown.tolist()]
    else:
        tasks = [
            ", ".join(f"{label(k, 12)} {n}" for k, n in zip(scene.kinds, teams, strict=True) if n)
            for teams in scene.plan[t, shown]
        ]
    axes.bar_label(poa, [label(task, 36) for task in tasks], padding=4, fontsize=8, color=INK)
    axes.set_yticks(rows, [label(scene.segments.names[j]) for j in shown])
    axes.set(ylim=(len(shown) - 0.4, -0.6), xlim=(0, 1.45 * scene.poa[t].max() or 1))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    canvas.legend(figure, [poa, pos], ["probability of area (POA)", "of success (POS)"])
    some = f" The first {len(shown)} of {len(order):,} are shown." * (len(shown) < len(order))
    return figure, f"Each segment's POA, the part of it that the plan finds, and its teams.{some}"


def _map(scene: Scene, t: int) -> tuple[Figure, str]:
    whole = whole_map(scene)
    west, south, east, north = view = around_patches(scene, whole) if scene.patches else whole
    height = float(np.clip(5.6 * (north - south) / (east - west), 2, 5.2))
    figure, axes = canvas.new_axes(height + 0.9, grid=None)
    density = scene.poa[t] / scene.segments.area_km2
    # A trail is so narrow that its density would leave all other ground pale.
    darkest = np.delete(density, list(scene.segments._trails)).max(initial=0) or density.max()
    shades = ScalarMappable(Normalize(0, darkest or 1), _SHADES)
    draw_segments(axes, scene, shades.to_rgba(density))
    name_axes(axes, scene, (east - west) / (whole[2] - whole[0]))
    axes.set(xlim=(west, east), ylim=(south, north), aspect="equal")
    points_per_km = _MAP_POINTS * min(1 / (east - west), 0.9 / (north - south))
    caption = "Darker ground is likelier to hold the subject" + ", if not yet found" * (t > 0)
    atlas = Atlas(scene.segments, outlines_of(scene), None, scene.segments._landmarks)
    marks = PatchMarks(axes, atlas, points_per_km)
    marks.landmarks()
    if scene.patches:
        caption += _draw_patches(marks, scene, t)
        caption += " Only the searched part of the map is shown." * (view != whole)
        keys = [Line2D([], [], color=_look(k)["color"]) for k in range(len(scene.kinds))]
    else:
        moved = _draw_moves(axes, scene, t)
        numbered = _draw_teams(axes, scene, t, points_per_km)
        caption += ". Marks show the teams" + (
            " and their number." if numbered else "; larger, more."
        )
        caption += " Lines show where they come from." * moved
        keys = [Line2D([], [], linestyle="", **_look(k)) for k in range(len(scene.kinds))]
    percent = FuncFormatter(lambda value, _: f"{100 * value:.3g}%")
    beside = axes.inset_axes((1.03, 0, 0.03, 1))
    extend = "max" if density.max() > darkest else "neither"
    bar = figure.colorbar(shades, cax=beside, format=percent, extend=extend)
    bar.set_label("POA per km²", color=MUTED, fontsize=9)
    bar.ax.tick_params(labelsize=8, length=0, labelcolor=INK)
    bar.ax.spines[:].set_visible(False)
    canvas.legend(figure, keys, scene.kinds)
    return figure, caption


def _patches(scene: Scene, t: int) -> list[Briefing]:
    return [patch for patch in scene.patches if patch.period == t + 1 and patch.legs]


def _draw_patches(marks: PatchMarks, scene: Scene, t: int) -> str:
    patches = _patches(scene, t)
    colours = {kind: _look(k)["color"] for k, kind in enumerate(scene.kinds)}
    marks.outlines(patches, colours)
    caption = ". Each outline is a team's patch."
    if marks.directions(patches, colours):
        caption += " It is worked from the dot towards the arrowhead."
    if len(scene.segments) <= MOST_NAMED and not scene.segments._grid:
        marks.names_by_segment(patches)
    elif marks.names_by_patch(patches, colours) < len(patches):
        caption += " Not every name has room; teams.html has a map for each team."
    return caption


def _look(k: int) -> dict:
    return {"marker": _MARKERS[k % len(_MARKERS)], "color": _COLOURS[k % len(_COLOURS)]}


def _draw_moves(axes: Axes, scene: Scene, t: int) -> bool:
    anchors, moved = anchors_of(scene), False
    for kind, stops in scene.routes.items() if t else ():
        steps = stops[:, t - 1 : t + 1]
        steps = steps[(steps != OFF_DUTY).all(1) & (steps[:, 0] != steps[:, 1])]
        colour = _look(scene.kinds.index(kind))["color"]
        lines = LineCollection(list(anchors[steps]), colors=colour, linewidths=1.2)
        axes.add_collection(lines, autolim=False)
        moved |= len(steps) > 0
    return moved


def _draw_teams(axes: Axes, scene: Scene, t: int, points_per_km: float) -> bool:
    """Types stand side by side in their segment. Says whether the marks have room for numbers."""
    teams, anchors = scene.plan[t], anchors_of(scene)
    room = points_per_km * np.sqrt(np.median(scene.segments.area_km2))
    numbered = len(teams) <= MOST_NAMED or room >= _MAP_POINTS / _MOST_NUMBERED
    size = 13.0 if numbered else float(np.clip(0.7 * room, 1.5, 8))
    present = teams > 0
    slots = np.cumsum(present, axis=1) - (present.sum(1, keepdims=True) + 1) / 2
    for k in np.flatnonzero(present.any(0)).tolist():
        tasked = np.flatnonzero(present[:, k])
        x, y = anchors[tasked].T
        x = x + slots[tasked, k] * size * (1.2 if numbered else 0.6) / points_per_km
        counts = teams[tasked, k]
        areas = size**2 * (np.ones(len(x)) if numbered else np.sqrt(counts / teams.max()))
        axes.scatter(x, y, areas, linewidths=0, zorder=3, rasterized=len(x) > 500, **_look(k))
        for east, north, count in zip(x, y, counts, strict=True) if numbered else ():
            text = axes.text(east, north, str(count), color="white", fontsize=8, weight="bold")
            text.set(horizontalalignment="center", verticalalignment="center_baseline", zorder=4)
    return bool(numbered)
