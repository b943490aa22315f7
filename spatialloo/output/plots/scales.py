"""The classes and colours of each column, which figures, web maps and the report share."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from ...errors import InputError
from ...inputs.areas import find_name
from ...linalg.arrays import Floats, Indices
from ..panels import PanelView, chosen_period
from .text import digits_for, name_of, number, short_number

TITLES = {
    "pareto_k": "Pareto k",
    "z_score": "LOO z-score",
    "residual": "LOO residual",
    "elpd": "elpd",
    "influence": "Influence",
    "pit": "LOO PIT",
    "t_weight": "t weight",
    "observed": "Observed",
    "loo_mean": "LOO mean",
    "loo_sd": "LOO sd",
    "elpd_psis": "elpd by PSIS",
    "mcse": "Monte Carlo error",
    "flagged": "Flagged",
}
USUAL_THRESHOLD = 0.7
NO_VALUE = "no value"
_TOO_COMMON = 5000

# Lightness carries the order, and no pair of hues is red and green, so all survive colour blindness.
_CALM, _WATCH, _HIGH, _EXTREME = "#c5d3e0", "#f5c65d", "#dd6b14", "#6b1030"
_BLUE_RED = ("#17508f", "#4f97c7", "#a3cbe5", "#dcdcdc", "#f6b493", "#db6a50", "#9c1127")
_PURPLE_ORANGE = ("#4b2380", "#8a7cb5", "#bfb8de", "#dcdcdc", "#fbd194", "#e68d24", "#9a4a06")
_RISES = ("#e4e4e4", "#fbdcc4", "#f6b493", "#e57f5f", "#c43c3c", "#7a0c20")
_FALLS = ("#e4e4e4", "#cfe3f1", "#a3cbe5", "#5fa3cf", "#2f70b0", "#123a6b")
_LIGHT_DARK = ("#e3edb4", "#a5d9b4", "#58bac0", "#2a8dbd", "#24539f", "#121f5e")

# For columns with a long tail, high or low, the quantiles that set the tail apart.
_TAIL = np.array([0.5, 0.75, 0.9, 0.97, 0.995])
_LOW_TAILED, _HIGH_TAILED = ("elpd", "elpd_psis", "t_weight"), ("influence", "p_loo", "mcse")

_REMEDIES = {
    "t_weight": 'Only fits with family="robust" have it.',
    **dict.fromkeys(
        ("pareto_k", "flagged", "elpd_psis", "p_loo", "influence"),
        "It comes from fit.loo() with diagnostics=True, and not from cross_validate().",
    ),
}


@dataclass(frozen=True)
class Scale:
    """Classes from low to high. A value equal to an edge is in the class below it."""

    title: str
    edges: tuple[float, ...]
    colors: tuple[str, ...]
    labels: tuple[str, ...]
    ranks: tuple[int, ...]  # classes of higher rank are more notable, and are drawn over the others
    guides: tuple[float, ...] = ()  # the levels to mark where values are plotted by area

    def classes(self, values: Floats) -> Indices:
        """Each value's class, or −1 where it is missing."""
        return np.where(np.isnan(values), -1, np.searchsorted(self.edges, values))

    def prominence(self, values: Floats) -> Indices:
        """Each value's rank, or 0 where so many share it that, drawn on top, they would hide all the rest."""
        ranks = np.array([*self.ranks, 0])[self.classes(values)]
        return np.where(np.bincount(ranks)[ranks] > _TOO_COMMON, 0, ranks)

    def order(self, values: Floats) -> Indices:
        """The rows, least notable first. Ties are shuffled, so that neither sign covers the other."""
        shuffled = np.random.default_rng(0).permutation(len(values))
        return shuffled[np.argsort(self.prominence(values)[shuffled], kind="stable")]


def floats(column: pd.Series) -> Floats:
    """A column as numbers, with NaN for what is missing."""
    return column.to_numpy(float, na_value=np.nan)


def column_values(table: pd.DataFrame, column: Hashable) -> tuple[str, Floats]:
    """A column's own name and its values, or an error with the remedy if there is nothing to draw."""
    numeric = [name for name, dtype in table.dtypes.items() if dtype.kind in "biuf"]
    found = find_name(column, numeric)
    name, values = str(found), floats(table[found])
    if np.isnan(values).all():
        filled = ", ".join(str(other) for other in numeric if table[other].notna().any())
        remedy = _REMEDIES.get(name, "Scores from a fit have it; those from psis_loo() do not.")
        raise InputError(f"The column {name!r} is empty. {remedy} These have values: {filled or 'none'}.")
    return name, values


def mapped_column(
    table: pd.DataFrame, column: Hashable, view: PanelView | None, period: object, threshold: float | None
) -> tuple[pd.DataFrame, Floats, Scale]:
    """A table with one row for each area, the values to map, and their scale, which all periods share."""
    (name, values), chosen = column_values(table, column), chosen_period(view, period)
    if view is None:
        return table, values, scale_for(name, values, threshold)
    shown = view.of_areas(name, values, chosen)
    scale = scale_for(name, shown if chosen is None else values, threshold)
    title = f"{scale.title}\n{name_of(view.caption(name, chosen), 30)}"
    if chosen is None and view.cancels(name):
        title += "\nArea effects cancel this:\nmap one period instead"
    return view.area_table(table, ["pareto_k", "flagged"], chosen), shown, replace(scale, title=title)


def flags_of(table: pd.DataFrame) -> Indices:
    """The rows of the flagged areas, highest Pareto k first."""
    rows = np.flatnonzero(floats(table["flagged"]) == 1)
    return rows[np.argsort(-floats(table["pareto_k"])[rows], kind="stable")]


