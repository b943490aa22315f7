import gzip
import shutil
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spatialloo as sl
from spatialloo.errors import recording
from spatialloo.inputs.areas import sources_of
from spatialloo.inputs.tables.delimited import parse_delimited
from spatialloo.inputs.tables.text import decode
from tests.designs import prepare

COLUMNS = {
    "fips": ["01001", "01003", "12005", "12007"],
    "name": ["Doña Ana", "São João", "Évry", "Kent"],
    "y": [1234.5, -0.25, 1.125, 7.0],
    "n": [3, 15000, 2, 8],
    "lon": [-86.5, -87.75, -85.25, -87.0],
    "lat": [32.5, 30.75, 31.5, 33.0],
}
TABLE = pd.DataFrame(COLUMNS)
CSV = TABLE.to_csv(index=False, lineterminator="\n")
EUROPEAN = TABLE.to_csv(index=False, sep=";", decimal=",", lineterminator="\n")
POINTS = gpd.GeoDataFrame(TABLE, geometry=gpd.points_from_xy(TABLE.lon, TABLE.lat), crs=4326)


def read(path, content=None, **options):
    if content is not None:
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    with recording(silent=True) as notes:
        return sl.read_data(path, **options), " ".join(message for message, _ in notes)


def values(frame):
    return frame.drop(columns="geometry", errors="ignore").to_dict("list")


SAVED = {
    "plain": CSV,
    "bom": CSV.encode("utf-8-sig"),
    "utf-16": CSV.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CSV.encode("utf-16-be"),
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "semicolons": CSV.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": TABLE.to_csv(index=False, decimal=","),
    "thousands": EUROPEAN.replace("1234,5", "1.234,5").replace("15000", "15.000"),
    "english thousands": CSV.replace("1234.5", '"1,234.5"').replace("15000", '"15,000"'),
    "declared": "sep=;\n" + EUROPEAN,
    "padding": CSV.replace(",", " ,  ").replace("Kent", '"Kent"'),
    "title": "Crime, by county, 1980\n\n" + CSV,
    "padded title": "Crime;;;;;\n;;;;;\n" + EUROPEAN,
    "excel ids": CSV.replace("01001", '="01001"'),
    "spaces": TABLE.to_csv(index=False, sep=" "),
    "empty rows": CSV.replace("\n", "\n,,,,,\n\n"),
    "trailing separators": CSV.replace("\n", ",\n"),
    "repeated header": CSV + CSV.partition("\n")[0],
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_table_is_the_same_however_it_was_saved(tmp_path, content):
    frame, warnings = read(tmp_path / "T.CSV", content)
    assert values(frame) == COLUMNS and not warnings


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CSV.encode("cp1252"), "read as cp1252"),
        (CSV + "\nSource: census\n", "footer"),
        (CSV + "Total,,1,2,3,4\n", "footer"),
        (CSV.replace("lat\n", "lat\n,,%,people,deg,deg\n"), "units"),
    ],
)
def test_what_was_guessed_or_left_out_is_said(tmp_path, content, warning):
    frame, warnings = read(tmp_path / "t.csv", content)
    assert values(frame) == COLUMNS and warning in warnings


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (",y\n0,1.5\n1,2.5\n", {"column_1": [0, 1], "y": [1.5, 2.5]}),
        ("id,1990\na,1\nb,2\n", {"id": ["a", "b"], "1990": [1, 2]}),
        ("town\nNew York\nSan Jose\nLa Paz\n", {"town": ["New York", "San Jose", "La Paz"]}),
    ],
)
def test_the_header_of_a_narrow_table_is_found(tmp_path, content, expected):
    assert values(read(tmp_path / "t.csv", content)[0]) == expected


def test_other_scripts_are_detected_and_an_encoding_can_be_named(tmp_path):
    names = ["Московская область", "Новгород", "Свердловская область", "Республика Татарстан"]
    content = TABLE.assign(name=names).to_csv(index=False).encode("cp1251")
    assert list(read(tmp_path / "t.csv", content)[0].name) == names
    frame, warnings = read(tmp_path / "t.csv", CSV.encode("cp850"), encoding="cp850")
    assert values(frame) == COLUMNS and not warnings


