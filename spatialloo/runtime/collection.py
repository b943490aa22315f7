"""Spare a process of our own the garbage collector's passes over its modules."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def without_collecting() -> Iterator[None]:
    """Pause the garbage collector for a block of imports, and then freeze whatever is alive.

    That would leak in a user's process.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(100_000)  # reading a large file makes many small lists, and no cycles
        gc.enable()
