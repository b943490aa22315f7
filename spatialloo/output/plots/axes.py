"""What the figures share: axes, subplots, dots, labels and legends."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Bbox

from ...linalg.arrays import Floats, Indices
from .shapes import uncovered
from .text import name_of

Style = dict[str, Any]  # keyword arguments for matplotlib, which checks them

INK, SOFT, GREY = "#1d2733", "#52606d", "#7b8794"
BLUE, MIDDLE, PALE, ORANGE = "#24629f", "#7fa9d1", "#c5d8ea", "#d1600c"
# The seven colours and five markers repeat together only after 35 models.
COLORS = (BLUE, ORANGE, "#1b8a78", "#7b4fa3", "#b58b00", "#a3204f", "#58aee0")
MARKERS = "osD^v"
# The user's names are never mathtext or TeX.
VERBATIM: Style = {"parse_math": False, "usetex": False}
MOST_LABELS = 8
NARROW = 4.2  # inches: about a journal's column, where text must be smaller
_LABEL_SIZE = 8.5
# Never straight across, where the line to a label would read as a minus sign.
_DIRECTIONS = ((1, 1), (-1, 1), (1, -1), (-1, -1), (0, 1), (0, -1))


def axes_for(ax: Axes | None, width: float = 6.0, height: float = 3.8) -> Axes:
    """The axes given, or those of a new figure of this size in inches."""
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=(width, height), layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def subplot_axes(ax: Axes | None, count: int, columns: int, footer: float = 0.25) -> tuple[Axes, list[Axes]]:
    """Axes, and a grid of subplots for densities inside them, above `footer` inches left for a legend."""
    rows = -(-count // columns)
    ax = axes_for(ax, max(2.3 * columns, 6.0), 1.85 * rows + footer)
    ax.set_axis_off()
    width, height = inches(ax)
    foot = min(footer / height, 0.2)
    across, down = 1 / columns, (1 - foot) / rows
    side, below, above = (
        min(0.16 / width, across / 8),
        min(0.34 / height, down / 3),
        min(0.24 / height, down / 5),
    )
    subplots = []
    for row, column in (divmod(place, columns) for place in range(count)):
        box = column * across + side, 1 - (row + 1) * down + below, across - 2 * side, down - below - above
        subplot = ax.inset_axes(box)
        subplot.spines[["top", "right", "left"]].set_visible(False)
        subplot.set_yticks([])
        subplot.tick_params(labelsize="small" if width * across > 1.9 else "x-small")
        subplot.locator_params(axis="x", nbins=4 if width * across > 1.9 else 2)
        subplot.ticklabel_format(axis="x", scilimits=(-4, 5))
        subplot.xaxis.get_offset_text().set_fontsize("x-small")
        subplots.append(subplot)
    return ax, subplots


def footer_legend(ax: Axes, handles: Sequence[Artist], title: str | None = None) -> None:
    """A legend in one row, under the subplots."""
    size = "small" if inches(ax)[0] > NARROW else "x-small"
    options: Style = {"fontsize": size, "title_fontsize": size, "borderaxespad": 0}
    options |= {"handlelength": 1.2, "handletextpad": 0.5, "columnspacing": 1}
    ax.legend(handles=handles, title=title, loc="lower center", ncols=len(handles), frameon=False, **options)


def side_legend(ax: Axes, handles: Sequence[Artist], title: str | None = None) -> Legend:
    """A legend to the right of the axes."""
    style: Style = {"frameon": False, "fontsize": "small", "alignment": "left"}
    if room_in_inches(ax)[0] < NARROW:
        style |= {"fontsize": 6.5, "title_fontsize": 7, "handlelength": 1, "handletextpad": 0.5}
        style |= {"borderaxespad": 0.2, "borderpad": 0.2}
    # Some versions of matplotlib skip a label that starts with an underscore, so the text is set afterwards.
    legend = ax.legend(
        handles, [""] * len(handles), title=title, loc="center left", bbox_to_anchor=(1, 0.5), **style
    )
    legend.get_title().set(**VERBATIM)
    for text, handle in zip(legend.get_texts(), handles, strict=True):
        text.set(text=handle.get_label(), **VERBATIM)
    # Constrained layout leaves too little room beside axes of fixed aspect, unless they keep to that side.
    ax.set_anchor("E")
    if ax.figure.get_layout_engine() is None:
        # Nothing else will make room for the legend, so take it from the axes as a colour bar does.
        share = 1.1 * legend.get_window_extent().width / ax.bbox.width
        ax.set_position(ax.get_position(original=True).shrunk(max(1 - share, 0.45), 1))
        ax.set_in_layout(True)
    return legend


def inches(ax: Axes) -> Floats:
    """The width and height of the axes."""
    return np.array(ax.bbox.size) / ax.figure.dpi


def room_in_inches(ax: Axes) -> Floats:
    """The inches that the axes have for themselves and their text: their cell of the figure's grid."""
    if (cell := ax.get_subplotspec()) is None or cell.get_topmost_subplotspec() is not cell:
        return inches(ax)
    rows, columns = cell.get_gridspec().get_geometry()
    share = np.array([len(cell.colspan) / columns, len(cell.rowspan) / rows])
    # Cells of unequal sizes are known only by their axes.
    return np.minimum(share * ax.figure.bbox.size / ax.figure.dpi, 1.29 * inches(ax))


