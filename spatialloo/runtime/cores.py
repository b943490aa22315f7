"""How many cores this process may keep busy."""

import os

from . import cgroups


def _usable_cores() -> int:
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([allowed, *cgroups.core_quotas()])


CORES = _usable_cores()
