"""Line up several results area by area, and refuse those that cannot be compared."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..errors import InputError, counted, first_few
from ..inputs.panels.panel import Panel
from ..linalg.arrays import Floats, Indices, Mask
from .records import ScoreSet


def paired_scores(loos: Mapping[str, ScoreSet]) -> tuple[ScoreSet, dict[str, Indices]]:
    """The result whose rows the comparison takes, and for every result its row for each of those, or −1."""
    first_name, first = next(((name, loo) for name, loo in loos.items() if loo.fit), next(iter(loos.items())))
    rows = {name: _rows(first, loo, f"{first_name} and {name}") for name, loo in loos.items()}
    for name, loo in loos.items():
        _check_same_data(first, loo, rows[name], f"{first_name} and {name}")
    return first, rows


def aligned(loo: ScoreSet, column: str, rows: Indices) -> Floats:
    """A column of a result on the comparison's rows."""
    return np.append(loo.pointwise[column].to_numpy(float, na_value=np.nan), np.nan)[rows]


def panel_of(loo: ScoreSet) -> Panel | None:
    """The panel that the result scores, if it is one's."""
    return loo.fit.model.design.panel if loo.fit else None


def _by_cell(first: ScoreSet, other: ScoreSet) -> Indices | None:
    """Pair the rows of two panels by area and period, if both have the same of each."""
    ours, theirs = panel_of(first), panel_of(other)
    if not (first.fit and other.fit and ours and theirs) or ours.names != theirs.names:
        return None
    area, period = theirs.areas.get_indexer(ours.areas), theirs.periods.get_indexer(ours.periods)
    if ours.cells.shape != theirs.cells.shape or min(area.min(), period.min()) < 0:
        return None
    cells = pd.Index(theirs.cells.area * len(period) + theirs.cells.period)
    found = cells.get_indexer(area[ours.cells.area] * len(period) + period[ours.cells.period])
    rows = np.full(len(first.pointwise), -1)
    rows[first.fit.model.design.kept] = np.append(other.fit.model.design.kept, -1)[found]
    return rows


def _rows(first: ScoreSet, other: ScoreSet, pair: str) -> Indices:
    # A long table's index is often only its row numbers, or repeats in every period.
    if first is not other and (rows := _by_cell(first, other)) is not None:
        return rows
    ours, theirs = first.pointwise.index, other.pointwise.index
    unlabelled = not other.fit and isinstance(theirs, pd.RangeIndex)  # a bare matrix, in row order
    if ours.equals(theirs) or (unlabelled and len(ours) == len(theirs)):
        return np.arange(len(ours))
    if unlabelled:
        raise InputError(
            f"{pair} have {len(ours):,} and {len(theirs):,} areas. Score the same areas in both."
        )
    if not (ours.is_unique and theirs.is_unique):
        raise InputError(
            f"{pair} have different rows, and repeated labels cannot pair them. Give the data a unique index."
        )
    return theirs.get_indexer(ours) if ours.nlevels == theirs.nlevels else np.full(len(ours), -1)


def _seen(loo: ScoreSet) -> Mask:
    return loo.pointwise["observed" if loo.fit else "elpd"].notna().to_numpy()


def _check_same_data(first: ScoreSet, other: ScoreSet, rows: Indices, pair: str) -> None:
    ours, theirs = _seen(first), _seen(other)
    matched = np.append(theirs, False)[rows]
    theirs_only = theirs & ~np.isin(np.arange(len(theirs)), rows[ours])
    # A bare matrix does not say why an area has no score, so it is only held to have the same areas.
    differ = (ours != matched) if other.fit else (ours & (rows < 0))
    if differ.any() or theirs_only.any():
        labels = dict.fromkeys([*first.pointwise.index[differ], *other.pointwise.index[theirs_only]])
        raise InputError(
            f"{pair} did not see the same areas: they differ in {counted(len(labels))} "
            f"({first_few(labels)}). Leaving out a hard area raises the others' scores too. Drop the same "
            "rows from the data of every model, for example with data.dropna(subset=[all their "
            "predictors]), and fit again."
        )
    if other.fit and first.fit:
        y, other_y = first.pointwise["observed"].to_numpy()[ours], aligned(other, "observed", rows)[ours]
        if not np.allclose(y, other_y, rtol=1e-14, atol=1e-9 * y.std()):
            names = first.fit.model.design.outcome, other.fit.model.design.outcome
            cause = (
                " and ".join(names)
                if names[0] != names[1]
                else f"{names[0]} has other values under the same labels"
            )
            raise InputError(
                f"{pair} have different outcomes ({cause}), and densities of different outcomes cannot be "
                "compared. Fit every model to the same outcome, on the same scale, with the same index."
            )
    if (_fold_hashes(first)[ours] != _fold_hashes(other)[rows][ours]).any():
        raise InputError(
            f"{pair} held out different folds ({first.scheme or 'one area at a time'}; "
            f"{other.scheme or 'one area at a time'}). Cross-validate every model with the same groups"
            f"{' and the same index' if panel_of(first) else ''}; "
            '"neighbors" gives the same only for the same weights.'
        )


def _fold_hashes(loo: ScoreSet) -> Indices:
    return np.zeros(len(loo.pointwise), dtype=np.uint64) if loo.fold_hashes is None else loo.fold_hashes
