"""A model at one set of parameters, which users give by name: its matrices, its mean and a simulation."""

from collections.abc import Iterable, Mapping

import numpy as np
from scipy import sparse

from ..errors import InputError
from ..inference.derived import operators
from ..inference.model.process import Process
from ..inputs.options import Seed, fixed_seed
from ..linalg.arrays import Floats
from ..runtime.terminal import showing
from .records import CheckedModel

Parameters = Mapping[str, float]


@showing("Building the filter")
def spatial_filter(model: CheckedModel, params: Parameters) -> sparse.csr_array:
    """The spatial filter W̃ at these parameters."""
    return operators.filter_matrix(
        model.problem.process, _values(params, model.kind.specification.parameters)
    )


@showing("Building the precision")
def precision(model: CheckedModel, params: Parameters) -> sparse.csr_array:
    """The outcomes' precision Σ⁻¹ at these parameters."""
    phi = _phi(model, params)
    return operators.precision(model.problem.process, phi) / _positive(params, "sigma") ** 2


@showing("Solving")
def mean(model: CheckedModel, params: Parameters) -> Floats:
    """The outcomes' mean A⁻¹Xβ at these parameters."""
    process = model.problem.process
    lag = _solvable(process, params, ("rho",) * process.specification.lag)
    return operators.unlag(process, lag, _predictor(model, params))


@showing("Simulating")
def simulate(model: CheckedModel, params: Parameters, seed: Seed) -> Floats:
    """Outcomes A⁻¹(Xβ + B⁻¹ε) at these parameters, with new innovations ε."""
    process = model.problem.process
    _solvable(process, params, process.specification.parameters)
    phi = _phi(model, params)
    rng = np.random.default_rng(fixed_seed(seed))
    noise = _positive(params, "sigma") * rng.standard_normal(process.filter.error_terms[0].shape[0])
    if model.options.family != "normal":
        nu = _positive(params, "nu")
        count = process.size if model.problem.robust else None  # its random effects are normal
        noise[:count] /= np.sqrt(rng.chisquare(nu, count or 1) / nu)
    return operators.unlag(
        process, phi, _predictor(model, params) + operators.disturbances(process, phi, noise)
    )


def check_range(process: Process, name: str, value: float) -> None:
    """Refuse a value of ρ or λ at which there is no model."""
    if not operators.in_range(process, value):
        raise InputError(
            f"{name} = {value:.6g} is at or beyond a value that makes the spatial filter singular. "
            f"Keep it within ±{1 / process.determinant.radius:.6g}, and check that the weights and "
            "transform= are those that it was estimated with."
        )


def _phi(model: CheckedModel, params: Parameters) -> Floats:
    values = _values(params, model.phi_names)
    for name, value in zip(model.phi_names, values, strict=True):
        check_temporal(name, value)
    return model.phi(values[None], np.array([_positive(params, "sigma")]))[0]


def check_temporal(name: str, value: float) -> None:
    """Refuse a value of a panel's `sd_area` or `ar` that is out of range. Other names pass."""
    if (name == "sd_area" and not value > 0) or (name == "ar" and not abs(value) < 1):
        raise InputError(f"{name} must be {'positive' if name == 'sd_area' else 'within ±1'}, not {value:g}.")


def _predictor(model: CheckedModel, params: Parameters) -> Floats:
    return model.problem.X @ _values(params, model.coefficients)


def _solvable(process: Process, params: Parameters, names: tuple[str, ...]) -> Floats:
    phi = _values(params, names)
    for name, value in zip(names, phi, strict=True):
        check_range(process, name, value)
    return phi


def _positive(params: Parameters, name: str) -> float:
    if (value := float(_values(params, [name])[0])) <= 0:
        raise InputError(f"{name} must be positive, not {value:g}.")
    return value


def _values(params: Parameters, names: Iterable[str]) -> Floats:
    values = []
    for name in names:
        try:
            values.append(float(params[name]))
        except (KeyError, IndexError, TypeError, ValueError):
            values.append(np.nan)
        if not np.isfinite(values[-1]):
            raise InputError(
                f"params needs one finite number named {name!r}. Pass a dict or one row of fit.draws."
            )
    return np.array(values)
