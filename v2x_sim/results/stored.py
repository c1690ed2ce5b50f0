"""The parts of a result that stay on disk, and are read when they are asked for."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from v2x_sim.errors import InputError
from v2x_sim.scenario.schema import Scenario

Entry = TypeVar("Entry")


class RunFiles:
    """The files of one run: those in its folder, or without one, temporary ones.

    Temporary files are removed with this object, and travel with it when it is pickled or copied.
    """

    def __init__(self, folder: Path | None, contents: dict[str, bytes] | None = None) -> None:
        """`contents` holds the temporary files to begin with, by name."""
        self.temporary = folder is None
        self.folder = Path(folder or tempfile.mkdtemp(prefix="v2x-sim-result-")).absolute()
        self._stamps: dict[str, tuple[int, int] | None] = {}
        if self.temporary:
            weakref.finalize(self, _remove, self.folder, os.getpid())
        for name, content in (contents or {}).items():
            (self.folder / name).write_bytes(content)

    def seal(self, *names: str) -> None:
        """Note that these files are whole, so that a later run's are not taken for them."""
        self._stamps.update({name: self._stamp(name) for name in names})

    def path(self, name: str) -> Path:
        """Return a file's path. Raises InputError if the file has changed since it was sealed."""
        path = self.folder / name
        if name in self._stamps and self._stamps[name] != self._stamp(name):
            raise InputError(
                f"{path}: has been replaced or removed since this result was made or loaded"
            )
        return path

    def __reduce_ex__(self, protocol: Any) -> Any:
        if not self.temporary:
            return super().__reduce_ex__(protocol)
        return RunFiles, (None, {path.name: path.read_bytes() for path in self.folder.iterdir()})

    def _stamp(self, name: str) -> tuple[int, int] | None:
        try:
            status = (self.folder / name).stat()
        except OSError:
            return None
        return status.st_size, status.st_mtime_ns


def _remove(folder: Path, owner: int) -> None:
    if os.getpid() == owner:  # a forked process leaves its parent's files alone
        shutil.rmtree(folder, ignore_errors=True)


@dataclass(frozen=True)
class Origin:
    """Where a result came from. It has no bearing on whether two results are equal."""

    scenario: Scenario | None = field(default=None, compare=False)
    files: RunFiles | None = field(default=None, compare=False)


class Stored(Sequence[Entry]):
    """A list that is read from disk entry by entry, so that it takes no memory.

    Iterating is one pass over the file, and so is indexing in rising order.
    """

    def __init__(self, read: Callable[[], Iterator[Entry]]) -> None:
        """`read` yields the entries from the first."""
        self._read = read
        self._length: int | None = None
        self._cursor: Iterator[Entry] | None = None
        self._position = -1  # of `_entry`, which the cursor gave last
        self._entry: Any = None

    def __iter__(self) -> Iterator[Entry]:
        return self._read()

    def __reversed__(self) -> Iterator[Entry]:
        return reversed(list(self))

    def __bool__(self) -> bool:
        return any(True for _ in self)

    def __len__(self) -> int:
        if self._length is None:
            self._length = sum(1 for _ in self)
        return self._length

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            wanted = range(len(self))[index]
            entries = {place: self[place] for place in sorted(wanted)}
            return [entries[place] for place in wanted]
        place = index + len(self) if index < 0 else index
        if place < 0:
            raise IndexError(index)
        if place != self._position:
            self._move_to(place)
        return self._entry

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, list | Stored):
            return NotImplemented
        return len(self) == len(other) and all(a == b for a, b in zip(self, other, strict=True))

    def __reduce__(self) -> Any:
        return Stored, (self._read,)

    def __repr__(self) -> str:
        return "<a list that is read from the run's files>"

    def _move_to(self, place: int) -> None:
        cursor = self._cursor
        skipped = place - self._position - 1
        if cursor is None or skipped < 0:
            cursor = self._read()
            skipped = place
        self._cursor = None  # until the entry is found, since a failure leaves the cursor spent
        for self._entry in islice(cursor, skipped, skipped + 1):
            self._cursor = cursor
            self._position = place
            return
        raise IndexError(place)
