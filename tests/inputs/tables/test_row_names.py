import pytest

import spatialloo as sl
from spatialloo.inputs.tables.delimited import parse_delimited

# As write.table saves one table, with its defaults and with other arguments.
WRITTEN = [
    '"rent" "town"\n"1" 7.5 "Bad Ems"\n"2" NA "Kiel"\n"5" 9 "Ulm"\n',
    "rent\ttown\n1\t7.5\tBad Ems\n2\t\tKiel\n5\t9\tUlm\n",
    '"rent","town"\n"1",7.5,"Bad Ems"\n"2",NA,"Kiel"\n"5",9,"Ulm"\n',
    '"rent";"town"\n"1";7,5;"Bad Ems"\n"2";NA;"Kiel"\n"5";9;"Ulm"\n',
]


@pytest.mark.parametrize("text", WRITTEN)
def test_row_names_without_a_header_cell_become_the_first_column(text):
    assert parse_delimited(text, "t").fillna(0).to_dict("list") == {
        "column_1": [1, 2, 5],
        "rent": [7.5, 0, 9],
        "town": ["Bad Ems", "Kiel", "Ulm"],
    }


def test_commas_in_quoted_names_do_not_hide_the_spaces():
    assert list(parse_delimited('"town" "n"\n"1" "Kent, OH" 4\n"2" "Ada, OK" 6\n', "t").n) == [4, 6]


def test_whole_numbers_between_commas_have_row_names_if_those_are_in_quotes():
    assert list(parse_delimited('"a","b"\n"1",4,5\n"2",6,7\n', "t").b) == [5, 7]


@pytest.mark.parametrize(
    "text",
    [
        "id,rent\n1,7,5\n2,8,25\n3,9,0\n",
        "town,rent\nKent, OH,7.5\nAda, OK,8.5\nTroy, NY,9.5\n",
        "a\tb\n1\t2\t3\n1\t4\t5\n2\t6\t7\n",
    ],
)
def test_other_extra_cells_are_not_taken_for_row_names(text):
    with pytest.raises(sl.InputError, match="3 values under 2"):
        parse_delimited(text, "t")
