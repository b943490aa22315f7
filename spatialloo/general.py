"""The paper's tools for any model, spatial or not: conditional log-likelihoods, and PSIS from a matrix."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.linalg import LinAlgError, cho_factor, cho_solve

from .analysis.labelling import pointwise
from .analysis.records import ScoreSet
from .crossval import psis, streaming
from .crossval.scores import merged
from .errors import InputError, first_few
from .inference.gaussian.conditional import log_density
from .inputs.options import FEWEST_DRAWS, numbers
from .linalg.arrays import Floats, slices
from .linalg.pencil import lu
from .results import Loo
from .runtime.terminal import showing, working


@showing("Log-likelihood")
def conditional_log_likelihood(
    y: ArrayLike,
    mean: ArrayLike,
    *,
    precision: object = None,
    covariance: object = None,
    nu: ArrayLike | None = None,
) -> Floats:
    """log p(yᵢ | y₋ᵢ) for each i under a multivariate normal, or with `nu` a multivariate t.

    Parameters
    ----------
    y
        The N outcomes.
    mean
        One location for each outcome, or draws × N of them.
    precision, covariance
        One of the two: an N × N matrix, dense or sparse, or a stack or list with one for each draw. For
        the t it is the scale matrix or its inverse. A precision needs no solve.
    nu
        The degrees of freedom: one number, or one for each draw.

    Returns
    -------
    An array (N,), or draws × N if any argument is a stack.

    Examples
    --------
    >>> conditional_log_likelihood([0.0, 1.0], [0.0, 0.0], covariance=[[1.0, 0.5], [0.5, 1.0]]).round(3)
    array([-0.942, -1.442])
    """
    if (precision is None) == (covariance is None):
        raise InputError("Give either precision= or covariance=, and not both.")
    name, given = ("covariance", covariance) if precision is None else ("precision", precision)
    y, mean = numbers("y", y), numbers("mean", mean)
    if y.ndim != 1 or mean.ndim > 2 or mean.shape[-1:] not in ((), (len(y),)):
        hint = (
            "Transpose the mean."
            if mean.shape[:1] == y.shape
            else "Give N outcomes, and N or draws × N means."
        )
        raise InputError(f"y has shape {y.shape} and mean has {mean.shape}. {hint}")
    matrices, stacked = _matrices(name, given)
    nu = None if nu is None else numbers("nu", nu)
    if nu is not None and (nu.ndim > 1 or (nu <= 0).any()):
        raise InputError("nu must be a positive number, or one for each draw.")
    counts = {"mean": len(mean)} if mean.ndim == 2 else {}
    counts |= ({name: len(matrices)} if stacked else {}) | (
        {"nu": len(nu)} if nu is not None and nu.ndim else {}
    )
    draws = max(counts.values(), default=1)
    if set(counts.values()) - {1, draws}:
        raise InputError(
            f"The numbers of draws differ: {first_few(f'{k} has {n}' for k, n in counts.items())}."
        )

    deviations = np.broadcast_to(y - mean, (draws, len(y)))
    g, q = np.empty((2, draws, len(y)))
    for index, each in enumerate(matrices):
        rows = slice(index, index + 1) if len(matrices) > 1 else slice(None)
        matrix = _checked(name, each, len(y))
        if precision is None:
            g[rows], q[rows] = _solved(matrix, deviations[rows])
        else:
            g[rows], q[rows] = (matrix @ deviations[rows].T).T, matrix.diagonal()
    total = np.vecdot(g, deviations)[:, None]
    if (q <= 0).any() or (g**2 / q > total * (1 + 1e-6)).any():
        raise _not_definite(name)
    values = log_density(g, q, None if nu is None else nu.reshape(-1, 1), total, len(y))
    return values if counts else values[0]


def _matrices(name: str, given: object) -> tuple[Sequence[object] | Floats, bool]:
    """The matrices in turn, and whether they came as a stack."""
    if sparse.issparse(given):
        return [given], False
    if isinstance(given, list | tuple) and any(map(sparse.issparse, given)):
        return given, True
    array = numbers(name, given)
    return (array, True) if array.ndim == 3 else ([array], False)


def _checked(name: str, given: object, size: int) -> Floats | sparse.csr_array:
    matrix = sparse.csr_array(given, dtype=float) if sparse.issparse(given) else numbers(name, given)
    if matrix.shape != (size, size):
        raise InputError(
            f"The {name} has shape {matrix.shape}, but there are {size} outcomes. Give it as N × N."
        )
    if not abs(matrix - matrix.T).max() <= 1e-6 * abs(matrix).max():
        raise InputError(
            f"The {name} is not a finite symmetric matrix. For a filter A, the precision is AᵀA/σ²."
        )
    return matrix


def _solved(covariance: Floats | sparse.csr_array, deviations: Floats) -> tuple[Floats, Floats]:
    """Σ⁻¹(y − μ) for each row of deviations, and diag(Σ⁻¹)."""
    size = covariance.shape[0]
    try:
        if not sparse.issparse(covariance):
            factor = cho_factor(covariance)
            return cho_solve(factor, deviations.T).T, cho_solve(factor, np.eye(size)).diagonal()
        solver = lu(covariance)
    except (LinAlgError, RuntimeError) as error:
        raise _not_definite("covariance") from error
    if (solver.U.diagonal() <= 0).any():
        raise _not_definite("covariance")
    # The inverse of a sparse matrix is dense, so only a few of its columns are held at a time.
    runs = slices(size, min(64, 2**22 / size))
    diagonal = [
        solver.solve(np.eye(size, run.stop - run.start, -run.start))[run].diagonal().copy() for run in runs
    ]
    return solver.solve(deviations.T).T, np.concatenate(diagonal)


def _not_definite(name: str) -> InputError:
    return InputError(
        f"The {name} is not positive definite. Check it, or add a small amount to its diagonal."
    )


@showing("Importance sampling")
def psis_loo(log_lik: ArrayLike, r_eff: ArrayLike = 1) -> Loo:
    """Pareto-smoothed leave-one-out from a draws × areas matrix of log p(yᵢ | y₋ᵢ, θ).

    A DataFrame's columns label the areas, and a column of NaN is an area without a score. `r_eff` is
    the relative efficiency of the draws: one number, or one for each area.
    """
    values = numbers("log_lik", log_lik, finite=False)
    if values.ndim != 2 or not values.shape[1]:
        raise InputError(
            f"log_lik has shape {values.shape}. Give it a row for each draw and a column for each area."
        )
    draws, areas = values.shape
    if draws < FEWEST_DRAWS:
        raise InputError(
            f"log_lik has {draws} rows, but needs {FEWEST_DRAWS} draws. If they are areas, transpose it."
        )
    labels = log_lik.columns if isinstance(log_lik, pd.DataFrame) else pd.RangeIndex(areas)
    with np.errstate(invalid="ignore"):
        finite = np.isfinite(totals := values.sum(axis=0))
    if (broken := ~np.isnan(values[:, ~finite]).all(axis=0)).any() or not finite.any():
        named = first_few(labels[~finite][broken] if finite.any() else labels)
        raise InputError(
            f"log_lik has NaN or infinite values for areas {named}. "
            "Check those draws, and that rows are draws and columns are areas."
        )
    # Areas differ far more than draws do, so a wide matrix whose rows differ most is on its side.
    if draws < finite.sum() and (
        values.mean(axis=1, where=finite).var() > 4 * totals[finite].var() / draws**2
    ):
        raise InputError(
            f"log_lik has shape {values.shape} and looks like areas × draws: its rows differ more than its "
            "columns. If so, transpose it."
        )
    r_eff = numbers("r_eff", r_eff, finite=False)
    if r_eff.shape not in ((), (areas,)) or not (
        0 < (r_eff := np.broadcast_to(r_eff, areas))[finite].min() < np.inf
    ):
        raise InputError(
            f"r_eff must be a positive number, or one for each of the {areas:,} columns of log_lik. "
            "Check that its rows are draws and its columns are areas."
        )
    with working():
        found = merged(areas, streaming.matrix_scores(values, r_eff, np.flatnonzero(finite)))
    threshold = psis.threshold(draws)
    table = pointwise(pd.DataFrame(index=labels), found | {"elpd": found["elpd_psis"]}, threshold)
    flagged = tuple(labels[table["flagged"].to_numpy()])
    return Loo(ScoreSet(table, "psis", threshold=threshold, unreliable=flagged))
