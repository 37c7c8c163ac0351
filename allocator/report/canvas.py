"""The figure, colours and labels that every picture shares.

Text on these figures is always literal: `$` starts no formula, so names need no escaping, and a
logarithmic axis needs a plain formatter. Draw many marks with `rasterized=True`.
"""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from allocator.report.text import printable

WIDTH = 7.0  # inches: the text width of the report, on screen and on paper
MOST_LABELS = 40  # names that fit along one axis

INK = "#1c2530"
MUTED = "#5b6673"
GRID = "#e3e7ec"
PLAN = "#0072b2"
BASELINE = "#a9b2bd"
ALERT = "#d55e00"
# Okabe and Ito's colours, which stay apart for colour-blind readers.
PALETTE = (PLAN, "#e69f00", "#009e73", "#cc79a7", "#56b4e9", ALERT, "#f0e442", INK)

# Tried in turn for letters that matplotlib's own font lacks.
FALLBACK_FONTS = (
    "Noto Sans CJK JP", "Noto Sans Devanagari", "Noto Sans Thai", "Microsoft YaHei", "Yu Gothic",
    "Malgun Gothic", "Nirmala UI", "Leelawadee UI", "PingFang SC", "Hiragino Sans",
    "Arial Unicode MS", "WenQuanYi Zen Hei", "Droid Sans Fallback",
)  # fmt: skip


class LiteralFigure(Figure):
    """A figure that draws its text as typed, and that a notebook shows without pyplot."""

    def draw(self, renderer: RendererBase) -> None:
        with _literal_text(self):
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


def new_figure(height: float = 3.2, width: float = WIDTH) -> Figure:
    """An empty figure, in inches, that lays itself out."""
    return LiteralFigure(figsize=(width, height), layout="constrained", facecolor="white")


def new_axes(height: float = 3.2, grid: str | None = "y") -> tuple[Figure, Axes]:
    """A figure with one styled pair of axes."""
    figure = new_figure(height)
    return figure, style(figure.add_subplot(), grid)


def style(axes: Axes, grid: str | None = "y") -> Axes:
    """Quiet axes, with grid lines along "x", "y", "both" or None."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(BASELINE)
    axes.tick_params(color=BASELINE, labelcolor=INK, labelsize=9)
    axes.set_axisbelow(True)
    if grid:
        axes.grid(True, axis=grid, color=GRID, linewidth=0.8)  # type: ignore[arg-type]
    return axes


def legend(figure: Figure, handles: Sequence[Any], names: Sequence[str], columns: int = 4) -> None:
    """A legend above the axes, where it hides nothing."""
    drawn = figure.legend(
        handles,
        ["."] * len(names),  # matplotlib would drop a name that starts with an underscore
        loc="outside upper left",
        ncols=columns,
        frameon=False,
        fontsize=9,
    )
    for text, name in zip(drawn.get_texts(), names, strict=True):
        text.set_text(label(name, 48))


def round_ticks(axis: Axis, most: int = 6, whole: bool = False) -> None:
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole))


def label(name: object, longest: int = 24) -> str:
    """A user's name on one line. A long one loses its middle, as names often differ at the end."""
    text = printable(name)
    if len(text) <= longest:
        return text
    tail = longest // 3
    return f"{text[: longest - tail - 1]}…{text[len(text) - tail :]}"


def to_svg(figure: Figure, name: str = "figure") -> str:
    """An `<svg>` element whose text is text, set in the reader's own fonts.

    Figures of different names share no id, and so can stand in one page.
    """
    buffer = io.StringIO()
    settings: dict[Any, Any] = {"svg.fonttype": "none", "svg.hashsalt": name}
    # Another package's model may hand in a plain figure.
    with matplotlib.rc_context(settings), _any_script(), _literal_text(figure):
        unsigned = dict.fromkeys(["Creator", "Date", "Format", "Type"])
        figure.savefig(buffer, format="svg", dpi=150, metadata=unsigned)
    document = buffer.getvalue()
    return re.sub(r'<g id="[^"]*"', "<g", document[document.index("<svg") :])


@contextmanager
def _literal_text(figure: Figure) -> Iterator[None]:
    for text in figure.findobj(Text):
        text.set_parse_math(False)
        text.set_fontfamily(_fonts())
    # Tick labels are made while drawing, and take these settings instead.
    with matplotlib.rc_context({"text.parse_math": False, "font.family": _fonts()}):
        yield


@contextmanager
def _any_script() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+|Matplotlib currently does not support")
        yield


@cache
def _fonts() -> list[str]:
    installed = {font.name for font in fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in FALLBACK_FONTS if name in installed), "sans-serif"]
