"""The ways to name groups."""

import numpy as np
import pandas as pd
import pytest
from geopandas import GeoDataFrame, points_from_xy
from numpy.testing import assert_allclose

import spatialloo as sl
from spatialloo.analysis.groups import held_out_sets
from tests.examples import build, lattice, simulated


def test_a_column_labels_and_a_shuffled_series_agree(crime, sar):
    expected = sar.cross_validate("CP").pointwise.elpd
    for groups in (list(crime.data.CP), crime.data.CP.astype(str)[::-1], crime.data.CP.to_dict()):
        assert_allclose(sar.cross_validate(groups).pointwise.elpd, expected, atol=1e-9)


def test_groups_of_one_are_leave_one_out(sar):
    assert sl.compare({"a": sar.cross_validate("NEIG"), "b": sar.loo()}).table.se_diff.max() < 1e-9


def test_blocks_are_compact_and_equal(crime):
    sets, name = held_out_sets(5, crime()._record.design)
    assert name == "5 spatial blocks"
    assert sorted(len(members) for members, _ in sets) == [9, 10, 10, 10, 10]
    points = crime.data.centroid.get_coordinates().to_numpy()
    assert np.mean([points[members].var(axis=0).sum() for members, _ in sets]) < points.var(axis=0).sum() / 2


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ("cp", "CP"),
        (1, "at least 2"),
        (50, "too few for 50 blocks"),
        ([1, 2], "one label for each of the 49"),
        (2.5, "must be a column name"),
        (True, "must be a column name"),
        (None, "must be a column name"),
        (set(range(49)), "must be a column name"),
        (iter(range(49)), "must be a column name"),
        ([[1, 2], [3]], "one label for each"),
        ([[area] for area in range(49)], "a number or a word"),
        (np.zeros((49, 2)), r"shape \(49, 2\)"),
        (np.array(3), "one label for each"),
        (pd.DataFrame({"a": range(49), "b": 1}), r"shape \(49, 2\)"),
        (pd.Series([[1]] * 49, range(1, 50)), "a number or a word"),
        (pd.Series(0, pd.MultiIndex.from_product([range(7)] * 2)), "index does not label"),
        ({"north": [1, 2], "south": [3]}, "index does not label"),
        ([0] * 49, "one group"),
        ([0] * 47 + [1] * 2, "leaves 2"),
        ([None] + [0, 1] * 24, r"No group is given for 1 area \(1\)"),
        (pd.Series(range(49)), "index does not label"),
    ],
)
def test_bad_groups_are_named(sar, groups, message):
    with pytest.raises(sl.InputError, match=message):
        sar.cross_validate(groups)


def test_blocks_need_geometry():
    C = lattice(5)
    with pytest.raises(sl.InputError, match="need geometry"):
        build("SAR", simulated(C, np.random.default_rng(1)), C).fit().cross_validate(3)


def test_areas_in_one_place_share_a_block_whatever_their_outcomes_and_order():
    rng = np.random.default_rng(1)
    site = rng.integers(0, 9, 200)
    data = GeoDataFrame({"y": rng.normal(size=200)}, geometry=points_from_xy(*rng.random((9, 2))[site].T))

    def blocks(data, count):
        sets, _ = held_out_sets(count, sl.OLS("y ~ 1", data)._record.design)
        return {frozenset(data.index[members]) for members, _ in sets}

    found = blocks(data, 4)
    assert found == blocks(data.assign(y=-data.y).sample(frac=1, random_state=1), 4)
    assert (len(found), sum(len(set(site[list(block)])) for block in found)) == (4, 9)
    assert len(blocks(data, 9)) == 9
    with pytest.raises(sl.InputError, match="9 different locations, too few for 10"):
        blocks(data, 10)
