"""Forest plots: a row for each term, and in it a median and interval for each model or kind of impact."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ....errors import InputError
from ..axes import COLORS, GREY, MARKERS, SOFT, VERBATIM, Style, axes_for, inches, room_in_inches
from ..labels import Terms, chosen_terms, shortened, width_of
from ..text import name_of, number

_MOST_ROWS = 60
_LARGEST, _SMALLEST = 9.0, 6.0  # points, of the names
_STEP = 2.5  # points: the least between two intervals of a row


def plot_impacts(impacts: pd.DataFrame, by: str, spills: bool, *, ax: Axes | None = None) -> Axes:
    """The direct, indirect and total impact of each term; only the total if nothing spills over."""
    if impacts.empty and by == "variable":
        raise InputError(
            "No variable has a marginal effect to draw: categories that interact have none. Draw each "
            'column\'s with by="column", or the effect of a change with plot_scenario().'
        )
    if impacts.empty:
        raise InputError("The model has no predictors, and so no impacts. fit.plot() shows its parameters.")
    effects = ("direct", "indirect", "total") if spills else ("total",)
    series = {effect: impacts.xs(effect, level="effect") for effect in effects}
    what = "Average marginal effect" if by == "variable" else "Impact"
    return forest(series, list(series["total"].index), what, ax)


def plot_coefficients(summaries: Mapping[str, pd.DataFrame], terms: Terms, *, ax: Axes | None = None) -> Axes:
    """A forest plot of `terms` in each model's summary.

    By default it has all but the intercept and the parameters of the noise, which are on other scales.
    """
    if not summaries:
        raise InputError("These scores came from psis_loo(), and have no coefficients. Compare fits.")
    known = list(dict.fromkeys(name for table in summaries.values() for name in table.index))
    if terms is not None:
        return forest(summaries, chosen_terms(terms, known), "Estimate", ax)
    noise = {name for table in summaries.values() for name in table.loc["sigma":].index}
    usual = [name for name in known if name not in {"Intercept", *noise}]
    usual.sort(key=lambda name: {"rho": 1, "lam": 2}.get(name, 0))
    return forest(summaries, usual or known, "Estimate", ax)


def forest(series: Mapping[str, pd.DataFrame], terms: Sequence[str], what: str, ax: Axes | None) -> Axes:
    """Each summary's `terms`, the first at the top. Rows that the axes have no room for are counted."""
    natural = max(0.26, 0.1 * (len(series) + 1)) * min(len(terms), _MOST_ROWS)
    ax = axes_for(ax, 6.0, 1.1 + 0.06 * len(series) + natural)
    ax.apply_aspect()
    across, down = 72 * room_in_inches(ax)
    size = _LARGEST if across > 300 else 7.5
    handles = [
        Line2D([], [], color=color, marker=marker, markersize=4, linewidth=1.2)
        for _, color, marker in zip(series, cycle(COLORS), cycle(MARKERS))
    ]
    above = _legend(ax, handles, list(series), across, size) if len(series) > 1 else 0
    down = max(down - above - 4.4 * size, 20)
    room = int(down / max(1.3 * _SMALLEST, _STEP * (len(series) + 1)))
    shown = list(terms[: int(np.clip(room, 1, _MOST_ROWS))])
    pitch = down / len(shown)
    _draw(ax, [table.reindex(shown) for table in series.values()], handles, pitch)
    _write_out_small(ax, series, shown)
    letters = float(np.clip(pitch / 1.3, _SMALLEST, size))
    names = shortened(shown, 0.42 * across, letters, 1 + (pitch > 2.7 * letters))
    ax.set_yticks(range(len(shown)), names, fontsize=letters, linespacing=1.1, **VERBATIM)
    left = max(width_of(name, letters) for name in names) + 8
    note = f"{len(shown)} of {len(terms)}; terms= picks others" if len(shown) < len(terms) else ""
    ax.set_xlabel(f"{what}\n{note or 'median and 95% interval'}", fontsize=size)
    ax.tick_params(axis="x", labelsize=size)
    ax.xaxis.get_offset_text().set_fontsize(_SMALLEST)
    ax.locator_params(axis="x", nbins=int(np.clip((across - left) / (5.5 * size), 2, 7)))
    ax.ticklabel_format(axis="x", scilimits=(-3, 5))
    if ax.figure.get_layout_engine() is None:
        _make_room(ax, left, above, 4.4 * size)
    return ax


