"""Write results so that a failure leaves earlier ones whole, and the user's text stays text."""

import os
import re
import shutil
import sqlite3
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import pandas as pd

from .errors import InputError, first_few, warn
from .inputs.areas import geometry_of
from .inputs.gis import SHAPEFILE_PARTS
from .inputs.text import FilePath

_DRIVERS = {".gpkg": "GPKG", ".shp": "ESRI Shapefile", ".geojson": "GeoJSON"}
_OUR_LAYER = "Written by spatialloo"
_SPREADSHEET_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@＝＋－＠](?!\d*\.?\d+(e[-+]?\d+)?\Z)|\s*[=@＝＠]")


def _absolute(path: FilePath) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in os.fspath(path):
        raise InputError(f"Expected a path to write to, not {path!r:.80}.")
    return Path(os.path.realpath(os.path.expanduser(path)))


def _companions(path: Path) -> list[Path]:
    """The files that belong with `path`, and would mislead a reader if they outlived it."""
    if path.suffix.lower() == ".shp":
        return [
            path.with_suffix(case(suffix)) for suffix in SHAPEFILE_PARTS for case in (str.lower, str.upper)
        ]
    if path.suffix.lower() == ".gpkg":
        return [path.with_name(path.name + ending) for ending in ("-wal", "-shm")]
    return []


def refuse_overwrite(path: FilePath, inputs: Iterable[FilePath]) -> None:
    """Raise if writing `path` would replace one of `inputs`, under whatever name or link."""
    target = _absolute(path)
    for source in inputs:
        for written in (target, *_companions(target)):
            with suppress(OSError):
                if written.samefile(source):
                    raise InputError(
                        f"Writing {path} would overwrite the input {source}. Choose another name."
                    )


def _layers(path: Path) -> dict[str, bool]:
    """The layers of a GeoPackage, rasters too, and whether we wrote each. Empty if it is not one."""
    if not path.is_file():
        return {}
    try:
        with closing(sqlite3.connect(path)) as database:
            rows = database.execute("SELECT table_name, description FROM gpkg_contents").fetchall()
    except sqlite3.DatabaseError as error:
        if "locked" in str(error):
            raise InputError(
                f"{path} is in use by another program. Close it there, or choose another name."
            ) from error
        return {}
    return {name: description == _OUR_LAYER for name, description in rows}


def _copy_package(source: Path, target: Path) -> None:
    # A plain copy would miss edits that QGIS still holds in the write-ahead log.
    with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(target)) as new:
        old.backup(new)


def _keep_other_layers(new: Path, old: Path) -> None:
    """If `old` has layers of the user's own, turn `new` into a copy of it with the new layers added."""
    written = _layers(new)
    names = {name.lower() for name in written}
    others = {name: ours for name, ours in _layers(old).items() if name.lower() not in names}
    if all(others.values()):
        return
    import pyogrio

    frames = {name: pyogrio.read_dataframe(new, layer=name) for name in written}
    new.unlink()
    _copy_package(old, new)
    for name, frame in frames.items():
        _write_gis(frame, new, name)
    warn(f"{old.name} already held other layers, which were kept: {first_few(others)}.")


def _move_in(scratch: Path, folder: Path, aside: Path) -> None:
    """Move every file of `scratch` into `folder`, or none. What they replace goes to `aside`."""
    files = sorted(scratch.iterdir())
    for file in files:
        if (folder / file.name).is_dir():
            raise InputError(f"Cannot write {folder / file.name}: it is a folder. Choose another name.")
        if file.suffix.lower() == ".gpkg":
            _keep_other_layers(file, folder / file.name)
    touched = {path for file in files for path in (folder / file.name, *_companions(folder / file.name))}
    existing = {path for path in touched if path.exists()}
    if len(files) == 1 and existing <= {folder / files[0].name}:
        files[0].replace(folder / files[0].name)
        return
    try:
        for path in existing:
            # Where letter case is ignored, two of these are the same file.
            with suppress(FileNotFoundError):
                path.replace(aside / path.name)
        for file in files:
            file.replace(folder / file.name)
    except BaseException:
        for file in files:
            if not file.exists():
                (folder / file.name).unlink(missing_ok=True)
        for path in aside.iterdir():
            path.replace(folder / path.name)
        raise


