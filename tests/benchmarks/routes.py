"""Each special route on the work that it was written for, against the same work with it switched off."""

import gc
from functools import cache, partial
from unittest.mock import patch

import numpy as np
import pandas as pd

import spatialloo as sl
from spatialloo.runtime import routes as engine_routes
from tests.benchmarks import dense, lattices, panels
from tests.benchmarks.measure import check, timed
from tests.examples import lattice, nearest, simulated

SIGMA = "~ age + I(age**2) + log(TLA) + log(lotsize)"
_bundled, _full, _lattice = map(cache, (sl.datasets.load_parts, dense._problem, lattices._problem))


def _model(kind, name="house", *, missing=False, categories=0, **options):
    data, W, formula = _bundled(name)
    rng = np.random.default_rng(1)
    if missing:
        data = data.assign(price=data.price.mask(rng.random(len(data)) < 0.1))
    if categories:
        data = data.assign(region=pd.Categorical(rng.integers(categories, size=len(data))))
    return getattr(sl, kind)(formula + " + region" * bool(categories), data, W, **options)


def _scores(build, *arguments, **options):
    """Work that builds, fits and scores."""
    return lambda: build(*arguments, **options).fit(seed=1).loo(diagnostics=False).elpd


def _after(question, build, *arguments, **options):
    """Work that puts a question to a fit, which is not timed."""
    fit = cache(lambda: build(*arguments, **options).fit(seed=1))
    return lambda: question(fit())


def _on(problem, size, kind="SAR", **options):
    return getattr(sl, kind)("y ~ a + b", *problem(size), **options)


@cache
def _nearest(k):
    rng = np.random.default_rng(1)
    return simulated(C := nearest(500, k, rng), rng, rho=0.4), C


@cache
def _long(periods):
    return panels._table(C := lattice(50, 60), periods), C


def _held_out(groups, fit):
    return fit.cross_validate(groups).elpd


def _psis(fit):
    return fit.loo().pointwise.elpd_psis.sum()


def _fitted(fit):
    return fit.fitted().fitted.mean()


_NEIGHBOURS = partial(_held_out, "neighbors")
WORK = {
    "gauss nodes": _scores(_model, "SAC"),
    "hermite rules": _after(partial(_held_out, 10), _model, "SAR"),
    "shared nodes": _after(_NEIGHBOURS, _model, "SAR", "columbus"),
    "wider grid": _after(_NEIGHBOURS, _model, "SAR", "columbus"),
    "balanced levels": _scores(_on, _long, 10, "SDM", panel=("place", "year"), effects="both"),
    "sparse categories": _scores(_model, "SEM", categories=200),
    "interpolated categories": _scores(_model, "SEM", categories=50),
    "window": _scores(_model, "SAR", categories=1000),
    "interpolated triangles": _scores(_model, "SAR", missing=True),
    "interpolated rows": _scores(_model, "SEM", missing=True),
    "interpolated unknowns": _after(_psis, _model, "SAR", missing=True),
    "polynomial rows": _scores(_model, "SAC"),
    "polynomial precision": _after(_NEIGHBOURS, _on, _nearest, 41),
    "inner products": lambda: _model("SAR", sigma=SIGMA).fit(seed=1).draws.rho.mean(),
    "series in gamma": lambda: _model("SAR", sigma=SIGMA).fit(seed=1).draws.rho.mean(),
    "linear innovations": _after(_psis, _model, "SAC"),
    "single precision": _after(_psis, _model, "SEM"),
    "weighted rows": _after(_psis, _model, "SAR", missing=True),
    "normal for t": _after(lambda fit: fit.loo("psis").elpd, _model, "SAR", "elect80", family="student"),
    "short rules": _after(lambda fit: fit.loo("psis").elpd, _model, "SAR", "elect80", family="robust"),
    "eigenvalues": _scores(_on, _full, 1000),
    "bands": _scores(_on, _lattice, 300),
    "strips": _scores(_on, _lattice, 500),
    "dense roots": _scores(_on, _full, 1500, "CAR"),
    "dense product": _scores(_on, _full, 1000, "SAC"),
    "dense LU": _after(_fitted, _on, _full, 1000),
    "arpack": lambda: _on(_full, 1500, transform="spectral").filter({"rho": 1}).sum(),
    "equal row sums": _after(lambda fit: fit.impacts()["mean"].sum(), _model, "SAR"),
    "spanned predictors": _after(_fitted, _model, "SAR", categories=200),
    "basis by products": _after(lambda fit: fit.tests().statistic.iloc[0], _model, "OLS", categories=200),
}


def _run(work, without):
    gc.collect()
    with patch.object(engine_routes, "takes", lambda route, condition: route != without and bool(condition)):
        return timed(work)


def routes():
    """How many times as long the work takes without each route: the best of up to five runs each, in turn."""
    for route, work in WORK.items():
        work()
        on, off = [_run(work, None)], [_run(work, route)]
        while len(on) < 5 and off[0][0] < 3 * on[0][0]:  # a larger gain needs no second look
            on.append(_run(work, None))
            off.append(_run(work, route))
        (ours, found), (theirs, expected) = min(on), min(off)
        print(f"  {route}: {ours:.3g} s; without it {theirs:.3g} s; gain {theirs / ours:.2f}", flush=True)
        check("the two answers", found, expected, 0.01)
