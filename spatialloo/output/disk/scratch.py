"""The hidden folder in which a run writes, and the locks that tell a live run from a dead one.

The folder holds `new/`, the files being written; `old/`, those that they replace; and `lock`, which the
system releases however the process ends. Earlier versions had no `lock`.
"""

import os
import secrets
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

PREFIX = ".spatialloo-"
_PATIENCE = 10  # seconds to wait for another run's swap, after which that run is taken to be suspended


def _lock(descriptor: int) -> bool | None:
    """Lock an open file: True if that was done, False if another has it, None where there are no locks."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:
        return None
    return True


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """Yield a locked scratch folder in `parent`, since a rename is one step only within a file system."""
    # Not mkdtemp: on Windows its folders are private, and files keep that when they are moved out.
    work = parent / f"{PREFIX}{secrets.token_hex(6)}"
    work.mkdir()
    try:
        with (work / "lock").open("wb") as lock:
            _lock(lock.fileno())
            (work / "old").mkdir()
            (work / "new").mkdir()
            yield work
    finally:
        clear(work)


def clear(work: Path) -> None:
    """Delete the scratch folder `work`, its lock last, in case this too is cut short."""
    for folder in (work / "new", work / "old", work):
        shutil.rmtree(folder, ignore_errors=True)


def is_live(work: Path) -> bool | None:
    """Whether the run that made the scratch folder `work` is still going. None if no lock tells."""
    if not (work / "new").is_dir():  # which is made only once the lock is held
        return None
    try:
        with (work / "lock").open("rb+") as lock:
            free = _lock(lock.fileno())
    except FileNotFoundError:
        return None
    return None if free is None else not free


@contextmanager
def taking_turns(folder: Path) -> Iterator[None]:
    """Keep other runs from changing `folder` during the block, where the system can lock a folder."""
    with ExitStack() as stack:
        with suppress(OSError):
            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            deadline = time.monotonic() + _PATIENCE
            while _lock(descriptor) is False and time.monotonic() < deadline:
                time.sleep(0.02)
        yield
