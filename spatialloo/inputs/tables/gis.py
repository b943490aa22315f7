"""GIS files, through GDAL."""

import io
import json
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

import pandas as pd

from ...errors import InputError, first_few, warn
from ..areas import find_name
from .aliases import plain_folder, plainly_named
from .reads import note_read
from .text import guess_encoding, read_text

SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx")


def choose_layer(layers: list[str], layer: str | None, name: str, noun: str = "layer") -> str:
    """The layer asked for, or the only one."""
    if layer is not None:
        return str(find_name(layer, layers, noun))
    if not layers:
        raise InputError(f"{name} has no {noun} with data in it.")
    if len(layers) > 1:
        raise InputError(
            f"{name} has several {noun}s: {first_few(layers, 20)}. Choose one with layer= (--layer)."
        )
    return layers[0]


def shapefile_parts(path: Path) -> dict[str, Path]:
    """The files that exist of the shapefile that `path` belongs to, by suffix in lower case."""
    named = (path.with_suffix(case(suffix)) for case in (str.upper, str.lower) for suffix in SHAPEFILE_PARTS)
    return {part.suffix.lower(): part for part in named if part.exists()}


def _require_parts(parts: Collection[str], name: str) -> None:
    # Without its .dbf, GDAL opens a shapefile as geometry with no columns.
    if absent := [str(Path(name).with_suffix(suffix)) for suffix in (".shx", ".dbf") if suffix not in parts]:
        raise InputError(
            f"{name} cannot be read without {' and '.join(absent)}. A shapefile is several files: "
            "keep them together, under one name."
        )


def _dbf_encoding(dbf: bytes, name: str) -> str | None:
    """The encoding of a DBF that has no .cpg, or None to follow the code page in its header."""
    # 0 is unset, and 0x57 is "the writer's own code page", which many programs put over UTF-8.
    if len(dbf) < 32 or dbf[29] not in (0, 0x57):
        return None
    records = int.from_bytes(dbf[8:10], "little")
    fields = [dbf[start : start + 11].split(b"\0")[0] for start in range(32, records - 31, 32)]
    return guess_encoding(re.sub(rb"  +", b"\n", b"\n".join([*fields, dbf[records:]])), name)


def _zipped_shapefile(path: Path, layer: str | None, encoding: str | None) -> tuple[str, str | None] | None:
    """The name of a shapefile in any folder of an archive, and its encoding. None if it holds none."""
    with zipfile.ZipFile(path) as archive:
        members = [PurePosixPath(name) for name in archive.namelist() if not name.startswith("__MACOSX")]
        shapes = [member for member in members if member.suffix.lower() == ".shp"]
        if not shapes:
            return None
        distinct = len({shape.stem for shape in shapes}) == len(shapes)
        layers = {shape.stem if distinct else str(shape.with_suffix("")): shape for shape in shapes}
        shape = layers[choose_layer(list(layers), layer, path.name)]
        parts = {m.suffix.lower(): m for m in members if (m.parent, m.stem) == (shape.parent, shape.stem)}
        _require_parts(parts, shape.name)
        if encoding is None and ".cpg" not in parts:
            encoding = _dbf_encoding(archive.read(str(parts[".dbf"])), parts[".dbf"].name)
    # Some Windows programs separate folders with backslashes, which GDAL knows only as slashes.
    return str(shape).replace("\\", "/"), encoding


@contextmanager
def _inside(archive: Path, member: str) -> Iterator[Path | str]:
    """Yield a name by which GDAL can open the shapefile `member` of `archive`.

    GDAL finds no member with an empty folder in its name, so such a one is unpacked.
    """
    if "//" not in f"/{member}":
        # The braces say where the archive's name ends, since a folder's can end in .zip too.
        yield f"/vsizip/{{{archive}}}/{member}"
        return
    with zipfile.ZipFile(archive) as opened, plain_folder() as folder:
        for name in opened.namelist():
            part = PurePosixPath(name.replace("\\", "/"))
            if part.suffix and part.with_suffix("") == PurePosixPath(member).with_suffix(""):
                (folder / f"input{part.suffix.lower()}").write_bytes(opened.read(name))
        yield folder / "input.shp"


def _shapefile(path: Path, encoding: str | None) -> tuple[Path, str | None]:
    """The main file of the shapefile or lone DBF that `path` is part of, and its encoding."""
    parts = shapefile_parts(path)
    note_read(*parts.values())
    if path.suffix.lower() != ".dbf" or ".shp" in parts:
        path = parts.get(".shp", path)
        _require_parts(parts, path.name)
    if encoding is None and ".cpg" not in parts:
        encoding = _dbf_encoding(parts[".dbf"].read_bytes(), parts[".dbf"].name)
    return path, encoding


