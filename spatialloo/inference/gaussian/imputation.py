"""Unknown outcomes given draws of the parameters: their conditional means, or draws of them."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...errors import counted
from ...linalg.arrays import CHUNK, Floats, slices
from ...linalg.chebyshev import Interpolant, interpolate
from ...runtime import memory, routes
from ..draws import Draws
from .innovations import Innovations
from .least_squares.regression import Regression
from .least_squares.unknowns import Unknowns
from .problem import GaussianProblem

_SWEEPS = 40  # of weights and outcomes in turn, for independent t innovations


def room_for(draws: int, areas: int, copies: int = 1) -> None:
    """Refuse to hold more imputed values than fit."""
    work = f"Imputing {counted(areas)} in each of {counted(draws, 'draw')}"
    memory.require(32.0 * copies * draws * areas, work, "Fit with fewer draws.")


def with_means(problem: GaussianProblem, draws: Draws) -> Draws:
    """The draws with each unknown outcome at its conditional mean, which integrates it out of g and eᵀe."""
    regression = problem.regression
    if not (unknowns := regression.unknowns):
        return draws
    room_for(len(draws), unknowns.width)
    if draws.eta is None and not problem.categories and (terms := interpolated_terms(regression, draws.phi)):
        factors = np.column_stack([regression.to_gamma(draws.beta, draws.phi), -np.ones(len(draws))])
        basis, means = terms.basis(draws.phi), np.tile(regression.fill, (len(draws), 1))
        for column, factor in enumerate(factors.T):
            means += (basis * factor[:, None]) @ terms.coefficients[:, :, column]
        return replace(draws, imputed=means)
    means = np.empty((len(draws), unknowns.width))
    for part in slices(len(draws), CHUNK / unknowns.cost(4)):
        some = replace(draws.take(part), imputed=None)
        means[part] = (
            regression.fill + _move(unknowns, some.phi, Innovations(problem, some).on(unknowns.rows).T)[0]
        )
    return replace(draws, imputed=means)


def with_samples(problem: GaussianProblem, draws: Draws, rng: np.random.Generator) -> Draws:
    """The draws with each unknown outcome drawn from its conditional distribution."""
    if not (unknowns := problem.regression.unknowns) or draws.imputed is not None:
        return draws
    centred = with_means(problem, draws)
    assert centred.imputed is not None
    samples = centred.imputed
    for part in slices(len(draws), CHUNK / unknowns.cost(4)):
        some = centred.take(part)
        innovations, sigma = Innovations(problem, some), some.sigma[:, None]
        e, roots = innovations.on(unknowns.rows).T, None
        if some.nu is not None and not problem.robust:
            rate = (some.nu + innovations.sum_of_squares / some.sigma**2) / 2
            sigma = sigma / np.sqrt(rng.gamma((some.nu + problem.regression.observed) / 2, 1 / rate))[:, None]
        for _ in range(_SWEEPS if problem.robust else 1):
            if some.nu is not None and problem.robust:
                nu = some.nu[:, None]
                roots = np.sqrt(rng.gamma((nu + 1) / 2, 2 / (nu + (e / sigma) ** 2)))
                roots[:, unknowns.rows >= problem.process.size] = 1  # a random effect is normal
            step, change = _move(unknowns, some.phi, e, roots, sigma * rng.standard_normal(e.shape))
            samples[part] += step
            e = e + change
    return centred


def _move(
    unknowns: Unknowns, phi: Floats, e: Floats, roots: Floats | None = None, noise: Floats | float = 0.0
) -> tuple[Floats, Floats]:
    """The step in the unknown outcomes that best turns the weighted e into `noise`, and its effect on e."""
    projection, scale = unknowns.at(phi, roots), 1.0 if roots is None else roots
    step = projection.regress((noise - scale * e)[:, :, None])
    return step[:, :, 0], projection.push(step)[:, :, 0] / scale


def interpolated_terms(regression: Regression, phi: Floats) -> Interpolant | None:
    """`unknown_terms` across the range of φ, where interpolating them pays."""
    exact = partial(all_unknown_terms, regression)
    return (
        interpolate(exact, phi, _tolerance)
        if routes.takes("interpolated unknowns", regression.costly or regression.within)
        else None
    )


def all_unknown_terms(regression: Regression, phi: Floats) -> Floats:
    """`unknown_terms`, in parts that fit in memory."""
    assert regression.unknowns is not None
    return regression.at_each(unknown_terms, phi, regression.unknowns.cost(regression.K + 1))


def _tolerance(values: Floats) -> Floats:
    """The error allowed in values (nodes, areas, columns): seven digits of each column's typical size."""
    return 1e-7 * (np.abs(values).mean(axis=(0, 1)) + np.abs(values).min(axis=0)) + 1e-300


def unknown_terms(regression: Regression, phi: Floats) -> Floats:
    """Q_HH⁻¹M_Hᵀ[BX̃, Mỹ] beside diag(Q_HH⁻¹) at each φ: (n, |H|, K + 2)."""
    unknowns = regression.unknowns
    assert unknowns is not None
    projection = unknowns.at(phi)
    solution = projection.regress(regression.rows_at(phi, unknowns.rows))
    return np.concatenate([solution, projection.variances()[:, :, None]], axis=2)


def triangles_and_terms(regression: Regression, phi: Floats) -> tuple[Floats, Floats, Floats]:
    """The regression's triangles, log|Q_HH| and the `unknown_terms`, from one factorisation at each φ."""
    assert regression.unknowns is not None
    found = []
    for part in slices(len(phi), 8 * CHUNK / regression.cost):
        R, projection, solution = regression.solved(phi[part])
        found.append((R, projection.log_det(), np.dstack([solution, projection.variances()])))
    R, log_det, terms = map(np.concatenate, zip(*found, strict=True))
    return R, log_det, terms
