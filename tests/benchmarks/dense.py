"""Benchmarks on weights that link every pair of points."""

import geopandas
import numpy as np
from scipy import sparse
from scipy.spatial.distance import pdist, squareform

import spatialloo as sl
from spatialloo.weights import specs
from tests.benchmarks.measure import check, median_time, versus
from tests.examples import design
from tests.oracle import adaptive_elpd, standardised


def _problem(size):
    rng = np.random.default_rng(1)
    points = 1000 * rng.random((size, 2))
    C = squareform(1 / pdist(points))
    data = geopandas.GeoDataFrame(
        dict(zip("ab", rng.normal(size=(2, size)), strict=True)), geometry=geopandas.points_from_xy(*points.T)
    )
    eta = design(data) @ [1, 1, -0.5] + rng.normal(size=size)
    return data.assign(y=np.linalg.solve(np.eye(size) - 0.5 * standardised(C), eta)), C


def _exact(data, weights):
    specs._cache.clear()
    return sl.SAR("y ~ a + b", data, weights).fit(seed=1).loo(diagnostics=False).pointwise.elpd


def dense():
    """Build, fit and exact LOO on 3,000 points with inverse distances, against their eigenvalues."""
    data, C = _problem(3000)
    theirs, _ = median_time(lambda: np.linalg.eigvalsh(C), 3)
    areas = [0, int(data.y.argmax())]
    expected = adaptive_elpd("SAR", data.y.to_numpy(), design(data), C, areas)
    for name, weights in {
        "an array": C,
        "a sparse matrix": sparse.csr_array(C),
        '"inverse"': "inverse",
    }.items():
        ours, elpd = median_time(lambda weights=weights: _exact(data, weights), 3)
        versus(f"build, fit and exact LOO from {name}", ours, "eigvalsh", theirs)
        check("elpd of two areas", elpd[areas], expected, 1e-5)