@contextmanager
def _scratch(folder: Path, goal: Path) -> Iterator[Path]:
    try:
        # Inside the destination, because a rename is atomic only within one file system.
        work = Path(tempfile.mkdtemp(prefix=".spatialloo-", dir=folder))
        try:
            (work / "new").mkdir()
            (work / "old").mkdir()
            yield work / "new"
            _move_in(work / "new", folder, work / "old")
        finally:
            shutil.rmtree(work, ignore_errors=True)
    except (OSError, sqlite3.Error) as error:
        raise InputError(
            f"Cannot write {goal}: {getattr(error, 'strerror', None) or error}. Check that the folder exists "
            "and has room, that you may write to it, and that no other program has the file open."
        ) from error


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """Yield a temporary path of the same name, which replaces `path` only if the block succeeds."""
    target = _absolute(path)
    if os.path.exists(target) and not os.path.isfile(target):
        raise InputError(f"Cannot write {path}: it is a folder or a device. Give the name of a file.")
    with _scratch(target.parent, target) as scratch:
        yield scratch / target.name


@contextmanager
def staged(directory: FilePath) -> Iterator[Path]:
    """Yield a scratch folder, whose files move into `directory` only if the block succeeds."""
    folder = _absolute(directory)
    created = [path for path in (folder, *folder.parents) if not os.path.exists(path)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {directory}: {error.strerror}. Choose another.") from error
    try:
        with _scratch(folder, folder) as scratch:
            yield scratch
    except BaseException:
        with suppress(OSError):
            for path in created:
                path.rmdir()
        raise


def _free_name(name: str, taken: Iterable[str], limit: int | None = None) -> str:
    """`name`, cut to `limit` bytes and numbered if need be. GIS formats ignore letter case."""
    used = {other.lower() for other in taken}
    for number in range(len(used) + 1):
        ending = f"_{number}" if number else ""
        stem = name.encode()[: limit and limit - len(ending)].decode(errors="ignore")
        if (stem + ending).lower() not in used:
            break
    return stem + ending


def _flat(frame: pd.DataFrame, limit: int | None = None) -> pd.DataFrame:
    """`frame` with its index as the first columns, and every name distinct text of at most `limit` bytes."""
    levels = ["area" if name is None else str(name) for name in frame.index.names]
    geometry = frame.active_geometry_name if geometry_of(frame) is not None else None
    values = [frame.iloc[:, j].array for j in range(frame.shape[1])]
    values += [frame.index.get_level_values(k).array for k in range(len(levels))]
    # The results are named first, so that it is the index that gives way in a clash.
    columns: dict[str, pd.Series] = {}
    for name, array in zip([*map(str, frame.columns), *levels], values, strict=True):
        column = pd.Series(array)
        if column.dtype == "category":
            column = column.astype(object)
        if column.dtype == object:
            column = column.infer_objects()
        if column.dtype == object and pd.api.types.infer_dtype(column) == "boolean":
            column = column.astype("boolean")
        columns[_free_name(name, list(columns), limit)] = column
    names = list(columns)
    flat = pd.DataFrame({name: columns[name] for name in names[frame.shape[1] :] + names[: frame.shape[1]]})
    return flat if geometry is None else flat.set_geometry(names[list(frame.columns).index(geometry)])


def _objects_as_text(frame: pd.DataFrame) -> pd.DataFrame:
    """A typed format cannot hold a mixture of labels, or periods and intervals."""
    loose = [name for name, dtype in frame.dtypes.items() if dtype.kind in "Om" and dtype.name != "geometry"]
    return frame.assign(**{name: frame[name].astype(object).map(str, na_action="ignore") for name in loose})


def _inert(cell: object) -> object:
    """A leading apostrophe makes a spreadsheet show text that it would otherwise run."""
    return f"'{cell}" if isinstance(cell, str) and _SPREADSHEET_FORMULA.match(cell) else cell


def _write_csv(frame: pd.DataFrame, path: Path) -> None:
    table = _objects_as_text(pd.DataFrame(frame.loc[:, [dtype.name != "geometry" for dtype in frame.dtypes]]))
    for name in table.columns[[dtype.kind == "O" for dtype in table.dtypes]]:
        table[name] = table[name].map(_inert)
    # With CRLF as the line ending, the csv module quotes a cell that holds either character.
    table.rename(columns=_inert).to_csv(path, index=False, lineterminator="\r\n")


def _write_gis(frame: pd.DataFrame, path: Path, layer: str) -> None:
    import pyogrio

    driver, options = _DRIVERS[path.suffix.lower()], {}
    if driver == "GPKG":
        # A column called fid would otherwise become the key, which must hold distinct integers.
        options = {
            "FID": _free_name("fid", frame),
            "GEOMETRY_NAME": _free_name("geom", frame),
            "DESCRIPTION": _OUR_LAYER,
        }
    elif geometry_of(frame) is None:
        raise InputError(f"{path.name} needs geometry, and the data has none. Write a .csv or .parquet file.")
    elif driver == "GeoJSON" and frame.crs is not None and frame.crs.to_epsg(100) is None:
        # GeoJSON can name only a CRS with a code, and is otherwise read as longitude and latitude.
        frame = frame.to_crs(4326)
    with warnings.catch_warnings(record=True) as remarks:
        warnings.simplefilter("always")
        try:
            pyogrio.write_dataframe(
                _objects_as_text(frame), path, layer=layer, driver=driver, layer_options=options
            )
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise InputError(
                f"Cannot write {path.name}: {str(error).rstrip('.')}. Try .gpkg or .parquet."
            ) from error
    if said := [remark.message for remark in remarks if remark.category is RuntimeWarning]:
        warn(
            f"While writing {path.name}, GDAL said: {first_few(said, 1)} "
            "A .gpkg or .parquet file keeps every value."
        )


def _layer_name(name: str, taken: Iterable[str] = ()) -> str:
    """GeoPackage keeps some prefixes for itself, and GDAL refuses a name that starts with a symbol."""
    allowed = re.match(r"(?!gpkg|sqlite_|rtree_)\w", name, re.IGNORECASE)
    return _free_name(name if allowed else f"layer_{name}", taken)


def write_table(frame: pd.DataFrame, path: FilePath) -> None:
    """Write `frame`, with its index as columns, in the format that the suffix of `path` names.

    A CSV leaves out the geometry. A GeoPackage gets one layer named after the file, and keeps its others.
    """
    target = _absolute(path)
    suffix = target.suffix.lower()
    if suffix not in (".csv", ".parquet", *_DRIVERS):
        raise InputError(
            f"Cannot tell the format of {path}. End it in .csv, .gpkg, .shp, .geojson or .parquet."
        )
    flat = _flat(frame, 10 if suffix == ".shp" else None)
    with replacing(target) as temporary:
        if suffix == ".csv":
            _write_csv(flat, temporary)
        elif suffix == ".parquet":
            _objects_as_text(flat).to_parquet(temporary, index=False)
        else:
            layer = _layer_name(target.stem) if suffix == ".gpkg" else target.stem
            if suffix == ".gpkg" and {name.lower() for name in _layers(target)} - {layer.lower()}:
                _copy_package(target, temporary)
            _write_gis(flat, temporary, layer)


def write_layers(frames: Mapping[str, pd.DataFrame], path: FilePath) -> None:
    """Write one GeoPackage with a layer for each frame. Layers that the user added to it are kept."""
    if _absolute(path).suffix.lower() != ".gpkg":
        raise InputError(f"Several layers need a GeoPackage. End {path} in .gpkg.")
    names: list[str] = []
    with replacing(path) as temporary:
        for name, frame in frames.items():
            names.append(_layer_name(str(name), names))
            _write_gis(_flat(frame), temporary, names[-1])
