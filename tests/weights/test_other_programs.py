"""Ids as Stata and ArcGIS keep them, and orders of contiguity that cannot fit."""

import struct

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

import spatialloo as sl
from spatialloo.runtime import memory
from spatialloo.weights import links
from spatialloo.weights.matrix import links_of

LONG = 36_061_000_101 + 100 * np.arange(36)


@pytest.fixture
def table(grid):
    return pd.DataFrame(grid[["y", "x"]])


def test_a_panels_value_labels_do_not_hide_its_codes(table, rook, tmp_path, notes):
    codes = 500 - 7 * np.arange(36)
    long = pd.concat([table.assign(town=codes, t=1), table.assign(town=codes, t=2, y=table.x**2)])
    labels = {"town": {code: f"Oak {code}" for code in codes}}
    long.to_stata(path := tmp_path / "d.dta", write_index=False, value_labels=labels)
    weights = pd.DataFrame(rook, codes, codes)
    a, b = (sl.SAR("y ~ x", d, weights, panel=("town", "t"))._record.design.W for d in (path, long))
    assert (a != b).nnz == 0


@pytest.mark.parametrize("ids", [20_000_001 + 3 * np.arange(36), LONG], ids=["apart", "merged"])
def test_ids_rounded_to_32_bits_are_explained(grid, table, rook, tmp_path, ids):
    table.assign(tract=ids.astype(np.float32)).to_stata(path := tmp_path / "d.dta", write_index=False)
    for work in (
        lambda: sl.read_data(path, geometry=grid[["geometry"]].assign(tract=ids), ids="tract"),
        lambda: sl.SAR("y ~ x", path, pd.DataFrame(rook, ids, ids)),
        lambda: sl.SAR("y ~ x", path, pd.DataFrame(rook, pd.Index(ids, name="tract"), ids)),
    ):
        with pytest.raises(sl.InputError, match="rounded"):
            work()


def test_a_panel_whose_areas_rounding_has_merged_is_told_so(table):
    long = pd.concat([table.assign(tract=LONG.astype(np.float32), t=t) for t in (1, 2)])
    with pytest.raises(sl.InputError, match="rounded"):
        sl.OLS("y ~ x", long, panel=("tract", "t"))


def test_long_ids_that_merely_differ_are_not_called_rounded(table, rook):
    with pytest.raises(sl.InputError, match="cannot be found") as error:
        links_of(pd.DataFrame(rook, LONG, LONG), table.set_axis(LONG + 1))
    assert "rounded" not in str(error.value)


@pytest.mark.parametrize("full", [True, False])
def test_statas_export_goes_by_its_id_column_and_names_any_other(table, rook, tmp_path, notes, full):
    rows = (row if full else np.flatnonzero(row) + 1 for row in rook)
    lines = (" ".join(map(str, [i + 1, *row])) for i, row in enumerate(rows))
    (path := tmp_path / "w.txt").write_text("36\n" + "\n".join(lines))
    order = np.argsort(table.x.to_numpy())
    data = table.assign(_ID=np.arange(1, 37)).iloc[order].reset_index(drop=True)
    assert_array_equal(links_of(path, data).matrix.toarray(), rook[order][:, order])
    assert not notes
    links_of(path, data.rename(columns={"_ID": "zone"}))
    assert "column 'zone' has them in another" in notes[0][0]


def test_an_swm_file_with_64_bit_ids_keeps_its_weights(table, rook, tmp_path):
    W = rook * np.arange(1, 37)
    raw = b"VERSION@10.1;UNIQUEID@T;FIXEDWEIGHTS@False;HASID64@True\n" + struct.pack("<2q", 36, 0)
    for area, row in zip(LONG, W, strict=True):
        raw += np.array([area, (row > 0).sum(), *LONG[row > 0]], "<i8").tobytes()
        raw += np.append(row[row > 0], row.sum()).astype("<f8").tobytes()
    (path := tmp_path / "w.swm").write_bytes(raw)
    assert_array_equal(links_of(path, table.assign(T=LONG)).matrix.toarray(), W)


def test_an_order_that_cannot_fit_is_refused_by_its_final_size(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 2**25)
    ring = links.from_pairs(np.arange(5000), np.roll(np.arange(5000), 1), 5000)
    with pytest.raises(sl.InputError, match=r"about 25,000,000 links.*lower order"):
        links.within_steps(sparse.csr_array(ring + ring.T), 10**9)
