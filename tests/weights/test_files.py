import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from libpysal.graph import Graph

import spatialloo as sl
from spatialloo.errors import recording
from spatialloo.weights.formats.gal import parse_gal
from spatialloo.weights.formats.gwt import parse_gwt
from spatialloo.weights.matching.labels import align

DATA = pd.DataFrame({"id": ["07", "03", "09", "05"]}, index=list("abcd"))
LINKS = [[0, 1, 0, 1], [1, 0, 0, 0], [0, 0, 0, 0], [1, 0, 0, 0]]
GAL = "0 4 map id\n03 1\n07\n09 0\n\n07 2\n03 05\n05 1\n07\n"
GWT = "0 4 map id\n03 07 1\n07 03 1\n07 05 1\n05 07 1\n"


def read(tmp_path, content, name, data=DATA, **options):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return sl.weights.read(tmp_path / name, data, **options).sparse.toarray().tolist()


@pytest.mark.parametrize(("name", "text"), [("w.gal", GAL), ("W.GWT", GWT)], ids=["gal", "gwt"])
@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text,
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n"),
        lambda text: "\n" + text.replace("\n", " \n\n").replace(" ", "\t"),
        lambda text: text.replace("\n\n", "\n").rstrip(),
        lambda text: text.replace("0 4 map id", "4"),
        lambda text: text.replace("0 4", "1 4"),
        lambda text: text.replace("map id", '"my map" ID'),
    ],
)
def test_files_are_read_however_they_were_saved(tmp_path, notes, name, text, saved):
    assert read(tmp_path, saved(text), name) == LINKS
    assert not notes


def test_a_gwt_without_a_header_keeps_its_first_link(tmp_path):
    assert read(tmp_path, GWT.partition("\n")[2], "w.gwt", DATA.drop("c"))[1] == [1, 0, 0]


@pytest.mark.parametrize("suffix", ["gal", "gwt"])
def test_what_libpysal_writes_is_read_back(tmp_path, notes, suffix):
    graph = Graph.from_dicts({"a": ["b", "d"], "b": ["a"], "c": [], "d": ["a"]})
    getattr(graph, f"to_{suffix}")(tmp_path / f"w.{suffix}")
    found = sl.weights.read(tmp_path / f"w.{suffix}", DATA)
    assert found.sparse.toarray().tolist() == LINKS and list(found.isolates) == ["c"] and not notes


def test_gwt_values_are_used_only_when_asked_for(tmp_path, notes):
    distances = GWT.replace("03 07 1", "03 07 2.5").replace("05 07 1", "05 07 0")
    assert read(tmp_path, distances, "w.gwt", values=True)[1] == [2.5, 0, 0, 0] and not notes
    assert read(tmp_path, distances, "w.gwt") == LINKS
    assert "values=True" in notes[0][0]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("w.gal", GAL.replace("07 2", "07 3"), "line 6: area 07 has 3 neighbours, but line 7 lists 2"),
        ("w.gal", GAL.replace("03 05", "03 08"), "line 7: the neighbour 08"),
        ("w.gal", GAL.replace("03 05", "03 03"), "line 7 lists 2 with a repeat"),
        ("w.gal", GAL.replace("0 4", "0 5"), "line 1: the header promises 5"),
        ("w.gal", GAL.replace("09 0", "03 0"), "line 4: the id 03 is repeated"),
        ("w.gal", GAL[:-3], "line 8"),
        ("w.gal", GAL.partition("\n")[2], "line 1: expected the number of areas"),
        ("w.gal", "", "empty"),
        ("w.gwt", GWT.replace("07 05 1", "07 05"), "line 4"),
        ("w.gwt", GWT.replace("07 05 1", "07 05 nan"), "line 4"),
        ("w.gwt", GWT + "03 07 1", "line 6: the link 03 07 is repeated"),
        ("w.gwt", GWT + "01 02 1", "line 6: .* more than the 4 areas"),
        ("w.gwt", GWT + "03 08 1", "cannot be found.* 08"),
        ("w.doc", GAL, "not a file of weights"),
    ],
)
def test_faults_are_reported_with_their_line(tmp_path, name, text, message):
    with pytest.raises(sl.InputError, match=message):
        read(tmp_path, text, name)


