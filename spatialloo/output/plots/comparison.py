"""Figures that set models against each other."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ..panels import PanelView, row_names
from .axes import BLUE, GREY, INK, NARROW, SOFT, VERBATIM, axes_for, identity_scatter, room_in_inches
from .labels import shortened
from .scales import floats
from .text import name_of

_MOST_NAMED = 5


def plot_differences(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Each row's `elpd_diff`, with bars of one and two `se_spatial`, best at the top."""
    ax = axes_for(ax, 6.0, 1.1 + 0.34 * len(table))
    rows, gap, error = np.arange(len(table)), floats(table["elpd_diff"]), floats(table["se_spatial"])
    ax.axvline(0, color=GREY, linewidth=0.8, linestyle=(0, (4, 3)), zorder=0)
    bars = [
        ax.hlines(rows, gap - reach * error, gap + reach * error, BLUE, linewidth=width, label=label)
        for reach, width, label in ((1, 3.5, "± 1 se_spatial"), (2, 1.1, "± 2"))
    ]
    ax.scatter(gap, rows, 36, "white", edgecolors=INK, linewidths=1.3, zorder=3)
    narrow = (width := room_in_inches(ax)[0]) < NARROW
    size = 7.5 if narrow else 10
    ax.set_yticks(rows, shortened(list(table.index), 0.42 * 72 * width, size), **VERBATIM)
    ax.set_ylim(len(table) - 0.4, -1.5)
    ax.set_xlabel("Difference in elpd" + (" ", "\n")[bool(narrow)] + "from the best model", fontsize=size)
    ax.tick_params(labelsize=size)
    ax.spines["left"].set_visible(False)
    ax.tick_params(axis="y", length=0)
    if len(table) > 1:
        ax.legend(
            handles=bars,
            loc="upper left",
            ncols=2,
            fontsize=0.83 * size,
            columnspacing=1,
            framealpha=1,
            edgecolor="white",
        )
    return ax


def plot_pointwise(
    table: pd.DataFrame, a: Hashable, b: Hashable, view: PanelView | None = None, *, ax: Axes | None = None
) -> Axes:
    """The areas' scores under `a`, across, against those under `b`. The few that differ most are named."""
    ax = axes_for(ax, 4.4, 4.2)
    x, y = floats(table[a]), floats(table[b])
    gaps = np.nan_to_num(np.abs(x - y), posinf=0)
    widest = np.argsort(-gaps, kind="stable")[:_MOST_NAMED]
    # Only those that stand out: by a good share of the widest gap, and visibly on these axes.
    widest = widest[gaps[widest] > max(gaps.max() / 3, 0.02 * np.ptp(x[np.isfinite(x)]))]
    ax.set_xlabel(f"elpd under {name_of(a, 36)}", **VERBATIM)
    ax.set_ylabel(f"elpd under {name_of(b, 36)}", **VERBATIM)
    identity_scatter(ax, x, y, widest, row_names(table, view))
    for name, place, ha, va in ((b, (0.03, 0.98), "left", "top"), (a, (0.98, 0.03), "right", "bottom")):
        text = f"{name_of(name, 24)} is better"
        ax.text(*place, text, transform=ax.transAxes, ha=ha, va=va, size="small", color=SOFT, **VERBATIM)
    return ax
