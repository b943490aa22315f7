"""The eight specifications. Each is a few facts for the one engine, B(Ay − Xβ) = ε."""

from collections.abc import Iterable, Mapping
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from .errors import InputError, counted, first_few, warn
from .fit import Fit, fit_model, import_fit
from .inference import operators
from .inference.problem import Problem
from .inference.process import Process, Specification
from .inference.student import StudentScale
from .inputs.areas import name_areas
from .inputs.options import FEWEST_DRAWS, Seed, choice, fixed_seed, whole_number
from .linalg.arrays import Floats, Mask
from .prepare import prepare
from .priors import Priors, resolve
from .terminal import working

FAMILIES = ("normal", "student", "robust")
Parameters = Mapping[str, float]


class Model:
    """A spatial regression, checked and ready to fit.

    Parameters
    ----------
    formula
        As in R: ``"log(price) ~ age + I(age**2) + C(year)"``. It runs as Python code.
    data
        A GeoDataFrame, a DataFrame, or a path that `read_data` opens.
    weights
        ``"queen"``, ``"rook"``, ``"knn:6"``, ``"band:500"``, ``"delaunay"`` or ``"kernel:500"``; a libpysal
        ``Graph`` or ``W``; a sparse or dense matrix in row order; or the path of a GAL or GWT file.
    family
        ``"normal"``; ``"student"``, one multivariate t; or ``"robust"``, independent t innovations.
    priors
        A `Priors`.
    transform
        ``"row"`` standardises the rows of the weights, and None keeps their values.
    missing
        ``"drop"`` leaves out areas with a missing predictor, and ``"raise"`` refuses them. An area with
        a missing outcome always stays.

    Examples
    --------
    >>> import spatialloo as sl
    >>> columbus = sl.datasets.load("columbus")
    >>> fit = sl.SAR("CRIME ~ INC + HOVAL", columbus.data, columbus.weights).fit(seed=1)
    >>> round(fit.loo().elpd, 2)
    -187.77
    """

    _specification: ClassVar[Specification] = Specification()
    _needs_weights: ClassVar[bool] = True
    _durbin: bool | Iterable[str] = False
    _excluded: Mask | None = None

    def __init__(
        self,
        formula: str,
        data: Any,
        weights: Any = None,
        *,
        family: str = "normal",
        priors: Priors | None = None,
        transform: str | None = "row",
        missing: str = "drop",
    ) -> None:
        specification, self._name = self._specification, type(self).__name__
        self.formula, self.family = formula, choice("family", family, FAMILIES)
        conditional = specification.error == "conditional"
        if weights is None and self._needs_weights:
            raise InputError(f'{self._name} needs weights. Pass some, such as "queen" or "knn:6".')
        if conditional and family == "robust":
            raise InputError(
                'CAR has no innovations to make independent t, so it cannot be "robust". Use SEM.'
            )
        with working() as notes:
            design = prepare(
                formula,
                data,
                weights,
                transform=transform,
                missing=missing,
                durbin=self._durbin,
                lag=specification.lag,
                symmetric=conditional,
                uses_weights=self._needs_weights,
                excluded=self._excluded,
            )
            self._design, self._labels = design, design.table.index[design.kept]
            process = Process(specification, design.W, len(design.y))
            prior_set = resolve(priors, design, process, family != "normal")
            scale = (
                StudentScale(prior_set.sigma, prior_set.nu)
                if family == "student" and prior_set.nu
                else prior_set.sigma
            )
            self._set_problem(Problem(process, design.y, design.X, prior_set, scale, family == "robust"))
        self._notes = tuple(notes)
        self._settings = {"weights": _describe(weights), "transform": transform, "priors": priors}

    @classmethod
    def _excluding(cls, excluded: Mask, *arguments: Any, **options: Any) -> "Model":
        """The model without some rows, as if a predictor were missing there."""
        model = cls.__new__(cls)
        model._excluded = excluded
        cls.__init__(model, *arguments, **options)
        return model

    def _set_problem(self, problem: Problem) -> None:
        """Keep the coefficients that the observed outcomes determine, and say what cannot be scored."""
        self._columns, self._unpredicted = np.arange(problem.X.shape[1]), np.empty(0, dtype=np.intp)
        if not problem.known.all():
            problem, lost = problem.without(self._unpredicted)
            self._columns, self._unpredicted = self._columns[~lost.redundant], lost.areas
            if lost.redundant.any():
                dropped = first_few(np.array(self._design.names)[lost.redundant])
                cause = f"no observed outcome determines {dropped}, which is left out"
                self._warn_of_flat_prior(lost.areas, np.flatnonzero(lost.involved), "prediction", cause)
        self._problem = problem
        self._coefficients = [self._design.names[column] for column in self._columns]
        self._parameters = [*self._coefficients, *self._specification.parameters, "sigma"]
        self._parameters += ["nu"] * (self.family != "normal")

    def _warn_of_flat_prior(self, areas: Any, columns: Any, what: str, cause: str) -> None:
        terms = list(dict.fromkeys(self._design.terms[column] for column in columns))
        terms = [term for term in terms if term != "Intercept"] or terms
        chosen = np.isin(np.arange(len(self._labels)), areas)
        warn(
            f"No {what} for {name_areas(self._labels, chosen)}, because of {first_few(terms)}: {cause}. Give "
            f"the term a normal prior, as in Priors(coefficients={{{terms[0]!r}: scipy.stats.norm(0, 10)}}), "
            "or remove it or merge its rare categories."
        )

    def __repr__(self) -> str:
        return f"{self._name}({self.formula!r}, {counted(len(self._labels))}, family={self.family!r})"

    def fit(self, *, draws: int = 4000, seed: Seed = None, executor: Any = None) -> Fit:
        """The posterior: independent draws by quadrature, or four Gibbs chains for the robust family.

        `executor` is a ``concurrent.futures`` executor or a Dask client; by default all cores are used.
        """
        return fit_model(self, whole_number("draws", draws, FEWEST_DRAWS), fixed_seed(seed), executor)

    def from_draws(self, draws: Any, eta: Any = None) -> Fit:
        """A `Fit` from another sampler's draws: a DataFrame, a dict, a CSV or netCDF path, or an ArviZ tree.

        brms's names work. `eta` (draws × areas) stands in for Xβ where the predictor is not linear.
        """
        return import_fit(self, draws, eta)

    def filter(self, params: Parameters) -> sparse.csr_array:
        """The sparse W̃: I − ρW, I − λW for error models, their product for SAC, I − λD⁻¹C for CAR."""
        return operators.filter_matrix(self._problem.process, self._phi(params, solvable=False))

    def precision(self, params: Parameters) -> sparse.csr_array:
        """The sparse Σ⁻¹ = W̃ᵀW̃/σ², or (D − λC)/σ² for CAR."""
        phi = self._phi(params, solvable=False)
        return operators.precision(self._problem.process, phi) / self._positive(params, "sigma") ** 2

    def mean(self, params: Parameters) -> Floats:
        """(I − ρW)⁻¹Xβ by sparse LU, or Xβ where there is no lag."""
        lag = self._phi(params, ("rho",) * self._specification.lag)
        return operators.unlag(
            self._problem.process, lag, self._problem.X @ _values(params, self._coefficients)
        )

    def simulate(self, params: Parameters, seed: Seed = None) -> Floats:
        """One outcome for each of the model's areas."""
        process, phi = self._problem.process, self._phi(params)
        rng = np.random.default_rng(fixed_seed(seed))
        noise = self._positive(params, "sigma") * rng.standard_normal(process.error_terms[0].shape[0])
        if self.family != "normal":
            nu = self._positive(params, "nu")
            noise /= np.sqrt(rng.chisquare(nu, len(noise) if self._problem.robust else 1) / nu)
        eta = self._problem.X @ _values(params, self._coefficients)
        return operators.unlag(process, phi, eta + operators.disturbances(process, phi, noise))

    def _phi(
        self, params: Parameters, names: tuple[str, ...] | None = None, *, solvable: bool = True
    ) -> Floats:
        names = self._specification.parameters if names is None else names
        phi = _values(params, names)
        for name, value in zip(names, phi, strict=True):
            if solvable:
                self._check_range(name, value)
        return phi

    def _check_range(self, name: str, value: float) -> None:
        if not operators.in_range(self._problem.process, value):
            raise InputError(
                f"{name} = {value:.6g} is at or beyond a value that makes the spatial filter singular. "
                f"Keep it within ±{1 / self._problem.process.radius:.6g}, and check that the weights and "
                "transform= are those that it was estimated with."
            )

    @staticmethod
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


