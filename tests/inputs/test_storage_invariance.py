"""No score depends on how the columns are stored, or on the file that they came through."""

from decimal import Decimal

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import spatialloo as sl
from tests.examples import KINDS, build

FORMULA = "y ~ log(size) + I(rooms**3) + I(park + (size > 4.3)) + soil + factor(year)"
N = 40


def cast(*dtypes):
    return [lambda column, dtype=dtype: column.astype(dtype) for dtype in dtypes]


def text(column):
    return column.astype(str).astype(object).where(column.notna(), None)


def decimals(column):
    return text(column).map(Decimal, na_action="ignore")


def arrow(kind, convert=text):
    return lambda column: pd.Series(
        pa.array(convert(column), from_pandas=True).cast(kind), dtype=pd.ArrowDtype(kind)
    )


REAL = [*cast("Float64", "float64[pyarrow]", object, "Sparse[float]"), text, decimals]
REAL += [arrow(pa.decimal128(9, 3), decimals), arrow(pa.large_string())]
WHOLE = [*cast("uint16", "Int16", "int16[pyarrow]", "float32"), *REAL]
WORDS = [
    *cast(object, "string", "category"),
    arrow(pa.string()),
    arrow(pa.dictionary(pa.int8(), pa.string())),
]
STORAGE = {
    "y": REAL,
    "size": REAL,
    "rooms": [*WHOLE, *cast("int8")],
    "year": [*WHOLE, *cast("category")],
    "park": [*cast("boolean", "bool[pyarrow]", object, "uint8", "category"), text],
    "soil": WORDS,
}
COORDINATES = {"coords": ("east", "north")}
FORMATS = {
    "t.csv": lambda table, path: table.to_csv(path, index=False),
    "european.csv": lambda table, path: table.to_csv(path, sep=";", decimal=",", encoding="utf-8-sig"),
    "r.txt": lambda table, path: table.to_csv(path, sep=" ", index_label=False, na_rep="NA"),
    "t.tsv.gz": lambda table, path: table.to_csv(path, sep="\t"),
    "t.xlsx": pd.DataFrame.to_excel,
    "t.parquet": pd.DataFrame.to_parquet,
    "geo.parquet": lambda table, path: located(table).to_parquet(path),
    **dict.fromkeys(("t.shp", "t.gpkg", "t.geojson"), lambda table, path: located(table).to_file(path)),
}


def houses(seed):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.uniform(1, 9, (N, 4)).round(3), columns=["y", "size", "east", "north"])
    table.loc[0, "size"], table.loc[1, "y"], table.loc[2, "size"] = 4.3, np.nan, np.nan
    soil = rng.permutation(np.resize(["clay", "löss", "wet sand", "clay"], N))
    return table.assign(
        rooms=rng.integers(1, 60, N),
        year=rng.permutation(np.resize([998, 1999, 2000], N)),
        park=rng.random(N) < 0.5,
        soil=pd.Series(soil).drop(3),
    )


def located(table):
    return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table.east, table.north), crs=32617)


def scores(kind, data):
    return build(kind, data, "delaunay", FORMULA).fit(draws=25).loo(diagnostics=False).pointwise.elpd


def arrays(data):
    design = build("OLS", data, "delaunay", FORMULA)._record.design
    # Text and numbers sort differently, so the reference category can differ, but not what the columns span.
    return design.kept, design.y, design.X @ np.linalg.pinv(design.X), design.W.toarray()


def assert_same_model(data, reference):
    for found, expected in zip(arrays(data), reference, strict=True):
        assert_allclose(found, expected, atol=1e-8)


def test_every_storage_type_gives_the_same_model():
    table = houses(0)
    reference = arrays(located(table))
    for turn in range(max(map(len, STORAGE.values()))):
        stored = {name: ways[turn % len(ways)](table[name]) for name, ways in STORAGE.items()}
        assert_same_model(located(table.assign(**stored)), reference)


def through(name, table, folder):
    FORMATS[name](table, folder / name)
    return sl.read_data(folder / name, **{} if name in list(FORMATS)[-4:] else COORDINATES)


def test_every_format_gives_the_same_model(tmp_path):
    table = houses(1)
    reference = arrays(located(table))
    for name in FORMATS:
        assert_same_model(through(name, table, tmp_path), reference)


@pytest.mark.slow
# SAC has a grid of two dimensions.
@pytest.mark.parametrize("kind", [pytest.param(k, marks=[pytest.mark.slow] * (k == "SAC")) for k in KINDS])
@settings(max_examples=2)
@given(
    seed=st.integers(0, 10_000),
    ways=st.fixed_dictionaries({name: st.sampled_from(ways) for name, ways in STORAGE.items()}),
    name=st.sampled_from(list(FORMATS)),
)
def test_storage_and_format_change_no_score(tmp_path_factory, kind, seed, ways, name):
    table = houses(seed)
    expected = scores(kind, located(table))
    stored = table.assign(**{column: store(table[column]) for column, store in ways.items()})
    assert_allclose(scores(kind, located(stored)), expected, atol=1e-7)
    assert_allclose(scores(kind, through(name, table, tmp_path_factory.mktemp("t"))), expected, atol=1e-7)
