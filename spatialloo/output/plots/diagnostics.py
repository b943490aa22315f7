"""Figures that check one model's cross-validation."""

from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.stats import binom

from ...errors import InputError, first_few
from ..panels import PanelView, row_names
from .axes import (
    BLUE,
    INK,
    MIDDLE,
    ORANGE,
    PALE,
    VERBATIM,
    axes_for,
    dot,
    footer_legend,
    identity_scatter,
    subplot_axes,
)
from .density import density, span
from .maps import plot_values
from .scales import column_values, flags_of, floats, pareto_scale
from .text import name_of

_REFERENCES = {
    "exact": "Exact elpd",
    "integrated": "elpd on sampled nodes",
    "refit": "elpd by refitting",
    "reloo": "elpd with flagged areas redone",
}
_MOST_SUBPLOTS = 30


def plot_k(
    table: pd.DataFrame,
    view: PanelView | None = None,
    *,
    threshold: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Pareto k by row, with a line at the edge of each class."""
    _, k = column_values(table, "pareto_k")
    ax = plot_values(row_names(table, view), None, k, pareto_scale(threshold), flags_of(table), ax)
    if view:
        ax.set_xlabel("Row of the data")
    return ax


def plot_pit(table: pd.DataFrame, view: PanelView | None = None, *, ax: Axes | None = None) -> Axes:
    """A histogram of `pit`. A hump means that predictions are too wide; high ends, too narrow."""
    _, pit = column_values(table, "pit")
    pit = pit[~np.isnan(pit)].clip(0, 1)
    bins = 5 if len(pit) < 100 else 10 if len(pit) < 1000 else 20
    counts, edges = np.histogram(pit, bins, (0, 1))
    ax = axes_for(ax)
    ax.bar(edges[:-1], counts, 1 / bins, align="edge", color=MIDDLE, edgecolor="white", linewidth=0.8)
    lower, upper = binom.interval(0.95, len(pit), 1 / bins)
    line = ax.axhline(len(pit) / bins, color=INK, linewidth=1, label="if calibrated")
    band = ax.axhspan(lower, upper, color=INK, alpha=0.15, linewidth=0, label="95% range for a bar")
    ax.set(xlim=(0, 1), ylim=(0, 1.25 * max(upper, counts.max())), ylabel="Rows" if view else "Areas")
    ax.set_xlabel("LOO probability integral transform (PIT)")
    ax.locator_params(axis="y", integer=True)
    ax.legend(handles=[line, band], loc="upper center", ncols=2, frameon=False, fontsize="small")
    return ax


def plot_psis(
    table: pd.DataFrame, view: PanelView | None = None, *, method: str, ax: Axes | None = None
) -> Axes:
    """`elpd_psis` against `elpd`, with the flagged areas marked."""
    if method not in _REFERENCES:
        raise InputError(
            "These scores are the PSIS ones, so there is nothing to check them against. Use the result of "
            'fit.loo("exact"), fit.loo("refit") or fit.loo("reloo").'
        )
    _, approximate = column_values(table, "elpd_psis")
    ax, flagged = axes_for(ax, 4.4, 4.2), flags_of(table)
    ax.set(xlabel="Approximate elpd (PSIS)", ylabel=_REFERENCES[method])
    identity_scatter(ax, approximate, floats(table["elpd"]), flagged, row_names(table, view))
    if len(flagged):
        others = "not flagged, so not redone" if method == "reloo" else "not flagged"
        handles = [dot(ORANGE, "flagged by Pareto k"), dot(BLUE, others)]
        ax.legend(handles=handles, loc="upper left", frameon=False, fontsize="small", handletextpad=0.1)
    return ax


def plot_imputed(
    imputed: pd.DataFrame,
    conditional: pd.DataFrame,
    observed: pd.Series,
    areas: Iterable[Hashable] | None = None,
    view: PanelView | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Plot p(yᵢ | y₋ᵢ) for refitted areas, by the sampler's draws and by formula. They should agree."""
    # A repeated label does not say which row is meant.
    rows = [observed.index.get_indexer_for(imputed.columns[[j]]) for j in range(imputed.shape[1])]
    rows = [found[observed.iloc[found].notna().to_numpy()] for found in rows]
    names = row_names(observed, view)
    cells = [
        names[found[0]] if len(found) == 1 else label for found, label in zip(rows, imputed, strict=True)
    ]
    columns = _refitted(imputed.columns, cells, areas)
    count = len(columns)
    ax, subplots = subplot_axes(
        ax, count, 2 if count == 4 else count if count < 4 else 3 if count <= 9 else 5
    )
    for subplot, column in zip(subplots, columns, strict=True):
        sampled, derived = (
            draws.iloc[:, column].dropna().to_numpy(float) for draws in (imputed, conditional)
        )
        low, high = span(np.r_[sampled, derived])
        subplot.fill_between(*density(sampled, low, high), facecolor=PALE, edgecolor=BLUE, linewidth=0.8)
        subplot.plot(*density(derived, low, high), color=ORANGE, linewidth=1.5)
        if len(rows[column]) == 1:
            subplot.axvline(observed.iloc[rows[column][0]], color=INK, linewidth=1, linestyle="--")
        subplot.set_ylim(bottom=0)
        title = name_of(cells[column], 24) if view else f"Area {name_of(cells[column], 18)}"
        subplot.set_title(title, fontsize="medium", pad=3, **VERBATIM)
    handles = [
        Patch(facecolor=PALE, edgecolor=BLUE, label="imputed by the sampler"),
        Line2D([], [], color=ORANGE, label="conditional density"),
        Line2D([], [], color=INK, linewidth=1, linestyle="--", label="observed"),
    ]
    footer_legend(ax, handles)
    return ax


def _refitted(labels: pd.Index, cells: list[Hashable], areas: Iterable[Hashable] | None) -> list[int]:
    """The positions in `labels` of those asked for, by label or by a panel's area and period."""
    if not len(labels):
        raise InputError('No area was refitted, so there are no imputed draws. Use fit.loo("refit").')
    if areas is None:
        return list(range(min(len(labels), 4)))
    single = isinstance(areas, str) or not isinstance(areas, Iterable)
    wanted = [areas] if single or (isinstance(areas, tuple) and areas in [*labels, *cells]) else list(areas)
    positions: dict[str, list[int]] = {}
    for position, aliases in enumerate(zip(labels, cells, strict=True)):
        for name in set(map(name_of, aliases)):
            positions.setdefault(name, []).append(position)
    if absent := [area for area in wanted if name_of(area) not in positions]:
        raise InputError(
            f"These areas were not refitted: {first_few(absent)}. Choose among the columns of .imputed: "
            f"{first_few(labels, 10)}."
        )
    found = [position for area in wanted for position in positions[name_of(area)]]
    if not 0 < len(found) <= _MOST_SUBPLOTS:
        raise InputError(f"One figure shows 1 to {_MOST_SUBPLOTS} areas, not {len(found):,}. Name a few.")
    return found
