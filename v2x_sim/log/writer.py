"""Writing `messages.mcap` so that it opens up to the last finished stage, whatever happens."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import msgpack
from mcap.writer import IndexType, Writer

from v2x_sim.errors import RunError
from v2x_sim.log.record import KEYS, LOG_FORMAT, PROFILE, Record
from v2x_sim.network.messages import without_body

_MOST_WAITING = 50_000  # records
_ALWAYS_WHOLE = ("verdict", "load")  # the small kinds from which `log` makes its sums


class LogWriter:
    """One topic for each kind of message. Without `bodies`, frames are cut to their headers."""

    def __init__(self, path: Path, bodies: bool = True) -> None:
        self._bodies = bodies
        self._path, self._count = path, 0
        self._channels: dict[str, int] = {}
        self._waiting: list[tuple[str, Record]] = []
        self._pack = msgpack.Packer().pack
        with self._reporting():
            self._stream = path.open("wb")
            self._writer = Writer(self._stream, index_types=IndexType.ALL)
            self._writer.start(profile=PROFILE, library=PROFILE)
            self._writer.add_metadata(PROFILE, {"format": str(LOG_FORMAT)})
        self.flush()

    def add(self, kind: str, record: Record) -> None:
        """Append a record. It is written by the next `flush`, or once many wait."""
        self._waiting.append((kind, record))
        if len(self._waiting) >= _MOST_WAITING:
            self._write_waiting()

    def _write_waiting(self) -> None:
        waiting = self._waiting
        self._waiting = []
        for kind, record in waiting:
            self._write(kind, record)

    def _write(self, kind: str, record: Record) -> None:
        nanoseconds = round(record.time * 1e9)
        self._count += 1
        try:
            if kind not in self._channels:
                self._channels[kind] = self._writer.register_channel(f"/{kind}", "msgpack", 0)
            stored = dict(zip(KEYS, record, strict=True))
            if not (self._bodies or kind in _ALWAYS_WHOLE):
                stored |= {"frame": without_body(record.frame), "size": len(record.frame)}
            data = self._pack(stored)
            self._writer.add_message(
                self._channels[kind], nanoseconds, data, nanoseconds, self._count
            )
        except OSError as error:
            raise self._fault(error) from None

    def flush(self) -> None:
        """Put everything so far into the file."""
        self._write_waiting()
        with self._reporting():
            self._writer.flush()

    def close(self) -> None:
        """Write the index, and close the file."""
        try:
            self._write_waiting()
            with self._reporting():
                self._writer.finish()
                self._stream.flush()
        finally:
            with suppress(OSError):
                self._stream.close()

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise self._fault(error) from None

    def _fault(self, error: OSError) -> RunError:
        return RunError(f"{self._path}: cannot be written: {error.strerror}")
