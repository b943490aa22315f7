"""Draws of the coefficients of many categories, which quadrature integrated out with the other unknowns."""

from functools import reduce
from operator import add

import numpy as np

from ..linalg.arrays import Floats, slices
from ..linalg.chebyshev import interpolate
from ..runtime import parallel, progress
from .regression import CHUNK, Regression

_PROBES = 4  # draws that show how smooth all of them are in φ


def category_coefficients(
    regression: Regression, phi: Floats, gamma: Floats, scale: Floats, rng: np.random.Generator
) -> Floats:
    """(S, categories) given each draw's φ, s and dense coefficients γ.

    With its random numbers fixed, a draw is a smooth function of φ. So all are made at a few values of φ,
    and each is interpolated to its own.
    """
    held, categories = regression.held, regression.categories
    assert held is not None and categories is not None
    factors, found = np.column_stack([-gamma, np.ones(len(phi))]), np.zeros((len(phi), categories.shape[1]))
    for part in slices(len(phi), 8 * CHUNK / held.width):
        noise = rng.standard_normal((part.stop - part.start, held.width)) * scale[part, None]
        found[part] = _drawn(regression, phi[part], np.hstack([factors[part], noise]))
    return found


def _drawn(regression: Regression, phi: Floats, inputs: Floats) -> Floats:
    """From each draw's `inputs`: (−γ, 1), and then a normal value of sd s for each unknown."""

    def probe(points: Floats) -> Floats:
        return np.concatenate([_at(regression, point[None], inputs[None, :_PROBES]) for point in points])

    if found := interpolate(probe, phi, _tolerance):
        found = found.shortened(_tolerance(found(found.nodes)))
        at_nodes = parallel.run(_shared_at, (regression, inputs), list(found.nodes), label="Drawing")
        return reduce(add, map(np.multiply, found.shares(phi).T[:, :, None], at_nodes))
    assert regression.held is not None
    drawn = []
    for part in slices(len(phi), CHUNK / regression.held.cost(regression.K + 1)):
        progress.report("Drawing", part.start, len(phi))
        drawn.append(_at(regression, phi[part], inputs[part, None])[:, 0])
    return np.concatenate(drawn)


def _tolerance(values: Floats) -> Floats:
    """A ten-thousandth of each coefficient's spread among the probes."""
    return 1e-4 * np.ptp(values, axis=1).min(axis=0) + 1e-12 * np.abs(values).max() + 1e-300


def _shared_at(shared: tuple[Regression, Floats], phi: Floats) -> Floats:
    regression, inputs = shared
    return _at(regression, phi[None], inputs[None])[0]


def _at(regression: Regression, phi: Floats, inputs: Floats) -> Floats:
    """At n values of φ, for inputs (n, draws, ·): (n, draws, categories)."""
    held, categories = regression.held, regression.categories
    assert held is not None and categories is not None
    projection, last = held.at(phi), slice(-categories.shape[1], None)
    factors, noise = np.split(inputs, [regression.K + 1], axis=2)
    solution = projection.regress(regression.rows_at(phi, held.rows))
    return factors @ solution[:, last].mT + projection.scatter(noise.mT)[:, last].mT
