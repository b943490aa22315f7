"""What cross-validation adds to a robust fit."""

import numpy as np

import spatialloo as sl
from tests.benchmarks.measure import check, timed, versus

HOUSE_ROBUST = -2919.0  # the mean of two runs of the sampler, which differ by 0.3


def _log_densities(design, draws, area):
    """SAR's log p(yᵢ | y₋ᵢ, θ) for some draws, by a sum over a dense grid."""
    column = design.W[:, [area]].toarray()[:, 0]
    own = np.arange(len(column)) == area
    rows = np.flatnonzero(own | (column != 0))
    e = design.y[rows] - draws.phi * (design.W @ design.y)[rows] - draws.beta @ design.X[rows].T
    m = own[rows] - draws.phi * column[rows]
    u, step = np.linspace(-10, 10, 2001, retstep=True)
    moved = e[:, :, None] + m[:, :, None] * np.sinh(u)
    log_f = -(draws.nu[:, None] + 1) / 2 * np.log1p(moved.T**2 / (draws.nu * draws.sigma**2)).sum(axis=1).T
    return log_f[:, len(u) // 2] - np.log(np.exp(log_f) @ np.cosh(u) * step)


def robust_loo():
    """The robust fit of house and its `loo()`, against the fit alone."""
    d = sl.datasets.load("house")
    alone, fit = timed(lambda: sl.SAR(d.formula, d.data, d.weights, family="robust").fit(seed=1))
    more, loo = timed(fit.loo)
    versus("fit and loo()", alone + more, "the fit", alone)
    check("elpd", loo.elpd, HOUSE_ROBUST, 0.5)

    table, record = loo.pointwise, fit._record
    areas = np.argsort(table.elpd.to_numpy())[[0, 1, 3, 10, 30, 100, 1000, 10_000]]
    runs = [record.draws.take(slice(start, start + 100)) for start in range(0, len(record.draws), 100)]
    log_lik = [np.concatenate([_log_densities(record.model.design, run, i) for run in runs]) for i in areas]
    lpd = np.log(np.exp(log_lik).mean(axis=1))
    check("lpd of the worst areas and others", (table.elpd + table.p_loo).iloc[areas], lpd, 1e-4)