def test_one_damaged_byte_does_not_garble_the_other_accents(tmp_path):
    frame, warnings = read(tmp_path / "t.csv", CSV.encode().replace(b"Kent", b"Kent\xff"))
    assert list(frame.name[:3]) == COLUMNS["name"][:3] and "1 damaged" in warnings


def test_an_ambiguous_mark_is_named(tmp_path):
    frame, _ = read(tmp_path / "t.csv", "y;x\n1;1,200\n5;2,300\n2;4,100\n7;3,000\n")
    with pytest.raises(sl.InputError, match=r"'x'.*'1,200' could mark decimals or thousands"):
        prepare("y ~ x", frame, None)
    assert "x (1.200)" in read(tmp_path / "t.csv", "y;x\n1;1.200\n5;2.300\n")[1]


def test_ids_keep_their_zeros_and_still_work_as_numbers(tmp_path):
    (tmp_path / "t.csv").write_bytes(CSV.encode())
    design = prepare("y ~ fips", tmp_path / "t.csv", None)
    assert design.X[:, 1].tolist() == [1001, 1003, 12005, 12007] and design.table.fips[0] == "01001"
    assert design.sources == ((tmp_path / "t.csv").resolve(),)


@pytest.mark.parametrize(
    "name", ["a.shp", "a.gpkg", "a.geojson", "a.parquet", "a.zip", "a.xlsx", "a.csv.gz", "wkt.csv"]
)
def test_every_format_gives_the_same_areas(tmp_path, name):
    path, options = tmp_path / name, {}
    if name == "a.zip":
        (tmp_path / "folder" / "inner").mkdir(parents=True)
        POINTS.to_file(tmp_path / "folder" / "inner" / "a.shp")
        shutil.make_archive(str(tmp_path / "a"), "zip", tmp_path / "folder")
    elif name == "a.xlsx":
        TABLE.to_excel(path, index=False, startrow=2, startcol=1)
        options = {"coords": ("lon", "lat")}
    elif name == "a.csv.gz":
        path.write_bytes(gzip.compress(CSV.encode()))
        options = {"coords": ["lon", "lat"]}
    elif name == "wkt.csv":
        POINTS.to_csv(path, index=False)
        options = {"crs": 4326}
    else:
        (POINTS.to_parquet if name == "a.parquet" else POINTS.to_file)(path)
    frame, warnings = read(path, **options)
    assert values(frame) == COLUMNS and not warnings
    assert frame.crs.to_epsg() == 4326 and frame.geom_equals(POINTS.geometry).all()
    assert path.resolve() in sources_of(frame)


@pytest.mark.parametrize("encoding", ["ISO-8859-1", "UTF-8"])
def test_a_dbf_without_a_cpg_keeps_its_accents(tmp_path, encoding):
    POINTS.rename(columns={"n": "año"}).to_file(tmp_path / "a.shp", encoding=encoding)
    (tmp_path / "a.cpg").unlink()
    for named in (None, {"ISO-8859-1": "latin-1", "UTF-8": "utf_8"}[encoding]):
        frame, _ = read(tmp_path / "a.shp", encoding=named)
        assert list(frame.name) == COLUMNS["name"] and "año" in frame


@pytest.mark.parametrize("part", ["a.shx", "a.dbf"])
def test_a_missing_part_of_a_shapefile_is_named(tmp_path, part):
    POINTS.to_file(tmp_path / "a.shp")
    (tmp_path / part).unlink()
    with zipfile.ZipFile(tmp_path / "z.zip", "w") as archive:
        for file in tmp_path.glob("a.*"):
            archive.write(file, file.name)
    for name in ("a.shp", "z.zip"):
        with pytest.raises(sl.InputError, match=f"without {part}"):
            sl.read_data(tmp_path / name)


