import gzip
from pathlib import Path

import pandas as pd
import pytest

import spatialloo as sl
from tests.designs import prepare

pytest.importorskip("rdata")
FILES = Path(__file__).parents[2] / "reference" / "odd_r"


@pytest.fixture(scope="module")
def kinds():
    return sl.read_data(FILES / "kinds.rds")


def test_64_bit_integers_keep_every_digit_and_their_missing_values(kinds):
    assert list(kinds.tract) == [2**53 + 1, -5, 0]
    assert list(kinds.people.fillna(-1)) == [4120, -1, 0]


def test_na_is_a_category_only_where_it_is_a_level(kinds):
    assert list(kinds.soil) == ["sand", "<NA>", "clay"]
    assert list(kinds.grade.cat.codes) == [0, -1, 1] and kinds.grade.cat.ordered


def test_times_are_those_that_r_shows(kinds):
    assert list(kinds.opened.dropna()) == [pd.Timestamp("2020-01-01"), pd.Timestamp("2020-07-01")]
    assert kinds.autumn.is_unique and list(kinds.autumn.dt.hour) == [1, 2, 2]


def test_midnights_of_an_unnamed_zone_are_reported():
    with pytest.warns(sl.InputWarning, match="day has no time zone"):
        assert sl.read_data(FILES / "no_zone.rds").day[0] == pd.Timestamp("2019-12-31 23:00")


def test_compact_vectors_are_expanded_as_r_does():
    data = sl.read_data(FILES / "compact.rds").fillna("?")
    assert data.to_dict("list") == {
        "rank": [3, 2, 1],
        "whole": ["100000", "?", "7"],
        "real": ["1", "?", "2.5"],
    }


def test_a_repeated_name_is_refused_if_it_is_used_and_its_columns_differ():
    data = sl.read_data(FILES / "twice.rds")
    assert list(data) == ["id", "rent", "rent"]
    with pytest.raises(sl.InputError, match="2 columns called 'rent'"):
        prepare("id ~ rent", data, None)


def test_functions_models_and_bytes_in_a_workspace_are_passed_over():
    assert sl.read_data(FILES / "session.RData").to_dict("list") == {"rent": [7.5, 8.25, 9]}


@pytest.mark.parametrize("length", [3, 60, -9])
def test_a_file_that_is_cut_short_is_refused(tmp_path, length):
    (tmp_path / "cut.rds").write_bytes(gzip.decompress((FILES / "twice.rds").read_bytes())[:length])
    with pytest.raises(sl.InputError, match=r"Cannot read cut\.rds"):
        sl.read_data(tmp_path / "cut.rds")
