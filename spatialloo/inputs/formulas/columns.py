"""The columns of X: which are lagged, what they are called, and how they code categories."""

from collections.abc import Iterable

import numpy as np

from ...errors import InputError, first_few
from ...inference.model.identification import Coding
from .parsing import ROW_SUM, Formula
from .terms import Columns

_RESERVED = ("Intercept", "rho", "lam", "sigma", "nu")
_RESERVED_IN_PANELS = ("sd_area", "ar")


def columns_to_lag(durbin: bool | Iterable[str], columns: Columns, formula: Formula) -> list[int]:
    """The columns of the terms that `durbin` names. A term that a panel's levels absorbed has none."""
    if isinstance(durbin, bool):
        return [j for j, term in enumerate(columns.terms) if durbin and term not in ("1", ROW_SUM)]
    if not isinstance(durbin, Iterable):
        raise InputError(f'durbin must be a list of the formula\'s terms, such as ["INC"], not {durbin!r}.')

    def spelling(term: object) -> str:
        return "".join(str(term).replace("^", "**").replace("`", "").replace('"', "'").split())

    terms = {spelling(term): term for term in formula.terms if term != "1"}
    chosen = set()
    for term in [durbin] if isinstance(durbin, str) else durbin:
        if spelling(term) not in terms:
            raise InputError(
                f"durbin names {term!r}, which is not a predictor in the formula. "
                f"Choose among: {first_few(terms.values(), 20)}."
            )
        chosen.add(terms[spelling(term)])
    return [j for j, term in enumerate(columns.terms) if term in chosen]


def unique_names(names: list[str], intercept: bool, panel: bool) -> list[str]:
    """Add underscores to a name that a parameter of the model or an earlier column has."""
    unique = names[: int(intercept)]
    taken, wanted = {*_RESERVED, *_RESERVED_IN_PANELS * panel}, set(names)
    for name in names[len(unique) :]:
        if name in taken:
            while name in taken or name in wanted:
                name += "_"
        taken.add(name)
        unique.append(name)
    return unique


def coding_of(columns: Columns, lagged: list[int], keep: list[int]) -> Coding:
    """How the columns of X code categories.

    X has the formula's `columns` and then the lags of those `lagged`, and of all these only `keep` stay.
    """
    source = np.array([*range(len(columns.names)), *lagged], np.intp)
    block = np.append(columns.blocks, columns.blocks.max(initial=0) + 1 + columns.blocks[lagged])
    return Coding(columns.levels, source[keep], block[keep], np.eye(len(keep)))
