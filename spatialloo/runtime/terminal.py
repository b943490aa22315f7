"""Show the progress of long work on standard error."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

from ..errors import Note, recording
from . import parallel, progress

if TYPE_CHECKING:
    from rich.progress import Progress

_PATIENCE = 2.0  # seconds before anything is shown
_BETWEEN_LINES = 10.0


class Display:
    """A bar in a terminal, or a changing line in a notebook. Elsewhere, with `lines`, one now and then.

    A thread keeps the time, so that work which reports nothing for long is shown too.
    """

    def __init__(self, *, lines: bool = False) -> None:
        self._notebook = "ipykernel" in sys.modules
        self.live = self._notebook or bool(sys.stderr and sys.stderr.isatty())
        self.lines = lines
        self._due, self._latest = time.monotonic() + _PATIENCE, ("", 0, 0)
        self._bar: Progress | None = None
        self._line = ""  # what a notebook shows
        self._clock: threading.Thread | None = None
        self._lock, self._closed = threading.Lock(), threading.Event()

    def __call__(self, label: str, done: int, total: int) -> None:
        if not (self.live or self.lines):
            return
        self._latest = label, done, total
        self._show_if_due()
        if self._clock is None:
            self._clock = threading.Thread(target=self._keep_time, daemon=True)
            self._clock.start()

    def hurry(self) -> None:
        """Show the latest report without waiting."""
        if self._clock:  # or else nothing is shown, or no report has come
            self._due = 0.0
            self._show_if_due()

    def close(self) -> None:
        """Take the bar away."""
        self._closed.set()
        with self._lock:
            if self._bar:
                self._bar.stop()
            self._rewrite("")

    def _keep_time(self) -> None:
        while not self._closed.wait(max(self._due - time.monotonic(), 0.5)):
            self._show_if_due()

    def _show_if_due(self) -> None:
        with self._lock:
            if self._closed.is_set() or time.monotonic() < self._due:
                return
            label, done, total = self._latest
            text = f"{label}, {done / total:.0%}" if done else f"{label} ..."
            if self.live and self._notebook:  # where rich shows nothing without ipywidgets
                self._rewrite(text)
            elif self.live:
                self._bar = self._bar or _bar()
                task = self._bar.tasks[0]
                task.total = total or None  # which makes the bar pulse; `update` would ignore it
                self._bar.update(task.id, description=label, completed=done)
                self._bar.start()  # unless it has started
            else:
                print(text, file=sys.stderr, flush=True)
                self._due = time.monotonic() + _BETWEEN_LINES

    def _rewrite(self, text: str) -> None:
        if text != self._line:
            print(f"\r{text.ljust(len(self._line))}", end="" if text else "\r", file=sys.stderr, flush=True)
            self._line = text


_display: ContextVar[Display | None] = ContextVar("display", default=None)


def _bar() -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    bar.add_task("")
    return bar


@contextmanager
def showing(label: str | None, display: Display | None = None) -> Iterator[None]:
    """Show that this block, or the function that it decorates, is at work, if that takes long."""
    if _display.get():
        with progress.step(label):
            yield
        return
    display = display or Display()
    token = _display.set(display)
    try:
        with closing(display), progress.listening(display), progress.step(label):
            yield
    finally:
        _display.reset(token)


def show_now() -> None:
    """Call before long work that holds the interpreter lock, and so would stop the display's clock."""
    if display := _display.get():
        display.hurry()


@contextmanager
def working(executor: parallel.Workers | None = None) -> Iterator[list[Note]]:
    """The setting of every public call that computes: its executor, its progress and its warnings."""
    with parallel.using(executor), showing(None), recording() as notes:
        yield notes