def test_several_layers_or_sheets_are_listed(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        for name, rows in (("tracts", 4), ("roads", 2)):
            POINTS[:rows].to_file(tmp_path / "a.gpkg", layer=name)
            TABLE[:rows].to_excel(book, sheet_name=name)
    for name in ("a.gpkg", "a.xlsx"):
        with pytest.raises(sl.InputError, match=r"tracts, roads.*layer="):
            sl.read_data(tmp_path / name)
        assert len(sl.read_data(tmp_path / name, layer="roads")) == 2


@pytest.mark.parametrize(
    ("name", "content", "options", "message"),
    [
        ("t.csv", CSV.replace("Kent", "Kent, East"), {}, "line 5: 7 values under 6"),
        ("t.csv", CSV[:-12], {}, "line 5: 4 values under 6"),
        ("t.csv", CSV.replace("Évry", '"Évry'), {}, "line 4: a quotation mark"),
        ("t.csv", CSV.partition("\n")[2], {}, "expected column names"),
        ("t.csv", "", {}, "empty"),
        ("t.csv", b"PK\3\4\0\0\1" * 9, {}, "not a text file"),
        ("t.csv", CSV, {"coords": ("lat", "lon")}, "longitude first"),
        ("t.csv", CSV, {"coords": ("LON", "lat")}, "Did you mean 'lon'"),
        ("t.csv", CSV, {"coords": ("name", "lat")}, "holds text"),
        ("t.csv", CSV, {"coords": "xy"}, "two columns"),
        ("t.csv", CSV, {"crs": 4326}, "coords"),
        ("t.csv", CSV, {"crs": "metres"}, "Unknown crs"),
        ("t.csv", CSV, {"encoding": "klingon"}, "Unknown encoding"),
        ("t.geojson", POINTS.to_json().replace('"Feature"', '"feature"', 1), {}, "3 of the 4"),
        ("absent.shp", None, {}, "no file"),
        *[
            (f"t.{suffix}", "damaged", {}, "Cannot read")
            for suffix in ("gpkg", "xlsx", "parquet", "zip", "geojson")
        ],
    ],
    ids=lambda value: str(value)[:20],
)
def test_unreadable_files_get_one_clear_error(tmp_path, name, content, options, message):
    with pytest.raises(sl.InputError, match=message):
        read(tmp_path / name, content, **options)


def test_draws_are_read_to_the_last_digit_between_comments(tmp_path):
    draws = np.random.default_rng(0).normal(size=(5, 2)) ** 2 * [1, 1e-12]
    rows = "".join(f"{a!r},{b!r}\n" for a, b in draws.tolist())
    (tmp_path / "d.csv").write_text(
        f"# model = a,b\nIntercept,sigma\n# Adaptation\n# 1, 2\n{rows}#\n# Elapsed\n"
    )
    found = sl.OLS("y ~ 1", pd.DataFrame({"y": [1.0, 3, 4]})).from_draws(tmp_path / "d.csv").draws
    assert found.to_dict("list") == {"Intercept": [*draws[:, 0]], "sigma": [*draws[:, 1]]}


CELLS = st.sampled_from(
    [*',;\t"\n\n .-+e#', "1", "234", "0", "a", "NA", "inf", "true", "−", "9" * 20, "1e999", "total"]
)


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(
    st.binary()
    | st.text().map(str.encode)
    | st.lists(CELLS, max_size=20).map(lambda c: ("a;b\n" + "".join(c)).encode())
)
def test_any_bytes_give_a_table_or_are_refused(raw):
    try:
        with recording(silent=True):
            frame = parse_delimited(decode(raw, "t"), "t")
    except sl.InputError:
        return
    assert frame.size > 0


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    st.lists(st.floats(allow_nan=False), min_size=1, max_size=5), st.sampled_from([",.", ";,", "\t,", "|."])
)
def test_numbers_survive_any_separator_and_decimal_mark(numbers, style):
    text = pd.DataFrame({"a": numbers, "b": 0.5}).to_csv(index=False, sep=style[0], decimal=style[1])
    assert parse_delimited(text, "t").a.tolist() == numbers
