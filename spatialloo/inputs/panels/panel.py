"""A checked panel."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import pandas as pd

from ...inference.model.cells import Cells
from ...linalg.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Panel:
    """The N areas and T periods of a model's n rows."""

    names: tuple[Hashable, Hashable]  # of the area's and the period's columns in the data
    areas: pd.Index  # (N,) labels, named as the column
    periods: pd.Index  # (T,) the same, in the order of time
    cells: Cells
    area_rows: Indices  # (N,) for each area, a row of the whole table that has its geometry
    # The levels that were taken from each column of X; for a lag, those of the column that it lags.
    area_levels: Floats  # (N, K)
    period_levels: Floats  # (T, K)

    def on_columns(self, source: Indices) -> "Panel":
        """This panel, with the levels of just the columns `source`, which may repeat."""
        return replace(
            self, area_levels=self.area_levels[:, source], period_levels=self.period_levels[:, source]
        )
