"""The posterior distribution of each parameter."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from ....linalg.arrays import Floats
from ..axes import BLUE, GREY, INK, MIDDLE, PALE, VERBATIM, footer_legend, inches, subplot_axes
from ..density import density, span
from ..labels import Terms, chosen_terms, shortened

_USUAL_SUBPLOTS, _MOST_SUBPLOTS = 12, 30
_LEAST_WIDTH, _LEAST_HEIGHT = 1.25, 0.62  # inches, of a subplot
_INTERVALS = ((0.95, PALE), (0.5, MIDDLE))


def plot_posterior(draws: pd.DataFrame, terms: Terms = None, *, ax: Axes | None = None) -> Axes:
    """A subplot for each of `terms`, with its median and its central 50% and 95% intervals."""
    names = list(draws.columns) if terms is None else chosen_terms(terms, list(draws.columns))
    most, widest = _USUAL_SUBPLOTS if terms is None else _MOST_SUBPLOTS, 5
    if ax is not None:
        width, height = inches(ax)
        widest = max(int(width / _LEAST_WIDTH), 1)
        most = min(most, widest * max(int((height - 0.35) / _LEAST_HEIGHT), 1))
    total, count = len(names), min(len(names), most)
    if count < total:
        # The spatial parameters, sigma and nu come last, and matter more than one more dummy.
        own = next((at for at, name in enumerate(names) if name in ("rho", "lam", "sigma")), total)
        last = names[own:][: min(4, count)] if terms is None else []
        names = [name for name in names if name not in last][: count - len(last)] + last
    columns = count if count <= 3 else 2 if count == 4 else 3 if count <= 12 else 4 if count <= 20 else 5
    if ax is not None:
        columns = min(max(columns, -(-count // max(int((height - 0.35) / _LEAST_HEIGHT), 1))), widest)
    ax, subplots = subplot_axes(ax, count, columns, 0.25 if count == total else 0.5)
    room = 72 * inches(ax)[0] / columns
    size = 10 if room > 135 else 8
    for subplot, name, title in zip(subplots, names, shortened(names, 0.92 * room, size), strict=True):
        _draw(subplot, draws[name].to_numpy(float))
        subplot.set_title(title, fontsize=size, pad=3, **VERBATIM)
    bands = [Patch(color=color, label=f"{mass:.0%} interval") for mass, color in _INTERVALS[::-1]]
    note = f"{count} of {total} parameters; terms= picks others" if count < total else None
    footer_legend(ax, [Line2D([], [], color=INK, label="median"), *bands], note)
    return ax


def _draw(subplot: Axes, values: Floats) -> None:
    low, high = span(values)
    x, height = density(values, low, high)
    median = float(np.median(values))
    for mass, color in _INTERVALS:
        lower, upper = np.quantile(values, [0.5 - mass / 2, 0.5 + mass / 2])
        inside = np.linspace(lower, upper, 200)
        subplot.fill_between(inside, np.interp(inside, x, height), color=color, linewidth=0)
    subplot.plot(x, height, color=BLUE, linewidth=1.1)
    top = float(np.interp(median, x, height)) or 1.0  # a constant has no curve
    subplot.plot([median, median], [0, top], color=INK, linewidth=1.3, solid_capstyle="butt")
    if low < 0 < high:
        subplot.axvline(0, color=GREY, linewidth=0.7, linestyle=":")
    subplot.set_ylim(bottom=0)
