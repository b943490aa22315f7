"""A small panel for the tests of what is shown and written."""

import geopandas as gpd
import numpy as np
import shapely

from tests.examples import build

YEARS = [2001, 2002, 2003, 2005, 2006]
OUTLIER = ("w7", 2003)


def long_table(side=4, periods=YEARS):
    """Squares w0, w1, ... in shuffled rows. One outcome is far out, and w2 lacks the first period."""
    rng, count = np.random.default_rng(3), side * side
    area, period = np.divmod(np.arange(count * len(periods)), len(periods))
    x, (row, column) = rng.normal(size=len(area)), np.divmod(area, side)
    y = x + rng.normal(size=count)[area] + rng.normal(size=len(area)) + 25 * ((area == 7) & (period == 2))
    columns = {"ward": [f"w{each}" for each in area], "year": np.array(periods, dtype=object)[period]}
    table = gpd.GeoDataFrame(
        columns | {"x": x, "y": y}, geometry=shapely.box(column, row, column + 1, row + 1), crs=3857
    )
    table = table[(area != 2) | (period != 0)].infer_objects()
    return table.sample(frac=1, random_state=1).reset_index(drop=True)


def scores(table, kind="SAR", weights="rook", **options):
    model = build(kind, table, weights, "y ~ x", **{"panel": ("ward", "year")} | options)
    return model.fit(draws=400, seed=1).loo()


def wide(table, values):
    """Values for the table's rows, as wards × years."""
    return table.assign(value=values).pivot(index="ward", columns="year", values="value")
