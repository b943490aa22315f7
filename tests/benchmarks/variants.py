"""Ordinary changes to a model, each against the model without it."""

from functools import partial
from unittest import mock

import numpy as np
import pandas as pd

import spatialloo as sl
from spatialloo.crossval import exact
from spatialloo.runtime import routes
from tests.benchmarks.measure import check, median_time, versus
from tests.examples import design, nearest, simulated
from tests.oracle import Oracle


def _exact(kind, formula, data, weights):
    return kind(formula, data, weights).fit(seed=1).loo(diagnostics=False)


def _against_plain_sar(name, work, d):
    """Time them in turn, so that a slow spell of the machine falls on both. Gives the work's result."""
    ours, plain = [], []
    for _ in range(5):
        seconds, found = median_time(work, 1)
        ours.append(seconds)
        plain.append(median_time(lambda: _exact(sl.SAR, d.formula, d.data, d.weights), 9)[0])
    versus(name, np.median(ours), "plain SAR", np.median(plain))
    return found


def _regions(data, count):
    """Categories drawn at random, which is the hard case, and as patches of the map."""
    strips = data.geometry.x.rank() * int(np.sqrt(count)) // (len(data) + 1)
    along = np.lexsort([data.geometry.y, strips]).argsort()
    strewn = np.random.default_rng(1).integers(count, size=len(data))
    return {"strewn": strewn, "in patches": along * count // len(data)}


def categories():
    """Build, fit and exact LOO of house with a predictor of 1,000 categories, against plain SAR."""
    d = sl.datasets.load("house")
    formula = d.formula + " + region"
    for layout, codes in _regions(d.data, 1000).items():
        data = d.data.assign(region=pd.Categorical(codes))
        for kind in (sl.SAR, sl.SEM):
            work = partial(_exact, kind, formula, data, d.weights)
            loo = _against_plain_sar(f"{kind.__name__}, {layout}", work, d)
            with mock.patch.object(routes, "FEWEST_CATEGORIES", np.inf):
                dense = kind(formula, data, d.weights).fit(draws=25).loo(diagnostics=False)
            _check_scores(loo, dense, "dense columns")


def _check_scores(found, expected, peer):
    check(f"elpd by area against {peer}", found.pointwise.elpd, expected.pointwise.elpd, 1e-4)
    check("in total", found.elpd, expected.elpd, 0.01)


def blocks():
    """Build and fit SAC on house and hold out ten blocks, against plain SAR."""
    d = sl.datasets.load("house")

    def work():
        return sl.SAC(d.formula, d.data, d.weights).fit(seed=1).cross_validate(10)

    found = _against_plain_sar("SAC in ten blocks", work, d)
    with mock.patch.object(exact, "_on_hermite_rules", return_value=None):
        _check_scores(found, work(), "a grid for each block")


def neighbors():
    """Hold out each of 500 points with its 41 nearest neighbours, against 39."""
    seconds = {}
    for k in (39, 41):
        rng = np.random.default_rng(1)
        C = nearest(500, k, rng)
        data = simulated(C, rng, rho=0.4)
        fit = sl.SAR("y ~ a + b", data, C).fit(seed=1)
        seconds[k], loo = median_time(lambda: fit.cross_validate("neighbors"), 3)  # noqa: B023
    versus("knn:41", seconds[41], "knn:39", seconds[39])
    oracle, areas = Oracle("SAR", data.y, design(data), C.toarray(), scales=(0.6, 1.7)), [0, 499]
    expected = [oracle.predictive([area, *C[[area]].indices], [area])[0, 0] for area in areas]
    check("elpd against the dense oracle", loo.pointwise.elpd.iloc[areas], expected, 1e-5)
