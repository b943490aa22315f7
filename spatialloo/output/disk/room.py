"""Tell a full disk from other failures to write."""

import errno
import os
import re
from pathlib import Path

_NO_ROOM = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}
# SQLite and GDAL pass on only words.
_SAID = re.compile(r"disk is full|no space left|not enough space|file too large|quota exceeded", re.I)


def is_full(error: BaseException) -> bool:
    """Whether `error` says that a disk, a quota or the limit on a file's size was reached."""
    if isinstance(error, OSError) and error.errno:
        return error.errno in _NO_ROOM
    return _SAID.search(str(error)) is not None


def require_room(folder: Path, size: int) -> None:
    """Raise the system's own error if the largest file in `folder` could not grow by `size` bytes."""
    largest = max((path.stat().st_size for path in folder.iterdir()), default=0)
    probe = folder / "probe"
    try:
        with probe.open("wb") as file:
            if os.name != "nt":  # which would fill the gap, and has no limit on a file's size
                file.seek(largest)
            noise = os.urandom(min(size, 2**20))  # zeros take no room on a disk that compresses
            for start in range(0, size, 2**20):
                file.write(noise[: size - start])
    finally:
        probe.unlink(missing_ok=True)


def flush(path: Path) -> None:
    """Have the file `path` stored. A network disk may report only now that it is full."""
    try:
        with path.open("rb+") as file:
            os.fsync(file.fileno())
    except OSError as error:
        if is_full(error) or error.errno == errno.EIO:  # some file systems just cannot flush
            raise
