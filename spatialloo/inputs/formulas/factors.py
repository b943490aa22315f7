"""Categories, and R's functions that make them."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from ...errors import first_few, warn
from .internals import unwrapped
from .operators import Value, among, as_number


def categories(values: object, term: str) -> pd.Series:
    """`values` as a categorical series with no unused level."""
    series = _categorical(values)
    levels = series.cat.categories
    if levels.dtype.kind == "O":
        words = levels.astype(str).str.normalize("NFKC").str.casefold().str.rstrip(".")
        words = words.str.replace(r"\s+", " ", regex=True)
        if (alike := words.duplicated(keep=False)).any():
            spellings = sorted(map(repr, levels[alike]), key=str.casefold)
            warn(
                f"{term} has categories that differ only in letter case, spacing or a final stop: "
                f"{first_few(spellings)}. They were kept apart. If they are the same, spell them alike."
            )
        dotted = words[words.str.fullmatch(r"\d+[.,]\d+")]
        if (equal := dotted.str.rstrip("0").duplicated(keep=False)).any():
            warn(
                f"{term} has categories that are equal as numbers: {first_few(map(repr, dotted[equal]))}. "
                "They were kept apart, as codes. If they are the same, spell them alike."
            )
    return series


def _categorical(values: object) -> pd.Series:
    series = pd.Series(unwrapped(values))
    if series.dtype.kind == "f" and ((series % 1 == 0) & (series.abs() < 2**53)).all():
        series = series.astype(np.int64)
    series = series.astype("category")
    if not np.bincount(series.cat.codes + 1, minlength=len(series.cat.categories) + 1)[1:].all():
        series = series.cat.remove_unused_categories()
    return series


def factor(
    x: Value,
    levels: Sequence[object] | None = None,
    labels: Sequence[str] | None = None,
    ordered: bool = False,
) -> pd.Series:
    """Categories in the order of `levels`. A value that is not among them is undefined."""
    if ordered:
        raise TypeError("for an ordered factor, write C(x, contr.poly)")
    series = _categorical(x)
    found = series.cat.categories
    if levels is None and labels is None:
        return series
    levels = list(found) if levels is None else levels
    names = levels if labels is None else labels
    if len(names) != len(levels):
        raise ValueError(f"it has {len(names)} labels for {len(levels)} levels")
    renamed = {
        old: name for level, name in zip(levels, names, strict=True) for old in found[among(found, level)]
    }
    return series.astype(object).map(renamed).astype(pd.CategoricalDtype(list(dict.fromkeys(names))))


def relevel(x: Value, ref: object) -> pd.Series:
    """The categories of `x`, with `ref` first.

    As in R, a number counts them from 1, unless they are numbers and it is one of them.
    """
    series = _categorical(x)
    levels = series.cat.categories
    chosen = among(levels, ref).to_numpy()
    if isinstance(ref, int | float) and ref in range(1, len(levels) + 1):
        place = int(ref) - 1
        if not chosen.any() or pd.to_numeric(levels.astype(object), errors="coerce").hasnans:
            chosen = np.arange(len(levels)) == place
        elif not chosen[place]:
            warn(
                f"relevel() took the category called {ref} as the reference. R would count the categories "
                f"({first_few(levels)}) and take {levels[place]}. Put the one that you mean in quotes: "
                f"ref='{levels[chosen][0]}' or ref='{levels[place]}'."
            )
    if not chosen.any():
        raise ValueError(f"{ref!r} is not among its categories ({first_few(levels)})")
    return series.cat.reorder_categories([*levels[chosen], *levels[~chosen]])


def warn_of_base(series: pd.Series, term: str) -> None:
    """Warn of contr.treatment(3) for three categories, of which a later one is called 3."""
    levels = series.cat.categories
    if re.search(rf"contr\.treatment\( *{len(levels)}L? *\)", term) and len(levels) in levels[1:]:
        warn(
            f"{term} has the category called {len(levels)} as its reference. R would take that for the "
            f"number of categories, and {levels[0]} as the reference. Write "
            f"contr.treatment(base={len(levels)}) or contr.treatment(base={levels[0]})."
        )


def _interval_names(edges: np.ndarray, right: bool, include_lowest: bool, digits: int) -> list[str]:
    while len({f"{edge:.{digits}g}" for edge in edges}) < len(edges):
        digits += 1
    ends = [f"{edge:.{digits}g}".replace("inf", "Inf") for edge in edges]
    names = [f"({low},{high}]" if right else f"[{low},{high})" for low, high in pairwise(ends)]
    if include_lowest:
        closed = 0 if right else -1
        names[closed] = f"[{names[closed][1:-1]}]"
    return names


def cut(
    x: Value,
    breaks: int | Sequence[float],
    labels: Sequence[str] | bool | None = None,
    include_lowest: bool = False,
    right: bool = True,
    dig_lab: int = 3,
    _state: dict[str, np.ndarray] | None = None,
) -> pd.Series:
    """The interval that each value lies in. A single number asks for that many, of equal width."""
    values = np.asarray(as_number(x), np.float64)
    if np.size(breaks) == 1:
        edges = np.linspace(values.min(), values.max(), int(np.ravel(breaks)[0]) + 1)
        edges[[0, -1]] += np.array([-1, 1]) * np.ptp(values) / 1000
        edges = edges if _state is None else _state.setdefault("edges", edges)
    else:
        edges = np.sort(np.asarray(breaks, np.float64))
    if len(edges) < 2 or not (edges[1:] > edges[:-1]).all():
        raise ValueError("its breaks must be two or more different numbers")
    codes = np.searchsorted(edges, values, "left" if right else "right") - 1
    if include_lowest:
        codes[values == edges[0 if right else -1]] = 0 if right else len(edges) - 2
    codes[codes == len(edges) - 1] = -1
    if labels is False:
        return pd.Series(np.where(codes < 0, np.nan, codes + 1))
    names = _interval_names(edges, right, include_lowest, dig_lab) if labels is None else labels
    if np.size(names) != len(edges) - 1:
        raise ValueError(f"it has {np.size(names)} labels for {len(edges) - 1} intervals")
    return pd.Series(pd.Categorical.from_codes(codes, names))


def as_character(x: Value) -> pd.Series:
    """Each value as text, with no ".0" after a whole number."""
    series = _categorical(x)
    return series.astype(str).astype(object).where(series.notna(), None)


def interaction(first: Value, *others: Value, sep: str = ".", drop: bool = True) -> pd.Series:
    """One category for each combination that occurs, whatever `drop` says: the others have no coefficient."""
    return _categorical(as_character(first).str.cat([as_character(each) for each in others], sep))


def as_numeric(x: Value) -> pd.Series:
    """`x` as floats. As in R, categories give their positions, counted from 1."""
    series = pd.Series(as_number(unwrapped(x)))
    if series.dtype != "category":
        return series.astype(np.float64)
    levels = pd.to_numeric(series.cat.categories.astype(str), errors="coerce")
    if not levels.hasnans and list(levels) != list(range(1, len(levels) + 1)):
        warn(
            f"as.numeric() numbers the categories {first_few(series.cat.categories)} from 1, as in R. For "
            "their own values, write as.numeric(as.character(x))."
        )
    names = list(series.cat.categories.astype(str))
    if levels.hasnans and names == sorted(names) != sorted(names, key=str.casefold):
        warn(
            f"as.numeric() numbers the categories {first_few(names)} with capitals first, which R seldom "
            "does. Give their order, as in as.numeric(factor(x, levels=c('a', 'B')))."
        )
    return (series.cat.codes + 1.0).where(series.notna())
