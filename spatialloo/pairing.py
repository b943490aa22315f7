"""Line up several results area by area, and refuse those that cannot be compared."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from .errors import InputError, counted, first_few
from .linalg.arrays import Floats, Indices
from .results import Loo


def paired_scores(loos: Mapping[str, Loo]) -> tuple[Loo, dict[str, Indices]]:
    """The result whose rows the comparison takes, and for every result its row for each of those, or −1."""
    first_name, first = next(
        ((name, loo) for name, loo in loos.items() if loo._fit), next(iter(loos.items()))
    )
    rows = {name: _rows(first, loo, f"{first_name} and {name}") for name, loo in loos.items()}
    for name, loo in loos.items():
        _check_same_data(first, loo, rows[name], f"{first_name} and {name}")
    return first, rows


def aligned(loo: Loo, column: str, rows: Indices) -> Floats:
    """A column of a result on the comparison's rows."""
    return np.append(loo.pointwise[column].to_numpy(float, na_value=np.nan), np.nan)[rows]


def _rows(first: Loo, other: Loo, pair: str) -> Indices:
    ours, theirs = first.pointwise.index, other.pointwise.index
    unlabelled = not other._fit and isinstance(theirs, pd.RangeIndex)  # a bare matrix, in row order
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


def _seen(loo: Loo) -> np.ndarray:
    return loo.pointwise["observed" if loo._fit else "elpd"].notna().to_numpy()


def _check_same_data(first: Loo, other: Loo, rows: Indices, pair: str) -> None:
    ours, theirs = _seen(first), _seen(other)
    matched = np.append(theirs, False)[rows]
    theirs_only = theirs & ~np.isin(np.arange(len(theirs)), rows[ours])
    # A bare matrix does not say why an area has no score, so it is only held to have the same areas.
    differ = (ours != matched) if other._fit else (ours & (rows < 0))
    if differ.any() or theirs_only.any():
        labels = dict.fromkeys([*first.pointwise.index[differ], *other.pointwise.index[theirs_only]])
        raise InputError(
            f"{pair} did not see the same areas: they differ in {counted(len(labels))} "
            f"({first_few(labels)}). Leaving out a hard area raises the others' scores too. Drop the same "
            "rows from the data of every model, for example with data.dropna(subset=[all their "
            "predictors]), and fit again."
        )
    if other._fit and first._fit:
        y, other_y = first.pointwise["observed"].to_numpy()[ours], aligned(other, "observed", rows)[ours]
        if not np.allclose(y, other_y, rtol=1e-14, atol=1e-9 * y.std()):
            names = first._fit.model._design.outcome, other._fit.model._design.outcome
            cause = (
                " and ".join(names)
                if names[0] != names[1]
                else f"{names[0]} has other values under the same labels"
            )
            raise InputError(
                f"{pair} have different outcomes ({cause}), and densities of different outcomes cannot be "
                "compared. Fit every model to the same outcome, on the same scale, with the same index."
            )
    if (_company(first)[ours] != _company(other)[rows][ours]).any():
        raise InputError(
            f"{pair} held out different folds ({first._scheme or 'one area at a time'}; "
            f"{other._scheme or 'one area at a time'}). Cross-validate every model with the same groups; "
            '"neighbors" gives the same only for the same weights.'
        )


def _company(loo: Loo) -> Indices:
    return np.zeros(len(loo.pointwise), dtype=np.uint64) if loo._company is None else loo._company
