"""Square tables of weights, after a trip through a CSV file."""

import io

import numpy as np
import pandas as pd
import pytest

import spatialloo as sl
from spatialloo.weights.matrix import links_of

TOWNS = [f"St. Ann {i}" for i in range(36)]
ORDER = np.random.default_rng(2).permutation(36)
IDS = {
    "zeros": [f"00{7 * i + 3}" for i in range(36)],
    "names": ["NA", *TOWNS[1:]],
    "from 0": list(np.random.default_rng(1).permutation(36)),
}


@pytest.mark.parametrize("ids", IDS.values(), ids=IDS)
@pytest.mark.parametrize(
    ("written", "read"),
    [
        ({}, {}),
        ({}, {"index_col": 0}),
        ({}, {"index_col": 0, "dtype_backend": "numpy_nullable"}),
        ({}, {"dtype_backend": "pyarrow"}),
        ({}, {"dtype": str}),
        ({}, {"header": None, "keep_default_na": False}),
        ({"index": False}, {}),
        ({"header": False}, {"header": None, "index_col": 0, "keep_default_na": False}),
    ],
)
def test_labels_are_found_however_the_table_was_read(grid, rook, notes, ids, written, read):
    valued = rook * np.arange(1, 37) ** (np.arange(36) % 2)
    table = pd.read_csv(io.StringIO(pd.DataFrame(valued, ids, ids).to_csv(**written)), **read)
    found = links_of(table, grid.set_axis(ids).iloc[ORDER]).matrix.toarray()
    np.testing.assert_array_equal(found, valued[ORDER][:, ORDER])
    assert not notes


@pytest.mark.parametrize(
    ("ids", "columns"),
    [
        (IDS["zeros"], [f"V{i + 1}" for i in range(36)]),
        (IDS["zeros"], [f"X{code}" for code in IDS["zeros"]]),
        (TOWNS, [name.replace(" ", ".") for name in TOWNS]),
    ],
)
def test_column_names_as_r_makes_them(grid, rook, ids, columns):
    table = pd.read_csv(io.StringIO(pd.DataFrame(rook, ids, columns).to_csv()))
    np.testing.assert_array_equal(
        links_of(table, grid.assign(key=ids).iloc[ORDER]).matrix.toarray(), rook[ORDER][:, ORDER]
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda table: table.rename(columns={"003": "x"}), "different labels"),
        (lambda table: table.iloc[:, 2:], "square"),
        (lambda table: table.replace(1.0, "yes"), "real numbers"),
        (lambda table: pd.read_csv(io.StringIO(table.to_csv(index=False, header=False))), "header=None"),
    ],
)
def test_tables_that_are_no_weights_are_refused(grid, rook, change, message):
    with pytest.raises(sl.InputError, match=message):
        links_of(change(pd.DataFrame(rook, IDS["zeros"], IDS["zeros"])), grid.set_axis(IDS["zeros"]))
