"""Lists of links among other columns, and tables of neighbours with padding and counts."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

import spatialloo as sl
from spatialloo.cli.arguments import argument_parser
from spatialloo.cli.reading import read_inputs
from spatialloo.weights.matrix import links_of

ORDER = np.random.default_rng(4).permutation(36)


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(params=["codes", "from 1"])
def towns(grid, request):
    """The grid in another order, with the ids in its index."""
    ids = grid.fips.astype(int) if request.param == "codes" else np.arange(1, 37)
    return grid.drop(columns="fips").set_axis(pd.Index(ids, name="code")).iloc[ORDER]


@pytest.fixture
def links(towns, rook):
    ids, (i, j) = np.sort(towns.index), np.nonzero(rook)
    others = {"no": 1 + np.arange(len(i)), "state": j // 12 + 6, "border": 0.5 + (i + j) % 7}
    names = {"a_name": [f"Oak {k % 30}, XY" for k in i], "b_name": [f"Oak {k % 30}, XY" for k in j]}
    return pd.DataFrame({"a": ids[i], "b": ids[j], **others, **names})


def read(weights, towns):
    """The weights in the grid's own order."""
    back = np.argsort(ORDER)
    return links_of(weights, towns).matrix.toarray()[back][:, back]


def neighbours(towns, rook, pad, *, counts=False):
    ids = np.sort(towns.index)
    rows = [[ids[i], *[int(row.sum())] * counts, *ids[row > 0], pad, pad] for i, row in enumerate(rook)]
    names = ["code", *["count"] * counts, "n1", "n2", "n3", "n4"]
    return pd.DataFrame([row[: len(names)] for row in rows], columns=names)


@pytest.mark.parametrize(
    ("names", "header"),
    [
        ("no a b", True),
        ("no a b", False),
        ("state a b", True),
        ("a_name a b_name b", False),
        ("no a b border state", False),
        ("a b b_name", True),
        ("a_name b_name a b no", True),
    ],
)
def test_ids_among_other_columns_are_found_and_named(towns, rook, links, notes, names, header):
    links[names.split()].to_csv("w.csv", index=False, header=header)
    assert_array_equal(read("w.csv", towns), rook)
    ((note, _),) = notes
    columns = ("a", "b") if header else tuple(names.split().index(end) + 1 for end in "ab")
    assert f"columns={columns}" in note and "counts as 1" in note
    assert_array_equal(read(sl.weights.read("w.csv", towns, columns=columns), towns), rook)
    assert len(notes) == 1


@pytest.mark.parametrize(
    ("third", "header", "warned"),
    [("border", True, True), ("state", False, True), ("no", False, True), ("border", False, False)],
)
def test_a_third_column_stays_the_weights_and_is_named_if_doubtful(
    towns, links, notes, third, header, warned
):
    links[["a", "b", third]].to_csv("w.csv", index=False, header=header)
    found = read("w.csv", towns)
    assert_array_equal(found[found > 0], links[third])
    assert ["as the weights" in note for note, _ in notes] == [True] * warned


def test_columns_whose_names_give_their_roles_draw_no_warning(towns, links, notes):
    links.rename(columns={"a": "from", "b": "to", "border": "Weight"}).to_csv("w.csv")
    found = read("w.csv", towns)
    assert_array_equal(found[found > 0], links.border)
    assert not notes


def test_the_flag_in_the_warning_works_as_written(towns, links, notes):
    towns.to_parquet("d.parquet")
    links[["a", "b", "border"]].rename(columns={"border": "in km"}).to_csv("w.csv", index=False)
    expected = read("w.csv", towns)
    flag = re.search(r"\((--link-columns.*?)\)", notes.pop()[0])[1]
    words = shlex.split(f"compare d.parquet --formula y~x --weights w.csv --link-layout links {flag}")
    (file,) = read_inputs(argument_parser().parse_args(words)).weights.values()
    assert_array_equal(read(file, towns), expected)
    assert not notes
    assert argument_parser().parse_args(["compare", "d", "--l", "roads"]).layer == "roads"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": "ab"}, "takes the columns"),
        ({"columns": ("a", "bordr")}, "Did you mean 'border'"),
        ({"columns": (0, 1)}, "from 1 to 7"),
        ({"columns": ("a", 1)}, "Give each once"),
        ({"columns": (1, 2), "values": True}, "third column"),
        ({"columns": (1, 2), "layout": "matrix"}, "list of links"),
    ],
)
def test_columns_that_cannot_be_meant_are_refused(towns, links, options, message):
    with pytest.raises(sl.InputError, match=message):
        sl.weights.read(links, towns, **options)


