"""A `Design` from keywords, for the tests of a model's input."""

from spatialloo.analysis import preparing
from spatialloo.analysis.records import Kind, Options
from spatialloo.inference.model.specification import Specification


def prepare(
    formula, data, weights, *, durbin=False, lag=False, symmetric=False, uses_weights=True, **options
):
    """`durbin` gives the terms to lag, or True for all. `symmetric` asks for CAR's weights."""
    specification = Specification(lag=lag, error="conditional") if symmetric else Specification(lag=lag)
    kind = Kind("Model", specification, lags_predictors=bool(durbin), needs_weights=uses_weights)
    terms = None if isinstance(durbin, bool) else durbin
    return preparing.prepare(kind, formula, data, weights, Options(durbin=terms, **options))
