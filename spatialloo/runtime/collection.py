"""Spare a process of our own the garbage collector's passes over its modules."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def without_collecting() -> Iterator[None]:
    """For imports: nothing that is alive after this block is searched for cycles, even at exit.

    That would leak in a user's process.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.set_threshold(100_000)  # reading a large file makes many small lists, and no cycles
        gc.enable()
