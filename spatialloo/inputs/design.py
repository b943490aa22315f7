"""A model's checked input: everything that the numerical core may trust."""

from collections import Counter, defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from ..inference.model.identification import Coding
from ..linalg.arrays import Floats
from .panels.panel import Panel
from .variances import Spread


@dataclass(frozen=True, eq=False)
class Recipe:
    """What it takes to compute X again from the table. Compiled formulas would not pickle."""

    formula: str
    ids: tuple[Hashable, ...]  # the columns that key the weights, which a `.` leaves out
    positions: NDArray[np.intp]  # among the formula's columns, those of X that are not lags
    row_sums: Floats | None  # (N,) what row_sum() gave


@dataclass(frozen=True, eq=False)
class Design:
    """The checked arrays and labels of a model with N areas and K predictors."""

    table: pd.DataFrame  # every input row and column; later edits to the user's frame do not reach it
    kept: NDArray[np.intp]  # (N,) the rows of `table` that are in the model, ascending
    outcome: str  # the formula's left side
    y: NDArray[np.float64]  # (N,) NaN where the outcome is missing
    X: Floats  # (N, K) finite and of full rank; the intercept, if any, first; lags last
    names: tuple[str, ...]  # (K,) unique parameter names, none of them rho, lam, sigma or nu
    terms: tuple[str, ...]  # (K,) the formula term that each column belongs to
    lags: dict[int, int]  # column of X -> the column that holds its spatial lag
    W: sparse.csr_array | None  # (N, N) canonical, positive, no diagonal, transformed; None without weights
    coding: Coding
    spread: Spread
    recipe: Recipe
    rescaled: bool  # whether W is a matrix of the user's whose rows had other sums
    sources: tuple[Path, ...] = ()  # the files of the data and weights, which the report names
    reads: dict[str, tuple[Hashable, ...]] = field(
        default_factory=dict
    )  # term -> the variables that it reads
    categorical: frozenset[str] = frozenset()  # the terms that are made of categories alone
    panel: Panel | None = None  # with one, N counts rows, and W links rows of one period

    @cached_property
    def labels(self) -> pd.Index:
        """(N,) the areas' labels."""
        return self.table.index[self.kept]


def shared_variables(design: Design) -> dict[Hashable, list[str]]:
    """The terms of each variable that moves several columns, and so has no one column's impact."""
    lagged = set(design.lags.values())
    widths = Counter(term for j, term in enumerate(design.terms) if j not in lagged)
    entered: dict[Hashable, list[str]] = defaultdict(list)
    for term, variables in design.reads.items():
        for name in variables:
            entered[name].append(term)
    # A category's column is a contrast, which means something alone. A power's or a spline's does not.
    return {
        name: terms
        for name, terms in entered.items()
        if sum(1 if term in design.categorical else widths[term] for term in terms) > 1
    }
