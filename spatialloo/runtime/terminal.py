"""Show the progress of long work on standard error."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ..errors import Note, recording
from . import parallel, progress

if TYPE_CHECKING:
    from rich.progress import Progress

_PATIENCE = 2.0  # seconds before anything is shown
_BETWEEN_LINES = 10.0


class Display:
    """A bar in a terminal or a notebook. Elsewhere nothing, or with `lines` a line now and then."""

    def __init__(self, *, lines: bool = False) -> None:
        self.live = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
        self.lines = lines
        self.due = time.monotonic() + _PATIENCE
        self.bar: Progress | None = None

    def __call__(self, label: str, done: int, total: int) -> None:
        if time.monotonic() < self.due:
            return
        if self.live:
            self.bar = self.bar or _bar()
            self.bar.update(self.bar.task_ids[0], description=label, completed=done, total=total)
        elif self.lines and done < total:
            print(f"{label}, {done / total:.0%}" if done else f"{label} ...", file=sys.stderr, flush=True)
            self.due = time.monotonic() + _BETWEEN_LINES

    def close(self) -> None:
        """Take the bar away."""
        if self.bar:
            self.bar.stop()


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
    bar.start()
    return bar


@contextmanager
def working(executor: parallel.Workers | None = None, display: Display | None = None) -> Iterator[list[Note]]:
    """The setting of every public call that computes: its executor, its progress and its warnings."""
    display = display or Display()
    try:
        with parallel.using(executor), progress.listening(display), recording() as notes:
            yield notes
    finally:
        display.close()
