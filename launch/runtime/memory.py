"""Refusing a run whose actors would not fit in memory."""

from contextlib import suppress
from pathlib import Path

import psutil

from v2x_sim.errors import InputError

ACTOR_BYTES = 110e6  # what one more CAV's actor takes, shared libraries apart
BASE_BYTES = 700e6  # a local Ray, and what the RSU and the scoring add
_CGROUP = Path("/sys/fs/cgroup")


def free_memory() -> float:
    """Return the bytes that this machine, or the container, can still give."""
    free = float(psutil.virtual_memory().available)
    for limit, stat, used in (
        ("memory.max", "memory.stat", "anon"),
        ("memory/memory.limit_in_bytes", "memory/memory.stat", "total_rss"),
    ):
        with suppress(OSError, ValueError, KeyError):
            counts = dict(line.split() for line in (_CGROUP / stat).read_text().splitlines())
            free = min(free, int((_CGROUP / limit).read_text()) - int(counts[used]))
    return free


def check_fit(actors: int, cavs: int, free: float, where: str) -> None:
    """Raise InputError if `actors` holding `cavs` CAVs need more than `free` bytes."""
    if actors * ACTOR_BYTES <= free:
        return
    room = int(free // ACTOR_BYTES) - 1  # the RSU has an actor to itself
    advice = f"set cluster.cavs_per_actor={-(-cavs // room)} or " if room > 0 else ""
    raise InputError(
        f"cluster.cavs_per_actor: {actors} actors need about {actors * ACTOR_BYTES / 1e9:.1f} GB, "
        f"and {where} has {max(free, 0) / 1e9:.1f} GB for them; {advice}use --backend central"
    )
