"""A panel's scores, period by period."""

from collections.abc import Hashable, Sequence
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ...linalg.arrays import Floats
from ..panels import PanelView, require_panel
from .axes import (
    COLORS,
    GREY,
    INK,
    MARKERS,
    MIDDLE,
    ORANGE,
    PALE,
    SOFT,
    VERBATIM,
    Style,
    axes_for,
    inches,
    side_legend,
)
from .scales import column_values, floats, scale_for
from .text import name_of

_BANDS = ((0.9, PALE), (0.5, MIDDLE))
_MOST_MARKED, _MOST_TICKS = 40, 12


def plot_time(
    table: pd.DataFrame,
    column: Hashable,
    view: PanelView | None,
    *,
    threshold: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Each period's mean or worst k, over bands that hold most areas; or its number of flags."""
    view = require_panel(view, "plot_time()")
    name, values = column_values(table, column)
    scale, ax = scale_for(name, values, threshold), axes_for(ax, 7.2, 3.6)
    x = _time_axis(ax, view)
    if name == "flagged":
        ax.bar(x, _totals(view, values), 0.8 * np.diff(x).min(), color=ORANGE)
        ax.set(ylabel="Flagged areas", ylim=(0, max(ax.get_ylim()[1], 1)))
        ax.locator_params(axis="y", integer=True)
        if not np.nansum(values):
            ax.text(0.5, 0.5, "No row is flagged", transform=ax.transAxes, ha="center", color=SOFT)
        return ax
    finite = pd.Series(np.where(np.isinf(values), np.nan, values)).groupby(view.period)
    handles: list[Artist] = []
    for share, color in _BANDS:
        low, high = (_each(view, finite.quantile(0.5 + side * share / 2)) for side in (-1, 1))
        label = f"middle {share:.0%} of areas"
        handles.append(ax.fill_between(x, low, high, color=color, linewidth=0, label=label))
    by_period = pd.Series(values).groupby(view.period)
    label, line = ("worst", by_period.max()) if name == "pareto_k" else ("mean", by_period.mean())
    for level in scale.guides:
        ax.axhline(level, color=GREY, linewidth=0.7, linestyle=(0, (4, 3)), zorder=1)
    handles.append(_draw_line(ax, x, _each(view, line), INK, "o", label))
    ax.set_ylabel(scale.title, **VERBATIM)
    side_legend(ax, handles[::-1])
    return ax


def plot_differences_in_time(
    table: pd.DataFrame, models: Sequence[Hashable], view: PanelView | None, *, ax: Axes | None = None
) -> Axes:
    """Each model's scores less the first's, summed in each period, so that a line adds up to `elpd_diff`."""
    view = require_panel(view, "plot_time()")
    ax = axes_for(ax, 7.2, max(3.6, 0.8 + 0.2 * len(models)))
    x, (best, *others) = _time_axis(ax, view), models
    lines = [ax.axhline(0, color=INK, linewidth=1, linestyle="--", label=f"{name_of(best, 28)} (best)")]
    for name, color, marker in zip(others, cycle(COLORS), cycle(MARKERS)):
        gaps = _totals(view, floats(table[name]) - floats(table[best]))
        lines.append(_draw_line(ax, x, gaps, color, marker, name_of(name, 28)))
    ax.set_ylabel("Difference in elpd\nfrom the best model")
    side_legend(ax, lines)
    return ax


def _each(view: PanelView, by_code: pd.Series) -> Floats:
    return by_code.reindex(range(len(view.periods))).to_numpy(float)


def _totals(view: PanelView, values: Floats) -> Floats:
    """(T,) the sum of `values` in each period; NaN where no row has one."""
    return _each(view, pd.Series(values).groupby(view.period).sum(min_count=1))


def _draw_line(ax: Axes, x: Floats, y: Floats, color: str, marker: str, label: str) -> Line2D:
    """Draw `y` against `x`. An infinite value cannot be placed, and is written on the edge."""
    size = 4 if len(x) <= _MOST_MARKED else 1.5
    (line,) = ax.plot(x, y, color=color, marker=marker, markersize=size, linewidth=1.4, label=label)
    for at, value in zip(x[np.isinf(y)], y[np.isinf(y)], strict=True):
        text, height, va = ("∞", 1, "top") if value > 0 else ("−∞", 0, "bottom")
        ax.text(at, height, text, transform=ax.get_xaxis_transform(), color=color, ha="center", va=va)
    return line


def _time_axis(ax: Axes, view: PanelView) -> Floats:
    """Put the periods on the x axis, and return their places: a number's own value, or one step apart."""
    periods = view.periods
    ax.set_xlabel(name_of(view.names[1], 40), **VERBATIM)
    if periods.dtype.kind in "iuf":
        x = periods.to_numpy(float)
        ax.locator_params(axis="x", integer=bool((x % 1 == 0).all()), steps=[1, 2, 5, 10])
        ax.ticklabel_format(axis="x", useOffset=False, style="plain")
        return x
    x = np.arange(len(periods), dtype=float)
    step = -(-len(x) // _MOST_TICKS)
    names = [name_of(name, 20) for name in view.period_names[::step]]
    crowded = 0.1 * (max(map(len, names)) + 1) * len(names) > 0.7 * inches(ax)[0]
    slant: Style = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    ax.set_xticks(x[::step], names, **(VERBATIM | slant))
    return x
