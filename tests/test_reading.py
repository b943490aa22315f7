"""One table in the files of several programs, and joined to a map."""

from pathlib import Path

import pandas as pd
import polars as pl
import pytest

import spatialloo as sl

FROM_R = Path(__file__).parent / "reference" / "from_r"


@pytest.mark.parametrize(
    "name", ["foreign.dta", "haven.dta", "haven.sav", "haven.rds", "towns.RData", "map.rds"]
)
def test_labels_missing_codes_and_dates_as_r_saved_them(name):
    towns = sl.read_data(FROM_R / name)
    assert towns.code[0] == "01001" and towns.name[0] == "Évora"
    assert list(towns.rent.fillna(0)) == [7.5, 8.25, 0, 7.125, 12.4, 9] and towns.homes.isna()[1]
    assert list(towns.soil.cat.categories) == ["sand", "clay", "peat"]
    assert list(towns.soil.cat.codes) == [0, 1, 0, 2, -1, 1]
    assert name == "foreign.dta" or towns.seen[2] == pd.Timestamp("2020-02-29")  # foreign marks no dates


def test_one_table_gives_one_score(tmp_path):
    d = sl.datasets.load("columbus")
    table = pd.DataFrame(d.data[["CRIME", "INC", "HOVAL"]]).reset_index(drop=True)
    table.to_stata(tmp_path / "t.dta")
    table.to_feather(tmp_path / "t.feather")
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        pd.DataFrame({"name": ["INC"], "meaning": ["Income"]}).to_excel(book, sheet_name="Notes", index=False)
        table.to_excel(book, sheet_name="Data")
    forms = [table, pl.from_pandas(table), *tmp_path.iterdir()]
    scores = [sl.OLS(d.formula, each).fit(draws=200, seed=1).loo().elpd for each in forms]
    assert scores == pytest.approx([scores[0]] * 5, abs=1e-8)


def test_a_join_keeps_every_row_and_finds_the_codes_behind_labels(tmp_path):
    shapes = sl.read_data(FROM_R / "two.rda", layer="map")
    labels = {"id": {1011: "York", 1001: "Evora", 7: "Atlantis"}}
    pd.DataFrame({"id": [1011, 1001, 7, 1011]}).to_stata(tmp_path / "t.dta", value_labels=labels)
    with pytest.warns(sl.InputWarning, match="lacks 1 area.*no row for 4 areas"):
        joined = sl.read_data(tmp_path / "t.dta", geometry=shapes, ids=("id", "code"))
    assert list(joined.geometry) == [shapes.geometry[5], shapes.geometry[0], None, shapes.geometry[5]]
    assert joined.crs.to_epsg() == 3857
    with pytest.raises(sl.InputError, match="needs the id column"):
        sl.read_data(tmp_path / "t.dta", geometry=shapes)
