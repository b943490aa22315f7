"""Limits are read along the process's own path in a mock of /proc and /sys."""

from functools import partial

import pytest

import spatialloo as sl
from spatialloo.runtime import cgroups, cores, memory

MIB = 2**20
UNIFIED = "30 23 0:26 {top} /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n"
SEPARATE = (
    "33 32 0:30 {top} /sys/fs/cgroup/cpu,cpuacct rw - cgroup cgroup rw,cpu,cpuacct\n"
    "34 32 0:31 {top} /sys/fs/cgroup/cpuset rw - cgroup cgroup rw,cpuset\n"
    "36 32 0:33 {top} /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n"
    "42 32 0:39 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw\n"
)


def put(root, files):
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f"{content}\n")


class Machine:
    def __init__(self, root, version):
        self.root, self.version = root, version

    def join(self, group, top="/"):
        own, mounts = f"0::{group}", UNIFIED
        if self.version == 1:
            own, mounts = f"4:memory:{group}\n3:cpuset:/other\n2:cpu,cpuacct:{group}\n0::/", SEPARATE
        put(self.root, {"proc/self/cgroup": own, "proc/self/mountinfo": mounts.format(top=top)})

    def limit(self, group, limit=None, used=0, cache=0, shared=0, cores=None):
        """Sizes are in MiB, and `used` includes `cache` and `shared`."""
        used, half, shared = used * MIB, cache * MIB // 2, shared * MIB
        quota = cores and int(cores * 50_000)
        if self.version == 2:
            stat = f"file {2 * half + shared}\nshmem {shared}\nactive_file {half}\ninactive_file {half}"
            files = {"memory.max": limit * MIB if limit else "max", "memory.current": used}
            files |= {"memory.stat": stat, "cpu.max": f"{quota or 'max'} 50000"}
            put(self.root / "sys/fs/cgroup" / group, files)
            return
        stat = f"inactive_file 0\ntotal_cache {2 * half + shared}\n"
        stat += f"total_active_file {half}\ntotal_inactive_file {half}"
        files = {"memory.limit_in_bytes": limit * MIB if limit else 2**63 - 4096, "memory.stat": stat}
        put(self.root / "sys/fs/cgroup/memory" / group, files | {"memory.usage_in_bytes": used})
        files = {"cpu.cfs_quota_us": quota or -1, "cpu.cfs_period_us": 50_000}
        put(self.root / "sys/fs/cgroup/cpu,cpuacct" / group, files)


@pytest.fixture(params=[1, 2])
def machine(request, tmp_path, monkeypatch):
    for name in ("memory_left", "core_quotas"):
        monkeypatch.setattr(cgroups, name, partial(getattr(cgroups, name), tmp_path))
    monkeypatch.setattr(cores.os, "sched_getaffinity", lambda _: range(16), raising=False)
    return Machine(tmp_path, request.param)


def free():
    return min(cgroups.memory_left()) / MIB


@pytest.mark.parametrize("tightest", ["", "slurm", "slurm/job:7", "slurm/job:7/step 0"])
def test_the_tightest_group_on_the_path_decides(machine, tightest):
    machine.join("/slurm/job:7/step 0")
    for group in ("", "slurm", "slurm/job:7", "slurm/job:7/step 0"):
        machine.limit(group, 200, used=50, cores=8)
    for stranger in ("other", "slurm/job:8", "slurm/job:7/step 0/child"):
        machine.limit(stranger, 1, cores=1)
    machine.limit(tightest, 900, used=860, cores=2.5)
    assert (free(), cores._usable_cores()) == (40, 3)


def test_cached_files_are_not_use_and_shared_memory_is(machine):
    machine.join("/job")
    machine.limit("job", 100, used=99, cache=60, shared=20)
    assert free() == 61


def test_a_container_sees_its_own_group_at_the_top(machine):
    machine.join("/docker/f00/app", top="/docker/f00")
    machine.limit("", 100, used=10, cores=0.2)
    machine.limit("app", 70)
    assert (free(), cores._usable_cores()) == (70, 1)
    machine.join("/../elsewhere")
    assert free() == 90


def test_no_limit_and_no_tree_leave_the_machines_own(machine):
    assert (cgroups.memory_left(), cores._usable_cores()) == ([], 16)
    machine.join("/job")
    machine.limit("job", used=10)
    assert min(cgroups.memory_left(), default=2**62) >= 2**62 and cores._usable_cores() == 16


def test_version_1_tells_of_a_limit_above_what_is_mounted(tmp_path):
    Machine(tmp_path, 1).join("/pod/app", top="/pod/app")
    files = {"limit_in_bytes": 2**62, "usage_in_bytes": 300, "stat": "hierarchical_memory_limit 1000"}
    put(tmp_path / "sys/fs/cgroup/memory", {f"memory.{name}": text for name, text in files.items()})
    assert cgroups.memory_left(tmp_path) == [700]


@pytest.mark.skipif(memory.sys.platform != "linux", reason="control groups are Linux's")
def test_work_beyond_the_groups_room_is_refused(machine):
    machine.join("/job")
    machine.limit("job", 100, used=60)
    memory.require(39 * MIB, "This", "")
    with pytest.raises(sl.InputError, match=r"0\.04 GiB is free"):
        memory.require(41 * MIB, "This", "")
    machine.limit("job", 100, used=101)
    assert memory.available() == 0
