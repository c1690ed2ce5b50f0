"""The vehicles and stages of a large run with listed vehicles, kept on disk until it is saved."""

from collections.abc import Iterator
from functools import partial
from typing import Generic, TypeVar

from pydantic import BaseModel

from v2x_sim.errors import RunError
from v2x_sim.results.stored import RunFiles, Stored

Part = TypeVar("Part", bound=BaseModel)
_NAME = "entries.jsonl"


class Spool(Stored[Part], Generic[Part]):
    """A list in a temporary file, with an entry's JSON on each line. `result.json` holds it all."""

    def __init__(self, model: type[Part], files: RunFiles | None = None) -> None:
        self._model = model
        self._files = files or RunFiles(None, {_NAME: b""})
        super().__init__(partial(_entries, model, self._files))

    def append(self, entry: Part) -> None:
        """Add an entry as it is now."""
        path = self._files.path(_NAME)
        try:
            with path.open("ab") as stream:
                stream.write(entry.model_dump_json().encode() + b"\n")
        except OSError as error:
            raise RunError(f"{path}: cannot be written: {error.strerror}") from None
        self._length = None

    def lines(self) -> Iterator[bytes]:
        """Yield each entry's JSON."""
        return _lines(self._files)

    def __len__(self) -> int:
        if self._length is None:
            self._length = sum(1 for _ in self.lines())
        return self._length

    def __reduce__(self) -> tuple[type, tuple[type[Part], RunFiles]]:
        return Spool, (self._model, self._files)


def _lines(files: RunFiles) -> Iterator[bytes]:
    with files.path(_NAME).open("rb") as stream:
        for line in stream:
            yield line[:-1]


def _entries(model: type[Part], files: RunFiles) -> Iterator[Part]:
    return map(model.model_validate_json, _lines(files))
