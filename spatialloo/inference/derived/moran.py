"""Moran's I of the innovations, against that of innovations drawn from the model."""

import numpy as np
from scipy import sparse
from scipy.fft import dct

from ...errors import InputError
from ...linalg.arrays import CHUNK, Floats, slices
from ..draws import Draws
from ..gaussian.imputation import with_samples
from ..gaussian.innovations import Innovations
from ..gaussian.problem import GaussianProblem
from ..model.process import Process

_MOST_CELLS = 2e7  # of draws × areas; larger maps use a part of the draws, but no fewer than 200


def moran(problem: GaussianProblem, draws: Draws, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """I for the innovations of each draw used, and for a replicate of them.

    Only areas with a known outcome count: the others' innovations are drawn from the model, and would
    dilute any dependence that it misses.
    """
    process, known = problem.process, problem.known
    W = process.W if known.all() else process.W[known][:, known]
    if not W.nnz:
        raise InputError("Moran's I needs neighbours whose outcomes are both known. Use wider weights.")
    draws = with_samples(problem, draws.thinned(max(_MOST_CELLS / process.size, 200)), rng)
    count = len(draws)
    observed, replicated = np.empty((2, count))
    for part in slices(count, CHUNK / process.size):
        some = draws.take(part)
        e = white_innovations(problem, some)[known]
        # I ignores scale, so the multivariate t's replicates are normal.
        noise = (
            rng.standard_t(some.nu, e.shape)
            if problem.robust and some.nu is not None
            else rng.standard_normal(e.shape)
        )
        observed[part], replicated[part] = _statistic(W, e), _statistic(W, noise)
    return observed, replicated


def white_innovations(problem: GaussianProblem, draws: Draws) -> Floats:
    """An innovation for each area and draw (N, S), uncorrelated and of one variance under the model."""
    process = problem.process
    if not process.specification.conditional:
        return Innovations(problem, draws).on(slice(process.size))
    return _whitened(
        process,
        process.blocks.of(draws.phi, "error")[:, 0],
        _deviations(problem, draws) * process.noise.inverse_sds(draws.phi),
    )


def _statistic(W: sparse.csr_array, values: Floats) -> Floats:
    z = values - values.mean(axis=0)
    return len(z) / W.sum() * (z * (W @ z)).sum(axis=0) / (z * z).sum(axis=0)


def _deviations(problem: GaussianProblem, draws: Draws) -> Floats:
    """y − Xβ, less any levels: (N, S)."""
    y = np.tile(problem.y[:, None], len(draws))
    if draws.imputed is not None and (held := problem.regression.unknowns):
        y[held.areas], levels = np.split(draws.imputed.T, [len(held.areas)])
        y += held.dummies @ levels
    return y - (problem.X @ draws.beta.T if draws.eta is None else draws.eta.T)


def _whitened(process: Process, lam: Floats, deviations: Floats) -> Floats:
    """CAR has no innovations of its own. (I − λS)^½ D^½ u, S = D^−½ C D^−½, is white and ignores row order.

    The square root is a Chebyshev series in S, of a degree that leaves an error of about 1e-4.
    """
    scaling = sparse.diags_array(process.determinant.degrees**-0.5)
    S = scaling @ process.W @ scaling
    degree = int(np.clip(7 / np.arccosh(1 / max(np.abs(lam).max(), 0.1)), 4, 200))
    nodes = np.cos(np.pi * (np.arange(degree) + 0.5) / degree)
    series = dct(np.sqrt(1 - np.outer(nodes, lam)), axis=0) / degree
    previous = np.sqrt(process.determinant.degrees)[:, None] * deviations
    total, current = series[0] / 2 * previous, S @ previous
    for coefficient in series[1:]:
        total += coefficient * current
        previous, current = current, 2 * (S @ current) - previous
    return total