def dot(color: str, label: str, marker: str = "o") -> Line2D:
    """A legend's entry for points."""
    return Line2D([], [], linestyle="", marker=marker, color=color, label=label, markersize=6)


def dot_area(ax: Axes, count: int) -> float:
    """The area of each of `count` dots, in square points: the more share the axes, the smaller each."""
    return float(np.clip(inches(ax).prod() * 72**2 * 0.4 / max(count, 1), 1.5, 30))


def identity_scatter(ax: Axes, x: Floats, y: Floats, marked: Indices, names: pd.Index) -> None:
    """Two scores for each area on equal scales, around the line where they agree, with `marked` named."""
    places = np.column_stack([x, y])
    drawn = np.isfinite(x) & np.isfinite(y)
    marked = marked[drawn[marked]]
    low, high = (places[drawn].min(), places[drawn].max()) if drawn.any() else (0, 0)
    margin = 0.06 * (high - low) or 1.0
    ax.set(xlim=(low - margin, high + margin), ylim=(low - margin, high + margin), aspect="equal")
    ax.axline((low, low), slope=1, color=GREY, linewidth=0.8, zorder=0)
    area = max(dot_area(ax, 4 * int(drawn.sum())), 5)
    drawn[marked] = False
    for rows, color, size, alpha in (
        (np.flatnonzero(drawn), BLUE, area, 0.6),
        (marked, ORANGE, max(area, 16), 1),
    ):
        rows = uncovered(places, rows)
        ax.scatter(x[rows], y[rows], size, color, linewidths=0, alpha=alpha, rasterized=len(rows) > 5000)
    ax.locator_params(nbins=6)
    label_points(ax, places, marked, names)


def label_points(
    ax: Axes,
    places: Floats,
    rows: Indices,
    names: pd.Index,
    most: int = MOST_LABELS,
    outlines: Mapping[int, list[Floats]] | None = None,
) -> int:
    """Name the first of `rows`, clear of each other and of the named points. Returns how many fitted."""
    rows = rows[np.isfinite(places[rows]).all(axis=1)][:most]
    ax.apply_aspect()
    to_points = 72 / ax.figure.dpi
    anchors = ax.transData.transform(places[rows]) * to_points
    frame = Bbox(ax.bbox.get_points() * to_points).padded(4)
    taken = [Bbox([anchor - 2.5, anchor + 2.5]) for anchor in anchors]
    for row, anchor in zip(rows, anchors, strict=True):
        text = name_of(names[row], 22 + 10 * (names.nlevels > 1))
        half = np.array([0.33 * _LABEL_SIZE * len(text) + 2, 0.65 * _LABEL_SIZE])
        if outlines and row in outlines:
            corners = ax.transData.transform(max(outlines[row], key=len)) * to_points
            box = Bbox([anchor - half, anchor + half])
            # A polygon with room to spare carries its own name. The one overlap is with its own anchor.
            if (np.ptp(corners, axis=0) > 4 * half).all() and box.count_overlaps(taken) == 1:
                taken.append(box)
                _annotate(ax, text, places[row], np.zeros(2))
                continue
        for offset in (np.multiply(way, half + reach) for reach in (8, 17, 28) for way in _DIRECTIONS):
            box = Bbox([anchor + offset - half, anchor + offset + half])
            inside = frame.contains(box.x0, box.y0) and frame.contains(box.x1, box.y1)
            if inside and not box.count_overlaps(taken):
                taken.append(box)
                _annotate(ax, text, places[row], offset)
                break
    return len(taken) - len(rows)


def _annotate(ax: Axes, text: str, place: Floats, offset: Floats) -> None:
    leader = {"arrowstyle": "-", "color": INK, "linewidth": 0.6, "shrinkA": 0, "shrinkB": 3}
    halo = {"path_effects": [withStroke(linewidth=1.8, foreground="white", capstyle="butt")]}
    backing = {"boxstyle": "round,pad=0.15", "facecolor": "white", "linewidth": 0, "alpha": 0.85}
    ax.annotate(
        text,
        (place[0], place[1]),
        (offset[0], offset[1]),
        textcoords="offset points",
        ha="center",
        va="center",
        fontsize=_LABEL_SIZE,
        color=INK,
        bbox=backing,
        arrowprops=leader | halo if offset.any() else None,
        in_layout=False,
        **VERBATIM,
    )
