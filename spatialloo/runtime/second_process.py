"""A second process, for work that holds the interpreter lock and so gains nothing from a thread."""

import os
import pickle
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from importlib import import_module
from subprocess import DEVNULL, PIPE, Popen

from ..errors import Note, warn
from .collection import without_collecting
from .cores import CORES

Job = Callable[[], object]


class SecondProcess:
    """Does one job beside the caller's own work. Whenever it cannot, the caller does the job too."""

    def __init__(self) -> None:
        self._process: Popen[bytes] | None = None

    def start(self, modules: Sequence[str]) -> None:
        """Start the process, if there is a core for it. It imports `modules` while it waits for its job."""
        if CORES == 1 or not sys.executable:
            return
        # Not multiprocessing, which would run the main script again and share the terminal.
        code = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as m; m.serve({list(modules)})"
        with suppress(OSError):  # no more processes are allowed
            line = [sys.executable, "-c", code, *sys.path]
            quiet = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # its threads would spin as they start
            self._process = Popen(line, stdin=PIPE, stdout=PIPE, stderr=DEVNULL, env=quiet)

    def warm_up(self, job: Job) -> None:
        """Have the process fill a cache while it waits. `job` must be small, and nothing may depend on it."""
        if self._process and self._process.stdin:
            with suppress(OSError):  # it has died
                self._process.stdin.write(pickle.dumps(job))
                self._process.stdin.flush()

    def stop(self) -> None:
        """End the process, and wait until it can touch no file."""
        if process := self._process:
            self._process = None
            with suppress(OSError), process:  # closing a broken pipe fails
                process.kill()
                process.wait()

    @contextmanager
    def meanwhile(self, job: Job) -> Iterator[None]:
        """Do `job` during this block, and repeat its warnings here.

        If it fails there, or the process is killed, it is done again here after the block. So its errors are
        raised as any others are, and it must cope with what a first attempt has left.
        """
        notes = None
        if process := self._process:
            # Sending waits for the other side's imports, so it has a thread.
            with ThreadPoolExecutor(1) as thread:
                try:
                    answer = thread.submit(_ask, process, job)
                    yield
                    notes = answer.result()
                finally:
                    process.kill()  # which frees the thread
                    process.wait()
            self.stop()
        else:
            yield
        if notes is None:
            job()
        for note in notes or ():
            warn(*note)


def _ask(process: Popen[bytes], job: Job) -> list[Note] | None:
    """The job's warnings, or None unless it is known to be done."""
    assert process.stdin and process.stdout
    try:
        # Not `communicate`, which waits for the interpreter lock again after every 4 KiB.
        with process.stdin:
            process.stdin.write(pickle.dumps(job, pickle.HIGHEST_PROTOCOL))
        return list(pickle.load(process.stdout))
    except Exception:
        return None


def serve(modules: Sequence[str]) -> None:
    """The second process's whole life: jobs from standard input, and their warnings to standard output."""
    with open(0, "rb") as jobs, open(os.dup(1), "wb") as answer:
        os.dup2(2, 1)  # what a library prints is no part of the answer
        with without_collecting():
            for module in modules:
                import_module(module)
        with warnings.catch_warnings(record=True) as caught:
            while jobs.peek(1):
                pickle.load(jobs)()
        pickle.dump([(str(each.message), each.category) for each in caught], answer)
    os._exit(0)  # the first process is waiting
