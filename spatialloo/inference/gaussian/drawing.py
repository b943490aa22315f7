"""Independent draws from a posterior found by quadrature: φ, then s, then β, then (σ, ν)."""

import numpy as np

from ...linalg.arrays import back_substitute, slices
from ..quadrature.grid import choose, floored, refined, within
from ..quadrature.integration import Posterior
from .categories import category_coefficients
from .problem import Draws
from .regression import CHUNK
from .student import StudentScale


def draw(posterior: Posterior, count: int, rng: np.random.Generator, *, oriented: bool = False) -> Draws:
    """`count` independent draws. If `oriented`, the same numbers give the same draws in any row order."""
    problem, regression = posterior.problem, posterior.problem.collapsed
    phi = posterior.draw_phi(count, rng)
    axis = posterior.scale_axis
    centres, onto = refined(axis, 8)
    log_prior, scales = problem.scale.log_density(axis), problem.scale.value(axis)[None]
    scale, gamma = np.empty(count), np.empty((count, regression.K))
    triangles = regression.triangles_across(phi)
    for part in slices(count, 8 * CHUNK / max((regression.K + 1) ** 2, len(centres))):
        R, _ = triangles(phi[part])
        log_density = floored(regression.log_marginal(R, phi[part], scales) + log_prior, axis=1)
        scale[part] = problem.scale.value(within(centres, choose(log_density @ onto.T, rng), rng))
        R = regression.with_priors(R, phi[part], scale[part])
        noise = scale[part, None, None] * rng.standard_normal((len(R), regression.K, 1))
        if oriented:  # the signs of the basis of X depend on its first rows
            noise *= np.sign(regression.T.diagonal())[:, None]
        gamma[part] = back_substitute(R[:, :-1, :-1], R[:, :-1, -1:] + noise)[:, :, 0]
    sigma, nu = problem.scale.split(scale, rng) if isinstance(problem.scale, StudentScale) else (scale, None)
    beta = np.empty((count, len(problem.dense)))
    beta[:, problem.dense] = regression.to_beta(gamma, phi)
    if few := problem.categories:
        beta[:, few.chosen] = category_coefficients(regression, phi, gamma, scale, rng)
    return Draws(phi, beta, sigma, nu)
