"""A direct line to an actor on this machine: a Unix socket, in place of a Ray call each round.

A Ray call costs milliseconds, which is as long as a node computes. Ray still starts, watches and
ends the actor. A request or a reply is its length as uint32, then its bytes.
"""

import socket
import struct
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from tempfile import TemporaryDirectory

from v2x_sim.network.codec import pack

_LENGTH = struct.Struct("<I")


class Line:
    """The coordinator's end. `invite` has the actor connect to a path, which no one else can reach.

    While the actor is silent, `worry` is called every `seconds`, and may raise.
    """

    def __init__(self, invite: Callable[[str], object], seconds: float, temp: str) -> None:
        with TemporaryDirectory(dir=temp) as folder, socket.socket(socket.AF_UNIX) as listener:
            listener.bind(path := f"{folder}/line")
            listener.listen()
            invite(path)
            self._socket = listener.accept()[0]
        self._socket.settimeout(seconds)
        self._unsent = memoryview(b"")

    def ask(self, request: bytes) -> None:
        """Send a request, as far as the actor takes it. A fault shows in `answer`."""
        self._unsent = memoryview(_LENGTH.pack(len(request)) + request)
        with suppress(OSError):
            while self._unsent:
                self._send()

    def answer(self, worry: Callable[[], None]) -> bytes:
        """Return the reply. Raises ConnectionError if the actor is gone."""
        while self._unsent:
            try:
                self._send()
            except TimeoutError:
                worry()
        return _receive(self._socket, worry)

    def close(self) -> None:
        """Hang up."""
        self._socket.close()

    def _send(self) -> None:
        self._unsent = self._unsent[self._socket.send(self._unsent) :]


def serve(call: Callable[[bytes], bytes], path: str) -> None:
    """The actor's end: connect, and answer in a thread, so that Ray can still call the actor."""
    line = socket.socket(socket.AF_UNIX)
    line.connect(path)

    def answer_all() -> None:
        with line, suppress(ConnectionError):
            while True:
                request = _receive(line, lambda: None)
                try:
                    reply = call(request)
                except Exception:
                    reply = pack(traceback.format_exc())
                line.sendall(_LENGTH.pack(len(reply)) + reply)

    threading.Thread(target=answer_all, daemon=True).start()


def _receive(line: socket.socket, worry: Callable[[], None]) -> bytes:
    def read(size: int) -> bytes:
        parts = []
        while size:
            try:
                parts.append(line.recv(size))
            except TimeoutError:
                worry()
                continue
            if not parts[-1]:
                raise ConnectionResetError
            size -= len(parts[-1])
        return b"".join(parts)

    return read(*_LENGTH.unpack(read(_LENGTH.size)))
