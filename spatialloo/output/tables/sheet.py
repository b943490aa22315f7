"""A table of models as rounded text, in the rows and sections that every format shares."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...analysis.estimates.side_by_side import Column, SideBySide, spills
from ...analysis.records import CheckedModel
from .. import sentences
from ..plots.text import digits_for, name_of

IMPACTS = ("direct", "indirect", "total")
INTERVAL = ("median", "lower", "upper")


@dataclass(frozen=True)
class Cell:
    """A figure, and what goes under it: an interval or a standard error."""

    value: str = ""
    under: str = ""


@dataclass(frozen=True)
class Row:
    """A label, and a cell for each model."""

    label: str
    cells: list[Cell]


@dataclass(frozen=True)
class Section:
    """Rows under a title, which may be empty."""

    title: str
    rows: list[Row]


@dataclass(frozen=True)
class Sheet:
    """All that a table of models says. Nothing in it is escaped yet."""

    names: list[str]
    sections: list[Section]
    notes: list[str]

    def parts(self, widths: Sequence[float], room: float) -> list["Sheet"]:
        """The models in the fewest even runs whose `widths` fit in `room`, each without its empty rows."""
        for count in range(1, len(widths) + 1):
            runs = np.array_split(np.arange(len(widths)), count)
            if all(np.take(widths, run).sum() <= room for run in runs):
                break
        return [self._only(slice(run[0], run[-1] + 1)) for run in runs]

    def _only(self, models: slice) -> "Sheet":
        sections = []
        for section in self.sections:
            rows = [Row(row.label, row.cells[models]) for row in section.rows]
            if filled := [row for row in rows if any(cell.value for cell in row.cells)]:
                sections.append(Section(section.title, filled))
        return Sheet(self.names[models], sections, self.notes)


def sheet_of(record: SideBySide) -> Sheet:
    """Coefficients, impacts where they differ from those, predictive figures, and what each model is."""
    columns = list(record.columns.values())
    estimates, effects = [_cells(each.parameters) for each in columns], [_impacts(each) for each in columns]
    parameters = [
        Row(name_of(name), [cells.get(name, Cell()) for cells in estimates])
        for name in parameter_names(columns)
    ]
    impacts = [
        Section(
            f"{effect.capitalize()} impacts",
            [
                Row(name_of(term), [cells.get((term, effect), Cell()) for cells in effects])
                for term in impact_terms(columns)
            ],
        )
        for effect in _shown_effects(columns)
    ]
    sections = [
        Section("Coefficients", parameters),
        *impacts,
        Section("", [*_statistics(columns), *_settings(columns)]),
    ]
    names = [name_of(name) for name in record.columns]
    return Sheet(names, [section for section in sections if section.rows], list(_notes(record)))


def parameter_names(columns: Iterable[Column]) -> list[str]:
    """The parameters of all the models: predictors, their lags, the spatial ones and the rest."""
    places: dict[str, int] = {}
    for column in columns:
        if model := column.model:
            lagged = {model.design.names[j] for j in model.design.lags.values()}
            rank = {name: int(name in lagged) for name in model.coefficients} | {"rho": 2, "lam": 3}
            places |= {name: rank.get(name, 4) for name in column.parameters.index}
    return sorted(places, key=places.__getitem__)


def impact_terms(columns: Iterable[Column]) -> list[str]:
    """The terms that have impacts in any of the models, in order of first appearance."""
    return list(dict.fromkeys(term for column in columns for term, _ in column.impacts.index))


def _shown_effects(columns: list[Column]) -> tuple[str, ...]:
    if any(column.model and spills(column.model) for column in columns):
        return IMPACTS
    return ("total",) if any(column.by == "variable" for column in columns) else ()


def _rounded(values: Iterable[float], size: float, digits: int) -> list[str]:
    """`values` as text, all to the decimal place that gives `size` so many significant `digits`."""
    exponent = int(f"{size:.{digits - 1}e}".split("e")[1]) if np.isfinite(size) else 0
    style = f"z.{max(digits - 1 - exponent, 0)}f" if -5 < exponent < max(digits, 9) else f".{digits - 1}e"
    return [f"{value:{style}}".replace("-", "−") for value in values]


def intervals(table: pd.DataFrame) -> dict[Hashable, list[float]]:
    """The figures of `INTERVAL` in each row of a summary, which may be empty."""
    return dict(zip(table.index, table.reindex(columns=INTERVAL).to_numpy().tolist(), strict=True))


def _cells(table: pd.DataFrame) -> dict[Hashable, Cell]:
    return {key: _estimate(*figures) for key, figures in intervals(table).items()}


def _estimate(median: float, lower: float, upper: float) -> Cell:
    digits = digits_for(median, (upper - lower) / 4)
    value, low, high = _rounded((median, lower, upper), max(abs(median), (upper - lower) / 2), digits)
    return Cell(value, f"[{low}, {high}]")


def _impacts(column: Column) -> dict[Hashable, Cell]:
    cells = _cells(column.impacts)
    if column.model and not spills(column.model):
        cells |= {(term, "indirect"): Cell("0") for term in impact_terms([column])}
    return cells


def _fixed(value: float, style: str) -> str:
    return "" if np.isnan(value) else f"{value:z{style}}".replace("-", "−")


def _statistics(columns: list[Column]) -> Iterator[Row]:
    figures = [column.statistics for column in columns]
    held_out = "CV" if any(column.scheme for column in columns) else "LOO"
    yield Row("N", [Cell(f"{each['n']:,}") for each in figures])
    if any(each["n"] != each["scored"] for each in figures):
        yield Row("N scored", [Cell(f"{each['scored']:,}") for each in figures])
    errors = [_fixed(each["se"], ".1f") for each in figures]
    totals = [_fixed(each["elpd"], ".1f") for each in figures]
    yield Row("elpd", [Cell(total, se and f"({se})") for total, se in zip(totals, errors, strict=True)])
    style = ".5f" if any(each["r2"] > 0.99 for each in figures) else ".3f"  # as with a panel's effects
    yield Row(f"{held_out} R²", [Cell(_fixed(each["r2"], style)) for each in figures])
    sizes = [each["rmse"] for each in figures]
    yield Row(f"{held_out} RMSE", [Cell("" if np.isnan(x) else _rounded([x], x, 4)[0]) for x in sizes])


def _described(model: CheckedModel) -> dict[str, str]:
    return {
        "Outcome": model.design.outcome,
        "Model": model.kind.name,
        "Family": model.options.family,
        **sentences.panel_settings(model),
        **sentences.variance_settings(model),
    }


def _descriptions(columns: Iterable[Column]) -> dict[str, list[str]]:
    found = [
        (_described(column.model) if column.model else {}) | {"Held out": column.scheme or ""}
        for column in columns
    ]
    keys = dict.fromkeys(key for own in found for key, value in own.items() if value)
    return {key: [name_of(own.get(key, "")) for own in found] for key in keys}


def _settings(columns: list[Column]) -> Iterator[Row]:
    """The specification, and whatever else differs among the models. The notes have what they share."""
    for key, values in _descriptions(columns).items():
        if key == "Model" or len(set(values)) > 1:
            yield Row(key, [Cell(value) for value in values])


def _notes(record: SideBySide) -> Iterator[str]:
    columns = list(record.columns.values())
    shared = {key: values[0] for key, values in _descriptions(columns).items() if len(set(values)) == 1}
    yield from (f"{key}: {value}." for key, value in shared.items() if key != "Model")
    yield "Posterior medians, with 95% intervals in brackets."
    if any(column.by == "variable" and len(column.impacts) for column in columns):
        yield "Impacts are average marginal effects of each variable, through all the terms that it enters."
    elif not _shown_effects(columns) and impact_terms(columns):
        yield "Predictors have no effect on neighbours here, so each coefficient is its whole impact."
    scheme = "grouped" if any(column.scheme for column in columns) else "leave-one-out"
    yield f"elpd (with its standard error), R² and RMSE are from {scheme} cross-validation."
    if any(each.model and each.model.design.panel for each in columns):
        yield "N counts rows, and R² includes what any effects explain."
    if not record.comparable:
        yield "The models differ in outcome, rows or folds, so those three cannot be compared across columns."
    for remark in dict.fromkeys(remark for column in columns for remark in column.remarks):
        names = [name for name, column in record.columns.items() if remark in column.remarks]
        yield name_of(f"{', '.join(map(name_of, names))}: {remark}")
