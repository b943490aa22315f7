"""Draw one value for each area: on a map, or in row order where there is no geometry."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import to_rgba_array
from matplotlib.legend import Legend
from matplotlib.patches import Patch
from matplotlib.path import Path

from ...errors import counted
from ...linalg.arrays import Floats, Indices
from ..panels import PanelView, chosen_period
from .axes import (
    GREY,
    INK,
    MOST_LABELS,
    SOFT,
    VERBATIM,
    Style,
    axes_for,
    dot,
    dot_area,
    inches,
    label_points,
    side_legend,
)
from .scales import NO_VALUE, TITLES, Scale, difference_scale, flags_of, floats, mapped_column
from .shapes import Shapes, shapes_of, uncovered
from .text import name_of

_EMPTY: Style = {"facecolor": "white", "edgecolor": GREY, "hatch": "////", "linewidth": 0.4}
_LEGEND_INCHES = 1.7
_MOST_TICKS = 12


def plot_column(
    table: pd.DataFrame,
    column: Hashable,
    view: PanelView | None = None,
    *,
    period: object = None,
    threshold: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Map a column of `Loo.pointwise`, with the flagged areas named."""
    areas, values, scale = mapped_column(table, column, view, period, threshold)
    return plot_values(areas.index, shapes_of(areas), values, scale, flags_of(areas), ax)


def plot_difference(
    table: pd.DataFrame,
    a: Hashable,
    b: Hashable,
    view: PanelView | None = None,
    *,
    period: object = None,
    ax: Axes | None = None,
) -> Axes:
    """Map model `a`'s scores less model `b`'s."""
    of_rows: Floats = floats(table[a]) - floats(table[b])
    lines = ["Difference in elpd", f"+  {name_of(a, 20)} is better", f"−  {name_of(b, 20)} is better"]
    values, chosen = of_rows, chosen_period(view, period)
    if view:
        table, values = view.places(table), view.of_areas("elpd", values, chosen)
        lines.insert(1, name_of(view.caption("elpd", chosen), 30))
    scale = difference_scale("\n".join(lines), values if chosen is None else of_rows)
    return plot_values(table.index, shapes_of(table), values, scale, np.empty(0, dtype=np.intp), ax)


def plot_values(
    names: pd.Index, shapes: Shapes | None, values: Floats, scale: Scale, flagged: Indices, ax: Axes | None
) -> Axes:
    """`draw_values` on axes of a fitting shape, with a legend that counts the areas in each class."""
    width, height = map_size(shapes, 5.6)
    ax = axes_for(ax, width + _LEGEND_INCHES, max(height, 2.8))
    legend = _add_legend(ax, shapes, values, scale)
    named = draw_values(ax, names, shapes, values, scale, flagged)
    notes = []
    if named and (named < len(flagged) or not scale.title.startswith(TITLES["pareto_k"])):
        notes.append(f"Named: {f'{named} of ' * (named < len(flagged))}{len(flagged):,} flagged")
    if shapes and (unplaced := int((~shapes.placed).sum())):
        notes.append(f"No geometry: {counted(unplaced)}")
    if notes:
        place: Style = {"xycoords": legend, "textcoords": "offset points", "va": "top"}
        ax.annotate("\n".join(notes), (0, 0), (3, -4), fontsize="x-small", color=SOFT, **place)
    return ax


def _add_legend(ax: Axes, shapes: Shapes | None, values: Floats, scale: Scale) -> Legend:
    counts = np.bincount(scale.classes(values) + 1, minlength=len(scale.colors) + 1)
    handles = legend_handles(scale, shapes, bool(counts[0]))
    for handle, count in zip(handles, counts[::-1], strict=False):
        handle.set_label(f"{handle.get_label()}  ({count:,})")
    # Without a map, the axis says all that one line of title would.
    return side_legend(ax, handles, scale.title if shapes or "\n" in scale.title else None)


def map_size(shapes: Shapes | None, longest: float) -> tuple[float, float]:
    """A width and height in inches that the picture will fill."""
    ratio = float(np.clip(shapes.size[1] / shapes.size[0], 0.3, 2)) if shapes else 0.6
    width = longest * min(1.15, 0.85 / ratio) if shapes else longest
    return width, width * ratio


def legend_handles(scale: Scale, shapes: Shapes | None, missing: bool) -> list[Artist]:
    """A legend's entries: one for each class, highest first, and one for any `missing` values."""
    classes = list(zip(scale.colors, scale.labels, strict=True))[::-1]
    if shapes and shapes.outlines:
        patches: list[Artist] = [
            Patch(facecolor=color, edgecolor=GREY, linewidth=0.4, label=text) for color, text in classes
        ]
        return patches + [Patch(label=NO_VALUE, **_EMPTY)] * missing
    return [*(dot(*each) for each in classes), *[dot(GREY, NO_VALUE, "x")] * missing]


def draw_values(
    ax: Axes,
    names: pd.Index,
    shapes: Shapes | None,
    values: Floats,
    scale: Scale,
    flagged: Indices,
    most_labels: int = MOST_LABELS,
) -> int:
    """Colour the areas by class and name the first of `flagged`. Returns how many were named."""
    if shapes is None:
        places = _by_area(ax, names, values, scale)
        points = np.ones(len(values), dtype=bool)
    else:
        left, bottom, right, top = shapes.bounds
        ax.set(xlim=(left, right), ylim=(bottom, top), aspect=shapes.aspect)
        ax.set_axis_off()
        _scale_bar(ax, shapes)
        places, points = shapes.places, shapes.placed
        points[list(shapes.outlines)] = False
        if shapes.outlines:
            _polygons(ax, shapes.outlines, scale.classes(values), scale)
    if points.any():
        _points(ax, places[points], values[points], scale)
    return label_points(ax, places, flagged, names, most_labels, shapes.outlines if shapes else None)


