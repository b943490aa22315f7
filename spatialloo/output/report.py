"""Gather what the HTML report says about a comparison."""

import platform
from contextlib import suppress
from importlib import metadata
from itertools import chain, zip_longest

import numpy as np
import pandas as pd

from ..analysis.estimates.side_by_side import SideBySide, of_ranking
from ..analysis.pairing import aligned
from ..analysis.priors import StatedPriors
from ..analysis.records import Ranking, ScoreSet
from ..constants import VERSION
from ..inputs.tables.text import FilePath
from ..linalg.arrays import Floats, Indices
from ..runtime.terminal import showing
from . import sentences
from .files import replacing
from .panels import row_names, unit_of
from .plots.layers import DIAGNOSTICS, MapData, map_data
from .plots.pages import fill
from .plots.scales import TITLES, floats
from .plots.text import digits_for, name_of, number
from .printouts import ranking_cells
from .tables.sheet import Sheet, sheet_of
from .views import ranking_view

_LISTED_AREAS = 10
_PRINTED_CHARACTERS = 84  # digits that fit across A4 paper, beside the terms' names
_LISTED_COLUMNS = ("pareto_k", "influence", "z_score", "observed", "loo_mean", "elpd", "t_weight")
_LIBRARIES = ("numpy", "scipy", "pandas", "formulaic", "libpysal", "geopandas", "shapely", "scikit-sparse")


@showing("Writing the report")
def write_report(ranking: Ranking, path: FilePath, estimates: SideBySide | None = None) -> None:
    """Write the report to `path`. `estimates` are the ranking's, if they are at hand."""
    with replacing(path) as scratch:
        scratch.write_text(render(ranking, estimates), encoding="utf-8", errors="replace")


def render(ranking: Ranking, estimates: SideBySide | None = None) -> str:
    """The report: one page that needs no other file and no network."""
    estimates = estimates or of_ranking(ranking)
    loos, areas, view = ranking.scores, ranking.pointwise, ranking_view(ranking)
    columns = {name: _columns(loo, ranking.rows[name]) for name, loo in loos.items()}
    notable = {name: _notable(found, loos[name].threshold) for name, found in columns.items()}
    # Each model's first, then each model's second: the map keeps the head of this if it cannot keep all.
    turns = chain.from_iterable(zip_longest(*(rows[:2000] for rows in notable.values())))
    first = np.array([row for row in turns if row is not None], dtype=np.intp)
    mapped = map_data(areas, columns, {name: loo.threshold for name, loo in loos.items()}, first, view)
    labels = row_names(areas, view)
    verdict = sentences.ranking_verdict(ranking)
    settings = {name: _settings(loo) for name, loo in loos.items()}
    models = [
        {
            "name": name,
            "heading": sentences.scores_heading(loo),
            "sentences": [line for line in sentences.scores_verdict(loo, "the map") if line not in verdict],
            "areas": _listed(labels, columns[name], notable[name][:_LISTED_AREAS], mapped, loo.threshold),
            "title": loo.fit and sentences.title(loo.fit.model),
            "estimates": loo.fit and _estimates(estimates.columns[name].parameters),
            "settings": settings[name],
        }
        for name, loo in loos.items()
    ]
    shared = {
        key: value
        for key, value in next(iter(settings.values())).items()
        if all(own.get(key) == value for own in settings.values())
    }
    return fill(
        "report.html",
        heading=sentences.ranking_heading(ranking),
        verdict=verdict,
        table=ranking_cells(ranking),
        bars=_bars(ranking.table),
        tied=sentences.indistinct(ranking.table).tolist(),
        grouped=any(loo.scheme for loo in loos.values()),
        models=models,
        sheets=_printable(sheet_of(estimates)),
        abbreviations=ranking.abbreviations,
        shared=shared,
        varying=list(dict.fromkeys(key for own in settings.values() for key in own if key not in shared)),
        data=mapped.content,
        unit=unit_of(view),
        total=len(view.areas if view else areas),
        periods=len(view.periods) if view else 0,
        warnings=_warnings(ranking),
        failures=ranking.failures,
        command=ranking.command,
        versions=_versions(),
    )


def _columns(loo: ScoreSet, rows: Indices) -> dict[str, Floats]:
    """The diagnostics that a result has, on the comparison's rows."""
    found = {key: aligned(loo, key, rows) for key in DIAGNOSTICS if key in loo.pointwise}
    return {key: values for key, values in found.items() if not np.isnan(values).all()}


def _notable(columns: dict[str, Floats], threshold: float | None) -> Indices:
    """The scored rows: the flagged, then the most influential; without diagnostics, the worst predicted."""
    k = columns.get("pareto_k", np.zeros_like(columns["elpd"]))
    # Under the threshold k is mostly noise, and says less than `influence` does.
    flagged = np.where(k > (threshold or np.inf), k, 0)
    order = np.lexsort((-columns.get("influence", -columns["elpd"]), -flagged))
    return order[~np.isnan(columns["elpd"][order])]