def _layer(path: Path, alias: Path, layer: str | None) -> str:
    """GDAL's name for the layer that is asked for. Many formats name their one layer after the file."""
    import pyogrio

    # QGIS keeps its styles in a table of the GeoPackage.
    names = [name for name, _ in pyogrio.list_layers(alias) if name != "layer_styles"]
    layers = {path.stem if name == alias.stem else name: name for name in names}
    chosen = choose_layer(list(layers), layer, path.name)
    if path.is_dir():
        note_read(*(file for file in path.iterdir() if file.stem == chosen))
    return layers[chosen]


@contextmanager
def _source(
    path: Path, layer: str | None, encoding: str | None
) -> Iterator[tuple[Path | str | io.BytesIO, str | None, str | None]]:
    """Yield what GDAL should open for `path`, with its layer and encoding."""
    if path.is_dir() and (shapes := {shape.stem: shape for shape in sorted(path.glob("*.[sS][hH][pP]"))}):
        path, layer = shapes[choose_layer(list(shapes), layer, path.name)], None
    suffix = "" if path.is_dir() else path.suffix.lower()
    if suffix in (".geojson", ".json"):
        yield io.BytesIO(read_text(path, encoding).lstrip().encode()), None, None
        return
    if suffix in SHAPEFILE_PARTS:
        path, encoding = _shapefile(path, encoding)
    with plainly_named(path) as alias:
        if suffix == ".zip" and (zipped := _zipped_shapefile(path, layer, encoding)):
            with _inside(alias, zipped[0]) as source:
                yield source, None, zipped[1]
        else:
            yield alias, _layer(path, alias, layer), encoding


def _recoded(frame: pd.DataFrame, encoding: str) -> pd.DataFrame:
    def recode(text: object) -> object:
        # A DBF cuts text at a count of bytes, which can be inside a character.
        return text.encode("latin-1").decode(encoding, "replace") if isinstance(text, str) else text

    for name, dtype in frame.dtypes.items():
        if pd.api.types.is_string_dtype(dtype):
            frame[name] = frame[name].map(recode)
    return frame.rename(columns=recode)


def _check_features(content: bytes, n_read: int, name: str) -> None:
    """Refuse GeoJSON of more features than were read. GDAL skips a malformed one without a word."""
    if content.count(b'"geometry"') > n_read:
        document = json.loads(content)
        features = document.get("features", ()) if isinstance(document, dict) else ()
        if len(features) > n_read:
            raise InputError(
                f"Only {n_read:,} of the {len(features):,} features in {name} can be read. Each needs "
                '"type": "Feature", spelt exactly so.'
            )


def _read_package(source: Path | str | io.BytesIO, layer: str | None, encoding: str | None) -> pd.DataFrame:
    """A GeoPackage's layer, with its key as a column, since a weights file may be keyed by that."""
    import pyogrio

    # The key and the rest come from one query: SQLite may answer another from an index, in that one's order.
    frame = pyogrio.read_dataframe(
        source, layer=layer, encoding=encoding, on_invalid="fix", fid_as_index=True
    )
    key = pyogrio.read_info(source, layer=layer)["fid_column"]
    if key not in ("", "fid", *frame.columns):
        frame.insert(0, key, frame.index.to_numpy())
    return frame.reset_index(drop=True)


def read_gis(path: Path, layer: str | None, encoding: str | None) -> pd.DataFrame:
    """One layer of any vector file that GDAL opens."""
    import pyogrio

    with (
        warnings.catch_warnings(record=True, action="always", category=RuntimeWarning) as remarks,
        _source(path, layer, encoding) as (source, layer, encoding),
    ):
        suffix = Path(str(source)).suffix.lower()
        if suffix == ".gpkg":
            frame = _read_package(source, layer, encoding)
        elif encoding and suffix in (".shp", ".dbf"):
            # GDAL knows encodings by other names than Python, so a DBF is read as bytes and decoded here.
            frame = pyogrio.read_dataframe(source, layer=layer, encoding="ISO-8859-1", on_invalid="fix")
            frame = _recoded(frame, encoding)
        else:
            frame = pyogrio.read_dataframe(source, layer=layer, encoding=encoding, on_invalid="fix")
    if isinstance(source, io.BytesIO):
        _check_features(source.getvalue(), len(frame), path.name)
    said = dict.fromkeys(str(remark.message) for remark in remarks if remark.category is RuntimeWarning)
    if said:
        warn(f"While reading {path.name}, GDAL said: {first_few(said, 2)}")
    return frame
