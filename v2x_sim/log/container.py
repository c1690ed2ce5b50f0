"""Reading a log's MCAP records from the front, with every size bounded.

It needs no index, so a file that was never closed still opens. It takes the messages however
another program has stored them: in chunks of any compression or in none, with checksums or
without, and in any order. The mcap library's readers bound no sizes, and need the end of the file.
"""

import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO

import lz4.frame
import zstandard

from v2x_sim.log.record import LOG_FORMAT, PROFILE

MAGIC = b"\x89MCAP0\r\n"
_HEADER, _FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 1, 2, 3, 4, 5, 6
_STATISTICS, _METADATA = 11, 12
_LAST_OPCODE, _FIRST_PRIVATE_OPCODE = 15, 128
_RECORD = struct.Struct("<BQ")  # opcode, length
_MESSAGE_HEAD = struct.Struct("<HIQQ")  # channel, sequence, log time, publish time
_FOOTER_BYTES = 20
_MOST_BYTES = 128_000_000  # of a record, packed or not, and of the messages that wait their turn
_BYTES_TO_WAIT = 100  # what a waiting message costs beside its data


class CutOff(Exception):
    """The file ends before its footer."""


def check_start(stream: BinaryIO) -> int:
    """Read the header, and return the log's format. Raises ValueError unless it is one of ours."""
    magic = stream.read(len(MAGIC))
    if magic != MAGIC:
        raise ValueError("not an MCAP file" if magic else "the file is empty")
    try:
        opcode, content = _next_record(stream)
        profile, start = _text(content, 0)[0], stream.tell()
        version = _stated_format(stream) if opcode == _HEADER and profile in (PROFILE, "") else None
    except (CutOff, struct.error):
        raise ValueError("damaged: it has no whole header") from None
    if version is None and profile != PROFILE:
        raise ValueError("an MCAP file, but not a v2x-sim log")
    if version is None or not (version.isascii() and version.isdigit()):
        raise ValueError(f"damaged: it lacks the metadata {PROFILE!r} that names its format")
    if version not in map(str, range(1, LOG_FORMAT + 1)):
        raise ValueError(f"format: version {version[:20]} needs a newer v2x-sim")
    stream.seek(start)
    return int(version)


def payloads(stream: BinaryIO) -> Iterator[bytes]:
    """Yield each message's data after `check_start`, in the order of the sequence numbers.

    A program that sorts a log by time moves a message a short way, so few ever wait here.

    Raises:
        CutOff: The file ends early.
        ValueError: It is damaged.
    """
    count, stated, held = 0, None, 0
    waiting: dict[int, bytes] = {}
    try:
        for opcode, content in _records(stream):
            if opcode == _STATISTICS:
                stated = struct.unpack_from("<Q", content)[0]
            elif opcode == _MESSAGE:
                # A writer that does not number its messages gives them all 0.
                number = _MESSAGE_HEAD.unpack_from(content)[1] or count + 1
                if number <= count or number in waiting:
                    raise ValueError("a message is repeated")
                waiting[number] = content[_MESSAGE_HEAD.size :]
                held += len(waiting[number]) + _BYTES_TO_WAIT
                while (data := waiting.pop(count + 1, None)) is not None:
                    count, held = count + 1, held - len(data) - _BYTES_TO_WAIT
                    yield data
                if held > _MOST_BYTES:
                    break
    except struct.error:
        raise ValueError("a record is too short") from None
    if waiting or stated not in (None, count):
        raise ValueError("messages are missing")


def _stated_format(stream: BinaryIO) -> str | None:
    """Find our metadata. We write it first, but other programs move it to the end."""
    while (record := _next_record(stream))[0] != _FOOTER:
        opcode, content = record
        if opcode == _METADATA and (name := _text(content, 0))[0] == PROFILE:
            end = name[1] + 4
            while end < len(content):
                key, end = _text(content, end)
                value, end = _text(content, end)
                if key == "format":
                    return value
    return None


def _records(stream: BinaryIO) -> Iterator[tuple[int, bytes]]:
    """Yield the opcode and the content of each record up to the footer, those in chunks too."""
    while (record := _next_record(stream))[0] != _FOOTER:
        if record[0] == _CHUNK:
            yield from _chunk_records(_unpacked(record[1]))
        else:
            yield record
    if len(record[1]) != _FOOTER_BYTES:
        raise ValueError("a record is not MCAP")


def _next_record(stream: BinaryIO) -> tuple[int, bytes]:
    head = stream.read(_RECORD.size)
    opcode, length = _RECORD.unpack(head) if len(head) == _RECORD.size else (0, 0)
    if _LAST_OPCODE < opcode < _FIRST_PRIVATE_OPCODE or length > _MOST_BYTES:
        raise ValueError("a record is not MCAP")
    content = stream.read(length)
    if opcode and len(content) == length:
        return opcode, content
    # A crash leaves a short file or a tail of zeros. A file that was closed ends as it began.
    stream.seek(-len(MAGIC), 2)
    if stream.tell() and stream.read() == MAGIC:
        raise ValueError("a record has the wrong length")
    raise CutOff


def _unpacked(chunk: bytes) -> bytes:
    """Return a chunk's records, unpacking no more than the size that it states."""
    size, checksum = struct.unpack_from("<QI", chunk, 16)
    compression, end = _text(chunk, 28)
    records = chunk[end + 8 :][: struct.unpack_from("<Q", chunk, end)[0]]
    if size > _MOST_BYTES:
        raise ValueError(f"a chunk is larger than the limit of {_MOST_BYTES / 1e6:g} MB")
    try:
        if compression == "zstd":
            unpacker = zstandard.ZstdDecompressor().stream_reader(records, read_across_frames=True)
            records = unpacker.read(size + 1)
        elif compression == "lz4":
            records = lz4.frame.LZ4FrameDecompressor().decompress(records, max_length=size + 1)
        elif compression:
            raise ValueError(f"a chunk has the unknown compression {compression[:20]!r}")
    except (zstandard.ZstdError, RuntimeError):
        raise ValueError("a chunk cannot be unpacked") from None
    if len(records) != size:
        raise ValueError("a chunk cannot be unpacked")
    if checksum and zlib.crc32(records) != checksum:  # MCAP writes 0 for "not computed".
        raise ValueError("a chunk fails its checksum")
    return records


def _chunk_records(records: bytes) -> Iterator[tuple[int, bytes]]:
    end = 0
    while end < len(records):
        opcode, length = _RECORD.unpack_from(records, end)
        start = end + _RECORD.size
        end = start + length
        if end > len(records):
            raise ValueError("a record has the wrong length")
        if opcode not in (_SCHEMA, _CHANNEL, _MESSAGE) and opcode < _FIRST_PRIVATE_OPCODE:
            raise ValueError("a chunk holds a foreign record")
        yield opcode, records[start:end]


def _text(content: bytes, start: int) -> tuple[str, int]:
    end = start + 4 + struct.unpack_from("<I", content, start)[0]
    return content[start + 4 : end].decode(errors="replace"), end
