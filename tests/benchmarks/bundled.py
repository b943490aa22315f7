"""Benchmarks on the bundled data sets."""

import contextlib
import io
import tempfile

import numpy as np
import pandas as pd

import spatialloo as sl
from tests.benchmarks.measure import apart, check, median_time, peak_gib, r_peer, timed, versus
from tests.examples import KINDS

HOUSE_SAR = -5725.0425


def _sar(d, **options):
    return sl.SAR(d.formula, d.data, d.weights, **options).fit(seed=1)


def house():
    """Build, fit and exact LOO, against a maximum-likelihood fit alone."""
    d = sl.datasets.load("house")
    ours, loo = median_time(lambda: _sar(d).loo(diagnostics=False))
    theirs, rho = r_peer("lagsarlm")
    versus("build, fit and exact LOO", ours, "lagsarlm", theirs)
    check("elpd", loo.elpd, HOUSE_SAR, 0.01)
    check("rho", _sar(d).draws.rho.median(), rho, 1e-3)


def psis():
    """Exact LOO with Pareto k, against ArviZ's smoothing of the ready matrix."""
    from arviz_stats.base import array_stats

    fit = _sar(sl.datasets.load("house"))
    ours, loo = median_time(fit.loo)
    log_lik = np.ascontiguousarray(fit.log_likelihood().T)
    theirs, (log_weights, _) = median_time(lambda: array_stats.psislw(log_lik, r_eff=1.0, axis=-1), 3)
    versus("fit.loo()", ours, "psislw", theirs)
    check("elpd", loo.elpd, HOUSE_SAR, 0.01)
    log_weights += log_lik
    check("PSIS elpd by area", loo.pointwise.elpd_psis, np.log(np.exp(log_weights).sum(axis=1)), 1e-4)


def brms():
    """Columbus, against compiling, sampling and PSIS."""
    d = sl.datasets.load("columbus")
    ours, loo = median_time(lambda: _sar(d).loo())
    theirs, elpd = r_peer("brms")
    versus("build, fit and exact LOO", ours, "brms and loo", theirs)
    print(f"    elpd {loo.elpd:.2f}, and by brms's PSIS {elpd:.2f}")
    check("elpd", loo.elpd, -187.774, 1e-3)


def spreg():
    """Our Bayesian fit of a part of house, against PySAL's maximum likelihood."""
    from spreg import ML_Lag

    d = sl.datasets.load("house")
    # Some of the components only: spreg inverts an N × N matrix for its standard errors.
    labels = d.weights.component_labels
    part = d.data[(labels < 250).to_numpy()]
    graph = d.weights.subgraph(part.index)
    ours, fit = median_time(lambda: sl.SAR("log(price) ~ age + log(TLA)", part, graph).fit(seed=1))
    design, w = fit.model._record.design, graph.transform("r").to_W()
    with contextlib.redirect_stdout(io.StringIO()):
        theirs, peer = timed(
            lambda: ML_Lag(design.y[:, None], design.X[:, 1:], w, method="LU", spat_impacts=None)
        )
    versus(f"fit of {len(part):,} sales", ours, "ML_Lag", theirs)
    check("rho", fit.draws.rho.median(), peer.rho, 5e-3)


def knn():
    """House with its six nearest neighbours, which are not symmetric."""
    d = sl.datasets.load("house")
    graph = sl.weights.build(d.data, "knn:6")
    ours, loo = median_time(lambda: sl.SAR(d.formula, d.data, graph).fit(seed=1).loo(diagnostics=False))
    links = loo._record.fit.model.design.W.tocoo()
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        pd.DataFrame({"from": links.row + 1, "to": links.col + 1}).to_csv(file.name, index=False)
        theirs, rho = r_peer("knn", file.name)
    versus("build, fit and exact LOO", ours, 'lagsarlm(method="LU")', theirs)
    check("rho", np.median(loo._record.fit.draws.phi), rho, 1e-3)


def _variant(kind, variant):
    d = sl.datasets.load("house")
    missing = np.random.default_rng(1).random(len(d.data)) < 0.1
    data = d.data.assign(price=d.data.price.mask(missing)) if variant == "missing" else d.data

    def work():
        fit = getattr(sl, kind)(d.formula, data, d.weights).fit(seed=1)
        return fit.cross_validate(10) if variant == "blocks" else fit.loo()

    seconds, loo = timed(work)
    table = loo.pointwise
    assert table.elpd.count() == data.price.count()
    assert variant == "blocks" or (table.elpd - table.elpd_psis).abs().median() < 1e-3
    return seconds, peak_gib()


def specifications():
    """Build, fit and LOO on house: plain, in ten blocks, and with a tenth of the outcomes missing."""
    plain = apart(_variant, "SAR", "plain")[0]
    print(f"  as multiples of plain SAR's {plain:.2f} s, with peak GiB")
    for kind in KINDS:
        runs = {variant: apart(_variant, kind, variant) for variant in ("plain", "blocks", "missing")}
        print(
            f"  {kind:5}",
            *(f"{name} {time / plain:.1f} ({gib:.2f})" for name, (time, gib) in runs.items()),
            flush=True,
        )


def _with_sigma(sigma):
    d = sl.datasets.load("house")
    seconds, loo = median_time(lambda: _sar(d, sigma=sigma).loo(), 3)
    return seconds, peak_gib(), loo.elpd


def sigma():
    """Build, fit and `loo()` on house with four terms in sigma, against the same with none."""
    plain = apart(_with_sigma, None)[0]
    ours, gib, elpd = apart(_with_sigma, "~ age + I(age**2) + log(TLA) + log(lotsize)")
    versus(f"with four terms, in {gib:.2f} GiB", ours, "plain SAR", plain)
    check("elpd", elpd, -2634.2, 0.5)


def _robust(name):
    d = sl.datasets.load(name)
    fit_time, fit = timed(lambda: _sar(d, family="robust"))
    loo_time, loo = timed(fit.loo)
    summary = fit.summary()
    print(
        f"  {name}: fit {fit_time:.1f} s, LOO {loo_time:.1f} s with {loo.imputed.shape[1]} refits, "
        f"{peak_gib():.2f} GiB; elpd {loo.elpd:.1f}, R-hat {summary.r_hat.max():.4f}, "
        f"ESS {summary.ess.min():.0f}",
        flush=True,
    )
    check("R-hat", summary.r_hat, 1, 0.01)
    assert summary.ess.min() > 400
    return fit_time


def robust():
    """The Gibbs sampler and its LOO, against spatialreg's sampler for the normal model."""
    apart(_robust, "elect80")
    ours = apart(_robust, "house")
    versus("robust fit of house", ours, "spBreg_lag", r_peer("spBreg")[0])
