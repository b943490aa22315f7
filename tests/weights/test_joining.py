import numpy as np
import pytest

import spatialloo as sl
from spatialloo.errors import recording
from spatialloo.weights.joining import with_geometry
from tests.long_tables import MAP, long_table, without_map

DATA = long_table().sample(frac=1, random_state=0)
TABLE = without_map(DATA).assign(zone=DATA.index // 4 * 3 + 1001)
SHAPES = MAP.assign(zone=[f"{1001 + 3 * i:05}" for i in range(20)], x=0.5).set_crs(3857)[::-1]


def joined(table, shapes, *keys):
    with recording(silent=True) as notes:
        return with_geometry(table, shapes, "zone", *keys), " ".join(message for message, _ in notes)


@pytest.mark.parametrize(
    "shapes", [SHAPES, SHAPES.rename(columns={"zone": "GEOID"}), SHAPES.set_index("zone")]
)
def test_rows_keep_their_order_and_columns_and_gain_their_shape(shapes):
    for table in (TABLE, TABLE.astype({"zone": float}), TABLE.set_index(["zone", "year"])):
        result, said = joined(table, shapes)
        assert without_map(result).equals(table) and result.crs == SHAPES.crs and not said
        assert list(result.geometry) == list(DATA.geometry)


def test_what_is_unmatched_is_named_on_both_sides():
    table = TABLE[TABLE.zone != 1004].assign(zone=TABLE.zone.drop(40))
    result, said = joined(table, SHAPES[:-1])
    assert list(result.geometry.isna()) == list((table.zone == 1001) | table.zone.isna())
    assert "lacks 1 area (1001" in said and "no row for 1 area (01004)" in said and "empty in 1 row" in said


@pytest.mark.parametrize(
    ("shapes", "message"),
    [
        (SHAPES.iloc[[0, *range(20)]], "repeated ids in 'zone': 01058"),
        (MAP, "No column of the map holds"),
        (SHAPES.assign(a=SHAPES.zone, b=np.roll(SHAPES.zone, 1), zone=0), "several columns"),
        (without_map(SHAPES), "no geometry"),
    ],
)
def test_a_join_that_is_not_clear_is_refused(shapes, message):
    with pytest.raises(sl.InputError, match=message):
        joined(TABLE, shapes)


def test_a_column_that_only_counts_is_used_with_a_warning_unless_it_is_named():
    table, shapes = TABLE.assign(zone=DATA.index // 4), MAP.assign(FID=range(20))
    assert "only counts" in joined(table, shapes)[1] and not joined(table, shapes, "FID")[1]
