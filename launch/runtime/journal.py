"""The requests that one actor has answered, from which it is rebuilt if it dies."""

import struct
from collections.abc import Iterator, Mapping
from contextlib import suppress
from tempfile import SpooledTemporaryFile, gettempdir
from zlib import crc32

from v2x_sim.errors import RunError
from v2x_sim.network.node import Output

_LENGTH = struct.Struct("<I")
_IN_MEMORY_BYTES = 4_000_000


class Journal:
    """It moves to a nameless temporary file once it is large.

    Attributes:
        setups: The nodes that the actor was built with, before the first request.
        checksum: Of all the answers.
    """

    def __init__(self, setups: Mapping[str, bytes]) -> None:
        self.setups = setups
        self.checksum = 0
        self._file = SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115

    def add(self, request: bytes, outputs: Mapping[str, Output]) -> None:
        """Append a request, and count its outputs in the checksum."""
        try:
            self._file.write(_LENGTH.pack(len(request)) + request)
        except OSError as error:
            raise RunError(f"{gettempdir()}: cannot be written: {error.strerror}") from None
        self.checksum = checksum_with(outputs, self.checksum)

    def requests(self) -> Iterator[bytes]:
        """Yield the requests in order. Add nothing meanwhile."""
        self._file.seek(0)
        try:
            while head := self._file.read(_LENGTH.size):
                yield self._file.read(*_LENGTH.unpack(head))
        finally:
            self._file.seek(0, 2)

    def close(self) -> None:
        """Forget everything."""
        with suppress(OSError):
            self._file.close()


def checksum_with(outputs: Mapping[str, Output], checksum: int) -> int:
    """Return a checksum continued by what these nodes answered and sent."""
    for output in outputs.values():
        checksum = crc32(output.answer, checksum)
        for _, frame in output.frames:
            checksum = crc32(frame, checksum)
    return checksum
