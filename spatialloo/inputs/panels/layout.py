"""Which area and period each row of a long table is, and the checks that make it a panel."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...errors import InputError, counted, first_few
from ...inference.model.cells import Cells
from ...linalg.arrays import Indices, Mask
from ..areas import find_name, geometry_of, name_areas, rounding_note, variable, variable_names, variables_of
from ..rows.places import codes_of
from .panel import Panel
from .periods import natural_order, time_order, warn_of_spacing
from .wide import advice_if_wide


@dataclass(frozen=True, eq=False)
class PanelLayout:
    """The area and period of every row of a long table, before any row is dropped."""

    areas: pd.Index  # sorted, and named as the column
    periods: pd.Index  # in the order of time
    area: Indices  # of each row
    period: Indices
    area_rows: Indices  # for each area, a row that has its geometry

    @property
    def names(self) -> tuple[Hashable, Hashable]:
        return self.areas.name, self.periods.name

    def name_rows(self, chosen: Mask) -> str:
        """The rows where `chosen` is true, for a message: "2 rows (AL in 1970, TX in 1974)"."""
        rows = np.flatnonzero(chosen)[:6]
        cells = zip(self.areas[self.area[rows]], self.periods[self.period[rows]].astype(str), strict=True)
        return f"{counted(int(chosen.sum()), 'row')} ({first_few(f'{a} in {t}' for a, t in cells)})"

    def fullest_period(self) -> NDArray[np.intp]:
        """The rows of the period that has most."""
        return np.flatnonzero(self.period == np.bincount(self.period).argmax())

    def one_row_an_area(self, table: pd.DataFrame) -> pd.DataFrame:
        """The areas' geometry, indexed by their labels."""
        areas = pd.DataFrame(index=self.areas)
        if geometry_of(table) is not None:
            areas = table[[table.active_geometry_name]].iloc[self.area_rows]
        return areas.set_axis(self.areas)

    def other_ids(self, table: pd.DataFrame) -> dict[Hashable, pd.Series]:
        """The other variables that give each area one value of its own, in the areas' order."""
        found = {}
        for name, column in variables_of(table):
            own = column.iloc[self.area_rows]
            if name not in self.names and codes_of(own).max() + 1 == len(own):
                codes = codes_of(column)
                if (codes == codes[self.area_rows][self.area]).all():
                    found[name] = own
        return found

    def panel(self, kept: Indices, effects: str, serial: bool) -> Panel:
        """The panel of the rows `kept`, as yet with no columns."""
        areas, area = _present(self.area[kept], len(self.areas))
        periods, period = _present(self.period[kept], len(self.periods))
        if len(periods) == 1:
            raise InputError(
                f"A panel needs at least two periods, but {self.periods.name!r} is "
                f"{self.periods[periods].astype(str)[0]} in every row"
                f"{' that is not dropped' * (len(self.periods) > 1)}. For a single period, leave out panel=."
            )
        if serial:
            warn_of_spacing(self.periods[periods])
        return Panel(
            names=self.names,
            areas=self.areas[areas],
            periods=self.periods[periods],
            cells=Cells(area, period, effects, serial),
            area_rows=self.area_rows[areas],
            area_levels=np.zeros((len(areas), 0)),
            period_levels=np.zeros((len(periods), 0)),
        )


def _present(codes: Indices, size: int) -> tuple[Indices, Indices]:
    """The codes that occur, and each row's place among them."""
    occurs = np.bincount(codes, minlength=size) > 0
    return np.flatnonzero(occurs), (np.cumsum(occurs) - 1)[codes]


def _names(table: pd.DataFrame, panel: object) -> tuple[Hashable, Hashable]:
    pair = list(panel) if isinstance(panel, tuple | list | pd.Index) else []
    if len(pair) != 2 or not all(isinstance(name, Hashable) for name in pair):
        raise InputError(
            f'panel must name two columns, the area\'s and the period\'s, as in panel=("state", "year"), not '
            f"{panel!r:.60}."
        )
    try:
        area, period = (find_name(name, variable_names(table)) for name in pair)
    except InputError as error:
        if advice := advice_if_wide(table, *pair):
            raise InputError(f"{error} {advice}") from None
        raise
    if area == period:
        raise InputError(f"panel names {area!r} twice. Give the area's column, and then the period's.")
    return area, period


