"""Groups and comparisons in panels."""

import numpy as np
import pandas as pd
import pytest

import spatialloo as sl
from spatialloo.analysis.groups import held_out_sets
from spatialloo.errors import recording
from tests.long_tables import MAP, PANEL, ROOK, ZONES, by_definition, long_table, prepared, without_map

DATA = long_table()
GAPPED = DATA.drop([0, 1, 2, 29, 30, 77]).sample(frac=1, random_state=0)


def sets_of(groups, effects, data=GAPPED, weights="rook"):
    design, _ = prepared(data, weights, effects=effects, uses_weights=False)
    return [data.iloc[members] for members, _ in held_out_sets(groups, design)[0]]


def test_blocks_are_those_of_the_map_with_all_their_periods():
    of_map = held_out_sets(4, prepared(MAP.assign(y=np.arange(20) % 7), None, "y ~ 1", None)[0])[0]
    data = GAPPED.set_geometry(GAPPED.geometry.where(GAPPED.year == 2004))
    assert [set(rows.zone) for rows in sets_of(4, "period", data)] == [set(MAP.zone[m]) for m, _ in of_map]


def test_neighbours_are_of_one_period():
    for rows, links in zip(sets_of("neighbors", "both"), by_definition(GAPPED), strict=True):
        assert set(rows.index[1:]) == set(GAPPED.index[links > 0])


@pytest.mark.parametrize(
    ("groups", "refused", "remedy"),
    [
        *((groups, ("area", "both"), '"period", "random" or "none"') for groups in (3, "zone", "side")),
        ("year", ("period", "both"), '"area", "random" or "none"'),
        ("kind", (), ""),
    ],
)
def test_groups_that_leave_no_level_name_the_effects_that_work(groups, refused, remedy):
    for effects in ("area", "period", "both", "random", "none"):
        if effects in refused:
            with pytest.raises(sl.InputError, match=f"effects={remedy}"):
                sets_of(groups, effects, DATA)
        else:
            assert sum(map(len, sets_of(groups, effects, DATA))) == 80


def test_neighbours_that_are_the_whole_period_are_refused_under_period_effects():
    with pytest.raises(sl.InputError, match="every pair"):
        sets_of("neighbors", "period", weights="band:100")


def scores(data, weights=None, panel=PANEL, **options):
    with recording(silent=True):
        return (
            sl.OLS("y ~ x", data, weights, panel=panel, **options)
            .fit(draws=50, seed=1)
            .loo(diagnostics=False)
        )


def spatial_error(data, weights=None):
    """The comparison's, and the loser's differences."""
    compared = sl.compare({"a": scores(data, weights, effects="period"), "b": scores(data, weights, None)})
    best, other = compared.table.index
    return compared.table.se_spatial[other], (compared.pointwise[other] - compared.pointwise[best]).to_numpy()


def by_pairs(differences, near):
    centred = differences - differences.mean()
    return np.sqrt(centred @ near @ centred / (1 - near.mean()))


CLUSTERED = GAPPED.assign(y=GAPPED.y + 3 * GAPPED.rate * (GAPPED.side == "east"))


def test_all_periods_of_near_areas_are_near():
    points = MAP.centroid.get_coordinates().to_numpy() + np.random.default_rng(0).uniform(0, 0.2, (20, 2))
    zone = pd.Index(ZONES).get_indexer(CLUSTERED.zone)
    data = CLUSTERED.set_geometry(MAP.geometry.from_xy(*points[zone].T).array)
    nearest = np.linalg.norm(points - points[:, None], axis=2).argsort(axis=1).argsort(axis=1) <= 8
    found, differences = spatial_error(data.set_geometry(data.geometry.where(data.year == 2004)))
    assert found == pytest.approx(by_pairs(differences, (nearest | nearest.T)[zone][:, zone]))


def test_with_neither_map_nor_links_an_areas_own_periods_are_near():
    found, differences = spatial_error(without_map(CLUSTERED))
    assert found == pytest.approx(
        by_pairs(differences, np.equal.outer(*[pd.factorize(CLUSTERED.zone)[0]] * 2))
    )


def test_panels_pair_by_area_and_period_and_links_tell_nearness_in_any_order():
    data, links = without_map(CLUSTERED).reset_index(drop=True), pd.DataFrame(ROOK, ZONES, ZONES)
    other = data.sort_values("y", ignore_index=True)
    a, b = scores(data, links, effects="period"), scores(data, links, effects="none")
    table = sl.compare({"a": a, "b": b}).table
    pd.testing.assert_frame_equal(
        sl.compare({"b": scores(other, links, effects="none"), "a": a}).table, table
    )
    assert table.se_spatial.iloc[1] > spatial_error(data)[0]
