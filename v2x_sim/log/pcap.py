"""A log's packets as a capture for Wireshark: Ethernet, GeoNetworking's single hop, and BTP-B."""

import struct
from collections.abc import Callable, Iterable, Iterator
from heapq import heappop, heappush
from pathlib import Path
from zlib import crc32

from v2x_sim.errors import InputError
from v2x_sim.files import writing_whole
from v2x_sim.log.cam import Fix, cam_encoder, station_type
from v2x_sim.log.reader import NO_BODIES, Message
from v2x_sim.log.record import LOG_NAME
from v2x_sim.network.beacons import AWARENESS, Awareness
from v2x_sim.network.messages import EVERYONE, RSU, decode, is_numbered_rsu

# From x, y and a heading on the road to latitude, longitude and bearing, in degrees:
Locate = Callable[[float, float, float], tuple[float, float, float]]

CAM_PORT = 2001
OWN_PORT = 4200  # of our messages and users'
_GEONETWORKING = 0x8947
_ROADSIDE_UNIT = 15
_LARGEST_PART = 65_000  # bytes: GeoNetworking's length has 16 bits
_FASTEST = 16382  # cm/s
_REORDERED_WITHIN = 30.0  # s: the log is in order of arrival, and a capture in order of sending
_NEVER_SENT = ("stopped", "congestion")
_FILE_HEADER = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 262_144, 1)


def station_id(name: str) -> int:
    """Return a node's station id, which is the CRC-32 of its name and the end of its address."""
    return crc32(name.encode())


def write_pcap(
    path: Path, messages: Iterable[Message], locate: Locate, packet_bytes: int
) -> tuple[int, int]:
    """Write the file whole or not at all. Return the number of packets, and of CAMs among them."""
    encode_cam = cam_encoder()
    fixes: dict[str, tuple[int, Fix]] = {}  # each CAV's type, and its last fix
    packets = cams = 0
    most = min(packet_bytes, _LARGEST_PART)
    with writing_whole(path) as stream:
        stream.write(_FILE_HEADER)
        for message in _in_order(m for m in messages if m.packets and m.fate not in _NEVER_SENT):
            if message.cut_from:
                raise InputError(f"--pcap: {NO_BODIES}")
            sender = message.sender
            if message.kind == AWARENESS:
                body, fix = _read_awareness(message, locate)
                fixes[sender] = station_type(body.length), fix
                parts = [encode_cam(station_id(sender), body, fix)]
                cams += 1
            else:
                size = most if message.packets > 1 else _LARGEST_PART
                parts = [message.frame[at : at + size] for at in range(0, message.bytes, size)]
            is_rsu = sender == RSU or is_numbered_rsu(sender)
            kind, fix = fixes.get(sender, (_ROADSIDE_UNIT if is_rsu else 0, Fix()))
            for part in parts:
                packet = _headers(message, kind, fix, len(part)) + part
                seconds = divmod(round(1e6 * message.time), 1_000_000)
                stream.write(struct.pack("<IIII", *seconds, len(packet), len(packet)) + packet)
            packets += len(parts)
    return packets, cams


def _in_order(messages: Iterable[Message]) -> Iterator[Message]:
    waiting: list[tuple[float, int, Message]] = []
    for message in messages:
        heappush(waiting, (message.time, message.number, message))
        while waiting[0][0] < message.time - _REORDERED_WITHIN:
            yield heappop(waiting)[2]
    while waiting:
        yield heappop(waiting)[2]


def _read_awareness(message: Message, locate: Locate) -> tuple[Awareness, Fix]:
    try:
        body: Awareness = decode(message.frame)[1]
        latitude, longitude, bearing = locate(body.x, body.y, body.heading)
        speed = min(round(100 * abs(body.speed)), _FASTEST)
        round(body.time + body.length + body.width)  # raises an error unless they are finite
        if not (abs(latitude) <= 90 and abs(longitude) <= 180):
            raise ValueError("its position is not on the earth")
        return body, Fix(
            round(1e7 * latitude), round(1e7 * longitude), round(10 * bearing) % 3600, speed
        )
    except (ValueError, OverflowError) as error:
        raise InputError(f"{LOG_NAME}: message {message.number}: {error}") from None


def _address(name: str) -> bytes:
    """Return a node's MAC address, which is a locally administered one."""
    return b"\xff" * 6 if name == EVERYONE else struct.pack(">HI", 0x0200, station_id(name))


def _headers(message: Message, kind: int, fix: Fix, size: int) -> bytes:
    """Return the headers of a packet with `size` bytes from a station of this type."""
    source = _address(message.sender)
    ethernet = _address(message.receiver) + source + struct.pack(">H", _GEONETWORKING)
    basic = bytes([0x11, 0, 0x05, 1])  # version 1, a common header next, a life of 1 s, one hop
    mobile = 0 if kind == _ROADSIDE_UNIT else 0x80
    common = struct.pack(">BBBBHBB", 0x20, 0x50, 2, mobile, size + 4, 1, 0)  # BTP-B, a single hop
    milliseconds = round(1e3 * message.time) % 2**32
    place = struct.pack(">IiiHH", milliseconds, fix.latitude, fix.longitude, fix.speed, fix.heading)
    position = struct.pack(">H", kind << 10) + source + place + bytes(4)
    port = CAM_PORT if message.kind == AWARENESS else OWN_PORT
    return ethernet + basic + common + position + struct.pack(">HH", port, 0)
