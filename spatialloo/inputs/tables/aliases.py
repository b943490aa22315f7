"""Plain names for GDAL and SQLite, which cannot be given every legal one.

pyogrio takes a path for a URI: it keeps what follows a "!", and drops what follows a ";" or is a tab. GDAL
takes a backslash for a separator and a leading /vsi for a virtual file system. SQLite stops at 512 bytes.
"""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...errors import InputError

_ODD = re.compile(r"[^\w .,+()~/-]")
# These leave room for a scratch folder, and for the "-journal" that SQLite adds.
_LONGEST_PATH, _LONGEST_NAME = 400, 200


def _is_short(path: Path) -> bool:
    real = Path(os.path.realpath(path))
    return all(
        len(bytes(each)) <= _LONGEST_PATH and len(os.fsencode(each.name)) <= _LONGEST_NAME
        for each in (path, real)
    )


def is_plain(path: Path) -> bool:
    """Whether the libraries take the absolute `path` for just what it is."""
    text = path.as_posix()[len(path.drive) :]
    return not (_ODD.search(text) or text.startswith(("//", "/vsi"))) and _is_short(path)


@contextmanager
def plain_folder() -> Iterator[Path]:
    """Yield an empty temporary folder with a plain path."""
    parent = Path(tempfile.gettempdir())
    if "!" in str(parent) or not _is_short(parent):
        raise InputError(
            f"GDAL cannot use the folder for temporary files, {parent}. Set TMPDIR to one with a short, "
            "plain name."
        )
    with tempfile.TemporaryDirectory(prefix="spatialloo-", dir=parent, ignore_cleanup_errors=True) as folder:
        yield Path(folder)


def _stand_in(source: Path, alias: Path) -> None:
    # SQLite follows a link, so a link does not shorten a path. Windows allows links only to some users.
    if _is_short(source) and os.name != "nt":
        alias.symlink_to(source)
    elif source.is_dir():
        shutil.copytree(source, alias)
    else:
        shutil.copyfile(source, alias)


@contextmanager
def plainly_named(path: Path) -> Iterator[Path]:
    """Yield `path` if it is plain, and otherwise a stand-in for reading, with its parts beside it."""
    if is_plain(path):
        yield path
        return
    # The end of the stem can be part of the format's name, as in .gdb.zip.
    stem = "input_" + _ODD.sub("_", path.stem[-30:])
    known = re.compile(r"\.[\w-]{1,20}").fullmatch
    with plain_folder() as folder:
        alias = folder / (stem + path.suffix if known(path.suffix) else "input_file")
        _stand_in(path, alias)
        # The parts of a format differ from its main file only in their suffix.
        for part in path.parent.iterdir():
            if part != path and part.stem == path.stem and known(part.suffix) and part.is_file():
                _stand_in(part, alias.with_suffix(part.suffix))
        yield alias
