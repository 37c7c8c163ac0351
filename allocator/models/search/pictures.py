"""A map of each period: where the subject may be, and where the teams go."""

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, MaxNLocator, PercentFormatter
from shapely.geometry.polygon import orient

from allocator.models.search.routes import OFF_DUTY
from allocator.models.search.tasking import Scene
from allocator.report import canvas
from allocator.report.canvas import INK, MUTED, label
from allocator.report.findings import Findings, Picture

_SHADES = LinearSegmentedColormap.from_list("poa", ["#fffdf5", "#fde3a7", "#f5a35c", "#d9603b"])
_COLOURS = (canvas.PLAN, "#00795a", "#8e3b9e", INK, "#56b4e9", "#cc79a7")
_MARKERS = "osD^vPX"
_MOST_NAMED = 30  # segments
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
    shown = order[:_MOST_NAMED]
    figure, axes = canvas.new_axes(1.3 + 0.24 * len(shown), grid="x")
    rows = np.arange(len(shown))
    poa = axes.barh(rows, scene.poa[t, shown], color=canvas.BASELINE)
    pos = axes.barh(rows, scene.pos[t, shown], color=canvas.PLAN)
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
    west, south, east, north = _bounds(scene)
    height = float(np.clip(5.6 * (north - south) / (east - west), 2, 5.2))
    figure, axes = canvas.new_axes(height + 0.9, grid=None)
    density = scene.poa[t] / scene.segments.area_km2
    shades = ScalarMappable(Normalize(0, density.max() or 1), _SHADES)
    _draw_segments(axes, scene, shades.to_rgba(density))
    axes.set(xlim=(west, east), ylim=(south, north), aspect="equal")
    _name_axes(axes, scene)
    moved = _draw_moves(axes, scene, t)
    numbered = _draw_teams(
        axes, scene, t, _MAP_POINTS * min(1 / (east - west), 0.9 / (north - south))
    )
    percent = FuncFormatter(lambda value, _: f"{100 * value:.3g}%")
    bar = figure.colorbar(shades, cax=axes.inset_axes((1.03, 0, 0.03, 1)), format=percent)
    bar.set_label("POA per km²", color=MUTED, fontsize=9)
    bar.ax.tick_params(labelsize=8, length=0, labelcolor=INK)
    bar.ax.spines[:].set_visible(False)
    marks = [Line2D([], [], linestyle="", **_look(k)) for k in range(len(scene.kinds))]
    canvas.legend(figure, marks, scene.kinds)
    caption = "Darker ground is likelier to hold the subject" + ", if not yet found" * (t > 0)
    caption += ". Marks show the teams" + (" and their number." if numbered else "; larger, more.")
    return figure, caption + " Lines show where they come from." * moved


def _look(k: int) -> dict:
    return {"marker": _MARKERS[k % len(_MARKERS)], "color": _COLOURS[k % len(_COLOURS)]}


def _bounds(scene: Scene) -> tuple[float, float, float, float]:
    segments = scene.segments
    if segments.outlines is not None:
        west, south, east, north = shapely.total_bounds(segments.outlines)
        margin = 0 if segments._grid else 0.02 * max(east - west, north - south)
    else:
        (west, south), (east, north) = segments.centres_km.min(0), segments.centres_km.max(0)
        margin = 0.7 * np.sqrt(segments.area_km2.max())
    return west - margin, south - margin, east + margin, north + margin


def _draw_segments(axes: Axes, scene: Scene, colours: np.ndarray) -> None:
    segments, many = scene.segments, len(scene.segments) > 300
    if segments._grid:
        west, south, east, north = _bounds(scene)
        cells = colours.reshape(*segments._grid, 4)
        axes.imshow(cells, extent=(west, east, south, north), interpolation="none")
        return
    outlines = segments.outlines
    if outlines is None:  # discs of the right area
        radii = np.sqrt(segments.area_km2 / np.pi)
        outlines = shapely.buffer(shapely.points(segments.centres_km), radii)
    west, _, east, _ = _bounds(scene)
    paths = [_path(outline) for outline in shapely.simplify(outlines, (east - west) / 2000)]
    shapes = PathCollection(paths, facecolors=colours, edgecolors=MUTED, rasterized=many)
    shapes.set(linewidth=0.1 if many else 0.6, transform=axes.transData)
    axes.add_collection(shapes, autolim=False)
    if len(segments) <= _MOST_NAMED:
        for name, place, tasked in zip(
            segments.names, _anchors(scene), scene.plan.sum((0, 2)).clip(0, 1), strict=True
        ):
            text = axes.annotate(
                label(name, 16), place, (0, 10 * tasked), textcoords="offset points"
            )
            text.set(horizontalalignment="center", fontsize=8, color=INK, in_layout=False)


def _path(outline: shapely.Geometry) -> Path:
    parts = [orient(part) for part in shapely.get_parts(outline)]
    rings = [ring for part in parts for ring in (part.exterior, *part.interiors)]
    return Path.make_compound_path(*(Path(shapely.get_coordinates(r), closed=True) for r in rings))


def _anchors(scene: Scene) -> np.ndarray:
    """A point for each segment's marks: its centre, unless that lies outside it."""
    segments = scene.segments
    anchors = segments.centres_km.copy()
    if segments.outlines is not None and not segments._grid:
        outside = ~shapely.contains_xy(segments.outlines, *anchors.T)
        inside = shapely.point_on_surface(segments.outlines[outside])
        anchors[outside] = shapely.get_coordinates(inside)
    return anchors


def _name_axes(axes: Axes, scene: Scene) -> None:
    """A grid's axes give the rows and columns that name its cells."""
    if not scene.segments._grid:
        axes.set_xlabel("km east", color=MUTED, fontsize=9)
        axes.set_ylabel("km north", color=MUTED, fontsize=9)
        return
    (rows, columns), side = scene.segments._grid, np.sqrt(scene.segments.area_km2[0])
    for axis, count, letter in ((axes.xaxis, columns, "c"), (axes.yaxis, rows, "r")):
        ticks = MaxNLocator(12, integer=True, steps=[1, 2, 5, 10]).tick_values(1, max(count, 2))
        numbers = np.unique(np.clip(ticks, 1, count)).astype(int)
        numbers = numbers[np.isin(numbers, [1, *ticks])]
        places = numbers - 0.5 if letter == "c" else count - numbers + 0.5
        axis.set_ticks(places * side, [f"{letter}{number}" for number in numbers])
    axes.set_xlabel(f"cells of {side:.3g} km; north is up", color=MUTED, fontsize=9)


def _draw_moves(axes: Axes, scene: Scene, t: int) -> bool:
    anchors, moved = _anchors(scene), False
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
    teams, anchors = scene.plan[t], _anchors(scene)
    room = points_per_km * np.sqrt(np.median(scene.segments.area_km2))
    numbered = len(teams) <= _MOST_NAMED or room >= _MAP_POINTS / _MOST_NUMBERED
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
