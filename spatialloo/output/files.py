"""Write results so that a failure leaves earlier ones whole, and no input is replaced."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError
from ..inputs.tables.text import FilePath
from .gis import keep_other_layers
from .guard import companions, note_written, refuse_loss


def absolute(path: FilePath) -> Path:
    """The full path to write to, with ~ and links resolved."""
    if not isinstance(path, str | os.PathLike) or "\0" in os.fspath(path):
        raise InputError(f"Expected a path to write to, not {path!r:.80}.")
    return Path(os.path.realpath(os.path.expanduser(path)))


def _move_in(scratch: Path, folder: Path, aside: Path) -> None:
    """Move the files of `scratch` into `folder` if none replaces the user's data. All output passes here."""
    files = sorted(scratch.iterdir())
    parts = {part for file in files for part in companions(file) if part != file}
    for file in files:
        target = folder / file.name
        if target.is_dir():
            raise InputError(f"Cannot write {target}: it is a folder. Choose another name.")
        if file.suffix.lower() == ".gpkg":
            keep_other_layers(file, target)
        if file not in parts:
            refuse_loss(file, target)
    _swap(files, folder, aside)
    for file in files:
        note_written(folder / file.name)


def _swap(files: list[Path], folder: Path, aside: Path) -> None:
    """Move all of `files` into `folder`, or none. What they replace goes to `aside`."""
    touched = {path for file in files for path in (folder / file.name, *companions(folder / file.name))}
    existing = set(filter(os.path.isfile, touched))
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
    target = absolute(path)
    if os.path.exists(target) and not os.path.isfile(target):
        raise InputError(f"Cannot write {path}: it is a folder or a device. Give the name of a file.")
    with _scratch(target.parent, target) as scratch:
        yield scratch / target.name


@contextmanager
def staged(directory: FilePath) -> Iterator[Path]:
    """Yield a scratch folder, whose files move into `directory` only if the block succeeds."""
    folder = absolute(directory)
    created = [path for path in (folder, *folder.parents) if not os.path.exists(path)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {directory}: {error.strerror}. Choose another.") from error
    try:
        with _scratch(folder, folder) as scratch:
            try:
                yield scratch
            except InputError as error:  # name the file as the user would have seen it
                raise InputError(str(error).replace(str(scratch), str(folder))) from error
    except BaseException:
        with suppress(OSError):
            for path in created:
                path.rmdir()
        raise
