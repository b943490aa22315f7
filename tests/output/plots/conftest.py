import geopandas as gpd
import matplotlib
import numpy as np
import pytest
import shapely
from matplotlib import pyplot

import spatialloo as sl


@pytest.fixture(autouse=True)
def figures_are_off_screen_and_closed():
    matplotlib.use("agg")
    yield
    pyplot.close("all")


@pytest.fixture(scope="session")
def sar():
    d = sl.datasets.load("columbus")
    return sl.SAR(d.formula, d.data, d.weights).fit(seed=1)


@pytest.fixture(scope="session")
def sar_loo(sar):
    return sar.loo()


@pytest.fixture
def areas():
    """Makes a table like `Loo.pointwise` from values of k: a row of unit squares, unless given geometry."""

    def make(k, geometry=None, crs=None, index=None, **columns):
        k = np.asarray(k, dtype=float)
        if geometry is None:
            geometry = shapely.box(np.arange(len(k)), 0, np.arange(len(k)) + 1, 1)
        columns = {"pareto_k": k, "flagged": k > 0.7, **columns}
        return gpd.GeoDataFrame(columns, index=index, geometry=list(geometry), crs=crs)

    return make
