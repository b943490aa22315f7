import libpysal
import numpy as np
import pandas as pd
import pytest
import shapely
from libpysal.graph import Graph, read_parquet
from scipy import sparse

import spatialloo as sl
from spatialloo.inputs.areas import label_areas
from tests.designs import prepare

ORDER = np.random.default_rng(0).permutation(36)


def links(data, weights):
    return prepare("y ~ x", data, weights, transform=None).W.toarray()


def graph(matrix, ids):
    return Graph.from_sparse(sparse.csr_array(matrix), ids=list(ids))


def gal(folder, matrix, ids, column=None):
    ids = np.array(list(map(str, ids)))
    records = [
        f"{label} {int(row.sum())}\n{' '.join(ids[row > 0])}" for label, row in zip(ids, matrix, strict=True)
    ]
    header = f"0 {len(ids)} map {column}" if column else str(len(ids))
    (folder / "w.gal").write_text("\n".join([header, *records[::-1]]))
    return folder / "w.gal"


def among(matrix, rows):
    return matrix[np.ix_(rows, rows)]


@pytest.mark.parametrize("form", ["graph", "w", "parquet", "frame", "gal", "gwt"])
def test_labelled_weights_follow_shuffled_rows(grid, rook, tmp_path, notes, form):
    own = np.random.default_rng(5).permutation(36)
    ids = grid.fips.to_numpy()[own]
    weights = graph(among(rook, own), ids)
    if form == "w":
        weights = weights.to_W()
    elif form == "frame":
        weights = pd.DataFrame(among(rook, own), ids, ids).sort_index(axis=1)
    elif form != "graph":
        getattr(weights, f"to_{form}")(path := tmp_path / f"w.{form}")
        weights = read_parquet(path) if form == "parquet" else str(path)
    np.testing.assert_array_equal(links(grid.set_index("fips").iloc[ORDER], weights), among(rook, ORDER))
    assert not notes


@pytest.mark.parametrize("ours", [str, int, float])
@pytest.mark.parametrize("theirs", [str, int, float])
def test_ids_match_as_text_integers_or_floats(grid, rook, tmp_path, notes, ours, theirs):
    data = grid.assign(fips=grid.fips.astype(ours)).iloc[ORDER].reset_index(drop=True)
    ids = grid.fips.astype(theirs)
    for weights in (graph(rook, ids), gal(tmp_path, rook, ids)):
        for table in (data, data.set_index("fips")):
            np.testing.assert_array_equal(links(table, weights), among(rook, ORDER))
    assert not notes


@pytest.mark.parametrize(("ours", "theirs"), [(0, 1), (1, 0), (0, 0)])
def test_counting_from_one_matches_counting_from_zero(grid, rook, tmp_path, notes, ours, theirs):
    data = grid.set_axis(np.arange(36) + ours).iloc[ORDER]
    for weights in (graph(rook, np.arange(36) + theirs), gal(tmp_path, rook, np.arange(36) + theirs)):
        np.testing.assert_array_equal(links(data, weights), among(rook, ORDER))
    assert not notes


def test_ids_win_over_the_header_and_the_header_over_the_index(grid, rook, tmp_path, notes):
    data = pd.DataFrame({"y": grid.y, "x": grid.x, "a": ORDER, "b": ORDER[::-1]})
    path = gal(tmp_path, rook, range(36), "a")
    np.testing.assert_array_equal(links(data, path), among(rook, ORDER))
    np.testing.assert_array_equal(links(data, sl.weights.read(path, data, ids="b")), among(rook, ORDER[::-1]))
    np.testing.assert_array_equal(links(label_areas(data, "b"), path), among(rook, ORDER[::-1]))
    assert not notes


def test_a_graph_built_here_finds_its_labels_after_the_index_is_reset(grid, rook, notes):
    data = grid.rename_axis("cell")
    weights = sl.weights.build(data, "rook")
    np.testing.assert_array_equal(links(data.iloc[ORDER].reset_index(), weights), among(rook, ORDER))
    assert not notes


