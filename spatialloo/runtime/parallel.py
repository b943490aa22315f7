"""Run independent tasks on threads, on a user's executor, or on a Dask cluster."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import Context, ContextVar
from typing import Generic, Protocol, TypeVar, runtime_checkable

from ..errors import InputError, Note, recording, warn
from . import blas, progress, routes
from .cores import CORES

Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")
Task = Callable[[Shared, Item], Result]
WithNotes = tuple[Result, list[Note]]


@runtime_checkable
class Cluster(Protocol):
    """What is used of a Dask client."""

    def scatter(self, data: list[object], *, broadcast: bool, hash: bool) -> list[object]: ...
    def submit(self, function: Callable[..., Result], *args: object, pure: bool) -> Future[Result]: ...


Workers = Executor | Cluster


_DASK_ATTEMPTS = 4
_executor: ContextVar[Workers | None] = ContextVar("executor", default=None)
_inside_a_task = ContextVar("inside_a_task", default=False)


def blas_for(seconds: float) -> AbstractContextManager[None]:
    """Give BLAS its threads back for one dense operation of about that cost, unless tasks have the cores."""
    return nullcontext() if seconds < 0.05 or _inside_a_task.get() else blas.with_its_threads()


@contextmanager
def using(executor: Workers | None) -> Iterator[None]:
    """Send the tasks of this block to `executor`. With None, keep the current choice."""
    if not isinstance(executor, Executor | Cluster | None):
        raise InputError(
            f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}."
        )
    token = _executor.set(_executor.get() if executor is None else executor)
    try:
        with blas.single_threaded():
            yield
    finally:
        _executor.reset(token)


@contextmanager
def locally() -> Iterator[None]:
    """Keep the tasks of this block in this process, because they change their items in place."""
    token = _executor.set(None)
    try:
        yield
    finally:
        _executor.reset(token)


def run(
    task: Task[Shared, Item, Result],
    shared: Shared,
    items: Sequence[Item],
    *,
    label: str | None = None,
    threads: int = CORES,
) -> list[Result]:
    """[task(shared, item) for item in items], with the tasks' warnings repeated here.

    `shared` is the large input, and goes to each worker once. `threads` bounds the work done at once
    in this process: pass 1 for work too small to gain from threads. Tasks within a task run in turn.
    """
    executor = _executor.get()
    results: list[Result] = []
    if _inside_a_task.get():
        return [task(shared, item) for item in items]
    if executor is None and min(threads, len(items)) <= 1:
        for item in items:
            progress.report(label, len(results), len(items))
            with progress.as_one_step(label):
                results.append(task(shared, item))
    elif items:
        progress.report(label, 0, len(items))
        for result, notes in _dispatch(executor, task, shared, items, threads):
            results.append(result)
            for note in notes:
                warn(*note)
            progress.report(label, len(results), len(items))
    progress.report(label, len(items), len(items))
    return results


def cores() -> int:
    """How many tasks `run` would work on at once in this process."""
    return 1 if _inside_a_task.get() else CORES


def fits_at_once(areas: int) -> int:
    """Threads for tasks that each fit the model again: small maps gain nothing, and huge ones lack memory."""
    return CORES if routes.SMALL_MAP < areas < routes.HUGE_MAP else 1


def run_whole(task: Task[Shared, Item, Result], shared: Shared, items: Sequence[Item]) -> list[Result]:
    """[task(shared, item) for item in items], for tasks that are parallel inside.

    Each goes to an executor whole. Without one, they run here in turn.
    """
    if _executor.get() is None or len(items) == 1:
        return [task(shared, item) for item in items]
    return run(task, shared, items, label="Fitting")


def _dispatch(
    executor: Workers | None,
    task: Task[Shared, Item, Result],
    shared: Shared,
    items: Sequence[Item],
    threads: int,
) -> Iterator[WithNotes[Result]]:
    if executor is None:
        with ThreadPoolExecutor(min(threads, CORES)) as pool:
            yield from _in_batches(pool, task, shared, items, len(items))
    elif isinstance(executor, Cluster):
        yield from _on_dask(executor, task, shared, items)
    elif isinstance(executor, ThreadPoolExecutor):
        yield from _in_batches(executor, task, shared, items, len(items))
    else:
        # A plain executor has no shared store, so each worker gets one batch and one copy of the input.
        yield from _in_batches(executor, task, shared, items, _worker_count(executor))


def _worker_count(executor: Executor) -> int:
    """How many workers `executor` has, or this machine's cores if it does not say.

    `concurrent.futures` has no public way to ask. A wrong count costs time, and changes no result.
    """
    return getattr(executor, "_max_workers", CORES)


def _in_batches(
    executor: Executor, task: Task[Shared, Item, Result], shared: Shared, items: Sequence[Item], n: int
) -> Iterator[WithNotes[Result]]:
    n = min(n, len(items))
    futures = [executor.submit(_perform, task, shared, items[start::n]) for start in range(n)]
    try:
        for position in range(len(items)):
            yield futures[position % n].result()[position // n]
    finally:
        for future in futures:
            future.cancel()


def _on_dask(
    client: Cluster, task: Task[Shared, Item, Result], shared: Shared, items: Sequence[Item]
) -> Iterator[WithNotes[Result]]:
    """Yield each item's result and warnings from a Dask cluster, in order.

    Dask reruns the tasks of a lost worker, but cannot rebuild scattered data, so that is sent again.
    """
    from concurrent.futures import CancelledError

    from distributed import KilledWorker

    done = 0
    for attempts_left in reversed(range(_DASK_ATTEMPTS)):
        try:
            # An adaptive cluster starts workers for tasks, and not for data that waits to be scattered.
            # While the result is held, it also keeps one.
            summons = client.submit(os.getpid, pure=False)
            summons.result()
            # In a box, so that Dask does not take a tuple or a list for a collection of its own.
            [box] = client.scatter([_Box(shared)], broadcast=True, hash=False)
            futures = [client.submit(_unbox, task, box, _Box(item), pure=False) for item in items[done:]]
            for future in futures:
                yield future.result()
                done += 1
            return
        except (CancelledError, KilledWorker, OSError):
            if not attempts_left:
                raise


class _Box(Generic[Item]):
    """Hides its content from Dask, which would take a tuple or a list for a collection of its own."""

    def __init__(self, content: Item) -> None:
        self.content = content


def _unbox(task: Task[Shared, Item, Result], shared: _Box[Shared], item: _Box[Item]) -> WithNotes[Result]:
    return _perform(task, shared.content, [item.content])[0]


def _perform(
    task: Task[Shared, Item, Result], shared: Shared, items: Sequence[Item]
) -> list[WithNotes[Result]]:
    def one(item: Item) -> WithNotes[Result]:
        _inside_a_task.set(True)
        with using(None), progress.as_one_step("task"), recording(silent=True) as notes:
            return task(shared, item), notes

    # A fresh context: a forked worker inherits the caller's.
    return [Context().run(one, item) for item in items]
