"""The ground on the report's map: its extent, its segments and its axes."""

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from shapely.geometry.polygon import orient

from allocator.models.search.tasking import Scene
from allocator.report.canvas import INK, MUTED, label

MOST_NAMED = 30  # segments
_WORTH_A_ZOOM = 0.6  # of the map's area

Bounds = tuple[float, float, float, float]


def whole_map(scene: Scene) -> Bounds:
    segments = scene.segments
    if segments.outlines is not None:
        west, south, east, north = shapely.total_bounds(segments.outlines)
        margin = 0 if segments._grid else 0.02 * max(east - west, north - south)
    else:
        (west, south), (east, north) = segments.centres_km.min(0), segments.centres_km.max(0)
        margin = 0.7 * np.sqrt(segments.area_km2.max())
    return west - margin, south - margin, east + margin, north + margin


def around_patches(scene: Scene, whole: Bounds) -> Bounds:
    """The same for every period, and the whole map unless that is much larger."""
    tasked = [leg.segment for patch in scene.patches for leg in patch.legs]
    if not tasked or len(scene.segments) <= MOST_NAMED:
        return whole
    low, high = shapely.total_bounds(outlines_of(scene)[np.unique(tasked)]).reshape(2, 2)
    margin = max(0.06 * (high - low).max(), 2 * np.sqrt(np.median(scene.segments.area_km2)))
    (west, south), (east, north) = (
        np.maximum(low - margin, whole[:2]),
        np.minimum(high + margin, whole[2:]),
    )
    share = (east - west) * (north - south) / (whole[2] - whole[0]) / (whole[3] - whole[1])
    return (west, south, east, north) if share < _WORTH_A_ZOOM else whole


def outlines_of(scene: Scene) -> np.ndarray:
    """Segments that have only centres are discs of the right area."""
    segments = scene.segments
    if segments.outlines is not None:
        return segments.outlines
    return shapely.buffer(shapely.points(segments.centres_km), np.sqrt(segments.area_km2 / np.pi))


def draw_segments(axes: Axes, scene: Scene, colours: np.ndarray) -> None:
    segments, many = scene.segments, len(scene.segments) > 300
    if segments._grid:
        west, south, east, north = whole_map(scene)
        cells = colours.reshape(*segments._grid, 4)
        axes.imshow(cells, extent=(west, east, south, north), interpolation="none")
        return
    outlines = outlines_of(scene)
    west, _, east, _ = whole_map(scene)
    paths = [_path(outline) for outline in shapely.simplify(outlines, (east - west) / 2000)]
    shapes = PathCollection(paths, facecolors=colours, edgecolors=MUTED, rasterized=many)
    shapes.set(linewidth=0.1 if many else 0.6, transform=axes.transData)
    axes.add_collection(shapes, autolim=False)
    if len(segments) <= MOST_NAMED and not scene.patches:
        for name, place, tasked in zip(
            segments.names, anchors_of(scene), scene.plan.sum((0, 2)).clip(0, 1), strict=True
        ):
            text = axes.annotate(
                label(name, 16), place, (0, 10 * tasked), textcoords="offset points"
            )
            text.set(horizontalalignment="center", fontsize=8, color=INK, in_layout=False)


def _path(outline: shapely.Geometry) -> Path:
    parts = [orient(part) for part in shapely.get_parts(outline)]
    rings = [ring for part in parts for ring in (part.exterior, *part.interiors)]
    return Path.make_compound_path(*(Path(shapely.get_coordinates(r), closed=True) for r in rings))


def anchors_of(scene: Scene) -> np.ndarray:
    """A point for each segment's marks: its centre, unless that lies outside it."""
    segments = scene.segments
    anchors = segments.centres_km.copy()
    if segments.outlines is not None and not segments._grid:
        outside = ~shapely.contains_xy(segments.outlines, *anchors.T)
        inside = shapely.point_on_surface(segments.outlines[outside])
        anchors[outside] = shapely.get_coordinates(inside)
    return anchors


def name_axes(axes: Axes, scene: Scene, share_shown: float) -> None:
    """A grid's axes give the rows and columns that name its cells."""
    if not scene.segments._grid:
        axes.set_xlabel("km east", color=MUTED, fontsize=9)
        axes.set_ylabel("km north", color=MUTED, fontsize=9)
        return
    (rows, columns), side = scene.segments._grid, np.sqrt(scene.segments.area_km2[0])
    for axis, count, letter in ((axes.xaxis, columns, "c"), (axes.yaxis, rows, "r")):
        most = round(12 / share_shown)
        ticks = MaxNLocator(most, integer=True, steps=[1, 2, 5, 10]).tick_values(1, max(count, 2))
        numbers = np.unique(np.clip(ticks, 1, count)).astype(int)
        numbers = numbers[np.isin(numbers, [1, *ticks])]
        places = numbers - 0.5 if letter == "c" else count - numbers + 0.5
        axis.set_ticks(places * side, [f"{letter}{number}" for number in numbers])
    axes.set_xlabel(f"cells of {side:.3g} km; north is up", color=MUTED, fontsize=9)