def _draw(ax: Axes, tables: list[pd.DataFrame], styles: list[Line2D], pitch: float) -> None:
    rows, step = np.arange(len(tables[0])), min(1 / (len(tables) + 1), 9 / pitch)
    for place, (table, style) in enumerate(zip(tables, styles, strict=True)):
        has = table["median"].notna().to_numpy()
        y, color = rows[has] + step * (place - (len(tables) - 1) / 2), style.get_color()
        ax.hlines(y, table["lower"][has], table["upper"][has], color, linewidth=1.2)
        size = float(np.clip(0.8 * step * pitch, 2.2, 4.5))
        ax.plot(
            table["median"][has], y, linestyle="", marker=style.get_marker(), color=color, markersize=size
        )
    for row in rows[::2] if len(tables) > 1 else ():
        ax.axhspan(row - 0.5, row + 0.5, color="#f1f4f7", linewidth=0, zorder=0)
    ax.axvline(0, color=GREY, linewidth=0.8, linestyle=(0, (4, 3)), zorder=1)
    ax.set_ylim(len(rows) - 0.5, -0.5)
    ax.spines["left"].set_visible(False)
    ax.tick_params(axis="y", length=0)


def _write_out_small(ax: Axes, series: Mapping[str, pd.DataFrame], terms: list[str]) -> None:
    """Write the last median in figures beside a term in small units, which would look like no effect."""
    low, high = ax.get_xlim()
    side, align = (1, "left") if high > -low else (-1, "right")
    for row, term in enumerate(terms):
        found = {name: table.loc[term] for name, table in series.items() if term in table.index}
        if max(max(-each["lower"], each["upper"]) for each in found.values()) < 0.015 * (high - low):
            name, last = list(found.items())[-1]
            text = f"{name_of(name, 12)} " * (len(series) > 1) + number(last["median"], 2)
            place: Style = {"textcoords": "offset points", "ha": align, "va": "center", "in_layout": False}
            ax.annotate(text, (0, row), (7 * side, 0), fontsize=_SMALLEST, color=SOFT, **place, **VERBATIM)


def _legend(ax: Axes, handles: list[Line2D], names: list[str], across: float, size: float) -> float:
    """Draw a legend above the axes, in as many columns as fit. Returns its height in points."""
    labels = shortened(names, 0.9 * across - 4 * size, size)
    each = max(width_of(label, size) for label in labels) + 3 * size
    columns = int(np.clip(0.9 * across / each, 1, len(labels)))
    style: Style = {"frameon": False, "handlelength": 1.5, "handletextpad": 0.4, "columnspacing": 1}
    style |= {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0, "labelspacing": 0.3}
    # Some versions of matplotlib skip a label that starts with an underscore, so the text is set afterwards.
    legend = ax.legend(handles, [""] * len(labels), ncols=columns, fontsize=size, **style)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, **VERBATIM)
    return size * (1.4 * -(-len(labels) // columns) + 0.8)


def _make_room(ax: Axes, left: float, above: float, below: float) -> None:
    """Shrink the axes to leave room for the text, as a colour bar does where there is no layout engine."""
    box, (width, height) = ax.get_position(), 72 * inches(ax)
    spare = (72 * room_in_inches(ax) - [width, height]) * [0.5, 0.35]
    margins = np.array([left, above, below]) - spare[[0, 1, 1]]
    x, top, bottom = np.clip(margins / [width, height, height], 0, [0.6, 0.4, 0.4])
    bounds = box.x0 + x * box.width, box.y0 + bottom * box.height
    ax.set_position((*bounds, (1 - x) * box.width, (1 - top - bottom) * box.height))
    ax.set_in_layout(True)
