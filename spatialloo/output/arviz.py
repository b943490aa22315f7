"""A fit as an ArviZ tree."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..analysis.estimates import summaries
from ..analysis.records import FittedModel
from ..constants import VERSION
from ..errors import import_extra
from ..inputs.draws import IMPUTED, INDEPENDENT, netcdf_name
from ..linalg.arrays import Floats
from ..runtime.terminal import showing

if TYPE_CHECKING:
    from xarray import DataTree


@showing("Converting")
def to_datatree(fit: FittedModel) -> "DataTree":
    """A fit as an ArviZ tree, without the areas that have no score: their NaN would reach every total."""
    xarray = import_extra("xarray", "arviz")
    model, problem, draws = fit.model, fit.problem, fit.draws
    chains, outcome = draws.chains or 1, netcdf_name(model.design.outcome)

    def by_chain(values: Floats, *more: str) -> tuple[tuple[str, ...], Floats]:
        return ("chain", "draw", *more), values.reshape(chains, -1, *values.shape[1:])

    samples = {"chain": np.arange(chains), "draw": np.arange(len(draws) // chains)}
    attributes = {"inference_library": "spatialloo", "inference_library_version": VERSION}
    variables = {
        netcdf_name(str(name)): by_chain(values.to_numpy())
        for name, values in summaries.draws_table(fit).items()
    }
    posterior = xarray.Dataset(variables, samples, attributes | {INDEPENDENT: int(draws.chains is None)})
    if draws.imputed is not None and not problem.known.all():
        posterior[IMPUTED] = by_chain(draws.imputed[:, : len(problem.regression.missing)], "missing_area")
        posterior["missing_area"] = _coordinate(model.design.labels[~problem.known])

    dimension = "areas" if outcome == "area" else "area"  # a variable may not share a dimension's name
    areas: dict[str, object] = {dimension: _coordinate(model.design.labels[problem.scored])}
    if panel := model.design.panel:
        dimension = "rows" if outcome == "row" else "row"
        areas = {dimension: _coordinate(model.design.labels[problem.scored])}
        for name, labels, codes in (
            ("area", panel.areas, panel.cells.area),
            ("period", panel.periods, panel.cells.period),
        ):
            areas[name + "s" * (name == outcome)] = dimension, _coordinate(labels)[codes[problem.scored]]
    log_lik = summaries.log_likelihood(fit)
    if len(problem.scored) < log_lik.shape[1]:
        log_lik = log_lik[:, model.design.kept[problem.scored]]
    groups = {
        "posterior": posterior,
        "log_likelihood": xarray.Dataset({outcome: by_chain(log_lik, dimension)}, samples | areas),
        "observed_data": xarray.Dataset({outcome: (dimension, problem.y[problem.scored])}, areas),
    }
    return xarray.DataTree.from_dict(groups)


def _coordinate(labels: pd.Index) -> np.ndarray:
    """`labels` as numbers or text, which is what netCDF can store."""
    plain = isinstance(labels.dtype, np.dtype) and labels.dtype.kind in "iuf"
    return labels.to_numpy() if plain else np.array([str(label) for label in labels])
