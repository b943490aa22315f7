"""Independent draws from a posterior found by quadrature: φ, then s, then β, then (σ, ν)."""

import numpy as np

from ...linalg.arrays import Floats, Indices, back_substitute, log_sum_exp, slices
from ..problem import Draws
from ..regression import CHUNK
from .grid import choose, refined
from .posterior import Posterior
from .student import StudentScale


def draw(posterior: Posterior, count: int, rng: np.random.Generator, *, oriented: bool = False) -> Draws:
    """`count` independent draws. If `oriented`, the same numbers give the same draws in any row order."""
    problem, regression = posterior.problem, posterior.problem.regression
    phi = draw_phi(posterior, count, rng)
    axis = posterior.grid.axes[-1]
    centres, onto = refined(axis, 8)
    log_prior, scales = problem.scale.log_density(axis), problem.scale.value(axis)[None]
    scale, gamma = np.empty(count), np.empty((count, regression.K))
    for part in slices(count, 8 * CHUNK / max((regression.K + 1) ** 2, len(centres))):
        R, _ = regression.triangles(phi[part])
        log_density = _floored(regression.log_marginal(R, phi[part], scales) + log_prior, axis=1)
        scale[part] = problem.scale.value(_within(centres, choose(log_density @ onto.T, rng), rng))
        R = regression.with_priors(R, phi[part], scale[part])
        noise = scale[part, None, None] * rng.standard_normal((len(R), regression.K, 1))
        if oriented:  # the signs of the basis of X depend on its first rows
            noise *= np.sign(regression.T.diagonal())[:, None]
        gamma[part] = back_substitute(R[:, :-1, :-1], R[:, :-1, -1:] + noise)[:, :, 0]
    sigma, nu = problem.scale.split(scale, rng) if isinstance(problem.scale, StudentScale) else (scale, None)
    return Draws(phi, regression.to_beta(gamma, phi), sigma, nu)


def draw_phi(posterior: Posterior, count: int, rng: np.random.Generator) -> Floats:
    """From the marginal of φ, interpolated onto cells far narrower than it."""
    axes = posterior.grid.axes[:-1]
    if not axes:
        return np.empty((count, 0))
    values = _floored(log_sum_exp(posterior.grid.values, axis=-1), axis=None)
    factor = int(np.clip((CHUNK / values.size) ** (1 / len(axes)), 2, 32))
    cells = [refined(axis, factor) for axis in axes]
    for _, onto in cells:
        values = np.tensordot(values, onto, (0, 1))
    total = np.exp(values).cumsum()
    chosen = np.unravel_index(np.searchsorted(total, rng.random(count) * total[-1]), values.shape)
    u = [_within(cell[0], index, rng) for cell, index in zip(cells, chosen, strict=True)]
    return posterior.problem.priors.phi(np.column_stack(u))


def _floored(values: Floats, axis: int | None) -> Floats:
    """A cliff far down would make the spline ring all the way up to the peak."""
    return np.maximum(values - values.max(axis=axis, keepdims=True), -80)


def _within(centres: Floats, chosen: Indices, rng: np.random.Generator) -> Floats:
    return centres[chosen] + (centres[1] - centres[0]) * rng.uniform(-0.5, 0.5, len(chosen))
