import geopandas as gpd
import numpy as np
import pytest
import shapely

from spatialloo.errors import recording


@pytest.fixture
def notes():
    """The warnings given during the test, as (message, category)."""
    with recording(silent=True) as recorded:
        yield recorded


@pytest.fixture
def grid():
    """A 6 × 6 map of unit squares, row by row, with an outcome, a predictor and text ids."""
    rng = np.random.default_rng(1)
    row, column = np.divmod(np.arange(36), 6)
    return gpd.GeoDataFrame(
        {"y": rng.normal(size=36), "x": rng.normal(size=36), "fips": [f"0{1001 + 2 * i}" for i in range(36)]},
        geometry=shapely.box(column, row, column + 1, row + 1),
    )


@pytest.fixture
def rook():
    """The grid's rook neighbours, dense and binary."""
    row, column = np.divmod(np.arange(36), 6)
    return (abs(row - row[:, None]) + abs(column - column[:, None]) == 1).astype(float)
