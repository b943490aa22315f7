"""The package's error and warnings, and the record of warnings that results carry."""

import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from itertools import islice
from types import ModuleType


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the remedy."""


class InputWarning(UserWarning):
    """The input was used, but perhaps not as intended."""


class AccuracyWarning(UserWarning):
    """A result may be less accurate than usual."""


Note = tuple[str, type[Warning]]

# warnings.catch_warnings is global, so threads would mix up each other's records.
_records: ContextVar[tuple[tuple[list[Note], bool], ...]] = ContextVar("records", default=())


@contextmanager
def recording(*, silent: bool = False) -> Iterator[list[Note]]:
    """Collect what `warn` is given, each message once. If `silent`, it goes no further."""
    notes: list[Note] = []
    token = _records.set(((notes, silent), *_records.get()))
    try:
        yield notes
    finally:
        _records.reset(token)


def warn(message: str, category: type[Warning] = InputWarning) -> None:
    """Record a warning, and issue it from the first line outside this package."""
    for notes, silent in _records.get():
        if (message, category) in notes:
            return
        notes.append((message, category))
        if silent:
            return
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ("spatialloo", "contextlib"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def first_few(items: Iterable[object], limit: int = 5) -> str:
    """List the first items for a message: "4, 7, 9, 12, 15, ..."."""
    head = [str(item) for item in islice(items, limit + 1)]
    return ", ".join(head[:limit]) + (", ..." if len(head) > limit else "")


def counted(count: int, noun: str = "area") -> str:
    """A count with its noun: "1 area", "25,357 areas"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module}, which is not installed. In your copy of spatialloo, run: "
            f'pip install ".[{extra}]" (the extra spatialloo[{extra}])'
        ) from error
