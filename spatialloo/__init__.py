"""Exact leave-one-out cross-validation for Bayesian spatial regression."""

from importlib import import_module
from typing import TYPE_CHECKING

from .constants import VERSION
from .errors import AccuracyWarning, InputError, InputWarning

if TYPE_CHECKING:
    from . import datasets, weights
    from .comparison import Comparison, compare
    from .fit import Fit
    from .general import conditional_log_likelihood, psis_loo
    from .models import CAR, OLS, SAC, SAR, SDEM, SDM, SEM, SLX
    from .priors import Priors
    from .reading import read_data
    from .results import Loo
    from .tables import table

__version__ = VERSION
__all__ = [
    "CAR",
    "OLS",
    "SAC",
    "SAR",
    "SDEM",
    "SDM",
    "SEM",
    "SLX",
    "AccuracyWarning",
    "Comparison",
    "Fit",
    "InputError",
    "InputWarning",
    "Loo",
    "Priors",
    "compare",
    "conditional_log_likelihood",
    "datasets",
    "psis_loo",
    "read_data",
    "table",
    "weights",
]

# Names are imported on first use, so that `spatialloo --help` does not wait for pandas and SciPy.
_HOMES = {
    "comparison": ("Comparison", "compare"),
    "fit": ("Fit",),
    "general": ("conditional_log_likelihood", "psis_loo"),
    "models": ("CAR", "OLS", "SAC", "SAR", "SDEM", "SDM", "SEM", "SLX"),
    "priors": ("Priors",),
    "reading": ("read_data",),
    "results": ("Loo",),
    "tables": ("table",),
}


def __getattr__(name: str) -> object:
    if name in ("datasets", "weights"):
        return import_module(f".{name}", __name__)
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".{home}", __name__), name)
    raise AttributeError(f"module 'spatialloo' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
