"""Weights as matrices, lists and dicts, in the files of other programs."""

from pathlib import Path

import geopandas as gpd
import libpysal
import numpy as np
import pandas as pd
import pyproj
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import io, sparse

import spatialloo as sl
from spatialloo.cli import main
from spatialloo.weights.matrix import links_of

EXAMPLES = Path(libpysal.__file__).parent / "examples"


@pytest.fixture
def W(rook):
    return rook * np.random.default_rng(2).uniform(0.5, 2, rook.shape)


def save_all(W, ids):
    """Save `W` in the current folder, in another order wherever it has labels."""
    rng = np.random.default_rng(3)
    square = pd.DataFrame(W, ids, ids).iloc[rng.permutation(len(W))]
    links = square.stack().loc[lambda w: w > 0].rename_axis(["from", "to"]).rename("weight").reset_index()
    aligned = square[square.index]
    square.to_csv("both.csv")
    square.to_csv("commas.csv", sep=";", decimal=",")
    square.replace(0, np.nan).to_excel("both.xlsx")
    square.add_prefix("w").rename_axis("fips").reset_index().to_stata("both.dta", write_index=False)
    aligned.to_csv("above.csv", index=False)
    aligned.to_csv("beside.txt", header=False, sep="\t")
    Path("stata.txt").write_text(f"{len(W)}\n" + aligned.to_csv(header=False, sep=" "))
    links.to_csv("links.csv")
    links.to_csv("links.txt", header=False, index=False, sep=" ")
    links[["weight", "to", "from"]].to_excel("links.xlsx", index=False)
    links.rename(columns={"from": "a", "to": "b"}).to_stata("links.dta", write_index=False)
    np.savetxt("bare.txt", W)
    pd.DataFrame(W).add_prefix("v").to_stata("bare.dta", write_index=False)
    io.savemat("dense.mat", {"W": W, "n": len(W)})
    io.savemat(
        "sparse.mat", {"W": sparse.csc_array(aligned.to_numpy()), "id": np.array(aligned.index, object)}
    )
    return [*sorted(Path().iterdir()), {area: dict(row[row > 0]) for area, row in square.iterrows()}]


@pytest.mark.filterwarnings("ignore::pandas.errors.InvalidColumnName")  # Stata's names have no spaces
@pytest.mark.parametrize("names", [None, [f"Saint {a}{b}" for a in "abcdef" for b in "uvwxyz"]])
def test_every_format_gives_the_same_scores(grid, W, names, tmp_path, monkeypatch, notes):
    monkeypatch.chdir(tmp_path)
    grid["fips"] = names or grid.fips
    saved = [each for each in save_all(W, list(grid.fips)) if not (names and each == Path("both.dta"))]
    for weights in saved:
        np.testing.assert_allclose(links_of(weights, grid).matrix.toarray(), W, 1e-14, err_msg=str(weights))
    if not names:
        a, b = (sl.SAR("y ~ x", grid, each).fit(draws=200, seed=1).loo().elpd for each in (W, "links.dta"))
        assert a == pytest.approx(b, abs=1e-8)
    assert not notes


@pytest.mark.parametrize("name", ["matrix.txt", "matrix.csv", "matrix.dta"])
def test_matrices_that_r_wrote(name):
    folder = Path(__file__).parents[1] / "reference" / "from_r"
    towns = sl.read_data(folder / "map.rds").iloc[[3, 0, 5, 1, 4, 2]].set_index("code")
    assert (links_of(folder / name, towns).matrix != links_of("rook", towns).matrix).nnz == 0


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("wmat/ohio.swm", None),
        ("wmat/us48_CONTIGUITY_EDGES_ONLY.swm", None),
        ("wmat/us48_INVERSE_DISTANCE.swm", None),
        ("wmat/spat-sym-us.mat", None),
        ("wmat/wmat.dat", None),
        ("wmat/stata_full.txt", "stata_text"),
        ("wmat/stata_sparse.txt", "stata_text"),
        ("arcgis/arcgis_ohio.dbf", "arcgis_dbf"),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_files_of_arcgis_matlab_and_stata_agree_with_libpysal(name, kind):
    theirs, ids = libpysal.io.open(str(EXAMPLES / name), "r", kind).read().full()
    ours = links_of(EXAMPLES / name, pd.DataFrame({"x": 0.5}, pd.Index(ids, name="id"))).matrix.toarray()
    np.testing.assert_allclose(ours, theirs)


@pytest.mark.parametrize(
    ("text", "message", "options", "links"),
    [
        ("1,2,1\n2,1,4\n2,3,5", "square matrix or a list of links", {"layout": "links"}, 3),
        ("1,0,1\n2,1,0\n3,1,1", "layout=|labels=", {"labels": False}, 7),
    ],
)
def test_two_readings_are_named_and_settled(text, message, options, links, tmp_path, notes):
    (path := tmp_path / "w.csv").write_text(text)
    data = pd.DataFrame({"x": [0.1, 0.2, 0.3]}, [1, 2, 3])
    with pytest.raises(sl.InputError, match=message):
        sl.weights.read(path, data)
    assert sl.weights.read(path, data, **options).sparse.count_nonzero() == links


