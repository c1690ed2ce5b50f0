"""Ending a run with one clear error when a disk is full."""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from v2x_sim.errors import RunError
from v2x_sim.files import NO_ROOM, lack_of_room
from v2x_sim.results.folder import RUN_FILES

# SUMO aborts the process when a compressed output fails, so the run stops while it can be closed.
_SPARE_BYTES = 1_000_000


@contextmanager
def reporting_full_disk(out: Path | None) -> Iterator[None]:
    """Turn a write that found no room into a RunError, even one made as files are closed."""
    try:
        yield
    except OSError as error:
        if error.errno not in NO_ROOM:
            raise
        place = error.filename or out or tempfile.gettempdir()
        raise RunError(f"{place}: cannot be written to: {error.strerror}") from None


class SumoOutputs:
    """The files that SUMO writes by itself. It cuts them short on a full disk, and says nothing.

    Options, detectors and devices can all name outputs. So they are found among the files that this
    process opens for writing after this object is made. The run's own files are left out.
    """

    def __init__(self, out: Path | None) -> None:
        self._out = out.resolve() if out else None
        self._earlier = _files_being_written()
        self._sizes: dict[Path, int] = {}

    def check_room(self) -> None:
        """Raise RunError unless there is room for twice what was written since the last call."""
        opened = _files_being_written() - self._earlier
        growth = 0
        for path in opened:
            if path.parent != self._out or path.name not in RUN_FILES:
                size = _size(path)
                growth += size - self._sizes.get(path, 0)
                self._sizes[path] = size
        self._check(_SPARE_BYTES + 2 * growth, "has no room for the rest of this output")

    def check_whole(self) -> None:
        """Once SUMO has closed its files, raise RunError if they may have been cut short."""
        self._check(0, "may have cut this output short")

    def _check(self, spare_bytes: int, consequence: str) -> None:
        for folder, path in {path.parent: path for path in sorted(self._sizes)}.items():
            if cause := lack_of_room(folder, spare_bytes):
                raise RunError(f"{path}: SUMO {consequence}: {cause}")
        for path in self._sizes:
            if _is_at_size_limit(path):
                raise RunError(f"{path}: SUMO {consequence}: File too large")
        if cause := lack_of_room(Path(tempfile.gettempdir())):
            raise RunError(
                f"{tempfile.gettempdir()}: SUMO's messages cannot be kept there: {cause}; "
                "free some space, or set TMPDIR to another folder"
            )


def _files_being_written() -> set[Path]:
    files = psutil.Process().open_files()
    return {Path(file.path) for file in files if getattr(file, "mode", "w") != "r"}


def _size(path: Path) -> int:
    with suppress(OSError):
        return path.stat().st_size
    return 0


def _is_at_size_limit(path: Path) -> bool:
    """Say whether a file has reached the largest size that `ulimit -f` allows."""
    if sys.platform == "win32":
        return False
    import resource

    limit = resource.getrlimit(resource.RLIMIT_FSIZE)[0]
    return limit != resource.RLIM_INFINITY and _size(path) >= limit
