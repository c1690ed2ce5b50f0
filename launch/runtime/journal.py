"""Every request that the actors have answered, from which a dead one is rebuilt."""

import struct
from collections.abc import Iterator
from contextlib import suppress
from tempfile import SpooledTemporaryFile, gettempdir

from v2x_sim.errors import RunError

_HEAD = struct.Struct("<II")  # the actor's number, and the request's length
_IN_MEMORY_BYTES = 16_000_000


class Journal:
    """It moves to a nameless temporary file once it is large."""

    def __init__(self) -> None:
        self._file = SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115

    def add(self, actor: int, request: bytes) -> None:
        """Append a request."""
        try:
            self._file.write(_HEAD.pack(actor, len(request)) + request)
        except OSError as error:
            raise RunError(f"{gettempdir()}: cannot be written: {error.strerror}") from None

    def requests(self, actor: int) -> Iterator[bytes]:
        """Yield one actor's requests in order. Add nothing meanwhile."""
        self._file.seek(0)
        try:
            while head := self._file.read(_HEAD.size):
                number, size = _HEAD.unpack(head)
                request = self._file.read(size)
                if number == actor:
                    yield request
        finally:
            self._file.seek(0, 2)

    def close(self) -> None:
        """Forget everything."""
        with suppress(OSError):
            self._file.close()
