"""Opening a recording's bytes: plain or packed with gzip, in any encoding, up to a limit."""

import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from v2x_sim.errors import InputError
from v2x_sim.files import GZIP_MARK, detect_encoding

MOST_BYTES = 8_000_000_000  # of any file, unpacked
_HEAD_BYTES = 1 << 18
_SAVE_AS_CSV = "save the table as CSV"
_UNPACK = "unpack it, since only gzip is read packed"
_BINARY_FORMATS = {
    b"PAR1": f"a Parquet file; {_SAVE_AS_CSV}, as with pandas.read_parquet(...).to_csv(...)",
    b"ARROW1": f"an Arrow file; {_SAVE_AS_CSV}",
    b"\x89HDF": f"an HDF5 file; {_SAVE_AS_CSV}",
    b"SQLite format": f"an SQLite database; {_SAVE_AS_CSV}",
    b"\xd0\xcf\x11\xe0": f"a workbook; {_SAVE_AS_CSV}",
    b"PK\3\4": f"a zip archive or a workbook; unpack it, or {_SAVE_AS_CSV}",
    b"BZh9": f"a bzip2 archive; {_UNPACK}",
    b"\xfd7zXZ": f"an xz archive; {_UNPACK}",
    b"\x28\xb5\x2f\xfd": f"a Zstandard archive; {_UNPACK}",
    b"\x89MCAP": "an MCAP log; `v2x-sim export` writes a run's trajectories",
}
_PROTOBUF = "a protobuf file; write a CommonRoad scene as XML with commonroad-io, or else as CSV"
_PROTOBUF_SUFFIXES = {".pb", ".binpb", ".tfrecord"}
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19]")


class Source:
    """A text file whose content, and not its name, says how it is stored.

    Raises:
        InputError: It cannot be read, is empty, or is in a binary format, which is then named.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.cut_off = False
        """Whether a read has reached the end of a gzip stream that was never finished."""
        with self.bytes() as stream:
            self.head = stream.read(_HEAD_BYTES)
        self.encoding = detect_encoding(self.head)
        self.beginning = self.head.decode(self.encoding, errors="backslashreplace")
        """The first 256 kB as text."""
        if not self.beginning.strip():
            raise InputError(f"{path}: is empty")
        if what := self._binary_format():
            raise InputError(f"{path}: is not text but {what}")

    @contextmanager
    def bytes(self, most: int = MOST_BYTES) -> Iterator[io.BufferedReader]:
        """Open the unpacked content. Reading more than `most` bytes of it is an error."""
        try:
            if self.path.exists() and not self.path.is_file():
                raise InputError(f"{self.path}: is not a regular file")
            with self.path.open("rb") as file:
                packed = file.peek(2).startswith(GZIP_MARK)
                content = gzip.GzipFile(fileobj=file) if packed else file
                yield io.BufferedReader(_Bounded(self, content, most))
        except (gzip.BadGzipFile, zlib.error) as error:
            raise InputError(f"{self.path}: is a damaged gzip file: {error}") from None
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read: {error.strerror}") from None

    @contextmanager
    def text(self) -> Iterator[io.TextIOWrapper]:
        """Open the content as text with plain newlines. Undecodable bytes become escapes."""
        with self.bytes() as stream:
            yield io.TextIOWrapper(stream, self.encoding, errors="backslashreplace")

    def _binary_format(self) -> str | None:
        for mark, what in _BINARY_FORMATS.items():
            if self.head.startswith(mark):
                return what
        if self.head[257:262] == b"ustar" and b"\0" in self.head[:257]:
            return "a tar archive; unpack it"
        # Protobuf has no mark. A message most often opens with its field 1, which is a newline.
        named = _PROTOBUF_SUFFIXES & {suffix.lower() for suffix in self.path.suffixes}
        if _CONTROL_CHARACTER.search(self.beginning[:1000]) and (named or self.head[0] in b"\n\b"):
            return _PROTOBUF
        if "\0" in self.beginning:
            return f"binary data of an unknown kind; {_SAVE_AS_CSV}"
        return None


class _Bounded(io.RawIOBase):
    """Counts the bytes read, and lets an unfinished gzip stream end where its data does."""

    def __init__(self, source: Source, content: io.BufferedIOBase, most: int) -> None:
        self._source = source
        self._content = content
        self._most = most
        self._count = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            count = self._content.readinto1(buffer)
        except EOFError:
            self._source.cut_off = True
            count = 0
        self._count += count
        if self._count > self._most:
            raise InputError(
                f"{self._source.path}: larger than the limit of {self._most / 1e6:g} MB"
            )
        return count
