"""A model's checked input: everything that the numerical core may trust."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse


@dataclass(frozen=True, eq=False)
class Design:
    """The N areas of a model, with K predictors."""

    table: pd.DataFrame  # every input row and column; later edits to the user's frame do not reach it
    kept: NDArray[np.intp]  # (N,) the rows of `table` that are in the model, ascending
    outcome: str  # the formula's left side
    y: NDArray[np.float64]  # (N,) NaN where the outcome is missing
    X: NDArray[np.float64]  # (N, K) finite and of full rank; the intercept, if any, first; lags last
    names: tuple[str, ...]  # (K,) unique parameter names, none of them rho, lam, sigma or nu
    terms: tuple[str, ...]  # (K,) the formula term that each column belongs to
    lags: dict[int, int]  # column of X -> the column that holds its spatial lag
    W: sparse.csr_array | None  # (N, N) canonical, positive, no diagonal, transformed; None without weights
    sources: tuple[Path, ...] = ()  # the files of the data and weights, which no output may replace

    @cached_property
    def labels(self) -> pd.Index:
        """(N,) the areas' labels."""
        return self.table.index[self.kept]
