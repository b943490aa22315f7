import numpy as np
import openpyxl
import pandas as pd
import pytest

import spatialloo as sl
from spatialloo.errors import recording
from tests.designs import prepare

_rng = np.random.default_rng(3)
NAMES = ["town", "rent", "jobs", "age"]
AREAS = [[f"t{i}", *_rng.uniform(10, 99, 3).round(2).tolist()] for i in range(12)]


@pytest.fixture(params=["csv", "xlsx"])
def read(request, tmp_path):
    def saved_and_read(rows, merged=()):
        path = tmp_path / f"t.{request.param}"
        if request.param == "csv":
            path.write_text("\n".join(",".join(map(str, [*row, *[""] * (4 - len(row))])) for row in rows))
        else:
            book = openpyxl.Workbook()
            for row in rows:
                book.active.append([None if cell == "" else cell for cell in row])
            for cells in merged:
                book.active.merge_cells(cells)
            book.save(path)
        with recording(silent=True) as notes:
            return sl.read_data(path), " ".join(message for message, _ in notes)

    return saved_and_read


@pytest.mark.parametrize(
    "footer",
    [
        [["Average", 50, 50, 50]],
        [["N", 12, 12, 12], ["Mean", 50, 50, 50], ["SD", 9, 9, 9], ["Total", 600, 600, 600]],
        [["min", 1, 1, 1], ["max", 99, 99, 99], [], ["Made by the town hall"]],
        [[], ["Summary"], ["Median", 50, 50, 50]],
        [["Source:", "Town hall"], ["Year:", 2020]],
        [["Source: town hall"]],
        [[], ["Contact", "Town hall"], ["Edition", 3]],
        [["Total", 600, 600, 600], ["Notes", "Rents are monthly", "Jobs are full time"]],
    ],
)
def test_statistics_and_remarks_under_the_areas_are_left_out(read, footer):
    data, said = read([NAMES, *AREAS, *footer])
    assert data.to_numpy().tolist() == AREAS and "footer" in said


@pytest.mark.parametrize(
    "last",
    [
        [["Max", 50, 50, 50]],
        [["SD", 50, 50, 50], ["SE", 9, 9, 9]],
        [["Kent", "(D)", "(D)", "(D)"]],
        [["Kent", 50]],
        [[], ["Kent", 50, 50, 50]],
        [["Average", 1, 7, 5], ["Good", 3, 2, 5], ["Average", 50, 50, 50]],
    ],
)
def test_last_areas_with_odd_names_or_few_values_stay(read, last):
    data, said = read([NAMES, *AREAS, *last])
    assert len(data) == len(AREAS) + sum(map(bool, last)) and not said


@pytest.mark.parametrize(
    "under",
    [
        [[1, 2, 3, 4]],
        [["A", 1, 2, 3]],
        [["", "(1)", "(2)", "(3)"]],
        [[-1, -2, -3, -4]],
        [["", "EUR", "people", "years"], [1, 2, 3, "4=2+3"]],
        [[1, 2, 3, 4], ["", "EUR", "people", "years"]],
        [["", "-", "-", "-"]],
    ],
)
def test_column_numbers_and_units_under_the_names_are_left_out(read, under):
    data, said = read([NAMES, *under, *AREAS])
    assert data.to_numpy().tolist() == AREAS and "left out" in said


def test_a_first_area_may_count_one_two_three_among_small_numbers(read):
    data, said = read([NAMES, *([chr(97 + i), 1 + i, 2 + i % 3, 3 + i % 2] for i in range(9))])
    assert len(data) == 9 and not said


@pytest.mark.parametrize(
    ("header", "merged", "names"),
    [
        ([["town", "Economy", "", "age"], ["", "rent", "jobs", ""]], ["A1:A2", "B1:C1", "D1:D2"], NAMES),
        ([["town", "Economy", "Economy", "age"], ["", "rent", "jobs", ""]], [], NAMES),
        ([["Towns"], [], ["town", "Figures"], ["", "rent", "jobs", "age"]], ["A1:D1", "B3:D3"], NAMES),
        ([["town", "rent", "", "age"], ["", 2010, 2020]], [], ["town", "rent 2010", "rent 2020", "age"]),
        ([["town", "Men", "", "Women"], ["", "n", "age", "n"]], [], ["town", "Men n", "age", "Women n"]),
    ],
)
def test_stacked_names_are_one_header(read, header, merged, names):
    data, _ = read([*header, *AREAS], merged)
    assert list(data) == names and data.to_numpy().tolist() == AREAS


def test_a_title_names_no_column(read):
    data, said = read([["Towns"], ["", *NAMES[1:]], *AREAS], ["A1:D1"])
    assert list(data) == ["column_1", *NAMES[1:]] and not said


@pytest.mark.parametrize("read", ["xlsx"], indirect=True)
def test_a_cell_merged_down_belongs_to_each_row_and_a_number_is_reported(read):
    data, said = read([[], NAMES, *AREAS], ["A3:A5"])
    assert list(data.town[:4]) == ["t0", "t0", "t0", "t3"] and not said
    data, said = read([NAMES, *AREAS], ["C2:C3"])
    assert data.jobs[1] == AREAS[0][2] and "merged" in said


@pytest.mark.parametrize("codes", [["2.1", "2.10"] * 6, [f"2.{i + 1}" for i in range(12)], [2.1, "2.10"] * 6])
def test_codes_that_are_one_number_stay_apart(read, codes):
    data, _ = read([NAMES, *([code, *row[1:]] for code, row in zip(codes, AREAS, strict=True))])
    assert list(data.town) == list(map(str, codes))
    with pytest.warns(sl.InputWarning, match="'2.1', '2.10'. They were kept apart"):
        prepare("rent ~ C(town)", pd.concat([data, data.assign(rent=data.jobs)], ignore_index=True), None)


def test_a_measurement_written_in_two_ways_stays_numbers(read):
    data, said = read([NAMES, *AREAS, ["u", "2.1", 1, 1], ["v", "2.10", 1, 1]])
    assert pd.api.types.is_float_dtype(data.rent) and not said
