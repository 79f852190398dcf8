"""A container's limits on processor time and memory, which the machine's size does not show."""

import math
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath

from msindex.support.platforms import physical_memory_bytes


def _limit(group: Path) -> float:
    """A control group's limit in cores, by version 2 of control groups or by version 1."""
    for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with suppress(OSError, ValueError, ZeroDivisionError):  # "max" is no limit, and so is -1
            quota, period = map(int, " ".join((group / name).read_text() for name in files).split())
            return math.ceil(quota / period) if quota > 0 else math.inf
    return math.inf


def _groups(root: Path, controller: str, *mounts: str) -> list[Path]:
    """The folders of this process's control group and those above it."""
    groups = [PurePosixPath()]
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                group_path = PurePosixPath(path.lstrip("/"))
                groups += [group_path, *group_path.parents]
    folders = ("", controller, *mounts)
    return [root / "sys/fs/cgroup" / folder / group for folder in folders for group in groups]


@cache
def cores_in_quota(root: Path = Path("/")) -> float:
    """The lowest limit, or infinity."""
    return min(map(_limit, _groups(root, "cpu", "cpu,cpuacct")))


@cache
def memory_bytes(root: Path = Path("/")) -> float:
    """The machine's memory, or a lower limit. Infinity where neither is known."""
    limits = [math.inf]
    with suppress(OSError, ValueError):
        limits.append(physical_memory_bytes())
    for group in _groups(root, "memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with suppress(OSError, ValueError):
                limits.append(int((group / name).read_text()))
    return min(limits)


def address_space_left() -> float:
    """The bytes that this process may still map, under `ulimit -v` or `-d`. Else infinity."""
    left = [math.inf]
    with suppress(ImportError, OSError, ValueError):  # only Linux tells what is in use
        import resource

        pages = Path("/proc/self/statm").read_text().split()
        for kind, used in ((resource.RLIMIT_AS, pages[0]), (resource.RLIMIT_DATA, pages[5])):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                left.append(max(limit - int(used) * resource.getpagesize(), 0))
    return min(left)
