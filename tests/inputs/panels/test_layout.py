import numpy as np
import pandas as pd
import pytest
import shapely

import spatialloo as sl
from tests.long_tables import PANEL, ROOK, ZONES, by_definition, long_table, prepared, without_map

DATA = long_table()


def changed(column, row, value, data=DATA):
    data = data.copy() if column == "geometry" else data.astype({column: object})
    data.loc[row, column] = value
    return data


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (pd.concat([DATA, DATA.iloc[[5]]]), {}, r"repeated in 1 row \(z01 in 2002\)"),
        (changed("zone", 2, None), {}, r"area column 'zone' is missing in 1 row \(3,"),
        (changed("year", 2, " "), {}, "period column 'year' is missing"),
        (changed("zone", 2, "z00 "), {}, "spells one label in several ways"),
        (changed("year", 2, "2003"), {}, "spells one label in several ways"),
        (changed("geometry", 5, shapely.box(1, 0, 2, 1.01)), {}, r"geometry differs .* 1 area \(z01\)"),
        (DATA, {"panel": PANEL[::-1]}, "check that 'year' is the area's column"),
        (DATA[DATA.year == 2002], {}, "at least two periods"),
        (DATA.assign(x=DATA.x.where(DATA.year == 2002)), {}, "2002 in every row that is not dropped"),
        (DATA, {"panel": "zone"}, "must name two columns"),
        (DATA, {"panel": ("zone", "zone")}, "twice"),
        (DATA, {"panel": ("Zone", "year")}, "Did you mean 'zone'"),
        (DATA, {"panel": ("geometry", "year")}, "must hold labels"),
        (DATA, {"effects": "twoways"}, "effects must be one of"),
        (DATA, {"serial": "yes"}, "True or False"),
        (DATA, {"panel": None, "effects": "none"}, "effects= is for panels"),
        (DATA, {"panel": None, "serial": True}, "serial= is for panels"),
        (DATA.drop(5), {"effects": "random"}, 'of z01.*effects="area"'),
        (DATA.assign(x=DATA.x.drop(5)), {"effects": "random"}, 'effects="area"'),
        (long_table(["dry", "wet"]), {"serial": True}, "order"),
    ],
)
def test_what_is_no_panel_is_refused(data, options, message):
    with pytest.raises(sl.InputError, match=message):
        prepared(data, **options)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("CAR", {"effects": "random"}),
        ("CAR", {"serial": True}),
        ("SAR", {"family": "robust", "serial": True}),
    ],
)
def test_models_that_cannot_have_an_option_refuse_it(kind, options):
    with pytest.raises(sl.InputError, match="innovations"):
        getattr(sl, kind)("y ~ x", DATA, "rook", panel=PANEL, **options)


def test_random_effects_take_gaps_without_weights_and_the_loss_of_a_whole_area_with_them():
    assert not prepared(DATA.drop(5), effects="random", uses_weights=False)[0].panel.cells.complete
    design, _ = prepared(DATA.assign(x=DATA.x.where(DATA.zone != "z07")), effects="random")
    assert design.panel.cells.complete and "z07" not in design.panel.areas


def test_labels_are_sorted_whatever_the_rows_order_and_may_be_in_the_index():
    data = long_table(["2", "10", "1"]).sample(frac=1, random_state=0)
    for frame in (
        data,
        data.set_index(list(PANEL)),
        data.set_index("zone"),
        data.astype({"zone": "category"}),
    ):
        design, notes = prepared(frame)
        panel = design.panel
        assert list(panel.areas) == ZONES and list(panel.periods) == ["1", "2", "10"] and not notes
        assert list(panel.areas[panel.cells.area]) == list(data.zone)
        assert list(panel.periods[panel.cells.period]) == list(data.year)


def test_one_row_with_geometry_serves_its_area_and_a_redrawn_outline_is_the_same():
    data = changed("geometry", DATA.index[DATA.year < 2003], None)
    data.loc[3, "geometry"] = shapely.segmentize(shapely.reverse(data.geometry[3]), 0.5)
    design, notes = prepared(data)
    assert not notes and (data.year[design.panel.area_rows] == 2003).all()
    np.testing.assert_allclose(design.W.toarray(), by_definition(data))


def test_an_area_with_no_geometry_at_all_is_dropped():
    data = changed("geometry", DATA.index[DATA.zone == "z03"], None)
    design, (note,) = prepared(data)
    assert "Dropped 4 rows (z03 in 2001" in note
    np.testing.assert_allclose(design.W.toarray(), by_definition(data[data.zone != "z03"]))


def test_spacing_matters_with_serial_and_counts_a_period_that_was_dropped():
    data = DATA.assign(x=DATA.x.where(DATA.year != 2002))
    assert "from 2001 to 2003" in prepared(data, serial=True)[1][0]
    assert len(prepared(data)[1]) == 1


def test_a_total_in_every_period_is_reported():
    data = without_map(DATA).assign(people=np.arange(80) ** 2 + 1000)
    totals = data.groupby("year", as_index=False)[["x", "y", "people"]].sum().assign(zone="all")
    (note,) = prepared(pd.concat([data, totals], ignore_index=True), None)[1]
    assert "Row 81 " in note and "totals" in note


@pytest.mark.parametrize(("data", "weights"), [(DATA, "rook"), (without_map(DATA), None)])
def test_a_long_table_without_panel_is_told_its_columns(data, weights):
    assert 'panel=("zone", "year")' in prepared(data, weights, panel=None)[1][0]
    assert not prepared(data, weights or ROOK)[1]
