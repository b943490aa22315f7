"""A panel's table of scores, seen by area, by period, or as named rows."""

from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..errors import InputError, counted, first_few
from ..inputs.areas import by_area, geometry_of
from ..linalg.arrays import Floats, Indices, Mask

# A mean would hide the one period that these columns are there to find.
_HIGHEST = {"pareto_k": "worst over all periods", "flagged": "in any period"}
# Area effects take each area's mean of these columns to about this value, however poor the model.
CENTRES = {"z_score": 0.0, "residual": 0.0, "pit": 0.5}


@dataclass(frozen=True, eq=False)
class PanelView:
    """Which area and period each of a table's n rows is."""

    names: tuple[Hashable, Hashable]  # of their columns in the data
    areas: pd.Index  # (N,) in the order of the data
    periods: pd.Index  # (T,) in the order of time
    area: Indices  # (n,) or −1, in a comparison's row that the panel lacks
    period: Indices  # (n,) the same
    centred: bool = False  # whether area effects take up each area's mean error

    @property
    def period_names(self) -> list[str]:
        """The periods as text. Dates have a time of day only if some period needs one."""
        return list(self.periods.to_flat_index().astype(str))

    @property
    def row_names(self) -> pd.MultiIndex:
        """(n,) a name for each row, made of its area and period."""
        levels = [self.areas.to_flat_index(), self.period_names]
        return pd.MultiIndex(levels, [self.area, self.period], verify_integrity=False)

    def on_rows(self, rows: Indices) -> "PanelView":
        """The view of a table that has just `rows`, where −1 is a row that the panel lacks."""
        area, period = (np.append(codes, -1)[rows] for codes in (self.area, self.period))
        area[rows >= 0], order = pd.factorize(area[rows >= 0])
        return replace(self, areas=self.areas[order], area=area, period=period)

    def size(self, rows: Mask | Indices) -> str:
        """Some rows, counted: "816 rows (48 areas × 17 periods)"."""
        count, (areas, periods) = len(self.area[rows]), self.shape(rows)
        extent = f"{counted(areas)} × {counted(periods, 'period')}"
        return f"{counted(count, 'row')} ({extent}{', with gaps' * (count < areas * periods)})"

    def shape(self, rows: Mask | Indices) -> tuple[int, int]:
        """The numbers of areas and periods among some rows."""
        return len(pd.unique(self.area[rows])), len(pd.unique(self.period[rows]))

    def find(self, period: object) -> int:
        """The position of a period, given by its label or by the label's text."""
        names = self.period_names
        if str(period) in names:
            return names.index(str(period))
        for label in (period, str(period)):  # as text, a year finds the one date that falls in it
            with suppress(KeyError, TypeError, ValueError, OverflowError, pd.errors.InvalidIndexError):
                if (found := np.arange(len(names))[self.periods.get_loc(label)]).size == 1:
                    return int(found.item())
        listed = first_few(names, 8) + f" {names[-1]}" * (len(names) > 8)
        raise InputError(
            f"The data has no period {period!r:.80}. Choose one value of {self.names[1]!r} ({listed}), or "
            "leave period= out for all of them together."
        )

    def places(self, table: pd.DataFrame) -> pd.DataFrame:
        """(N,) the areas' labels and geometry, from a table of the n rows."""
        rows, geometry = np.flatnonzero(self.area >= 0), geometry_of(table)
        if geometry is None:
            return pd.DataFrame(index=self.areas)
        rows = rows[~(geometry.isna() | geometry.is_empty)[rows]]
        found = np.full(len(self.areas), -1)
        found[self.area[rows]] = rows
        from geopandas import GeoDataFrame

        return GeoDataFrame(index=self.areas, geometry=geometry.take(found, allow_fill=True))

    def of_areas(self, column: str, values: Floats, period: int | None = None) -> Floats:
        """(N,) a column's values in one period, or else each area's mean, or its highest k or flag."""
        used = (self.area >= 0) & ~np.isnan(values) & (period is None or self.period == period)
        area, values, size = self.area[used], values[used], len(self.areas)
        if column in _HIGHEST:
            highest = np.full(size, np.nan)
            np.fmax.at(highest, area, values)
            return highest
        with np.errstate(invalid="ignore"):
            return np.bincount(area, values, size) / np.bincount(area, minlength=size)

    def extremes(self, values: Floats, centre: float) -> Floats:
        """(N,) each area's value that is furthest from `centre`."""
        used = self.area >= 0
        low, high = np.full((2, len(self.areas)), np.nan)
        np.fmin.at(low, self.area[used], values[used])
        np.fmax.at(high, self.area[used], values[used])
        return np.asarray(np.where(centre - low > high - centre, low, high))

    def cancels(self, column: str) -> bool:
        """Whether an area's mean of `column` says nothing about the fit."""
        return self.centred and column in CENTRES

    def area_table(self, table: pd.DataFrame, columns: list[str], period: int | None = None) -> pd.DataFrame:
        """A table of the areas, with their labels, geometry and `of_areas` values of `columns`."""
        values = {name: table[name].to_numpy(float, na_value=np.nan) for name in columns}
        return by_area(self.places(table), {key: self.of_areas(key, values[key], period) for key in values})

    def caption(self, column: str, period: int | None = None) -> str:
        """Words for what a map of `column` shows: one period, or a summary of all."""
        if period is None:
            return _HIGHEST.get(column, "mean over all periods")
        return f"{self.names[1]} {self.period_names[period]}"


def require_panel(view: PanelView | None, what: str) -> PanelView:
    """The view, or an error that says that `what` needs one."""
    if view is None:
        raise InputError(
            f"{what} is for panels, and these scores are of a cross-section, which has no periods. If the "
            'data has a row for each area and period, give the model panel=("area", "period") with the '
            "names of those columns."
        )
    return view


def chosen_period(view: PanelView | None, period: object) -> int | None:
    """The position of the period that a map was asked for; None for all."""
    return None if period is None else require_panel(view, "period=").find(period)


def row_names(table: pd.DataFrame | pd.Series, view: PanelView | None) -> pd.Index:
    """What to call the rows of a table of scores."""
    return view.row_names if view else table.index


def unit_of(view: PanelView | None) -> str:
    """What has a score: a "row" in a panel, and otherwise an "area"."""
    return "row" if view else "area"
