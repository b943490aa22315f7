"""What a formula may call: formulaic's transforms, and R's usual functions with R's arguments."""

from collections.abc import Callable, Sequence
from functools import cache, reduce

import numpy as np
import pandas as pd
from scipy import linalg, special

from . import factors
from .internals import is_stateful_transform, spline_range, with_state
from .operators import Value, as_number, truth

# Those whose first argument is read as categories or text, so that a code such as 01001 stays one.
CATEGORICAL = ("C", "factor", "as_factor", "relevel", "droplevels", "interaction")
TEXTUAL = (*CATEGORICAL, "as_character", "substr")

_SPATIAL_LAG = "For a spatial lag, use an SLX, SDM or SDEM model."
_IN_TIME = (
    "A formula does not know the order of the rows. In a panel, compute it as a column within each area, as "
    'in data.sort_values("year").groupby("area")["x"].shift().'
)
_ALONG_ROWS = (
    *("shift", "lead", "diff", "rev", "head", "tail", "embed", "filter", "L", "D", "F", "l", "d", "f"),
    *("cumsum", "cumprod", "cummax", "cummin", "cummean", "row_number", "seq_along"),
    *("roll", "rolling", "rollmean", "rollsum", "rollapply", "frollmean"),
)
_SPELLINGS = {
    "ln": "Write log(x).",
    "offset": "Subtract it from the outcome, as in I(y - z) ~ x.",
    "cbind": "A model has one outcome, and predictors are joined by +.",
    "polym": "Write poly(x, 2) * poly(z, 2).",
    **dict.fromkeys(("s", "te", "rcs", "lo", "pspline"), "For a smooth curve, write ns(x, df=4)."),
    **dict.fromkeys(("ordered", "as_ordered"), "Write C(x, contr.poly)."),
    **dict.fromkeys(("paste", "paste0"), "Write interaction(a, b)."),
    **dict.fromkeys(("case_when", "recode"), "Write ifelse(a, 1, ifelse(b, 2, 3))."),
    **dict.fromkeys(("lag_listw", "slag", "W"), _SPATIAL_LAG),
    **dict.fromkeys(_ALONG_ROWS, _IN_TIME),
    "lag": f"{_SPATIAL_LAG} {_IN_TIME}",
}


def spelling_of(name: str) -> str:
    """What to write in place of an unknown function."""
    return _SPELLINGS.get(
        name,
        "Use log, sqrt, exp, I, C, poly, bs, ns, cut, ifelse, scale or np.<function>, or compute the column "
        f"first. {_SPATIAL_LAG}",
    )


def _log(x: Value, base: float | None = None) -> Value:
    return np.log(x) if base is None else np.log(x) / np.log(base)


def _ifelse(test: Value, yes: Value, no: Value) -> pd.Series:
    sides = [np.asarray(as_number(side)) for side in (yes, no)]
    if all(side.dtype.kind in "biuf" for side in sides):
        return pd.Series(np.where(truth(test), *sides), dtype=np.float64)
    return factors.as_character(np.where(truth(test), *(side.astype(object) for side in sides)))


def _combine(*values: Value) -> list[object]:
    return [item for value in values for item in np.atleast_1d(value).tolist()]


def _seq(start: float, to: float, by: float | None = None, length_out: int | None = None) -> list[float]:
    if length_out is not None:
        return np.linspace(start, to, length_out).tolist()
    step = by or (1 if to >= start else -1)
    return (start + step * np.arange(int((to - start) / step + 1e-10) + 1)).tolist()


def _summary(method: str) -> Callable[..., float]:
    def summary(x: Value, *others: Value, na_rm: bool = True) -> float:
        if others:
            raise TypeError("it summarises one column: to go area by area, write pmin(a, b) or pmax(a, b)")
        return float(pd.Series(x).agg(method))

    return summary


def _quantile(x: Value, probs: Sequence[float] = (0, 0.25, 0.5, 0.75, 1), na_rm: bool = True) -> Value:
    return np.nanquantile(np.asarray(x, np.float64), probs)