def scale_for(column: str, values: Floats, threshold: float | None = None) -> Scale:
    """The scale of a column of `Loo.pointwise`."""
    title = TITLES.get(column, name_of(column, 30))
    if column == "pareto_k":
        return pareto_scale(threshold)
    if column == "flagged":
        return Scale(title, (0.5,), (_CALM, _HIGH), ("no", "yes"), (0, 1))
    if column == "pit":
        return _diverging(title, (0.005, 0.025, 0.16, 0.84, 0.975, 0.995), _BLUE_RED, 0.5)
    if column == "z_score":
        return _diverging(title, (-3, -2, -1, 1, 2, 3), _BLUE_RED)
    if column == "residual":
        return _diverging(title, _around_zero(values, (0.68, 0.95, 0.997)), _BLUE_RED)
    low = column in _LOW_TAILED
    shares = 1 - _TAIL if low else _TAIL if column in _HIGH_TAILED else np.arange(1, 6) / 6
    edges = (0.25, 0.5, 0.7, 0.85, 1.0) if column == "t_weight" else _quantile_edges(values, shares)
    steps = np.linspace(0, len(_LIGHT_DARK) - 1, len(edges) + 1).round().astype(int)[:: -1 if low else 1]
    ranks = steps if low or column in _HIGH_TAILED else 0 * steps
    labels = _labels(edges) if edges else (short_number(float(np.nanmax(values))),)
    return Scale(title, edges, tuple(_LIGHT_DARK[step] for step in steps), labels, tuple(ranks.tolist()))


def pareto_scale(threshold: float | None) -> Scale:
    """The classes of Pareto k. They are fixed, so that maps of different models and data can be compared."""
    limit = threshold or USUAL_THRESHOLD
    split = limit > 0.51  # with few draws the threshold comes down to 0.5
    edges = (*[0.5] * split, limit, 1.0)
    colors = (_CALM, *[_WATCH] * split, _HIGH, _EXTREME)
    labels = _labels(tuple(round(edge, 2) for edge in edges))
    return Scale(TITLES["pareto_k"], edges, colors, labels, tuple(range(len(colors))), edges)


def difference_scale(title: str, values: Floats) -> Scale:
    """The classes for one model's scores less another's, the same on both sides of zero."""
    return _diverging(title, _around_zero(values, (0.5, 0.85, 0.98)), _PURPLE_ORANGE)


def change_scale(title: str, values: Floats) -> Scale:
    """The classes for a scenario's changes: factors apart, as a spillover fades by a factor a link."""
    finite = values[np.isfinite(values)]
    largest = float(np.abs(finite).max(initial=0))
    if not largest:
        return Scale(title, (), _RISES[:1], ("0",), (0,))
    if np.ptp(finite) < 1e-6 * largest:  # one change everywhere, but for rounding
        return Scale(title, (), (_RISES if finite[0] > 0 else _FALLS)[2:3], (number(finite[0]),), (0,))
    if np.ptp(finite) < 0.9 * largest:  # nothing fades
        return replace(scale_for("", values), title=title)
    power = int(np.floor(np.log10(largest)))
    rounds = [float(f"{step}e{each}") for each in range(power - 3, power + 1) for step in (1, 3)]
    edges = tuple(edge for edge in rounds if edge < 0.9 * largest)[-5:]
    if finite.min() < -edges[0] and finite.max() > edges[0]:
        return _diverging(title, (*(-edge for edge in edges[::-2]), *edges[::2]), _BLUE_RED)
    if finite.max() > edges[0]:
        return Scale(title, edges, _RISES, _labels(edges), tuple(range(6)), (0,))
    edges = tuple(-edge for edge in edges[::-1])
    return Scale(title, edges, _FALLS[::-1], _labels(edges), tuple(range(6))[::-1], (0,))


def _diverging(title: str, edges: tuple[float, ...], colors: tuple[str, ...], centre: float = 0) -> Scale:
    return Scale(title, edges, colors, _labels(edges), (3, 2, 1, 0, 1, 2, 3), (centre,))


def _around_zero(values: Floats, shares: tuple[float, float, float]) -> tuple[float, ...]:
    """Round edges for classes of `values`, the same on both sides of zero.

    They follow the quantiles `shares`, so one outlier cannot bleach the rest.
    """
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    edges: list[float] = []
    for size in np.quantile(sizes, shares, method="lower") if len(sizes) else np.ones(3):
        power = int(np.floor(np.log10(size)))
        if edges:
            power = max(power, int(np.floor(np.log10(edges[-1]))))
        rounds = [float(f"{step}e{power}") for step in (1, 1.5, 2, 3, 5, 10, 15)]
        allowed = [edge for edge in rounds if not edges or edge > edges[-1]]
        edges.append(max((edge for edge in allowed if edge <= size), default=allowed[0]))
    return (*(-edge for edge in edges[::-1]), *edges)


def _quantile_edges(values: Floats, shares: Floats) -> tuple[float, ...]:
    finite = values[np.isfinite(values)]
    if not len(finite) or finite.min() == finite.max():
        return ()
    exact = np.quantile(finite, shares)
    digits = digits_for(float(np.median(exact)), float(np.ptp(exact) or np.ptp(finite)) / 2)
    for places in range(digits - 1, digits + 2):
        rounded = np.unique([float(f"{edge:.{places}g}") for edge in exact])
        inside = rounded[(rounded >= finite.min()) & (rounded < finite.max())]
        if len(inside) == len(exact):
            break
    return tuple(inside.tolist()) or (float(finite.min()),)


def _labels(edges: tuple[float, ...]) -> tuple[str, ...]:
    texts = [short_number(edge) for edge in edges]
    return f"up to {texts[0]}", *(f"{a} to {b}" for a, b in pairwise(texts)), f"above {texts[-1]}"
