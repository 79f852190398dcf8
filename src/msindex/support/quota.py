"""A container's limit on processor time, which the number of cores does not show."""

import math
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath


def _limit(group: Path) -> float:
    """In cores, by version 2 of control groups or by version 1."""
    for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with suppress(OSError, ValueError, ZeroDivisionError):  # "max" is no limit, and so is -1
            quota, period = map(int, " ".join((group / name).read_text() for name in files).split())
            return math.ceil(quota / period) if quota > 0 else math.inf
    return math.inf


@cache
def cores_in_quota(root: Path = Path("/")) -> float:
    """The lowest limit on this process's control group and those above it, or infinity."""
    groups = [PurePosixPath()]
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                own = PurePosixPath(path.lstrip("/"))
                groups += [own, *own.parents]
    mounts = [root / "sys/fs/cgroup" / name for name in ("", "cpu", "cpu,cpuacct")]
    return min(_limit(mount / group) for mount in mounts for group in groups)
