"""The posterior means of each area's expected outcome and of its innovation."""

import numpy as np

from ...linalg.arrays import CHUNK, Floats, slices
from ...linalg.pencil import lu
from ...runtime import routes
from ..draws import Draws
from ..gaussian.imputation import with_means
from ..gaussian.problem import GaussianProblem
from .moran import white_innovations
from .operators import unlag
from .spillovers import unlagged

_MOST_CELLS = 2e7  # of draws × areas, for what takes a pass over each draw


def mean_fitted(problem: GaussianProblem, draws: Draws) -> Floats:
    """A⁻¹Xβ, with a panel's levels or effects: (N,)."""
    process, columns = problem.process, problem.regression.unknowns
    if columns is None or not columns.dummies.shape[1]:
        return _from_predictors(problem, draws)
    if process.noise.random_effects and process.spatial:
        return _through_filters(problem, _completed(problem, draws.thinned(max(2e5 / process.size, 30))))
    draws = _completed(problem, draws)
    assert draws.imputed is not None
    unknowns = columns.dummies @ draws.imputed[:, len(columns.areas) :].mean(axis=0)
    return _from_predictors(problem, draws) + (unknowns if process.noise.random_effects else -unknowns)


def mean_innovations(problem: GaussianProblem, draws: Draws) -> Floats:
    """B(Ay − Xβ) in the outcome's units, less a panel's levels or effects: (N,)."""
    process, total = problem.process, np.zeros(problem.process.size)
    draws = _completed(problem, draws.thinned(max(_MOST_CELLS / process.size, 200)))
    plain = problem if process.specification.conditional else problem.before_whitening()
    for part in slices(len(draws), CHUNK / process.size):
        some = draws.take(part)
        white = white_innovations(plain, some)
        total += (white / plain.process.noise.inverse_sds(some.phi)).sum(axis=1)
    return total / len(draws)


def _completed(problem: GaussianProblem, draws: Draws) -> Draws:
    return with_means(problem, draws) if draws.imputed is None else draws


def _from_predictors(problem: GaussianProblem, draws: Draws) -> Floats:
    """A⁻¹ is a short series in ρ, so only the part of β's draws that lies in the span of its basis counts.

    With many predictors, solving for that part alone is less work. The basis grows until it serves.
    """
    X = problem.X
    spanned: Floats = np.ones((len(draws), 1))
    while True:
        whole = not routes.takes(
            "spanned predictors", X.shape[1] > max(routes.SOLVED_COLUMNS, spanned.shape[1])
        )
        factors = draws.beta if whole else np.linalg.qr(spanned)[0]
        columns = X if whole else X @ (draws.beta.T @ factors)
        basis, coefficients = unlagged(problem.process, draws.phi, columns)
        if whole or basis.shape[1] <= spanned.shape[1]:
            return np.einsum("jnk,jk->n", coefficients, basis.T @ factors) / len(draws)
        spanned = basis


def _through_filters(problem: GaussianProblem, draws: Draws) -> Floats:
    """A⁻¹(Xβ + B⁻¹Du), draw by draw: random effects u are part of the innovations."""
    process, columns, total = problem.process, problem.regression.unknowns, np.zeros(problem.process.size)
    assert columns is not None and draws.imputed is not None
    for phi, beta, unknowns in zip(draws.phi, draws.beta, draws.imputed, strict=True):
        effects = columns.dummies @ unknowns[len(columns.areas) :]
        if process.specification.error:
            effects = lu(
                process.determinant.pencil.at(process.blocks.of(phi, "error").item()), pivot=True
            ).solve(effects)
        total += unlag(process, phi, problem.X @ beta + effects)
    return total / len(draws)