WORDS = st.sampled_from(
    ["0", "1", "2", "3", "4", "03", "05", "07", "09", "id", "-1", "1.0", "²", "nan", "9" * 30, '"']
)
LINES = st.lists(st.lists(WORDS, max_size=4).map(" ".join), max_size=8).map("\n".join)
EDITS = st.builds(
    lambda text, at, word: text[:at] + word + text[at + 1 :],
    st.sampled_from([GAL, GWT]),
    st.integers(0, 50),
    WORDS,
)


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(st.text() | LINES | EDITS)
def test_any_text_is_read_or_refused(text):
    for parse in (lambda: parse_gal(text, "w"), lambda: parse_gwt(text, "w", True)):
        try:
            with recording(silent=True):
                matrix = align(parse(), DATA).matrix
        except sl.InputError:
            continue
        assert matrix.shape == (4, 4) and np.isfinite(matrix.data).all()


def written(links, ids, suffix, header):
    """As spdep's write.nb.gal and write.sn2gwt write them."""
    rows = [[ids[j] for j in np.flatnonzero(row)] for row in links]
    if suffix == "gal":
        return header + "".join(
            f"\n{area} {len(row)}\n{' '.join(row)}" for area, row in zip(ids, rows, strict=True)
        )
    return header + "".join(
        f"\n{area} {other} 1" for area, row in zip(ids, rows, strict=True) for other in row
    )


NAMES = ["West Virginia", "Virginia", "Isle of Man", "Virginia Beach 2"]


@pytest.mark.parametrize("suffix", ["gal", "gwt", "kwt"])
@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        (["1e+05", "100001", "2.5e+07", "3e+05"], [100_000, 100_001, 25_000_000, 300_000]),
        (["1e+05", "100001", "2.5e+07", "3e+05"], ["1e+05", "100001", "2.5e+07", "3e+05"]),
        (["1E5", "100000", "10E4", "2E5"], ["1E5", "100000", "10E4", "2E5"]),
        (NAMES, NAMES),
        ([f'"{name}"' for name in NAMES], NAMES),
        ([f"Tract {i}" for i in range(4)], [f"Tract_{i}" for i in range(4)]),
    ],
)
@pytest.mark.parametrize("header", ["0 4 my map area code", '0 4 "my map" "area code"', "4e+00"])
def test_ids_as_r_and_geoda_write_them(tmp_path, notes, suffix, theirs, ours, header):
    data = pd.DataFrame({"area code": ours} | ({"code": ours[::-1]} if "code" in header else {}))
    assert read(tmp_path, written(LINKS, theirs, suffix, header), f"w.{suffix}", data) == LINKS
    assert not notes


@pytest.mark.parametrize("suffix", ["gal", "gwt"])
def test_names_that_run_together_in_two_ways_are_refused_with_a_remedy_that_works(tmp_path, suffix):
    names, links = ["a", "b c", "a b", "c"], np.array([[0, 1, 0, 0], [0] * 4, [0] * 4, [1, 1, 0, 0]])
    data = pd.DataFrame({"id": names})
    with pytest.raises(sl.InputError, match=r"line \d.*double quotes"):
        read(tmp_path, written(links, names, suffix, "4"), f"w.{suffix}", data)
    quoted = written(links, [f'"{name}"' for name in names], suffix, "4")
    assert read(tmp_path, quoted, f"w.{suffix}", data) == links.tolist()


def test_a_kwt_keeps_its_values_without_being_asked(tmp_path, notes):
    assert read(tmp_path, GWT.replace("03 07 1", "03 07   2.5e-05"), "w.KWT")[1] == [2.5e-5, 0, 0, 0]
    assert not notes


def test_an_accent_is_the_same_as_one_character_or_two(tmp_path):
    text = "2\nZu\u0308rich Bern 1\nBern Z\u00fcrich 1"
    assert read(tmp_path, text, "w.gwt", pd.DataFrame({"id": ["Bern", "Zürich"]})) == [[0, 1], [1, 0]]
