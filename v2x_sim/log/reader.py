"""Streaming a run's messages. A log is data: nothing in it is ever executed."""

import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields, is_dataclass
from math import isfinite
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import msgpack
import numpy as np

from v2x_sim.errors import InputError
from v2x_sim.log.container import CutOff, check_start, payloads
from v2x_sim.log.record import KEYS, LOG_NAME, Reception, unpacked_receptions
from v2x_sim.log.version1 import whole_body
from v2x_sim.network.codec import unpack
from v2x_sim.network.messages import Payload, decode, peek, version_of
from v2x_sim.network.payloads import unpack_payload

_LATEST = 1e9  # s: beyond any run, and within MCAP's nanoseconds
NO_BODIES = "the run kept no bodies, since log.bodies was false"


class _Fields(NamedTuple):
    number: int  # its place in the log, from 1
    time: float  # when it was sent, simulated s
    arrival: float | None  # None if it was not delivered
    sender: str
    receiver: str
    stage: int
    game: str
    round: int
    serial: int
    kind: str
    packets: int  # 0 if it went by wire
    fate: str  # why it was not delivered
    frame: bytes


class Message(_Fields):
    """One message, and what became of it. docs/log.md describes each field.

    It is a tuple of the fields above. `receptions` is apart, so that its length never changes.
    """

    receptions: tuple[Reception, ...] = ()  # on the air: each addressee, its distance, any loss
    cut_from: int | None = None  # the size of its frame, if the log has kept no body

    @property
    def heard(self) -> list[str]:
        """Who got it. A broadcast has several addressees."""
        if self.receptions:
            return [name for name, _, missed in self.receptions if not missed]
        return [self.receiver] if self.delivered else []

    @property
    def delivered(self) -> bool:
        """Whether its receiver got it, or any addressee of a broadcast."""
        return self.arrival is not None

    @property
    def bytes(self) -> int:
        """The size of its frame."""
        return self.cut_from or len(self.frame)

    @property
    def latency_ms(self) -> float | None:
        """The time from sending to arrival, ms, or None if it was not delivered."""
        return None if self.arrival is None else round(1e3 * (self.arrival - self.time), 6)

    def body(self) -> dict[str, Any]:
        """Return its content in JSON's types: arrays as lists, bytes in hex, infinity as None."""
        if self.cut_from:
            raise InputError(f"{LOG_NAME}: message {self.number}: {NO_BODIES}")
        try:
            old = version_of(self.frame) == 1
            stored = whole_body(self.kind, unpack(self.frame)[-1]) if old else decode(self.frame)[1]
            if isinstance(stored, Payload):
                stored = {"payload": unpack_payload(stored.data)}
            body: dict[str, Any] = _plain(stored)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{LOG_NAME}: message {self.number}: {error}") from None
        return body


def read_log(
    run: str | os.PathLike[str], *, on_cut_off: Callable[[str], None] = warnings.warn
) -> Iterator[Message]:
    """Return an iterator over the messages of a run's folder or of a log file, in the log's order.

    A log that was never closed gives what it holds, and then a sentence to `on_cut_off`.

    Raises:
        InputError: The file is missing, foreign or damaged. Damage shows when it is reached.
    """
    path = Path(run, LOG_NAME) if os.path.isdir(run) else Path(run)
    with _opened(path):
        return _messages(path, on_cut_off, with_steps=False)


def read_with_steps(folder: Path, on_cut_off: Callable[[str], None]) -> Iterator[Message]:
    """As `read_log`, with the records of the world's steps too. They take no number."""
    with _opened(folder / LOG_NAME):
        return _messages(folder / LOG_NAME, on_cut_off, with_steps=True)


@contextmanager
def _opened(path: Path) -> Iterator[BinaryIO]:
    if not os.path.isfile(path):
        raise InputError(f"{path}: no such file; give a run's folder")
    try:
        with path.open("rb") as stream:
            check_start(stream)
            yield stream
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _messages(path: Path, on_cut_off: Callable[[str], None], with_steps: bool) -> Iterator[Message]:
    count = finished = 0
    try:
        with _opened(path) as stream:
            try:
                for data in payloads(stream):
                    message = _message(count + 1, data)
                    if message.kind == "step":  # a method need send no report to end a stage
                        finished = max(finished, message.stage - 1)
                        yield from [message] if with_steps else []
                        continue
                    count += 1
                    finished = message.stage if message.kind == "report" else finished
                    yield message
            except ValueError as error:
                raise ValueError(f"damaged after message {count}: {error}") from None
    except CutOff:
        whole = f"stage {finished} is the last finished one" if finished else "no stage finished"
        on_cut_off(f"{path}: cut off after message {count}; {whole}")


def _message(number: int, data: bytes) -> Message:
    try:
        stored = {"receptions": (), **msgpack.unpackb(data)}
        time, arrival, packets, fate, frame, listed = (stored[key] for key in KEYS)
        rows = unpacked_receptions(listed)
        receptions = tuple((str(name), float(far), str(why)) for name, far, why in rows)
        timely = 0 <= time <= (time if arrival is None else arrival) < _LATEST
    except (LookupError, TypeError, ValueError, msgpack.UnpackException):
        raise ValueError("a record is not a v2x-sim record") from None
    if not (timely and type(packets) is int and type(fate) is str and type(frame) is bytes):
        raise ValueError("a record has a wrong field")
    if type(stored.get("size", 0)) is not int or stored.get("size", 0) < 0:
        raise ValueError("a record has a wrong size")
    kind, header = peek(frame)
    message = Message(number, time, arrival, *header, kind, packets, fate, frame)
    message.receptions = receptions
    if "size" in stored:
        message.cut_from = stored["size"]
    return message


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {part.name: _plain(getattr(value, part.name)) for part in fields(value)}
    if isinstance(value, dict):
        return {str(key): _plain(member) for key, member in value.items()}
    if isinstance(value, np.ndarray):
        return value.tolist() if np.isfinite(value).all() else _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(member) for member in value]
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, msgpack.Timestamp):  # which a method's payload may hold
        return value.to_unix()
    return None if isinstance(value, float) and not isfinite(value) else value
