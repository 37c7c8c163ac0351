"""Pictures of a radio plan: the network with its routes, and the frame."""

import math
from numbers import Real

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from allocator.models.radio.presentation import RadioScene
from allocator.report import canvas
from allocator.report.canvas import INK, MUTED, PALETTE, label
from allocator.report.findings import Findings, Picture

Places = dict[str, tuple[float, float]]

MOST_NAMES = 64
MOST_MARKS = 1_500  # beyond so many, marks are drawn as an image
MOST_SLOTS_SHOWN = 300


def pictures(findings: Findings) -> list[Picture]:
    scene = findings.scene
    assert isinstance(scene, RadioScene)
    return [_network(scene), _frame(scene)]


def _network(scene: RadioScene) -> Picture:
    nodes, sinks = scene.nodes, list(scene.layout.sinks)
    mapped = _positions(scene)
    places = mapped or _tree_places(scene)
    rows = len({y for _, y in places.values()})
    figure, axes = canvas.new_axes(
        5.2 if mapped else min(max(0.16 * rows + 1.2, 2.6), 7), grid=None
    )
    if mapped:
        _unused_links(axes, scene, places)
        axes.set_aspect("equal", adjustable="datalim")
    else:
        axes.set_xlabel("Hops from the sink")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.set_yticks([])
        axes.spines["left"].set_visible(False)
        axes.invert_yaxis()
    load = nodes["carried_per_second"]
    routes = [(places[name], places[to]) for name, to in nodes["next_hop"].items()]
    widths = 0.6 + 3.4 * load / load.max()
    axes.add_collection(LineCollection(routes, colors=MUTED, linewidths=widths, alpha=0.7))
    scale = min(1, 60 / len(nodes))
    sizes = (8 + 170 * nodes["slots"] / max(nodes["slots"].max(), 1)) * max(scale, 0.05)
    colours = [canvas.ALERT if name in scene.bottlenecks else canvas.PLAN for name in nodes.index]
    axes.scatter(*_columns(places, list(nodes.index)), sizes, colours, linewidths=0, zorder=3)
    axes.scatter(*_columns(places, sinks), 70, INK, marker="s", zorder=4)
    marks = {"node": (canvas.PLAN, "o"), "busiest senders": (canvas.ALERT, "o"), "sink": (INK, "s")}
    if left_out := [name for name in scene.layout.left_out if name in places]:
        axes.scatter(*_columns(places, left_out), 30, canvas.BASELINE, marker="X", zorder=3)
        marks["no route"] = (canvas.BASELINE, "X")
    _name_nodes(
        axes,
        places,
        list(places) if len(places) <= MOST_NAMES else [*sinks[:10], *scene.bottlenecks],
    )
    axes.margins(0.1, 0.06)
    handles = [Line2D([], [], color=c, marker=m, linestyle="") for c, m in marks.values()]
    canvas.legend(figure, handles, list(marks))
    caption = "Lines are routes, thicker with more traffic. A larger dot has more slots."
    return Picture("The network", caption + " Faint lines are other links." * bool(mapped), figure)


def _frame(scene: RadioScene) -> Picture:
    settings = scene.layout.settings
    order = [name for name in _depth_first(scene) if name in scene.nodes.index]
    row = {name: position for position, name in enumerate(order)}
    shown = min(settings.slots, MOST_SLOTS_SHOWN)
    cells = scene.schedule[scene.schedule["slot"] < shown]
    figure, axes = canvas.new_axes(min(max(0.13 * len(order) + 1, 2), 8), grid=None)
    corners = np.array([(-0.45, -0.4), (0.45, -0.4), (0.45, 0.4), (-0.45, 0.4)])
    centres = np.column_stack([cells["slot"], [row[name] for name in cells["sender"]]])
    colours = [PALETTE[channel % len(PALETTE)] for channel in cells["channel"]]
    boxes = PolyCollection(list(centres[:, None] + corners), facecolors=colours, linewidths=0)
    boxes.set_rasterized(len(cells) > MOST_MARKS)
    axes.add_collection(boxes)
    axes.set(xlim=(-0.6, shown - 0.4), ylim=(len(order) - 0.4, -0.6), ylabel="Sender")
    axes.set_xlabel(f"Slot ({settings.slot_ms:g} ms each)")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    step = math.ceil(len(order) / MOST_NAMES)
    axes.set_yticks(range(0, len(order), step), [label(name) for name in order[::step]], fontsize=8)
    axes.tick_params(axis="y", length=0)
    if step == 1:
        axes.grid(True, axis="y", color=canvas.GRID, linewidth=0.6)
    caption = "Each mark is a transmission."
    if scene.nodes["hops"].max() > 1:
        caption += (
            " A node's row is below that of its next hop, and marks in a column share a slot."
        )
    channels = sorted(set(cells["channel"]))
    if 1 < len(channels) <= len(PALETTE):
        patches = [Patch(color=PALETTE[channel % len(PALETTE)]) for channel in channels]
        canvas.legend(figure, patches, [f"channel {channel}" for channel in channels])
    elif len(channels) > 1:
        caption += f" Colours are channels, and repeat after {len(PALETTE)}."
    if shown < settings.slots:
        caption += f" The first {shown} of {settings.slots:,} slots are shown."
    return Picture("The frame", caption, figure)


def _positions(scene: RadioScene) -> Places:
    """Where the nodes stand, if that is known of all of them."""
    places = {name: (at.get("x"), at.get("y")) for name, at in scene.layout.graph.nodes.items()}
    known = all(isinstance(v, Real) and math.isfinite(v) for at in places.values() for v in at)
    return places if known and len(set(places.values())) > 1 else {}


def _depth_first(scene: RadioScene) -> list[str]:
    tree = nx.DiGraph((parent, name) for name, parent in scene.nodes["next_hop"].items())
    tree.add_nodes_from(scene.layout.sinks)
    return [name for sink in scene.layout.sinks for name in nx.dfs_preorder_nodes(tree, sink)]


def _tree_places(scene: RadioScene) -> Places:
    """Each end of a route has a row, and each other node is level with the middle of its own."""
    order, hops = _depth_first(scene), scene.nodes["hops"].to_dict()
    parents = scene.nodes["next_hop"].to_dict()
    relays = set(parents.values())
    rows = {name: [float(i)] for i, name in enumerate(n for n in order if n not in relays)}
    places = {}
    for name in reversed(order):
        places[name] = (hops.get(name, 0), (min(rows[name]) + max(rows[name])) / 2)
        rows.setdefault(parents.get(name), []).append(places[name][1])
    return places


def _unused_links(axes: Axes, scene: RadioScene, places: Places) -> None:
    pairs = {tuple(sorted((a, b))) for a, b, pdr in scene.layout.graph.edges(data="pdr") if pdr}
    lines = [(places[a], places[b]) for a, b in sorted(pairs)]
    rasterized = len(lines) > MOST_MARKS
    axes.add_collection(
        LineCollection(lines, colors=canvas.GRID, linewidths=0.7, rasterized=rasterized)
    )


def _name_nodes(axes: Axes, places: Places, names: list[str]) -> None:
    for name in names:
        axes.annotate(
            label(name, 16),
            places[name],
            xytext=(7, 2),
            textcoords="offset points",
            fontsize=8,
            color=INK,
            zorder=5,
            bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5},
        )


def _columns(places: Places, names: list[str]) -> tuple[list[float], list[float]]:
    return [places[name][0] for name in names], [places[name][1] for name in names]
