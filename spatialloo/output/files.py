"""Write results so that a failure leaves earlier ones whole, and no input is replaced."""

import os
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ..errors import InputError
from ..inputs.tables.text import FilePath
from .disk.room import flush, is_full
from .disk.scratch import scratch_folder, taking_turns
from .disk.signals import signals_held
from .disk.swap import swap
from .gis import keep_other_layers
from .guard import companions, note_written, refuse_loss
from .recovery import recover


def absolute(path: FilePath) -> Path:
    """The full path to write to, with ~ and links resolved."""
    if not isinstance(path, str | os.PathLike) or "\0" in os.fspath(path):
        raise InputError(f"Expected a path to write to, not {path!r:.80}.")
    return Path(os.path.realpath(os.path.expanduser(path)))


def _prepare(scratch: Path, folder: Path) -> list[Path]:
    """The files of `scratch`, stored, if none would replace the user's data in `folder`."""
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
        flush(file)
    return files


def _failure(goal: Path, error: OSError | sqlite3.Error) -> InputError:
    reason = getattr(error, "strerror", None) or error
    if is_full(error):
        return InputError(
            f"Cannot write {goal}: {reason}. The disk is full, or a limit on space was reached. Earlier "
            "results are unchanged. Make room, or write to another disk."
        )
    return InputError(
        f"Cannot write {goal}: {reason}. Check that the folder exists and has room, that you may write to "
        "it, and that no other program has the file open."
    )


@contextmanager
def _scratch(folder: Path, goal: Path, done: Callable[[], object] | None = None) -> Iterator[Path]:
    """Yield an empty folder, whose files then move into `folder`. All output passes here."""
    recover(folder)
    try:
        # A held signal is delivered last, so that it leaves no scratch folder.
        with ExitStack() as last, scratch_folder(folder) as work:
            yield work / "new"
            with taking_turns(folder):
                files = _prepare(work / "new", folder)
                last.enter_context(signals_held())
                swap(work, folder)
                if done:
                    done()
                for file in files:
                    note_written(folder / file.name)
    except (OSError, sqlite3.Error) as error:
        raise _failure(goal, error) from error


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """Yield a temporary path of the same name, which replaces `path` only if the block succeeds."""
    target = absolute(path)
    if os.path.exists(target) and not os.path.isfile(target):
        raise InputError(f"Cannot write {path}: it is a folder or a device. Give the name of a file.")
    with _scratch(target.parent, target) as scratch:
        yield scratch / target.name


@contextmanager
def staged(directory: FilePath, done: Callable[[], object] | None = None) -> Iterator[Path]:
    """Yield a scratch folder, whose files move into `directory` only if the block succeeds.

    `done` is called once they are all there, before any Ctrl-C that came meanwhile takes effect.
    """
    folder = absolute(directory)
    created = [path for path in (folder, *folder.parents) if not os.path.exists(path)]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        if is_full(error):
            raise _failure(folder, error) from error
        raise InputError(f"Cannot make the folder {directory}: {error.strerror}. Choose another.") from error
    try:
        with _scratch(folder, folder, done) as scratch:
            try:
                yield scratch
            except InputError as error:  # name the file as the user would have seen it
                raise InputError(str(error).replace(str(scratch), str(folder))) from error
    except BaseException:
        with suppress(OSError):
            for path in created:
                path.rmdir()
        raise
