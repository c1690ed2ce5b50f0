"""How many CPUs this process may use. Ray by itself would count all that the machine has."""

import os
from contextlib import suppress
from pathlib import Path

from v2x_sim.errors import InputError

_CGROUP = Path("/sys/fs/cgroup")


def allowed_cpus() -> int:
    """Return the least of the affinity mask, a container's quota and SLURM's allocation."""
    masked = hasattr(os, "sched_getaffinity")
    limits = [len(os.sched_getaffinity(0)) if masked else os.cpu_count() or 1]
    for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE"):  # SLURM need not set a mask
        with suppress(KeyError, ValueError):
            limits.append(int(os.environ[name]))
    for files in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):  # with no quota, the first number is "max" or -1
            quota, period = map(int, " ".join((_CGROUP / f).read_text() for f in files).split())
            limits += [quota // period] if quota > 0 else []
    return max(1, min(limits))


def usable_cpus(wanted: int | None) -> int:
    """Return how many CPUs a node started here offers: those wanted, as far as they are allowed."""
    return min(wanted or allowed_cpus(), allowed_cpus())


def check_cpus(cpus: object) -> None:
    """Refuse anything but None or a positive whole number."""
    if cpus is not None and (type(cpus) is not int or cpus < 1):
        raise InputError(f"--cpus: expected a whole number of at least 1, not {cpus!r}")
