import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, sparse

import spatialloo as sl
from tests.designs import prepare


@pytest.fixture
def table(grid):
    return pd.DataFrame(grid[["y", "x"]])


@pytest.mark.parametrize(
    "form", [np.array, np.ndarray.tolist, sparse.csc_matrix, sparse.lil_array, lambda m: m > 0]
)
def test_every_container_gives_one_standardised_matrix(table, rook, form):
    W = prepare("y ~ x", table, form(rook)).W
    np.testing.assert_allclose(W.toarray(), rook / rook.sum(axis=1, keepdims=True))
    assert isinstance(W, sparse.csr_array) and W.has_canonical_format and W.indices.dtype == np.int32


def test_the_users_matrix_is_not_changed(table, rook, notes):
    given = sparse.csr_array(rook + np.eye(36))
    np.testing.assert_array_equal(prepare("y ~ x", table, given).W.toarray() > 0, rook)
    np.testing.assert_array_equal(given.toarray(), rook + np.eye(36))
    [(message, _)] = notes
    assert "diagonal was removed" in message


def test_asymmetric_weights_keep_their_direction(table, notes):
    cycles = linalg.block_diag(*[np.roll(np.eye(3), 1, axis=1)] * 12)
    W = prepare("y ~ x", table, cycles).W.toarray()
    np.testing.assert_array_equal(W, cycles)
    assert np.linalg.det(np.eye(3) - 0.5 * W[:3, :3]) == pytest.approx(1 - 0.5**3)
    assert "12 components" in notes[0][0]


def test_islands_stay_with_a_zero_row_and_one_warning(table, rook, notes):
    rook[[0, 35]] = rook[:, [0, 35]] = 0
    prepare("y ~ x", table, rook, uses_weights=False)
    assert not notes
    np.testing.assert_allclose(prepare("y ~ x", table, rook).W.sum(axis=1), [0, *[1] * 34, 0])
    [(message, category)] = notes
    assert "2 islands" in message and "(0, 35)" in message and category is sl.InputWarning


@pytest.mark.parametrize("transform", ["row", None])
def test_car_weights_have_a_mean_link_of_one(table, rook, transform):
    given = rook * np.add.outer(np.arange(36), np.arange(36))
    W = prepare("y ~ x", table, given, symmetric=True, transform=transform).W
    np.testing.assert_allclose(W.toarray(), given / given[given > 0].mean())


def test_car_refuses_asymmetric_weights_with_a_remedy_that_works(grid):
    data = grid.set_index("fips").sample(frac=1, random_state=0)
    with pytest.raises(sl.InputError, match=r"asymmetric.*W \+ W\.T"):
        prepare("y ~ x", data, "knn:6", symmetric=True)
    W = sl.weights.build(data, "knn:6").sparse
    found = prepare("y ~ x", data, W + W.T, symmetric=True).W
    assert (found != found.T).nnz == 0


@pytest.mark.parametrize(("value", "fault"), [(-1, "negative"), (np.nan, "NaN"), (np.inf, "infinite")])
def test_bad_values_are_refused_by_area(table, rook, value, fault):
    rook[7, 8] = value
    with pytest.raises(sl.InputError, match=rf"{fault}.*1 area \(7\)"):
        prepare("y ~ x", table, rook)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        (np.ones((35, 35)), "35 × 35, but the data has 36"),
        (np.ones((36, 2)), "square"),
        (np.zeros((36, 36)), "no links"),
        ({1: [2]}, "dict"),
        ("queen", "no geometry"),
        ("absent.gal", "no file"),
    ],
)
def test_unusable_weights_are_refused(table, weights, message):
    with pytest.raises(sl.InputError, match=message):
        prepare("y ~ x", table, weights)


CAPPED = """
import resource, sys
import geopandas, numpy as np, psutil, shapely
import spatialloo as sl
from tests.designs import prepare

rng = np.random.default_rng(0)
xy = rng.uniform(0, 1000, (40_000, 2))
points = geopandas.GeoDataFrame({"y": xy[:, 0], "g": np.arange(len(xy)) // 3}, geometry=shapely.points(xy))
stacked = points.set_geometry(shapely.points(xy // 500))
boxes = points.set_geometry(shapely.box(*xy.T, *(xy + 1).T))
prepare("y ~ 1", points, "knn:6")
sl.datasets.load_parts("columbus")
limit = psutil.Process().memory_info().vms + 2**30
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
for formula, data, spec in [
    ("y ~ 1", points, "band:5000"), ("y ~ 1", points, "kernel:500"), ("y ~ 1", points, "knn:20000"),
    ("y ~ 1", stacked, "knn:6"), ("y ~ 1", stacked, "delaunay"), ("y ~ 1", boxes, "queen:900"),
    ("y ~ C(g)", points, None),
]:
    try:
        prepare(formula, data, spec)
    except sl.InputError as error:
        print(error)
print("libpysal" in sys.modules or "matplotlib" in sys.modules)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on address space")
def test_work_that_cannot_fit_is_refused_and_nothing_slow_is_imported():
    run = subprocess.run(
        [sys.executable, "-c", CAPPED],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
        timeout=60,
    )
    *refusals, imported = run.stdout.splitlines()
    assert run.returncode == 0, run.stderr
    assert len(refusals) == 7 and all("GiB of memory" in line for line in refusals)
    assert imported == "False"
