"""The priors that a user states, and the defaults for the rest."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np

from ..errors import InputError
from ..inference.axes import Axes, Axis, Distribution
from ..inference.model.priors import PriorSet, SpatialAxis, StudentT3, VarianceAxis
from ..inference.model.process import Process
from ..inference.model.specification import SPATIAL
from ..inputs.areas import find_name
from ..inputs.design import Design
from ..linalg.arrays import Floats

if TYPE_CHECKING:
    from scipy.stats import rv_continuous


class Frozen(Distribution, Protocol):
    """What is used of a frozen SciPy distribution that a user gives."""

    dist: "rv_continuous"
    args: tuple[float, ...]
    kwds: dict[str, float]

    def mean(self) -> float: ...
    def median(self) -> float: ...
    def std(self) -> float: ...


@dataclass(frozen=True, kw_only=True)
class StatedPriors:
    """Checked SciPy distributions. None stands for the default."""

    sigma: Frozen | None = None
    nu: Frozen | None = None
    rho: Frozen | None = None
    lam: Frozen | None = None
    coefficients: Mapping[str, Frozen] | None = None

    def __post_init__(self) -> None:
        for name in ("sigma", "nu", "rho", "lam"):
            if getattr(self, name) is not None:
                _check_frozen(name, getattr(self, name))
        if not isinstance(self.coefficients, Mapping | None):
            raise InputError('coefficients must map names to priors, as in {"INC": scipy.stats.norm(0, 2)}.')
        for name, prior in (self.coefficients or {}).items():
            _check_frozen(name, prior)
            if prior.dist.name != "norm":
                raise InputError(
                    f"The prior for the coefficient {name} is {prior.dist.name}, but only a normal one "
                    "can be integrated out. Use scipy.stats.norm(mean, sd)."
                )


def _check_frozen(name: str, prior: Frozen) -> None:
    from scipy import stats

    if not isinstance(getattr(prior, "dist", None), stats.rv_continuous):
        raise InputError(
            f"The prior for {name} must be a frozen continuous scipy.stats distribution, such as "
            f"scipy.stats.norm(0, 1), not {prior!r}."
        )
    if np.ndim(middle := prior.median()) or not np.isfinite(middle):
        raise InputError(
            f"The prior for {name} has invalid parameters. Give single numbers, and a positive scale."
        )


def resolve(priors: StatedPriors | None, design: Design, process: Process, has_nu: bool) -> PriorSet:
    """The priors of one model, with the defaults filled in."""
    if not isinstance(priors, StatedPriors | None):
        raise InputError(f"priors must be a spatialloo.Priors, not {type(priors).__name__}.")
    priors = priors or StatedPriors()
    names = process.specification.parameters
    spatial = tuple(SpatialAxis(getattr(priors, name), process.determinant.radius) for name in names)
    sigma = Axis(priors.sigma or StudentT3(float(np.nanstd(design.y, ddof=1))), 0.0)
    nu = Axis(priors.nu or _default_for_nu(), 1.0) if has_nu else None
    for name, axis in zip((*names, "sigma", "nu"), (*spatial, sigma, nu), strict=True):
        if axis and getattr(priors, name) and not axis.mass() > 1e-12:
            allowed = {"sigma": "above 0", "nu": "above 1"}.get(
                name
            ) or f"within ±{1 / process.determinant.radius:.4g}"
            raise InputError(
                f"The prior for {name} has no mass {allowed}, where {name} lies. Move or widen it."
            )

    mean, sd = _normal_priors(priors.coefficients or {}, design)
    K, z = len(design.names), design.spread.z
    variance = () if z is None else tuple(map(VarianceAxis, mean[K:], sd[K:], z.T))
    stated = any(getattr(priors, name) for name in (*names, "sigma", "coefficients"))
    temporal = process.noise.temporal.axes if process.noise.temporal else {"effects": [], "serial": []}
    lag, error = (spatial[process.blocks.columns(name)] for name in SPATIAL)
    return PriorSet(
        Axes(lag=lag, error=error, **temporal, variance=variance), sigma, nu, mean[:K], sd[:K], stated
    )


def _default_for_nu() -> Distribution:
    from scipy import stats

    return stats.gamma(4, scale=2)


def _normal_priors(stated: Mapping[str, Frozen], design: Design) -> tuple[Floats, Floats]:
    """The means and sds of β and then γ."""
    spread = design.spread
    names, terms = design.names + spread.names, design.terms + tuple(f"sigma_{term}" for term in spread.terms)
    mean, sd = np.zeros(len(names)), np.full(len(names), np.inf)
    if spread.z is not None:
        sd[len(design.names) :] = 1 / spread.z.std(axis=0, ddof=1)
    # Terms first, so that a prior for one column overrides its term's.
    for key, prior in sorted(stated.items(), key=lambda item: item[0] in names):
        key = str(find_name(key, dict.fromkeys(names + terms), "coefficient"))
        chosen = np.array(names if key in names else terms) == key
        mean[chosen], sd[chosen] = prior.mean(), prior.std()
    return mean, sd
