"""How much memory is free, so that work that cannot fit is refused before it starts."""

import sys

import psutil

from ..errors import InputError
from . import cgroups


def available() -> int:
    """Bytes this process can still take, under the machine's, its control groups' and its own limit."""
    free = [psutil.virtual_memory().available]
    if sys.platform == "linux":
        import resource

        used = psutil.Process().memory_info()
        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
            limit = resource.getrlimit(kind)[0]
            if limit != resource.RLIM_INFINITY:
                free.append(limit - taken)
        free += cgroups.memory_left()
    return max(min(free), 0)


def require(size: float, work: str, alternative: str) -> None:
    """Refuse `work` if its `size` in bytes is more than is free."""
    if size > 2**24 and size > (free := available()):
        raise InputError(
            f"{work} needs about {size / 2**30:,.2f} GiB of memory, and {free / 2**30:,.2f} GiB is free. "
            f"{alternative}"
        )