def test_several_matrices_and_pairs_listed_once(grid, rook, tmp_path, notes):
    io.savemat(path := tmp_path / "w.mat", {"far": 1 - rook, "near": rook})
    with pytest.raises(sl.InputError, match=r"far.*near.*layer="):
        sl.weights.read(path, grid)
    assert (sl.weights.read(path, grid, layer="near").sparse.toarray() == rook).all()
    np.savetxt(path := tmp_path / "w.txt", np.argwhere(np.triu(rook)) + 1)
    assert (sl.weights.read(path, grid, layout="pairs").sparse.toarray() == rook).all() and not notes
    sl.weights.read(path, grid)
    assert 'layout="pairs"' in notes[0][0]


def test_inverse_distances_and_higher_orders(grid, notes):
    steps = np.abs((cells := np.column_stack(np.divmod(np.arange(36), 6))) - cells[:, None])
    d = np.where(np.eye(36), np.inf, np.hypot(*steps.T))
    expected = {"inverse": 1 / d, "inverse:2,power=2": (d <= 2) / d**2}
    expected |= {"rook:order=3": steps.sum(2) <= 3, "queen:order=2": steps.max(2) <= 2}
    for spec, matrix in expected.items():
        np.testing.assert_allclose(links_of(spec, grid).matrix.toarray(), matrix * (1 - np.eye(36)))
    links_of("queen:2", grid.set_geometry(grid.scale(9, 9, origin=(0, 0))))
    assert len(notes) == 1 and "queen:order=2" in notes[0][0]
    with pytest.raises(sl.InputError, match=r"coincide, as they do in 2 areas \(5, 5"):
        links_of("inverse", grid.iloc[[1, 5, 5]])


def test_spectral_weights_in_a_panel_with_a_gap_and_a_cross_section(grid, rook, notes):
    def scaled(W):
        return W / np.linalg.eigvalsh(W).max()

    design = sl.SAR("y ~ x + row_sum()", grid, "rook", transform="spectral")._record.design
    np.testing.assert_allclose(design.W.toarray(), scaled(rook))
    assert np.allclose(design.X[:, -1], scaled(rook).sum(1)) and not notes
    sl.SAR("y ~ x", grid, "rook", transform="spectral")
    assert 'transform="row"' in notes[0][0]
    long = pd.concat([grid.assign(t=1), grid[1:].assign(t=2, y=grid.x, x=grid.y**2)])
    neighbours = {area: list(grid.fips[row > 0]) for area, row in zip(grid.fips, rook, strict=True)}
    W = sl.SAR("y ~ x", long, neighbours, transform="spectral", panel=("fips", "t"))._record.design.W
    np.testing.assert_allclose(W.toarray(), sparse.block_diag([scaled(rook), scaled(rook[1:, 1:])]).toarray())


def test_the_command_keeps_values_and_takes_a_transform(grid, W, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    grid.to_parquet("d.parquet")
    Path("w.gwt").write_text("".join(f"{i} {j} {W[i, j]}\n" for i, j in np.argwhere(W)))
    flags = (
        "compare d.parquet --formula y~x --models sem --weights w.gwt --values --transform spectral --json"
    )
    assert main(flags.split()) == 0
    elpd = sl.SEM("y ~ x", grid, W, transform="spectral").fit(seed=1).loo().elpd
    assert f"{elpd:.9f}"[:-4] in capsys.readouterr().out


def test_inverse_distances_are_great_circles_in_metres():
    lon, lat = np.array([179.5, -179.5, 170, 10]), np.array([60, 61, 50, 0])
    places = gpd.GeoDataFrame(geometry=gpd.points_from_xy(lon, lat), crs=4326)
    metres = pyproj.Geod(a=6371008.8, b=6371008.8).inv(lon[[0, 0, 0]], lat[[0, 0, 0]], lon[1:], lat[1:])[2]
    np.testing.assert_allclose(links_of("inverse", places).matrix.toarray()[0, 1:], 1 / metres)


@settings(max_examples=20)
@given(
    st.lists(st.integers(1, 60000), min_size=5, max_size=9, unique=True),
    st.sampled_from([",", ";", "\t"]),
    st.sampled_from(["{}", "{:05d}", "tract {}"]),
    st.integers(0, 99),
)
def test_a_labelled_matrix_and_its_links_read_back_in_any_order(
    tmp_path_factory, codes, separator, form, seed
):
    rng, ids, folder = (
        np.random.default_rng(seed),
        [form.format(code) for code in codes],
        tmp_path_factory.mktemp("w"),
    )
    upper = np.triu(rng.uniform(0.1, 2, (len(ids),) * 2).round(3), 1)
    matrix = pd.DataFrame(upper + 2 * upper.T, ids, ids)
    matrix.sample(frac=1, random_state=seed).sample(frac=1, axis=1, random_state=seed + 1).to_csv(
        folder / "matrix.csv", sep=separator
    )
    links = matrix.stack().loc[lambda weight: weight > 0].rename_axis(["from", "to"]).rename("weight")
    links.sample(frac=1, random_state=seed).to_csv(folder / "links.csv", sep=separator)
    for name in ("matrix.csv", "links.csv"):
        found = links_of(str(folder / name), pd.DataFrame({"x": 0.5}, pd.Index(ids, name="id"))).matrix
        np.testing.assert_allclose(found.toarray(), matrix)