def test_two_readings_are_refused(grid, rook, tmp_path):
    with pytest.raises(sl.InputError, match=r"several columns.*fips, other"):
        links(grid.assign(other=grid.fips.to_numpy()[ORDER]), gal(tmp_path, rook, grid.fips))
    with pytest.raises(sl.InputError, match="both the data's index and its column 'id'"):
        links(grid.assign(id=range(1, 37)).iloc[3:], graph(rook, range(1, 37)))


def test_no_reading_shows_ids_from_each_side(grid, rook):
    with pytest.raises(sl.InputError, match=r"01001, 01003.*t0, t1"):
        links(grid.set_index("fips"), graph(rook, [f"t{i}" for i in range(36)]))


def test_absent_areas_and_repeated_ids_are_named(grid, rook, tmp_path):
    with pytest.raises(sl.InputError, match=r"1 area \(35\)"):
        links(grid, graph(rook[:35, :35], range(35)))
    with pytest.raises(sl.InputError, match=r"1 area \(01071\)"):
        links(grid, gal(tmp_path, rook[:35, :35], grid.fips[:35], "fips"))
    weights, path = graph(rook, grid.fips), gal(tmp_path, rook, grid.fips, "fips")
    grid.loc[4, "fips"] = "01001"
    for table, given in ((grid, path), (grid.set_index("fips"), weights)):
        with pytest.raises(sl.InputError, match=r"repeated.*01001"):
            links(table, given)


def test_filtered_data_takes_the_subgraph_standardised_again(grid, rook, notes):
    rows = np.delete(np.arange(36), [7, 20])
    W = prepare("y ~ x", grid.iloc[rows], graph(rook, range(36)).transform("r")).W.toarray()
    np.testing.assert_allclose(W, among(rook, rows) / among(rook, rows).sum(axis=1, keepdims=True))
    [(message, _)] = notes
    assert "34 of the 36" in message and "7, 20" in message


def test_a_file_that_only_counts_must_be_the_size_of_renumbered_data(grid, rook, tmp_path):
    with pytest.raises(sl.InputError, match="36 areas and the data has 35"):
        links(grid.drop(4).reset_index(drop=True), gal(tmp_path, rook, range(1, 37)))


def test_without_geometry_counting_ids_warn_that_row_order_was_assumed(grid, rook, tmp_path, notes):
    np.testing.assert_array_equal(
        links(pd.DataFrame(grid[["y", "x"]]), gal(tmp_path, rook, range(1, 37))), rook
    )
    assert "row order was assumed" in notes[0][0]


@pytest.mark.parametrize("form", [np.array, sparse.coo_matrix, lambda matrix: graph(matrix, range(36))])
def test_a_sorted_and_reindexed_frame_is_noticed(grid, rook, notes, form):
    links(grid, form(rook))
    assert not notes
    links(grid.sort_values("y").reset_index(drop=True), form(rook))
    assert "more local than chance" in notes[0][0]


def test_columbus_neighbours_keyed_by_another_column_are_noticed(notes):
    data, path = sl.datasets.load("columbus").data, libpysal.examples.get_path("columbus.gal")
    assert sl.weights.read(path, data, ids="POLYID").n_edges == 236 and not notes
    sl.weights.read(path, data.reset_index())
    assert "more local than chance" in notes[0][0] and "'POLYID'" in notes[0][0]


@pytest.mark.parametrize("n", [12, 20, 50])
def test_true_neighbours_on_small_maps_are_not_suspected(grid, notes, n):
    rng = np.random.default_rng(n)
    for _ in range(5):
        data = (
            grid.sample(n, replace=True, random_state=rng).reset_index(drop=True).assign(y=rng.normal(size=n))
        )
        data = data.set_geometry(shapely.points(rng.uniform(size=(n, 2))))
        for spec in ("delaunay", "knn:3"):
            links(data, sl.weights.build(data, spec).sparse)
    assert not [message for message, _ in notes if "chance" in message]


