"""Draws of the coefficients of many categories, which quadrature integrated out with the other unknowns."""

from dataclasses import replace
from functools import partial

import numpy as np

from ...linalg.arrays import CHUNK, Floats, outer_rows, slices
from ...linalg.chebyshev import Interpolant, interpolate
from ...runtime import parallel, progress, routes
from .least_squares.regression import Regression

_PROBES = 12  # draws that show how smooth all of them are in φ
_ERROR = 1e-3  # in posterior sds: a fifteenth of the Monte Carlo error of 4,000 draws


def category_coefficients(
    regression: Regression, phi: Floats, gamma: Floats, scale: Floats, rng: np.random.Generator
) -> Floats:
    """(S, categories) given each draw's φ, s and dense coefficients γ.

    With its random numbers fixed, a draw is a smooth function of φ. So all are made at a few values of φ,
    and each is interpolated to its own.
    """
    unknowns, categories = regression.unknowns, regression.categories
    assert unknowns is not None and categories is not None
    factors, found = np.column_stack([-gamma, np.ones(len(phi))]), np.zeros((len(phi), categories.shape[1]))
    smooth = _interpolants(
        regression, phi, factors, scale.min() * rng.standard_normal((unknowns.width, _PROBES))
    )
    for part in slices(len(phi), 8 * CHUNK / unknowns.width if smooth else CHUNK / regression.cost):
        progress.report("Drawing", part.start, len(phi))
        noise = rng.standard_normal((part.stop - part.start, unknowns.width)) * scale[part, None]
        if smooth:
            found[part] = _interpolated(regression, *smooth, phi[part], factors[part], noise)
        else:
            terms = _terms(noise[:, :, None], regression, phi[part])
            found[part] = np.vecdot(terms[:, :, :-1], factors[part, None]) + terms[:, :, -1]
    return found


def _terms(noise: Floats, regression: Regression, phi: Floats) -> Floats:
    """(n, categories, K + 1 + c): what multiplies (−γ, 1) in the mean, and what becomes of noise (|H|, c)."""
    unknowns, categories = regression.unknowns, regression.categories
    assert unknowns is not None and categories is not None
    projection, noise = unknowns.at(phi), np.broadcast_to(noise, (len(phi), *noise.shape[-2:]))
    solution = projection.regress(regression.rows_at(phi, unknowns.rows))
    return np.dstack([solution, projection.scatter(noise)])[:, -categories.shape[1] :]


def _interpolants(
    regression: Regression, phi: Floats, factors: Floats, probes: Floats
) -> tuple[Interpolant, Interpolant] | None:
    """The two parts of `_terms`. The second needs fewer nodes, each of which is costly for all draws."""
    width, sizes = factors.shape[1], np.append(np.abs(factors).max(axis=0), np.ones(_PROBES))

    def tolerance(terms: Floats) -> Floats:
        return _ERROR * np.sqrt((terms[0, :, width:] ** 2).mean(axis=1, keepdims=True)) / sizes

    found = interpolate(partial(regression.at_each, partial(_terms, probes)), phi, tolerance)
    if not routes.takes("interpolated categories", found) or found is None:
        return None
    mean, scatter = (replace(found, coefficients=part) for part in np.split(found.coefficients, [width], 2))
    return mean, scatter.shortened(tolerance(found(phi[:1]))[:, width:])


def _interpolated(
    regression: Regression,
    mean: Interpolant,
    scatter: Interpolant,
    phi: Floats,
    factors: Floats,
    noise: Floats,
) -> Floats:
    count = mean.coefficients.shape[1]
    drawn = mean.coefficients.mT.reshape(-1, count).T @ outer_rows(mean.basis(phi), factors).T
    at_nodes = parallel.run(_scattered, (regression, np.ascontiguousarray(noise.T)), list(scatter.nodes))
    for share, values in zip(scatter.shares(phi).T, at_nodes, strict=True):
        drawn += share * values[-count:]
    return drawn.T


def _scattered(shared: tuple[Regression, Floats], phi: Floats) -> Floats:
    regression, noise = shared
    assert regression.unknowns is not None
    return regression.unknowns.at(phi[None]).scatter(noise[None])[0]
