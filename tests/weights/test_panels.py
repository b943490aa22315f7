import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import spatialloo as sl
from tests.long_tables import MAP, ROOK, ZONES, by_definition, long_table, prepared, without_map

DATA = long_table()
SHUFFLED = DATA.drop([6, 29, 30, 77]).sample(frac=1, random_state=0)
NUMBERED = DATA.assign(zone=DATA.index // 4)


def graph(areas=MAP):
    return sl.weights.build(areas.set_index("zone"), "rook")


@pytest.mark.parametrize("form", ["spec", "graph", "w", "frame", "file", "file keyed by another column"])
def test_each_period_has_the_links_among_its_areas(form, tmp_path):
    areas, data = MAP.sample(frac=1, random_state=1), SHUFFLED.assign(code=SHUFFLED.zone + "x")
    weights = {"spec": "rook", "graph": graph(areas), "frame": pd.DataFrame(ROOK, ZONES, ZONES)}.get(form)
    if form == "w":
        weights = graph(areas).to_W()
    elif weights is None:
        graph(areas if form == "file" else areas.assign(zone=areas.zone + "x")).to_gal(
            weights := tmp_path / "a.gal"
        )
    design, notes = prepared(data if form == "spec" else without_map(data), weights)
    np.testing.assert_allclose(design.W.toarray(), by_definition(data))
    assert design.W.has_canonical_format and design.W.indices.dtype == np.int32 and not notes


def test_values_are_kept_without_a_transform_and_scaled_once_for_car():
    links = ROOK * np.add.outer(np.arange(20), np.arange(20))
    frame, expected = pd.DataFrame(links, ZONES, ZONES), by_definition(SHUFFLED, links, standardise=False)
    np.testing.assert_allclose(prepared(SHUFFLED, frame, transform=None)[0].W.toarray(), expected)
    scaled = prepared(SHUFFLED, frame, symmetric=True)[0].W.toarray()
    np.testing.assert_allclose(scaled, expected / expected[expected > 0].mean())


@pytest.mark.parametrize("form", ["dense", "sparse", "frame", "graph"])
def test_weights_without_labels_need_areas_that_appear_sorted(form):
    forms = {"dense": ROOK, "sparse": sparse.csr_array(ROOK), "frame": pd.DataFrame(ROOK)}
    weights = forms.get(form, sl.weights.build(MAP, "rook"))
    by_year = DATA.sort_values(["year", "zone"])
    for data in (by_year, by_year.assign(zone="z" + NUMBERED.zone.astype(str))):
        np.testing.assert_allclose(prepared(data, weights)[0].W.toarray(), by_definition(by_year))
    with pytest.raises(sl.InputError, match=r"not their sorted order.*sort_values\('zone'\)"):
        prepared(SHUFFLED, weights)


def test_numbered_areas_are_matched_by_label_in_any_order():
    design, _ = prepared(NUMBERED.loc[SHUFFLED.index], sl.weights.build(MAP, "rook"))
    np.testing.assert_allclose(design.W.toarray(), by_definition(SHUFFLED))


def test_an_area_that_the_weights_lack_is_named():
    with pytest.raises(sl.InputError, match=r"1 area \(z19\).*cannot be found"):
        prepared(DATA, graph(MAP[:19]))
    with pytest.raises(sl.InputError, match=r"1 area \(99\).*cannot be found"):
        prepared(NUMBERED.replace({"zone": {4: 99}}), sl.weights.build(MAP, "rook"))


@pytest.mark.parametrize("data", [DATA, NUMBERED])
def test_weights_among_the_rows_are_refused(data):
    for weights in (by_definition(DATA), pd.DataFrame(by_definition(DATA)), sl.weights.build(data, "queen")):
        with pytest.raises(sl.InputError, match="80 rows, but the panel has 20 areas"):
            prepared(data, weights)


def test_islands_are_named_once_by_area():
    apart = ROOK * np.outer(np.arange(20) != 7, np.arange(20) != 7)
    (note,) = prepared(without_map(DATA), apart)[1]
    assert "1 island with no neighbours (z07)" in note
    design, (note,) = prepared(DATA[~(DATA.zone.isin(["z01", "z05"]) & (DATA.year > 2002))])
    assert "2 rows, of z00" in note and (design.W.sum(axis=1) == 0).sum() == 2


@pytest.mark.parametrize("first_year", [2001, 2004])
def test_dropped_rows_and_the_islands_that_they_leave_are_one_warning(first_year):
    gone = DATA.zone.isin(["z01", "z05"]) & (DATA.year >= first_year)
    design, (note,) = prepared(DATA.assign(x=DATA.x.mask(gone)))
    assert f"rows (z01 in {first_year}" in note and "of z00, every neighbour" in note
    np.testing.assert_allclose(design.W.toarray(), by_definition(DATA[~gone]))
