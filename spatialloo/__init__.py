"""Exact leave-one-out cross-validation for Bayesian spatial regression."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import AccuracyWarning, InputError, InputWarning

if TYPE_CHECKING:
    from . import datasets, weights
    from .inputs import read_data

__version__ = "0.1.0"
__all__ = ["AccuracyWarning", "InputError", "InputWarning", "datasets", "read_data", "weights"]

# Names are imported on first use, so that `spatialloo --help` does not wait for pandas and SciPy.
_HOMES = {"read_data": "inputs"}


def __getattr__(name: str) -> Any:
    if name in ("datasets", "weights"):
        return import_module(f".{name}", __name__)
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module 'spatialloo' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
