"""The cores and memory that this process may use, which on a cluster are not the node's."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

_CGROUP_ROOT = Path("/sys/fs/cgroup")
_CGROUP_MEMBERSHIP = Path("/proc/self/cgroup")


def allotted_cores() -> int:
    """The least of CPU affinity, cgroup quota, ``SLURM_CPUS_PER_TASK`` and ``OMP_NUM_THREADS``."""
    affinity = getattr(os, "sched_getaffinity", None)
    limits = [len(affinity(0)) if affinity else os.cpu_count() or 1]
    limits += _environment("OMP_NUM_THREADS") + _environment("SLURM_CPUS_PER_TASK")
    for folder in _cgroups("cpu"):
        version_1 = _numbers(folder / "cpu.cfs_quota_us") + _numbers(folder / "cpu.cfs_period_us")
        for quota in (_numbers(folder / "cpu.max"), version_1):
            if len(quota) == 2:  # time allowed and period; "max" and -1 mean no quota
                limits.append(math.ceil(quota[0] / quota[1]))
    return max(1, min(limits))


def allowed_memory() -> int:
    """Bytes that may still be allocated: the least of free memory, cgroup, SLURM and ulimit."""
    import resource

    import psutil

    held = psutil.Process().memory_info()
    limits = [psutil.virtual_memory().available]
    caps = [megabytes * 2**20 for megabytes in _environment("SLURM_MEM_PER_NODE")]
    for folder in _cgroups("memory"):
        caps += _numbers(folder / "memory.max") + _numbers(folder / "memory.limit_in_bytes")
    limits += [cap - held.rss for cap in caps]
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space != resource.RLIM_INFINITY:
        limits.append(address_space - held.vms)
    return max(0, int(min(limits)))


def require_memory(needed: float, what: str) -> None:
    """Refuse ``what`` if its ``needed`` bytes do not fit."""
    if needed < 2**24:  # less than importing NumPy took: not worth asking the system
        return
    allowed = allowed_memory()
    if needed > allowed:
        raise ValueError(
            f"{what} needs {needed / 1e9:.3g} GB of memory, but {allowed / 1e9:.3g} GB is available"
        )


def _environment(name: str) -> list[int]:
    first = os.environ.get(name, "").split(",")[0].strip()
    return [int(first)] if first.isdecimal() and int(first) > 0 else []


def _numbers(path: Path) -> list[int]:
    try:
        return [int(word) for word in path.read_text().split() if word.isdecimal()]
    except OSError:
        return []


def _cgroups(controller: str) -> Iterator[Path]:
    """The folders of this process's cgroup and its ancestors, any of which may hold a limit."""
    try:
        lines = _CGROUP_MEMBERSHIP.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own = Path(group.lstrip("/"))
            yield from (_CGROUP_ROOT / controllers / part for part in (own, *own.parents))