def _natural_spline(
    x: Value,
    df: int = 1,
    knots: Sequence[float] | None = None,
    Boundary_knots: Sequence[float] | None = None,
    _state: dict[str, np.ndarray] | None = None,
) -> object:
    """The basis of R's ns(): cubic B-splines with no curvature at the ends, and straight beyond them."""
    from formulaic import FactorValues
    from scipy.interpolate import BSpline

    values, learnt = np.asarray(x, np.float64), {} if _state is None else _state
    ends = np.sort([values.min(), values.max()] if Boundary_knots is None else Boundary_knots)
    ends = learnt.setdefault("ends", ends)
    inside = np.clip(values, *ends)
    inner = np.quantile(values[inside == values], np.arange(1, df) / df) if knots is None else np.ravel(knots)
    inner = learnt.setdefault("inner", inner)
    if not ((ends[0] < inner) & (inner < ends[1])).all():
        raise ValueError("a knot is not inside the range of the values: lower df, or give knots=")
    splines = BSpline(np.sort([*np.repeat(ends, 4), *inner]), np.eye(len(inner) + 4)[:, 1:], 3)
    straight = linalg.qr(splines(ends, 2).T)[0][:, 2:]
    basis = (splines(inside) + (values - inside)[:, None] * splines(inside, 1)) @ straight
    return FactorValues(basis, column_names=tuple(str(j + 1) for j in range(basis.shape[1])))


def _b_spline(
    x: Value,
    df: int | None = None,
    knots: Sequence[float] | None = None,
    *arguments: Value,
    _state: dict[str, Value] | None = None,
    **options: Value,
) -> object:
    """formulaic's bs(), with R's names for its arguments too. It takes knots to be sorted and in range."""
    from formulaic.transforms import basis_spline

    if "intercept" in options:
        options["include_intercept"] = options.pop("intercept")
    if "Boundary_knots" in options:
        options["lower_bound"], options["upper_bound"] = sorted(options.pop("Boundary_knots"))
    inner, learnt = None if knots is None else np.sort(np.ravel(knots)), {} if _state is None else _state
    basis = with_state(basis_spline, learnt)(x, df, inner, *arguments, **options)
    low, high = spline_range(learnt)
    if inner is not None and not ((low <= inner) & (inner <= high)).all():
        raise ValueError(f"a knot is outside the range of the values: write knots from {low:g} to {high:g}")
    return basis


def has_state(function: object) -> bool:
    """Whether `function` keeps what it learns in a dict `_state`, as formulaic's transforms do."""
    return function in (factors.cut, _natural_spline, _b_spline) or is_stateful_transform(function)


@cache
def transforms() -> dict[str, object]:
    """formulaic's functions and contrasts, and Python's types. These may also be passed as arguments."""
    from formulaic.transforms import TRANSFORMS

    # formulaic's lag() shifts rows, which here would pass for a spatial lag.
    known = {name: value for name, value in TRANSFORMS.items() if name not in ("lag", "Q")}
    numeric = {name: getattr(np, name) for name in ("sqrt", "log1p", "abs", "sin", "cos")}
    # formulaic's exp10 is the tenth power.
    own = {"log": _log, "exp10": special.exp10, "bs": _b_spline}
    return known | numeric | own | {kind.__name__: kind for kind in (int, float, str, bool)}


@cache
def functions() -> dict[str, object]:
    """All that a formula may call, by name, with an underscore for R's dot.

    The caller's own variables are not among them.
    """
    same = ("floor", "trunc", "sign", "expm1", "tan", "sinh", "cosh", "tanh")
    inverses = ("asin", "acos", "atan", "atan2", "asinh", "acosh", "atanh")
    return transforms() | {
        **{name: getattr(np, name) for name in (*same, *inverses)},
        **{name: _summary(name) for name in ("mean", "median", "var", "sum", "min", "max")},
        **dict.fromkeys(("factor", "as_factor", "droplevels"), factors.factor),
        **dict.fromkeys(("as_numeric", "as_double"), factors.as_numeric),
        **dict.fromkeys(("ifelse", "if_else"), _ifelse),
        "as_integer": lambda x: np.trunc(factors.as_numeric(x)),
        "as_logical": truth,
        "as_character": factors.as_character,
        "relevel": factors.relevel,
        "interaction": factors.interaction,
        "cut": factors.cut,
        "substr": lambda x, start, stop: factors.as_character(x).str[max(start - 1, 0) : stop],
        "is_na": pd.isna,
        "xor": lambda a, b: truth(a) != truth(b),
        "pmin": lambda *values: reduce(np.minimum, values),
        "pmax": lambda *values: reduce(np.maximum, values),
        "ceiling": np.ceil,
        "round": lambda x, digits=0: np.round(x, digits),
        "rank": lambda x: pd.Series(x).rank(),
        "qlogis": special.logit,
        "plogis": special.expit,
        "qnorm": special.ndtri,
        "pnorm": special.ndtr,
        "sd": _summary("std"),
        "quantile": _quantile,
        "c": _combine,
        "seq": _seq,
        "ns": _natural_spline,
    }
