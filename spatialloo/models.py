"""The eight specifications. Each is a few facts for the one engine, B(Ay − Xβ) = ε."""

from collections.abc import Hashable, Iterable
from typing import Any, ClassVar, Self

from numpy.typing import ArrayLike
from scipy import sparse

from .analysis import parameters
from .analysis.checking import check_model
from .analysis.fitting import fit_model
from .analysis.importing import import_fit
from .analysis.parameters import Parameters
from .analysis.records import CheckedModel, Kind, Options
from .errors import InputError
from .fit import Fit
from .inference.model.specification import Specification
from .inputs.options import Seed
from .linalg.arrays import Floats
from .output.printouts import model_text
from .priors import Priors
from .runtime.parallel import Workers


def _checked(self: "Model", formula: str, data: object, weights: object, **options: Any) -> CheckedModel:
    """The checked model for a constructor's arguments. Each keyword is the field of `Options` so named."""
    if options.get("durbin") is not None and not self._lags_predictors:
        raise InputError(
            f"{type(self).__name__} has no lagged predictors for durbin= to choose among. Leave it out, or "
            "use a model that has them: SLX, SDM (with a lag of the outcome) or SDEM (with an error term)."
        )
    return check_model(self._kind(), formula, data, weights, Options(**options))


class Model:
    """A spatial regression, checked and ready to fit.

    Parameters
    ----------
    formula
        As in R: ``"log(price) ~ age + I(age**2) + C(year)"``. It runs as Python code.
    data
        A GeoDataFrame, a pandas or polars DataFrame, or a path that `read_data` opens.
    weights
        ``"queen"``, ``"rook"``, ``"knn:6"``, ``"band:500"``, ``"delaunay"``, ``"kernel:500"``,
        ``"inverse:500,power=2"`` or ``"queen:order=2"``; a libpysal ``Graph`` or ``W``; a dict of neighbours;
        a sparse or dense matrix in row order; or a path that `weights.read` opens.
    durbin
        The terms whose spatial lags are predictors too. Only `SLX`, `SDM` and `SDEM` take any.
    family
        ``"normal"``; ``"student"``, one multivariate t; or ``"robust"``, independent t innovations.
    priors
        A `Priors`.
    transform
        ``"row"`` standardises the rows of the weights, ``"spectral"`` divides them by their largest
        eigenvalue, and None keeps their values. CAR scales its weights to a mean link of 1 whatever this is.
    missing
        ``"drop"`` leaves out areas with a missing predictor, and ``"raise"`` refuses them. An area with
        a missing outcome always stays.
    case_weights
        A column or an array of positive w, such as population. An innovation's variance is σ²/w, with w
        scaled to a geometric mean of 1.
    sigma
        A formula such as ``"~ age + log(size)"``, on which the logarithm of an innovation's sd depends.
    panel
        The area's and the period's columns, such as ``("state", "year")``, where `data` has one row for each
        area and period. The weights then describe the areas, and link the rows of one period.
    effects
        In a panel: ``"area"`` (the default), ``"period"`` or ``"both"`` give each a level with a flat prior,
        in place of the intercept; ``"random"`` gives each area a normal effect; ``"none"`` pools the rows.
    serial
        In a panel, whether each area's noise is an AR(1) over the periods, with the parameter ``ar``.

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
    _lags_predictors: ClassVar[bool] = False

    def __init__(
        self,
        formula: str,
        data: object,
        weights: object = None,
        *,
        durbin: None = None,
        family: str = "normal",
        priors: Priors | None = None,
        transform: str | None = "row",
        missing: str = "drop",
        case_weights: str | ArrayLike | None = None,
        sigma: str | None = None,
        panel: tuple[Hashable, Hashable] | None = None,
        effects: str | None = None,
        serial: bool = False,
    ) -> None:
        self._record = _checked(**locals())

    @classmethod
    def _kind(cls) -> Kind:
        return Kind(cls.__name__, cls._specification, cls._lags_predictors, cls._needs_weights)

    @property
    def formula(self) -> str:
        """The formula, as it was given."""
        return self._record.formula

    @property
    def family(self) -> str:
        """``"normal"``, ``"student"`` or ``"robust"``."""
        return self._record.options.family

    def fit(self, *, draws: int = 4000, seed: Seed = None, executor: Workers | None = None) -> Fit[Self]:
        """The posterior: independent draws by quadrature, or four Gibbs chains for the robust family.

        `executor` is a ``concurrent.futures`` executor or a Dask client; by default all cores are used.
        """
        return Fit(self, fit_model(self._record, draws, seed, executor))

    def from_draws(self, draws: object, eta: object = None) -> Fit[Self]:
        """A `Fit` from another sampler's draws: a DataFrame, a dict, a CSV or netCDF path, or an ArviZ tree.

        A list of paths is several chains, and CmdStan's warm-up is left out. brms's names work. `eta`
        (draws × areas) stands in for Xβ where the predictor is not linear.
        """
        return Fit(self, import_fit(self._record, draws, eta))

    def filter(self, params: Parameters) -> sparse.csr_array:
        """The sparse W̃: I − ρW, I − λW for error models, their product for SAC, I − λD⁻¹C for CAR."""
        return parameters.spatial_filter(self._record, params)

    def precision(self, params: Parameters) -> sparse.csr_array:
        """The sparse Σ⁻¹ = W̃ᵀS⁻²W̃/σ², or S⁻¹(D − λC)S⁻¹/σ² for CAR, with S the relative sds."""
        return parameters.precision(self._record, params)

    def mean(self, params: Parameters) -> Floats:
        """(I − ρW)⁻¹Xβ by sparse LU, or Xβ where there is no lag."""
        return parameters.mean(self._record, params)

    def simulate(self, params: Parameters, seed: Seed = None) -> Floats:
        """Draw one outcome for each of the model's areas, given the parameters."""
        return parameters.simulate(self._record, params, seed)

    def __repr__(self) -> str:
        return model_text(self._record)


class DurbinModel(Model):
    """A `Model` that also has the spatial lags WX of the terms in `durbin`, by default all."""

    _lags_predictors = True

    def __init__(
        self,
        formula: str,
        data: object,
        weights: object = None,
        *,
        durbin: Iterable[str] | None = None,
        family: str = "normal",
        priors: Priors | None = None,
        transform: str | None = "row",
        missing: str = "drop",
        case_weights: str | ArrayLike | None = None,
        sigma: str | None = None,
        panel: tuple[Hashable, Hashable] | None = None,
        effects: str | None = None,
        serial: bool = False,
    ) -> None:
        self._record = _checked(**locals())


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

    _specification = Specification(lag=True)


class SDEM(DurbinModel):
    """The spatial Durbin error model: y = Xβ + WXθ + u, with u = λWu + ε."""

    _specification = Specification(error="simultaneous")


class SAC(Model):
    """Both a lag and an error term: y = ρWy + Xβ + u, with u = λWu + ε."""

    _specification = Specification(lag=True, error="simultaneous")


class CAR(Model):
    """The conditional autoregression: mean Xβ and precision (D − λC)/σ², for symmetric weights C."""

    _specification = Specification(error="conditional")