def _labels(table: pd.DataFrame, name: Hashable, role: str) -> tuple[Indices, pd.Index]:
    """Each row's code, and the distinct labels as they first appear."""
    column = variable(table, name)
    try:
        codes, found = pd.factorize(column)
    except (TypeError, NotImplementedError):
        found = None
    if found is None or column.dtype.name == "geometry":
        raise InputError(f"The {role} column {name!r} must hold labels: numbers, dates or text.")
    labels = pd.Index(found, name=name, tupleize_cols=False)
    blank = np.isinf(labels) if labels.dtype.kind == "f" else np.zeros(len(labels), bool)
    if labels.dtype.kind in "OU":
        blank = labels.astype(str).str.strip() == ""
    if (empty := np.append(np.asarray(blank, bool), True)[codes]).any():
        raise InputError(
            f"The {role} column {name!r} is missing in {counted(empty.sum(), 'row')} "
            f"({first_few(np.flatnonzero(empty)[:6] + 1)}, counting from 1). Fill it in, or remove them. "
            f"If merged cells left it only in the first of its rows, use data[{name!r}].ffill()."
        )
    return codes, labels


def _refuse_respelt(labels: pd.Index, codes: Indices, others: Indices) -> None:
    """Refuse labels such as "01001" and 1001 that look like one, and never meet in a period or an area."""
    if labels.dtype.kind not in "OU":
        return
    spelling = labels.astype(str).str.strip().str.casefold()
    alike = codes_of(spelling.str.replace(r"^0*([0-9]+?)(\.0)?$", r"\1", regex=True))
    if alike.max() + 1 < len(labels) and pd.Index(alike[codes] * (others.max() + 1) + others).is_unique:
        example = labels[alike == np.bincount(alike).argmax()].tolist()
        raise InputError(
            f"The column {labels.name!r} spells one label in several ways ({first_few(map(repr, example))}), "
            "as when tables from different files are stacked. Write each in one way."
        )


def _sorted(areas: pd.Index) -> Indices:
    try:
        return areas.argsort()
    except TypeError:
        return natural_order(areas)


def _area_rows(table: pd.DataFrame, area: Indices, areas: pd.Index) -> Indices:
    """Each area's first row that has geometry, which its others must share, or else its first row."""
    first = np.empty(len(areas), np.intp)
    first[area[::-1]] = np.arange(len(area))[::-1]
    if (geometry := geometry_of(table)) is None:
        return first
    import shapely

    shapes = np.asarray(geometry)
    rows = np.flatnonzero(np.isfinite(shapely.bounds(shapes)).all(axis=1))
    first[area[rows[::-1]]] = rows[::-1]
    # A join repeats one object, and a file repeats its vertices. Only the rest need a true comparison.
    address = np.fromiter(map(id, shapes), np.intp, len(shapes))
    rows = rows[address[rows] != address[first[area[rows]]]]
    rows = rows[~shapely.equals_exact(shapes[rows], shapes[first[area[rows]]])]
    own, usual = shapes[rows], shapes[first[area[rows]]]
    rounding = 1e-12 * np.abs(shapely.bounds(usual)).max(axis=1, initial=0)
    unlike = ~shapely.equals_exact(shapely.normalize(own), shapely.normalize(usual), rounding)
    unlike[unlike] = ~shapely.equals(shapely.make_valid(own[unlike]), shapely.make_valid(usual[unlike]))
    if unlike.any():
        moved, shape = np.isin(np.arange(len(areas)), area[rows[unlike]]), table.active_geometry_name
        raise InputError(
            f"The geometry differs among the periods of {name_areas(areas, moved)}. An area must have one: "
            f"check that {areas.name!r} is the area's column, or keep each area's first with "
            f'data[{shape!r}] = data.groupby({areas.name!r})[{shape!r}].transform("first").'
        )
    return first


def read_layout(table: pd.DataFrame, panel: object, *, serial: bool = False) -> PanelLayout:
    """Check the columns that `panel` names. With `serial`, the periods must tell their order."""
    names = _names(table, panel)
    (area, areas), (period, periods) = _labels(table, names[0], "area"), _labels(table, names[1], "period")
    _refuse_respelt(areas, area, period)
    _refuse_respelt(periods, period, area)
    by_area, by_time = _sorted(areas), time_order(periods, needed=serial)
    area, areas = np.argsort(by_area)[area], areas[by_area]
    period, periods = np.argsort(by_time)[period], periods[by_time]
    if (repeated := pd.Index(area * len(periods) + period).duplicated()).any():
        rows = PanelLayout(areas, periods, area, period, area[:0]).name_rows(repeated)
        raise InputError(
            f"An area and period is repeated in {rows}. A panel has one row for each {names[0]} and "
            f"{names[1]}: remove the duplicates, average them, or name the columns that tell the rows apart."
            + rounding_note(areas)
        )
    return PanelLayout(areas, periods, area, period, _area_rows(table, area, areas))