def _scale_bar(ax: Axes, shapes: Shapes) -> None:
    """Draw a scale bar along the bottom margin, where it covers no area."""
    if shapes.metres is None:
        return
    left, bottom, right, _ = shapes.bounds
    metres, label = _round_distance(0.3 * (right - left) * shapes.metres)
    start = left + 0.02 * (right - left)
    ends = [start, start + metres / shapes.metres]
    style: Style = {"linewidth": 2, "solid_capstyle": "butt", "clip_on": False, "gid": "scale-bar"}
    ax.plot(ends, [bottom, bottom], color=INK, scalex=False, scaley=False, **style)
    place: Style = {"textcoords": "offset points", "va": "top", "annotation_clip": False}
    ax.annotate(label, (start, bottom), (0, -3), fontsize="x-small", color=INK, gid="scale-bar", **place)


def _round_distance(most: float) -> tuple[float, str]:
    """The longest of 1, 2 or 5 times a power of ten metres within `most`, and its label."""
    power = 10.0 ** np.floor(np.log10(most))
    metres = power * max((step for step in (2, 5) if step * power <= most), default=1)
    return metres, f"{metres / 1000:,g} km" if metres >= 1000 else f"{metres:g} m"


def _polygons(ax: Axes, outlines: dict[int, list[Floats]], classes: Indices, scale: Scale) -> None:
    rows = np.fromiter(outlines, dtype=np.intp)
    # Borders thin out as areas multiply, or they would be all that shows.
    border = float(np.clip(inches(ax).min() * 1.2 / np.sqrt(len(rows)), 0, 0.5))
    filled, empty = rows[classes[rows] >= 0], rows[classes[rows] < 0]
    colors = to_rgba_array(scale.colors)[classes[filled]]
    style: Style = {
        "facecolors": colors,
        "edgecolors": "#5f6b78" if border > 0.07 else colors,
        "linewidths": max(border, 0.1),
    }
    for chosen, options in ((filled, style), (empty, _EMPTY)):
        if len(chosen):
            paths = [_path(outlines[row]) for row in chosen.tolist()]
            ax.add_collection(PathCollection(paths, rasterized=len(rows) > 5000, **options), autolim=False)


def _path(rings: list[Floats]) -> Path:
    paths = [Path(ring, closed=True) for ring in rings]
    return paths[0] if len(paths) == 1 else Path.make_compound_path(*paths)


def _points(ax: Axes, places: Floats, values: Floats, scale: Scale) -> None:
    order = uncovered(places, scale.order(values), int(np.clip(inches(ax).max() * 60, 50, 400)))
    area = dot_area(ax, len(values))
    # Points on the edge of a plot by area stand for missing and infinite values, and must show whole.
    style: Style = {"rasterized": len(order) > 5000, "clip_on": not ax.axison, "zorder": 2}
    missing = np.isnan(values[order])
    empty, order = order[missing], order[~missing]
    if len(empty):
        x, y = places[empty].T
        ax.scatter(x, y, max(area * 0.7, 6), GREY, marker="x", linewidths=0.6, **style)
    # Among thousands of points, the notable ones would be lost at the common size.
    ranks, palette = scale.prominence(values)[order], to_rgba_array(scale.colors)
    for rank in np.unique(ranks):
        rows = order[ranks == rank]
        size = max(area, 20 if rank and len(rows) <= 40 else 1.5 + 4 * rank / max(*scale.ranks, 1))
        # Matplotlib is many times as fast with one size, border and colour as with one for each point.
        classes = scale.classes(values[rows])
        colors = palette[classes if np.ptp(classes) else classes[:1]]
        x, y = places[rows].T
        ax.scatter(x, y, size, colors, edgecolors=INK, linewidths=0.35 * (size >= 20), **style)


def _by_area(ax: Axes, names: pd.Index, values: Floats, scale: Scale) -> Floats:
    """Set up axes of value against row. Infinite values go on an edge, and missing ones on the bottom."""
    levels = np.r_[values[np.isfinite(values)], scale.guides]
    low, high = (levels.min(), levels.max()) if len(levels) else (0, 1)
    margin = 0.12 * (high - low) or 0.5
    for level in scale.guides:
        ax.axhline(level, color=GREY, linewidth=0.7, linestyle=(0, (4, 3)), zorder=1)
    heights = np.nan_to_num(values, nan=low - margin, posinf=high + margin, neginf=low - margin)
    for end, height, text in ((np.inf, high + margin, "∞"), (-np.inf, low - margin, "−∞")):
        if (values == end).any():
            ax.text(1.005, height, text, transform=ax.get_yaxis_transform(), va="center")
    counting = pd.api.types.is_integer_dtype(names) and bool((np.diff(names) == 1).all())
    x = names.to_numpy(float) if counting else np.arange(1.0, len(names) + 1)
    pad = 0.02 * len(x) + 0.5
    ax.set(xlim=(x[0] - pad, x[-1] + pad), ylim=(low - margin, high + margin))
    ax.spines[["top", "right"]].set_visible(False)
    ax.locator_params(axis="x", integer=True, nbins=6)
    if few := not counting and len(names) <= _MOST_TICKS:
        ticks = [name_of(name, 14) for name in names]
        ax.set_xticks(x, ticks, rotation=40, ha="right", rotation_mode="anchor", **VERBATIM)
    ax.set_xlabel("Area" if counting or few else "Areas, in the order of the data")
    ax.set_ylabel(scale.title.partition("\n")[0], **VERBATIM)
    return np.column_stack([x, heights])
