"""Benchmarks on square rook lattices, with simulated outcomes."""

import os
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

import spatialloo as sl
from spatialloo.analysis.validation import leave_one_out
from spatialloo.inference.quadrature import posterior
from spatialloo.linalg.logdet import LogDeterminant
from spatialloo.linalg.pencil import cholmod
from spatialloo.linalg.strips import Strips
from tests.benchmarks.measure import apart, check, peak_gib, timed, versus
from tests.examples import lattice


def _problem(side, nu=None):
    C, rng = lattice(side), np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(side**2, 2)), columns=["a", "b"])
    eta = y = (1 + data.a - 0.5 * data.b).to_numpy() + (
        rng.standard_t(nu, side**2) if nu else rng.normal(size=side**2)
    )
    for _ in range(55):  # (I − W/2)⁻¹η as a series, since a factorisation would raise the peak memory
        y = eta + 0.5 * (C @ y) / C.sum(axis=1)
    return data.assign(y=y), C


def _exact(side, diagnostics=False):
    data, C = _problem(side)
    factorising, original = [], LogDeterminant.between

    def between(*given):
        seconds, spline = timed(lambda: original(*given))
        factorising.append(seconds)
        return spline

    with patch.object(LogDeterminant, "between", between):
        seconds, loo = timed(lambda: sl.SAR("y ~ a + b", data, C).fit(seed=1).loo(diagnostics=False))
    found = {
        "seconds": seconds,
        "factorising": sum(factorising),
        "gib": peak_gib(),
        "elpd": loo.pointwise.elpd,
    }
    if diagnostics:
        found["with k"], full = timed(lambda: leave_one_out(loo._record.fit))
        found["gib with k"] = peak_gib()
        check(
            "PSIS against exact, median", (full.pointwise.elpd_psis - found["elpd"]).abs().median(), 0, 1e-3
        )
    return found


def _stricter(side):
    """The scores with a far tighter log-determinant of the uncut map, on a deeper and finer grid."""
    os.environ.pop("SPATIALLOO_SOLVER")
    model = sl.SAR("y ~ a + b", *_problem(side))
    model._record.problem.process.determinant.log_det.tolerance = 1e-8
    with (
        patch.object(posterior, "_LARGE_MAP", posterior._SMALL_MAP),
        patch.object(Strips, "if_cheaper", lambda *_: None),
    ):
        return model.fit(draws=25).loo(diagnostics=False).pointwise.elpd


def _one_factorisation(side):
    C = lattice(side)
    scaling = sparse.diags_array(C.sum(axis=1) ** -0.5)
    matrix = sparse.csc_array(sparse.eye_array(side**2) - 0.5 * scaling @ C @ scaling)
    return timed(lambda: splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}))[
        0
    ]


def _without_strips(side, solver):
    """As on a map that cannot be cut."""
    os.environ["SPATIALLOO_SOLVER"] = solver
    with patch.object(Strips, "if_cheaper", lambda *_: None):
        return _exact(side) if solver == "superlu" or cholmod() else None


def million():
    """Build, fit and exact LOO on 1000 × 1000, against one SuperLU factorisation."""
    theirs, strict = apart(_one_factorisation, 1000), apart(_stricter, 1000)
    for work, ours in {
        "build, fit and exact LOO": apart(_exact, 1000),
        "without strips": apart(_without_strips, 1000, "superlu"),
        "without strips, with CHOLMOD": apart(_without_strips, 1000, "cholmod"),
    }.items():
        if ours:
            versus(work, ours["seconds"], "one factorisation", theirs)
            print(f"    {ours['gib']:.2f} GiB; {ours['factorising']:.1f} s of the time is factorising")
            check("elpd by area", ours["elpd"], strict, 1e-4)
            check("elpd", ours["elpd"].sum(), strict.sum(), 0.01)


def scaling():
    """Time and memory at 10⁴, 10⁵ and 10⁶ areas."""
    for side in (100, 316, 1000):
        found = apart(_exact, side, True)
        print(
            f"  {side**2:,} areas: factorising {found['factorising']:.2f} s, the rest "
            f"{found['seconds'] - found['factorising']:.2f} s, {found['gib']:.2f} GiB; LOO with Pareto k "
            f"{found['with k']:.2f} s, {found['gib with k']:.2f} GiB",
            flush=True,
        )


def _robust(side):
    fit_time, fit = timed(lambda: sl.SAR("y ~ a + b", *_problem(side, nu=5), family="robust").fit(seed=1))
    loo_time, _ = timed(fit.loo) if side < 300 else (np.nan, None)
    print(
        f"  {side**2:,} areas: fit {fit_time:.1f} s, LOO {loo_time:.1f} s, {peak_gib():.2f} GiB", flush=True
    )
    check("rho, in posterior sd", (fit.draws.rho.mean() - 0.5) / fit.draws.rho.std(), 0, 4)


def robust_scaling():
    """The robust family's time as the map grows."""
    for side in (32, 100, 316):
        apart(_robust, side)
