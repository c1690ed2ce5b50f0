"""Reading the MCAP records that `LogWriter` writes, from the front, with every size bounded.

It needs no index, so a file that was never closed still opens.
"""

import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO

import zstandard

from v2x_sim.log.record import LOG_FORMAT, PROFILE

MAGIC = b"\x89MCAP0\r\n"
_HEADER, _FOOTER, _CHANNEL, _MESSAGE, _CHUNK, _STATISTICS, _METADATA = 1, 2, 4, 5, 6, 11, 12
_LAST_OPCODE = 15
_RECORD = struct.Struct("<BQ")  # opcode, length
_MESSAGE_HEAD = struct.Struct("<HIQQ")  # channel, sequence, log time, publish time
_MOST_BYTES = 128_000_000  # of a record, packed or not


class CutOff(Exception):
    """The file ends before its footer."""


def check_start(stream: BinaryIO) -> None:
    """Read up to the first message. Raises ValueError unless the file is one of our logs."""
    magic = stream.read(len(MAGIC))
    if magic != MAGIC:
        raise ValueError("not an MCAP file" if magic else "the file is empty")
    try:
        opcode, content = _next_record(stream)
        if opcode != _HEADER or _text(content, 0)[0] != PROFILE:
            raise ValueError("an MCAP file, but not a v2x-sim log")
        opcode, content = _next_record(stream)
        key, end = _text(content, _text(content, 0)[1] + 4)
        version = _text(content, end)[0]
    except (CutOff, struct.error):
        raise ValueError("damaged: it has no whole header") from None
    if opcode != _METADATA or key != "format" or not version.isdigit():
        raise ValueError("damaged: it does not name its format")
    if version != str(LOG_FORMAT):
        raise ValueError(f"format: version {version[:20]} needs a newer v2x-sim")


def payloads(stream: BinaryIO) -> Iterator[bytes]:
    """Yield each message's data after `check_start`. Raises CutOff, or ValueError on damage."""
    count, stated = 0, None
    try:
        while (record := _next_record(stream))[0] != _FOOTER:
            opcode, content = record
            if opcode == _STATISTICS:
                stated = struct.unpack_from("<Q", content)[0]
            for sequence, data in _messages(_unpacked(content)) if opcode == _CHUNK else ():
                count += 1
                if sequence != count:
                    raise ValueError("messages are missing")
                yield data
    except (struct.error, zstandard.ZstdError):
        raise ValueError("a chunk cannot be unpacked") from None
    if stated != count:
        raise ValueError("messages are missing")


def _next_record(stream: BinaryIO) -> tuple[int, bytes]:
    head = stream.read(_RECORD.size)
    opcode, length = _RECORD.unpack(head) if len(head) == _RECORD.size else (0, 0)
    if opcode > _LAST_OPCODE or length > _MOST_BYTES:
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
    size, checksum = struct.unpack_from("<QI", chunk, 16)
    compression, end = _text(chunk, 28)
    packed = chunk[end + 8 :]
    if compression != "zstd" or size > _MOST_BYTES or zstandard.frame_content_size(packed) != size:
        raise ValueError("a chunk cannot be unpacked")
    records = zstandard.decompress(packed)
    if zlib.crc32(records) != checksum:
        raise ValueError("a chunk fails its checksum")
    return records


def _messages(records: bytes) -> Iterator[tuple[int, bytes]]:
    end = 0
    while end < len(records):
        opcode, length = _RECORD.unpack_from(records, end)
        start = end + _RECORD.size
        end = start + length
        if opcode == _MESSAGE:
            sequence = _MESSAGE_HEAD.unpack_from(records, start)[1]
            yield sequence, records[start + _MESSAGE_HEAD.size : end]
        elif opcode != _CHANNEL:
            raise ValueError("a chunk holds a foreign record")


def _text(content: bytes, start: int) -> tuple[str, int]:
    end = start + 4 + struct.unpack_from("<I", content, start)[0]
    return content[start + 4 : end].decode(errors="replace"), end
