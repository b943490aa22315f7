"""The limits that Linux's control groups put on this process, as under Slurm, systemd or a container."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

# In version 2, then in version 1: the files of the limit and of the use, and the prefix in memory.stat of
# counts that include the groups below.
_MEMORY = (("memory.max", "memory.current", ""), ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"))


def _text(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""


def _mounts(controller: str, root: Path) -> Iterator[tuple[str, Path]]:
    """Where a hierarchy is mounted, and which of its groups is at the top. Version 2's controller is ""."""
    for line in _text(root / "proc/self/mountinfo").splitlines():
        if found := re.fullmatch(r"\S+ \S+ \S+ (\S+) (\S+) .* - cgroup(2?) \S* (\S+)", line):
            top, point, unified, options = (
                re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), each) for each in found.groups()
            )
            if controller in ([""] if unified else options.split(",")):
                yield top, root / point.lstrip("/")


def _groups(controller: str, root: Path) -> Iterator[Path]:
    """The folders of this process's group and of its ancestors, in each hierarchy that may limit it."""
    for names, own in re.findall(r"(?m)^\d+:([^:\n]*):(.+)$", _text(root / "proc/self/cgroup")):
        if names and controller not in names.split(","):
            continue
        group = PurePosixPath(own)
        for top, point in _mounts(names and controller, root):
            # A container often has only its own group mounted, under whatever name the host has for it.
            visible = group.is_relative_to(top) and ".." not in group.parts
            inner = group.relative_to(top) if visible else PurePosixPath()
            yield from (point / each for each in (inner, *inner.parents))


def _room(group: Path, limit_file: str, use_file: str, prefix: str) -> int:
    limit = int(_text(group / limit_file))
    counts = {name: int(count) for name, count in re.findall(r"(\w+) (\d+)", _text(group / "memory.stat"))}
    # The kernel drops cached files before it kills. Shared memory, which it cannot drop, is on neither list.
    cache = counts.get(f"{prefix}active_file", 0) + counts.get(f"{prefix}inactive_file", 0)
    # Version 1 also tells of ancestors that are not mounted.
    limit = min(limit, counts.get("hierarchical_memory_limit", limit))
    return limit - max(int(_text(group / use_file) or 0) - cache, 0)


def memory_left(root: Path = Path("/")) -> list[int]:
    """For each group with a limit, the bytes that it has left."""
    left = []
    for group in _groups("memory", root):
        for files in _MEMORY:
            with suppress(ValueError):  # no such file, or "max"
                left.append(_room(group, *files))
    return left


def core_quotas(root: Path = Path("/")) -> list[int]:
    """For each group with a quota of processor time, the cores that it can keep busy."""
    cores = []
    for group in _groups("cpu", root):
        files = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        with suppress(ValueError):  # no such files, or "max"
            quota, period = map(int, " ".join(_text(group / name) for name in files).split())
            if min(quota, period) > 0:
                cores.append(math.ceil(quota / period))
    return cores
