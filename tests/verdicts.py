"""How often the verdict names a winner, in simulations where the truth is known.

The outcome has two predictors that vary smoothly across the map, and each model leaves one of them out.
With equal coefficients the models are equally good by symmetry.
"""

import warnings
from itertools import product

import numpy as np
import pandas as pd
import shapely
from geopandas import GeoDataFrame
from scipy import sparse
from scipy.sparse.linalg import splu

import spatialloo as sl
from spatialloo.output.sentences import indistinct
from tests.examples import build


def the_map(place):
    """Polygons and their links."""
    if place == "lattice":
        x, y = np.divmod(np.arange(900), 30)
        areas = GeoDataFrame(geometry=shapely.box(x, y, x + 1, y + 1))
    else:
        areas = sl.datasets.load(place).data[["geometry"]].reset_index(drop=True)
    return areas, sparse.csr_array(sl.weights.build(areas, "rook" if place == "lattice" else "queen").sparse)


def rates(place, kind, blocks, runs, *, advantage=1.0, dependence=0.9, geometry=True):
    """Shares of runs with a wrong winner, and with `a` found; and the mean errors over the true sd.

    `advantage` multiplies the coefficient of `a`.
    """
    areas, C = the_map(place)
    size, rng, rows = len(areas), np.random.default_rng(1), []
    smooth = splu(sparse.csc_array(sparse.eye_array(size) - dependence * C / C.sum(axis=1)[:, None]))
    for _ in range(runs):
        fields = smooth.solve(rng.normal(size=(size, 2)))
        a, b = (fields / np.sqrt(np.mean(fields**2))).T
        data = areas.assign(a=a, b=b, y=advantage * a + b + 0.5 * rng.normal(size=size))
        data = data if geometry else pd.DataFrame(data.drop(columns="geometry"))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sl.InputWarning)
            fits = {name: build(kind, data, C, f"y ~ {name}").fit(draws=25, seed=1) for name in "ab"}
        table = sl.compare(
            {
                name: fit.cross_validate(blocks) if blocks else fit.loo(diagnostics=False)
                for name, fit in fits.items()
            }
        ).table
        second, gap = table.iloc[1], table.elpd["a"] - table.elpd["b"]
        naive = abs(gap) > max(4, 2 * second.se_diff)
        rows.append((gap, not indistinct(table).iloc[1], naive, second.se_diff, second.se_spatial))
    gap, named, naive, se_diff, se_spatial = np.array(rows).T
    return {
        "wrong": np.mean(named * ((gap < 0) | (advantage == 1))),
        "found": np.mean(named * (gap > 0)),
        "named by se_diff": naive.mean(),
        "se_diff": se_diff.mean() / gap.std(ddof=1),
        "se_spatial": se_spatial.mean() / gap.std(ddof=1),
    }


def verdicts():
    """False winners between equally good models, and how often a better one is found."""
    for place, kind, blocks in product(("lattice", "boston"), ("OLS", "SEM"), (None, 10)):
        equal, better = rates(place, kind, blocks, 200), rates(place, kind, blocks, 50, advantage=2)
        figures = equal | {"found": better["found"]}
        print(
            f"  {place}, {kind}, {blocks or 'no'} blocks:",
            *(f"{k} {v:.3f};" for k, v in figures.items()),
            flush=True,
        )
    for label, options in (("links alone", {"geometry": False}), ("dependence 0.99", {"dependence": 0.99})):
        print(
            f"  lattice, OLS, {label}:",
            *(f"{k} {v:.3f};" for k, v in rates("lattice", "OLS", None, 200, **options).items()),
        )