def test_label_areas_checks_its_column(grid):
    assert list(label_areas(grid, "fips").index[:2]) == ["01001", "01003"] and "fips" in grid
    with pytest.raises(sl.InputError, match="Did you mean 'fips'"):
        label_areas(grid, "FIPS")
    grid.loc[2, "fips"] = None
    with pytest.raises(sl.InputError, match=r"empty in 1 row \(3"):
        label_areas(grid, "fips")


def gwt(folder, matrix, first, column="unknown"):
    lines = [f"{i + first} {j + first} 1" for i, j in np.argwhere(matrix)]
    (folder / "w.gwt").write_text("\n".join([f"0 {len(matrix)} unknown {column}", *lines]))
    return folder / "w.gwt"


@pytest.mark.parametrize(("first", "islands"), [(1, [35]), (1, [0, 35]), (0, [0]), (0, [0, 1]), (0, [35])])
@pytest.mark.parametrize("index", [range(36), range(1, 37), [f"k{i}" for i in range(36)]])
def test_unlisted_islands_at_either_end_leave_a_count_in_step(
    grid, rook, tmp_path, notes, first, islands, index
):
    rook[islands] = rook[:, islands] = 0
    data = grid.assign(place=ORDER + 1).set_axis(index)
    np.testing.assert_array_equal(links(data, gwt(tmp_path, rook, first)), rook)
    assert all("island" in message for message, _ in notes)


@pytest.mark.parametrize("codes", [ORDER * 5 + 2, np.arange(36) * 2 + 1, np.delete(np.arange(2, 39), 9)])
def test_codes_that_overlap_a_count_are_not_matched_to_it(grid, rook, tmp_path, notes, codes):
    for weights in (gal(tmp_path, rook, range(1, 37)), graph(rook, range(36))):
        np.testing.assert_array_equal(links(grid.set_axis(codes), weights), rook)
    # R writes row numbers under a header that names a column of codes.
    np.testing.assert_array_equal(links(grid.assign(code=codes), gwt(tmp_path, rook, 1, "code")), rook)
    assert not notes
    with pytest.raises(sl.InputError, match="column 'code'"):
        sl.weights.read(tmp_path / "w.gwt", grid.assign(code=codes), ids="code")


def test_one_wrong_label_in_a_shuffled_count_is_an_error(grid, rook):
    with pytest.raises(sl.InputError, match=r"1 area \(99\)"):
        links(grid.iloc[ORDER].rename(index={5: 99}), graph(rook, range(36)))


@pytest.mark.parametrize("has_map", [True, False])
@pytest.mark.parametrize(
    "form", [pd.DataFrame, lambda m: graph(m, range(36)), lambda m: graph(m, range(36)).to_W()]
)
def test_positions_against_a_sorted_index_come_with_a_remedy_that_works(grid, rook, notes, form, has_map):
    data, weights = (
        (grid if has_map else pd.DataFrame(grid[["y", "x"]])).iloc[ORDER],
        form(among(rook, ORDER)),
    )
    links(data, weights)
    [(message, _)] = notes
    assert "data.reset_index(drop=True)" in message
    notes.clear()
    np.testing.assert_array_equal(links(data.reset_index(drop=True), weights), among(rook, ORDER))
    assert not notes


def test_a_graph_built_here_is_known_to_hold_labels(grid, rook, notes):
    table = pd.DataFrame(grid[["y", "x"]]).iloc[ORDER]
    np.testing.assert_array_equal(links(table, sl.weights.build(grid, "rook")), among(rook, ORDER))
    assert not notes


def test_without_geometry_a_column_that_counts_is_named_whether_used_or_not(grid, rook, notes):
    table = pd.DataFrame(grid[["y", "x"]]).assign(place=ORDER + 1)
    links(table, graph(rook, range(1, 37)))
    assert "row order was assumed, though column 'place'" in notes[0][0]
    links(table.set_axis(grid.fips)[:30], graph(rook, range(1, 37)))
    assert "column 'place', which counts too" in notes[1][0]
