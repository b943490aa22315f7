"""Benchmarks of what follows a fit, on house."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import spsolve

import spatialloo as sl
from tests.benchmarks.measure import check, median_time, versus


def after_fit():
    """SAR on house: effects by variable, a scenario and new sales, against plain SAR's fit and loo()."""
    d = sl.datasets.load("house")
    model = sl.SAR(d.formula, d.data, d.weights)
    plain, _ = median_time(lambda: sl.SAR(d.formula, d.data, d.weights).fit(seed=1).loo(), 3)
    fit, peer = model.fit(seed=1), "plain SAR's fit and loo()"
    versus("effects by variable", median_time(lambda: fit.impacts(by="variable"), 3)[0], peer, plain)

    added = 1.0 * (d.data.age > 1)
    ours, _ = median_time(lambda: fit.scenario(d.data.assign(beds=d.data.beds + added)), 3)
    versus("a scenario", ours, peer, plain)
    few = model.fit(draws=25, seed=1)
    solved = [
        spsolve(sparse.csc_array(model.filter(draw)), draw.beds * added.to_numpy())
        for _, draw in few.draws.iterrows()
    ]
    found = few.scenario(d.data.assign(beds=d.data.beds + added))
    check("mean, against a solve for each draw", found["mean"], np.mean(solved, axis=0), 1e-7)
    _new_sales(d, peer, plain)


def _new_sales(d, peer, plain):
    shuffled = d.data.sample(frac=1, random_state=1)
    for count in (100, 1000):
        old, new = shuffled.iloc[count:].sort_index(), shuffled.iloc[:count]
        fit = sl.SAR(d.formula, old, "knn:6").fit(seed=1)
        # Each run has the new rows in another order, so that it builds the weights.
        orders = iter([new.iloc[::-1], new.sort_index(), new])
        ours, found = median_time(lambda fit=fit, orders=orders: fit.predict(next(orders)), 3)
        versus(f"{count:,} new sales", ours, peer, plain)
        joint = sl.SAR(d.formula, pd.concat([old, new.assign(price=np.nan)]), "knn:6").fit(seed=1)
        check("mean, against missing outcomes", found["mean"], joint.predict()["mean"], 1e-8)
