import socket
import threading

import pytest

from v2x_sim.launch.runtime.direct import Line, serve
from v2x_sim.launch.runtime.ray_process import short_temp
from v2x_sim.network.codec import unpack

LARGE = bytes(range(256)) * 20_000  # more than a socket holds


def line_to(call):
    return Line(lambda path: serve(call, path), 0.05, short_temp())


def ask(line, request, worry=lambda: None):
    line.ask(request)
    return line.answer(worry)


def test_requests_of_any_size_come_back_whole():
    line = line_to(lambda request: request[::-1])
    assert [ask(line, request) for request in (b"", LARGE, b"ab")] == [b"", LARGE[::-1], b"ba"]
    line.close()


def test_a_fault_in_the_actor_comes_back_as_its_text():
    assert "ZeroDivisionError" in unpack(ask(line_to(lambda _: 1 / 0), b""))


@pytest.mark.parametrize("request_", [b"x", LARGE], ids=["waiting", "sending"])
def test_a_silent_actor_is_worried_about_and_a_gone_one_is_an_error(request_):
    with socket.socket(socket.AF_UNIX) as actor:
        line, worried = Line(actor.connect, 0.05, short_temp()), threading.Event()
        with pytest.raises(ConnectionError):
            ask(line, request_, lambda: (worried.set(), actor.close()))
    assert worried.is_set()
