"""The priors that a user may set."""

from dataclasses import dataclass

from .analysis.priors import StatedPriors


@dataclass(frozen=True, kw_only=True)
class Priors(StatedPriors):
    """Priors, each a frozen ``scipy.stats`` distribution, which is cut to the parameter's range.

    A prior for nu, rho or lam is not used by a model without it, so one ``Priors`` can serve several.

    Parameters
    ----------
    sigma
        By default half-t with 3 degrees of freedom and scale sd(y).
    nu
        By default gamma with shape 4 and rate 0.5. It is cut to ν > 1.
    rho, lam
        By default uniform on (−1/r, 1/r), with r the spectral radius of the weights.
    coefficients
        Normal priors by coefficient name, or by term for all of a term's columns. The others are flat.
        Those of `sigma=`, such as ``sigma_age``, are set here too, and by default have sd 1/sd(column).

    Examples
    --------
    >>> from scipy import stats
    >>> priors = Priors(sigma=stats.halfnorm(scale=20), coefficients={"INC": stats.norm(0, 2)})
    """
