"""A second process, for work that holds the interpreter lock and so gains nothing from a thread."""

import multiprocessing
import pickle
import signal
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from importlib import import_module
from multiprocessing.connection import Connection

from ..errors import InputError, Note, warn
from . import progress
from .collection import without_collecting
from .cores import CORES

Job = Callable[[], None]


class SecondProcess:
    """Does one job beside the caller's own work. Until it is started, the two are done in turn."""

    def __init__(self) -> None:
        self._process: multiprocessing.process.BaseProcess | None = None

    def start(self, modules: Sequence[str]) -> None:
        """Start it, if there is a core for it. It imports `modules` while it waits for its job."""
        if CORES == 1:
            return
        with suppress(OSError):  # no more processes are allowed
            # Not a fork, which is unsafe beside threads and absent from Windows.
            context = multiprocessing.get_context("spawn")
            self._pipe, far_end = context.Pipe()
            process = context.Process(target=_serve, args=(far_end, modules), daemon=True)
            with far_end:
                process.start()
            self._process = process

    def stop(self) -> None:
        """End it, and wait until it can touch no file."""
        if process := self._process:
            self._process = None
            process.kill()
            process.join()

    @contextmanager
    def meanwhile(self, job: Job) -> Iterator[None]:
        """Do `job`, which must pickle, during this block. Its warnings and its error are repeated here."""
        if not (self._process and self._process.is_alive()):
            job()
            yield
            return
        # Sending waits for the other side's imports, so it has a thread.
        with ThreadPoolExecutor(1) as thread:
            try:
                answer = thread.submit(self._ask, pickle.dumps(job, pickle.HIGHEST_PROTOCOL))
                yield
                notes, error = answer.result()
            finally:
                self.stop()
        for note in notes:
            warn(*note)
        if error:
            raise error

    def _ask(self, job: bytes) -> tuple[list[Note], Exception | None]:
        try:
            self._pipe.send_bytes(job)
            return self._pipe.recv()
        except (EOFError, OSError) as error:
            raise InputError(
                "The run's second process was stopped, perhaps for lack of memory. Free some, and run again."
            ) from error


def _serve(pipe: Connection, modules: Sequence[str]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the first process's to answer
    with without_collecting(), suppress(ImportError):  # the job will say so, if it needs that module
        for module in modules:
            import_module(module)
    failure = None
    with warnings.catch_warnings(record=True) as caught, progress.as_one_step("job"):
        try:
            pipe.recv()()
        except Exception as error:
            failure = error
    with suppress(OSError):  # the first process has gone
        pipe.send(([(str(each.message), each.category) for each in caught], failure))
