"""The rest of each independent draw, given its φ: s, then β, then (σ, ν)."""

import numpy as np

from ...linalg.arrays import CHUNK, Floats, back_substitute, slices
from ..draws import Draws
from ..quadrature.grid import draw_last
from .categories import category_coefficients
from .problem import GaussianProblem
from .student import StudentScale


def draw(
    problem: GaussianProblem, phi: Floats, axis: Floats, rng: np.random.Generator, *, oriented: bool = False
) -> Draws:
    """A draw for each φ, with s within the u of `axis`.

    If `oriented`, the same random numbers give the same draws in any row order.
    """
    regression, count = problem.collapsed, len(phi)
    log_prior, scales = problem.scale.log_density(axis), problem.scale.value(axis)[None]
    scale, gamma = np.empty(count), np.empty((count, regression.K))
    for part in slices(count, 8 * CHUNK / max((regression.K + 1) ** 2, 8 * (len(axis) - 1))):
        R, _ = regression.triangles(phi[part])
        log_density = regression.log_marginal(R, phi[part], scales) + log_prior
        scale[part] = problem.scale.value(draw_last(axis, log_density, rng))
        R = regression.with_priors(R, phi[part], scale[part])
        noise = scale[part, None, None] * rng.standard_normal((len(R), regression.K, 1))
        if oriented:  # the signs of the basis of X depend on its first rows
            noise *= np.sign(regression.T.diagonal())[:, None]
        gamma[part] = back_substitute(R[:, :-1, :-1], R[:, :-1, -1:] + noise)[:, :, 0]
    sigma, nu = problem.scale.split(scale, rng) if isinstance(problem.scale, StudentScale) else (scale, None)
    beta = np.empty((count, len(problem.dense)))
    beta[:, problem.dense] = regression.to_beta(gamma, phi)
    if categories := problem.categories:
        beta[:, categories.chosen] = category_coefficients(regression, phi, gamma, scale, rng)
    return Draws(phi, beta, sigma, nu)
