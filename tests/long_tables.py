"""A small panel on a grid, for the tests of a panel's input."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from spatialloo.errors import recording
from tests.designs import prepare

PANEL = ("zone", "year")
ZONES = [f"z{i:02}" for i in range(20)]
_ROW, _COLUMN = np.divmod(np.arange(20), 5)
MAP = gpd.GeoDataFrame({"zone": ZONES}, geometry=shapely.box(_COLUMN, _ROW, _COLUMN + 1, _ROW + 1))
ROOK = (np.abs(_ROW - _ROW[:, None]) + np.abs(_COLUMN - _COLUMN[:, None]) == 1).astype(float)


def long_table(periods=(2001, 2002, 2003, 2004), seed=0):
    """Sorted by zone and year. `height` belongs to the zone, and `rate` to the year."""
    rng = np.random.default_rng(seed)
    areas = MAP.assign(height=rng.normal(size=20), side=np.where(_COLUMN < 2, "west", "east"))
    data = areas.merge(pd.DataFrame({"year": periods, "rate": rng.normal(size=len(periods))}), how="cross")
    x, z, noise = rng.normal(size=(3, len(data)))
    kind = rng.choice(list("abc"), len(data))
    return data.assign(x=x + data.height, z=z, kind=kind, y=x + data.height + data.rate + noise)


def without_map(data):
    return pd.DataFrame(data.drop(columns="geometry"))


def prepared(data, weights="rook", formula="y ~ x", panel=PANEL, **options):
    """The design, and the warnings."""
    with recording(silent=True) as notes:
        design = prepare(formula, data, weights, panel=panel, **options)
    return design, [message for message, _ in notes]


def by_definition(rows, links=ROOK, standardise=True):
    """The dense weights among `rows`."""
    zone, year = pd.Index(ZONES).get_indexer(rows.zone), rows.year.to_numpy()
    W = links[zone][:, zone] * (year == year[:, None])
    return W / np.maximum(W.sum(axis=1, keepdims=True), 1e-300) if standardise else W