def test_an_area_may_be_written_only_beside_its_first_neighbour(towns, rook, links, notes):
    table = links[["a_name", "a", "b_name", "b"]].astype(str)
    table.loc[table.a.duplicated(), ["a_name", "a"]] = ""
    table.to_csv("w.txt", sep="\t", header=False, index=False)
    assert_array_equal(read("w.txt", towns), rook)


def test_a_prefixed_name_chooses_among_columns_that_count(grid, rook, notes):
    data = grid.assign(ZONE=ORDER + 1, rank=np.arange(1, 37)).drop(columns="geometry")
    i, j = np.nonzero(rook)
    table = pd.DataFrame({"nbr_ZONE": ORDER[j] + 1, "src_ZONE": ORDER[i] + 1, "LENGTH": 2.5, "NODES": 0})
    assert_array_equal(links_of(table, data).matrix.toarray(), rook)
    assert len(notes) == 1 and "columns=('src_ZONE', 'nbr_ZONE')" in notes[0][0]


@pytest.mark.parametrize(
    ("pad", "counts"),
    [("0", False), (".", False), ("-1", False), ("0.0", False), ("", True), ("0", True), ("NaN", True)],
)
def test_padding_and_counts_are_not_neighbours(towns, rook, notes, pad, counts):
    table = neighbours(towns, rook, pad, counts=counts)
    table.to_csv("w.csv", index=counts)
    table.to_csv("w.txt", sep=" " if pad else "\t", header=False, index=False)
    for name in ("w.csv", "w.txt"):
        assert_array_equal(read(name, towns), rook)
    assert not notes


def test_frames_are_read_as_their_files_are(towns, rook, links, notes):
    table, pairs = neighbours(towns, rook, np.nan), links[["a", "b"]]
    named = table.assign(name=[f"Oak {i}" for i in range(36)])
    indexed = table.set_index("code")
    as_polars = pl.DataFrame(pairs.to_dict("list"))
    for frame in (table, named, indexed, indexed.rename_axis(None), pairs, pairs[::-1], as_polars):
        assert_array_equal(read(frame, towns), rook)
    assert not notes


@pytest.mark.parametrize("first", [0, 1])
def test_an_inla_graph_may_have_an_island_but_no_wrong_count(grid, rook, first):
    rook[7] = rook[:, 7] = 0
    lines = [[i + first, int(row.sum()), *np.flatnonzero(row) + first] for i, row in enumerate(rook)]
    text = "36\n" + "".join(" ".join(map(str, line)) + "\n" for line in lines)
    Path("map.graph").write_text(text)
    assert_array_equal(links_of("map.graph", grid).matrix.toarray(), rook)
    Path("map.graph").write_text(text.replace("\n3 3 ", "\n3 4 "))
    with pytest.raises(sl.InputError, match=rf"line {5 - first}: the count is 4"):
        links_of("map.graph", grid)


def test_zero_cannot_be_both_an_area_and_padding(grid, rook):
    with pytest.raises(sl.InputError, match="0 is an area's id"):
        links_of(neighbours(grid, rook, 0), grid)


def test_a_mistyped_neighbour_is_named(towns, rook):
    table = neighbours(towns, rook, "")
    table.loc[4, "n2"] = 777
    with pytest.raises(sl.InputError, match="not among its areas: 777"):
        links_of(table, towns)


@pytest.mark.parametrize("name", ["w.gwt", "w.kwt"])
def test_two_columns_of_a_gwt_or_kwt_file_are_its_links_alone(grid, rook, notes, name):
    Path(name).write_text("".join(f"{i} {j} {(i + j) % 3 / 4}\n" for i, j in np.argwhere(rook)))
    assert_array_equal(sl.weights.read(name, grid, columns=(1, 2)).sparse.toarray(), rook)
    assert not notes


def test_other_columns_beside_numbered_neighbours_are_named_and_left_out(towns, rook, notes):
    table = neighbours(towns, rook, "").assign(region=1 + np.arange(36) // 9, d1=0.5, d2=1.5)
    assert_array_equal(read(table[["region", "n1", "d1", "n2", "d2", "n3", "n4", "code"]], towns), rook)
    assert len(notes) == 1 and "Not used: 'region', 'd1', 'd2'" in notes[0][0]


@pytest.mark.parametrize("join", [",".join, " ".join, str])
def test_one_cell_may_hold_all_of_an_areas_neighbours(towns, rook, notes, join):
    ids = np.sort(towns.index).astype(str)
    table = pd.DataFrame({"code": ids, "NEIGHBORS": [join(ids[row > 0].tolist()) for row in rook]})
    Path("w.csv").write_text(f"```csv\n{table.to_csv(index=False)}-,-\n```\n")
    assert_array_equal(read("w.csv", towns), rook)
    assert not notes
