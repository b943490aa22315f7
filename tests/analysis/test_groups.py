"""The ways to name groups."""

import numpy as np
import pandas as pd
import pytest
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