def _describe(weights: Any) -> str | None:
    if weights is None or isinstance(weights, str) or hasattr(weights, "__fspath__"):
        return weights and str(weights)
    return f"a supplied {type(weights).__name__}"


class DurbinModel(Model):
    """A `Model` that also has the spatial lags WX of the terms in `durbin`, by default all."""

    def __init__(
        self,
        formula: str,
        data: Any,
        weights: Any = None,
        *,
        durbin: Iterable[str] | None = None,
        family: str = "normal",
        priors: Priors | None = None,
        transform: str | None = "row",
        missing: str = "drop",
    ) -> None:
        self._durbin = True if durbin is None else durbin
        super().__init__(
            formula, data, weights, family=family, priors=priors, transform=transform, missing=missing
        )


class OLS(Model):
    """y = Xβ + ε. Weights are optional, and serve only for Moran's I and for groups of neighbours."""

    _needs_weights = False


class SLX(DurbinModel):
    """Spatially lagged predictors: y = Xβ + WXθ + ε."""


class SAR(Model):
    """The spatial lag model: y = ρWy + Xβ + ε."""

    _specification = Specification(lag=True)


class SEM(Model):
    """The spatial error model: y = Xβ + u, with u = λWu + ε."""

    _specification = Specification(error="simultaneous")


class SDM(DurbinModel):
    """The spatial Durbin model: y = ρWy + Xβ + WXθ + ε."""

    _specification = SAR._specification


class SDEM(DurbinModel):
    """The spatial Durbin error model: y = Xβ + WXθ + u, with u = λWu + ε."""

    _specification = SEM._specification


class SAC(Model):
    """Both a lag and an error term: y = ρWy + Xβ + u, with u = λWu + ε."""

    _specification = Specification(lag=True, error="simultaneous")


class CAR(Model):
    """The conditional autoregression: mean Xβ and precision (D − λC)/σ², for symmetric weights C."""

    _specification = Specification(error="conditional")
