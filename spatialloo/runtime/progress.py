"""A hook through which long work says how far it is. Showing it is the listener's job."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

Listener = Callable[[str, int, int], None]  # what is being done, steps done, steps in all or 0 if unknown

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)
_step = ContextVar("step", default="Working")


@contextmanager
def _heard_by(listener: Listener | None) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def listening(listener: Listener) -> AbstractContextManager[None]:
    """Send progress to `listener`, unless a caller further out is listening already."""
    return _heard_by(_listener.get() or listener)


def headed(heading: str) -> AbstractContextManager[None]:
    """Put a heading before the labels of this block's work."""
    outer = _listener.get()
    return _heard_by(outer and (lambda label, *steps: outer(f"{heading}: {label.lower()}", *steps)))


def as_one_step(label: str | None) -> AbstractContextManager[None]:
    """Inside a step of labelled work, the progress of its parts is not reported."""
    return _heard_by((lambda *_: None) if label else _listener.get())


@contextmanager
def step(label: str | None) -> Iterator[None]:
    """Name this block, which cannot say how far it is. Without a label, it keeps the name that it has."""
    token = _step.set(label or _step.get())
    try:
        report(_step.get(), 0, 0)
        yield
    finally:
        _step.reset(token)
    report(_step.get(), 0, 0)


def report(label: str | None, done: int, total: int) -> None:
    """Say that `done` of `total` steps are over. Work without a label is not reported."""
    if label and (listener := _listener.get()):
        listener(*((label, done, total) if done < total else (_step.get(), 0, 0)))
