"""The posterior distribution of each parameter."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ...linalg.arrays import Floats
from .axes import BLUE, GREY, INK, MIDDLE, PALE, VERBATIM, footer_legend, inches, panel_axes
from .density import density, span
from .text import name_of

_MOST_PANELS = 30
_INTERVALS = ((0.95, PALE), (0.5, MIDDLE))


def plot_posterior(draws: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """A panel for each column of `draws`, with its median and its central 50% and 95% intervals."""
    total = draws.shape[1]
    # The spatial parameters, sigma and nu come last, and matter more than one more dummy.
    shown = np.arange(total) if total <= _MOST_PANELS else np.r_[: _MOST_PANELS - 4, total - 4 : total]
    count = len(shown)
    columns = count if count <= 3 else 2 if count == 4 else 3 if count <= 9 else 4 if count <= 20 else 5
    ax, panels = panel_axes(ax, count, columns, 0.25 if count == total else 0.5)
    for panel, column in zip(panels, shown, strict=True):
        _draw(panel, draws.iloc[:, column].to_numpy(float))
        name = name_of(draws.columns[column], max(int(inches(ax)[0] / columns * 11), 10))
        panel.set_title(name, fontsize="medium", pad=3, **VERBATIM)
    bands = [Patch(color=color, label=f"{mass:.0%} interval") for mass, color in _INTERVALS[::-1]]
    note = f"{count} of {total} parameters; summary() has them all" if count < total else None
    footer_legend(ax, [Line2D([], [], color=INK, label="median"), *bands], note)
    return ax


def _draw(panel: Axes, values: Floats) -> None:
    low, high = span(values)
    x, height = density(values, low, high)
    median = float(np.median(values))
    for mass, color in _INTERVALS:
        lower, upper = np.quantile(values, [0.5 - mass / 2, 0.5 + mass / 2])
        inside = np.linspace(lower, upper, 200)
        panel.fill_between(inside, np.interp(inside, x, height), color=color, linewidth=0)
    panel.plot(x, height, color=BLUE, linewidth=1.1)
    top = float(np.interp(median, x, height)) or 1.0  # a constant has no curve
    panel.plot([median, median], [0, top], color=INK, linewidth=1.3, solid_capstyle="butt")
    if low < 0 < high:
        panel.axvline(0, color=GREY, linewidth=0.7, linestyle=":")
    panel.set_ylim(bottom=0)
