"""The benchmark of predictions at new locations."""

import numpy as np
import pandas as pd

import spatialloo as sl
from tests.benchmarks.measure import check, median_time, versus


def predict_new():
    """SAR on house with "knn:6": 100 and 1,000 new sales, against plain SAR's fit and loo()."""
    d = sl.datasets.load("house")
    plain, _ = median_time(lambda: sl.SAR(d.formula, d.data, d.weights).fit(seed=1).loo(), 3)
    shuffled = d.data.sample(frac=1, random_state=1)
    for count in (100, 1000):
        old, new = shuffled.iloc[count:].sort_index(), shuffled.iloc[:count]
        fit = sl.SAR(d.formula, old, "knn:6").fit(seed=1)
        # Each run has the new rows in another order, so that it builds the weights.
        orders = iter([new.iloc[::-1], new.sort_index(), new])
        ours, found = median_time(lambda fit=fit, orders=orders: fit.predict(next(orders)), 3)
        versus(f"{count:,} new", ours, "plain SAR's fit and loo()", plain)
        joint = sl.SAR(d.formula, pd.concat([old, new.assign(price=np.nan)]), "knn:6").fit(seed=1)
        check("mean, against missing outcomes", found["mean"], joint.predict()["mean"], 1e-8)
