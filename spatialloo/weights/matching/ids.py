"""When two ids are the same, and which columns of the data hold a set of them."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...inputs.areas import rounding_note, variable, variable_names
from ..links import SuppliedWeights

Positions = NDArray[np.intp]  # for each row of the data, its place among the ids, or -1

# R writes 100000 as 1e+05. A code such as 12E3 has no sign, and is no number.
EXPONENT_FORM = r"[0-9](?:\.[0-9]+)?[eE]\+[0-9]{2,3}"


def in_full(number: str) -> str:
    """The digits of a whole number that is in `EXPONENT_FORM`. Any other stays as it is."""
    value = float(number)
    return str(int(value)) if value.is_integer() and value < 2**53 else number


def _text(labels: pd.Index) -> pd.Index:
    text = labels.astype(str).str.strip()
    short = np.asarray(text.str.fullmatch(EXPONENT_FORM, na=False), bool)
    if not short.any():
        return text
    return pd.Index([in_full(word) if is_short else word for word, is_short in zip(text, short, strict=True)])


def integers(labels: pd.Index) -> pd.Index | None:
    """`labels` as integers, if all of them are whole numbers."""
    if labels.hasnans:
        return None
    if labels.dtype.kind in "iu":
        return labels
    text = _text(labels)
    if not text.str.fullmatch(r"-?[0-9]{1,18}(\.0*)?").all():
        return None
    return text.str.replace(r"\.0*$", "", regex=True).astype(np.int64)


def loose_ids(labels: pd.Index) -> pd.Index:
    """Text that is the same for "01001", 1001 and 1001.0, and for "New York" and libpysal's "New_York"."""
    text = _text(labels).str.normalize("NFC").str.casefold().str.strip("\"'")
    text = text.str.replace("[\\s\u00a0\u3000]+", "_", regex=True)
    return text.str.replace(r"^0*([0-9]+?)(\.0*)?$", r"\1", regex=True)


def find_ids(labels: pd.Index, ids: pd.Index) -> Positions:
    """Each label's place among `ids`: spelt exactly, or failing that loosely, where that confuses no two."""
    if labels.dtype.kind in "iu" and (numbers := integers(ids)) is not None and numbers.is_unique:
        return numbers.get_indexer(labels)
    best = ids.get_indexer(labels)
    for spell in (lambda index: index.astype(str), loose_ids):
        if (best >= 0).all():
            break
        ours, theirs = spell(labels), spell(ids)
        if ours.is_unique and theirs.is_unique:
            best = max(best, theirs.get_indexer(ours), key=lambda found: (found >= 0).sum())
    return best


def either_rounded(ours: pd.Index, theirs: pd.Index) -> str:
    """A sentence for a message, if one set of ids is the other after rounding, and otherwise ""."""
    return rounding_note(ours, theirs) or rounding_note(theirs, ours)


def all_found(found: Positions, weights: SuppliedWeights) -> bool:
    """Whether every row was found, but for the islands that the weights do not name."""
    return bool((found < 0).sum() <= weights.unlisted and (found >= 0).any())


def possible_keys(data: pd.DataFrame) -> dict[Hashable, pd.Index]:
    """The variables that give each row a name or a whole number of its own."""
    keys = {}
    names = pd.Index(variable_names(data), tupleize_cols=False)
    for name in names[~names.duplicated(keep=False)]:
        column = variable(data, name)
        if column.dtype.kind == "f":
            usable = (column.to_numpy(float, na_value=np.nan).round() == column).all()
        else:
            kinds = ("string", "categorical", "integer")
            usable = column.dtype.kind in "iu" or pd.api.types.infer_dtype(column) in kinds
        if usable and not column.hasnans and column.is_unique:
            keys[name] = pd.Index(column)
    return keys


def matching_columns(weights: SuppliedWeights, data: pd.DataFrame) -> dict[Hashable, Positions]:
    """The columns that could hold the ids: one for each different way of pairing rows with them."""
    readings: dict[Hashable, Positions] = {}
    for name, labels in possible_keys(data).items():
        found = find_ids(labels, weights.ids)
        if all_found(found, weights) and not any((found == other).all() for other in readings.values()):
            readings[name] = found
    return readings
