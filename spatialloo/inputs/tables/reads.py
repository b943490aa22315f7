"""The files that this process has read, which no output may replace.

The record belongs to the process and not to a table, so that no merge, copy or filter can lose it.
"""

import os
from pathlib import Path

Stamp = tuple[int, int, int, int]

# The name still holds after the file was edited, and the stamp after it was moved or linked to.
_names: set[str] = set()
_stamps: set[Stamp] = set()


def stamp(path: Path) -> Stamp:
    """What tells a file from all others. Its number alone is given out again once it is deleted."""
    status = path.stat()
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns


def _name(path: Path) -> str:
    return os.path.normcase(os.path.realpath(path))


def note_read(*paths: Path) -> None:
    """Record those of `paths` that are files."""
    for path in filter(os.path.isfile, paths):
        _names.add(_name(path))
        _stamps.add(stamp(path))


def was_read(path: Path) -> bool:
    """Whether the existing file `path` was read, under this name or another."""
    return _name(path) in _names or stamp(path) in _stamps


def release_name(path: Path) -> None:
    """Say that `path` now names a new file, since the one that was read there had gone."""
    _names.discard(_name(path))