def _listed(
    labels: pd.Index, columns: dict[str, Floats], rows: Indices, mapped: MapData, threshold: float | None
) -> dict[str, object]:
    keys = [key for key in _LISTED_COLUMNS if key in columns]
    outcome = columns.get("observed", np.zeros(1))
    digits = max(digits_for(float(np.nanmedian(outcome)), float(np.nanstd(outcome)) / 10), 4)

    def cell(key: str, value: float) -> str:
        if key in ("observed", "loo_mean") or not abs(value) < 1e6:
            return number(value, digits)
        return f"{value:z,.{3 if key == 'influence' else 2}f}".replace("-", "−")

    return {
        "influential": "influence" in columns,
        "columns": [TITLES[key] for key in keys],
        "rows": [
            {
                "name": name_of(labels[row], 80),
                "place": int(mapped.area[row]),
                "period": int(mapped.period[row]),
                "flagged": "pareto_k" in columns and threshold and columns["pareto_k"][row] > threshold,
                "cells": [cell(key, columns[key][row]) for key in keys],
            }
            for row in rows
        ],
    }


def _bars(table: pd.DataFrame) -> dict[str, object]:
    """Each difference and its standard error, in hundredths of an axis that holds two errors either side."""
    gap, error = floats(table["elpd_diff"]), np.nan_to_num(floats(table["se_spatial"]))
    drawn = np.isfinite(gap)
    low, high = (gap - 2 * error)[drawn].min(initial=0), (gap + 2 * error)[drawn].max(initial=0)
    unit = 92 / (high - low or 1)
    rows = [
        (round(4 + (middle - low) * unit, 2), round(reach * unit, 2)) if shown else None
        for middle, reach, shown in zip(gap, error, drawn, strict=True)
    ]
    return {"zero": round(4 - low * unit, 2), "rows": rows}


def _printable(sheet: Sheet) -> list[Sheet]:
    """The table of models in parts that fit the width of paper, where text wraps at its spaces."""
    rows = [row for section in sheet.sections for row in section.rows]
    columns = zip(*(row.cells for row in rows), strict=True)
    words = (" ".join(f"{cell.value} {cell.under}" for cell in cells).split() for cells in columns)
    return sheet.parts([max(8, *map(len, each)) + 1 for each in words], _PRINTED_CHARACTERS)


def _estimates(summary: pd.DataFrame) -> dict[str, object]:
    chains = [column for column in ("ess", "r_hat") if column in summary]
    parameters = [
        {
            "name": name,
            **_interval(row),
            "more": [number(row["mean"], _digits(row)), number(row["sd"])]
            + [f"{row[column]:,.{3 * (column == 'r_hat')}f}" for column in chains],
        }
        for name, row in zip(summary.index, summary.to_dict("records"), strict=True)
    ]
    return {"parameters": parameters, "chains": bool(chains)}


def _digits(row: dict[str, float]) -> int:
    return digits_for(row["median"], (row["upper"] - row["lower"]) / 4)


def _interval(row: dict[str, float]) -> dict[str, str]:
    median, lower, upper = (number(row[key], _digits(row)) for key in ("median", "lower", "upper"))
    return {"median": median, "interval": f"{lower} to {upper}"}


def _settings(loo: ScoreSet) -> dict[str, str]:
    method = {"Method": loo.method + (f", {loo.scheme}" if loo.scheme else "")}
    if (fit := loo.fit) is None:
        return {"Model": "a log-likelihood matrix given to psis_loo"} | method
    model, design = fit.model, fit.model.design
    found = {
        "Data": ", ".join(source.name for source in design.sources),
        "Formula": model.formula,
        "Model": model.kind.name,
        "Family": model.options.family,
        **sentences.panel_settings(model),
        **sentences.variance_settings(model),
        "Lagged terms": ", ".join(design.names[column] for column in design.lags),
        "Weights": model.weights_name and f"{model.weights_name}, transform={model.options.transform!r}",
        "Priors": _priors(model.options.priors),
        **method,
        "Draws": f"{len(fit.draws):,}" + ", imported" * fit.imported,
        "Seed": "" if fit.imported else str(fit.seed),
    }
    return {key: value for key, value in found.items() if value}


def _priors(priors: StatedPriors | None) -> str:
    given = dict(vars(priors)) if priors else {}
    named = chain((given.pop("coefficients", None) or {}).items(), given.items())
    texts = []
    for name, prior in named:
        if prior is not None:
            arguments = [*map(str, prior.args), *(f"{key}={value}" for key, value in prior.kwds.items())]
            texts.append(f"{name} ~ {prior.dist.name}({', '.join(arguments)})")
    return "; ".join([*texts, "otherwise the defaults"]) if texts else "the defaults"


def _warnings(ranking: Ranking) -> dict[str, list[str]]:
    """Each message once, with the models that it concerns; none are named if it concerns the whole run."""
    found: dict[str, list[str]] = {message: [] for message, _ in ranking.notes}
    for name, loo in ranking.scores.items():
        for message in dict.fromkeys(message for message, _ in loo.notes):
            found.setdefault(message, []).append(name_of(name))
    return found


def _versions() -> dict[str, str]:
    versions = {"spatialloo": VERSION, "Python": platform.python_version()}
    for library in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[library] = metadata.version(library)
    return versions
