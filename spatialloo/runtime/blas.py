"""Hold BLAS to one thread while our calls run, since its threads would fight ours.

A limit holds for the whole process in some libraries, and for one thread in others, such as MKL and those
on OpenMP. From threadpoolctl 3.8 on, only the thread that set a limit can lift it. So every thread limits
what it finds unlimited, and lifts just that.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

from threadpoolctl import ThreadpoolController

from .cores import CORES

_own_threads = ContextVar("own_threads", default=1)  # that BLAS had before this call limited it


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that the controller finds it)

    return ThreadpoolController()


@contextmanager
def single_threaded() -> Iterator[None]:
    """Limit every library's threads to one, in this thread and for this block."""
    unlimited = [each for each in _controller().lib_controllers if (each.num_threads or 1) > 1]
    if not unlimited:
        yield
        return
    token = _own_threads.set(
        min((each.num_threads for each in unlimited if each.user_api == "blas"), default=1)
    )
    try:
        with _controller().select(filepath=[each.filepath for each in unlimited]).limit(limits=1):
            yield
    finally:
        _own_threads.reset(token)


@contextmanager
def with_its_threads() -> Iterator[None]:
    """Within `single_threaded`, give BLAS its threads back for this block."""
    if (own := min(_own_threads.get(), CORES)) == 1:
        yield
        return
    with _controller().limit(limits=own, user_api="blas"):
        yield
