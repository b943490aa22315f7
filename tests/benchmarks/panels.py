"""Benchmarks on simulated panels: 3,000 areas of a rook lattice."""

import contextlib
import io

import numpy as np
import pandas as pd

import spatialloo as sl
from tests.benchmarks.measure import apart, check, median_time, peak_gib, timed, versus
from tests.examples import lattice


def _table(C, periods):
    """SDM with ρ = 0.5, and with both effects if there are several periods."""
    rng, size, sums = np.random.default_rng(1), C.shape[0], C.sum(axis=1)[:, None]
    levels = (rng.normal(size=(size, 1)) + rng.normal(size=periods)) * (periods > 1)
    a, b = levels + rng.normal(size=(2, size, periods))
    eta = y = levels + a - b / 2 + 0.3 * C @ a / sums + rng.normal(size=a.shape)
    for _ in range(55):
        y = eta + 0.5 * C @ y / sums
    place, year = np.indices(y.shape).reshape(2, -1)
    return pd.DataFrame({"place": place, "year": year, "a": a.ravel(), "b": b.ravel(), "y": y.ravel()})


def _sdm(periods, absent=0.0, runs=3):
    """With one period, a cross-section of as many cells as 30 have."""
    C = lattice(50, 60) if periods > 1 else lattice(300)
    data = _table(C, periods).sample(frac=1 - absent, random_state=1).sort_index()
    options = {"panel": ("place", "year"), "effects": "both"} if periods > 1 else {}

    def work():
        fit = sl.SDM("y ~ a + b", data, C, **options).fit(seed=1)
        assert fit.loo(diagnostics=False).pointwise.elpd.count() == len(data)
        return fit.draws.rho.median()

    seconds, rho = median_time(work, runs)
    return seconds, peak_gib(), rho


def _spreg():
    from libpysal.weights import WSP
    from scipy.sparse import csr_matrix
    from spreg import Panel_FE_Lag

    C = lattice(50, 60)
    data, w = _table(C, 30), WSP(csr_matrix(C)).to_W(silence_warnings=True)
    w.transform = "r"
    y, a, b = (data[name].to_numpy().reshape(3000, 30) for name in "yab")
    y, *X = ((each - each.mean(axis=0)).T.reshape(-1, 1) for each in (y, a, b, w.sparse @ a, w.sparse @ b))
    with contextlib.redirect_stdout(io.StringIO()):
        seconds, peer = timed(lambda: Panel_FE_Lag(y, np.hstack(X), w))
    return seconds, float(peer.rho)


def panel():
    """SDM with both effects on 3,000 areas × 30 periods: build, fit and exact LOO."""
    ours, gib, rho = apart(_sdm, 30)
    versus(f"in {gib:.2f} GiB", ours, "a cross-section of 90,000", apart(_sdm, 1)[0])
    theirs, their_rho = apart(_spreg)
    versus("the same", ours, "spreg's Panel_FE_Lag, which only fits", theirs)
    check("rho", rho, their_rho, 5e-3)


def panel_periods():
    """The same with ten times the periods, balanced and with a twentieth of the rows absent."""
    for absent in (0, 0.05):
        (few, *_), (many, gib, rho) = (apart(_sdm, periods, absent, 1) for periods in (10, 100))
        versus(f"100 periods, {absent:.0%} absent, in {gib:.2f} GiB", many, "10 periods", few)
        check("rho", rho, 0.5, 0.03)
