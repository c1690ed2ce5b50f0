"""Episodes in a process of their own, since libsumo holds one simulation in each process.

`multiprocessing` is not used to start it. That would import the user's script again, and it refuses
to start a child from the workers of a vectorised environment.
"""

import os
import subprocess
import sys
import weakref
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any

from v2x_sim.control import Command
from v2x_sim.errors import InputError, RunError
from v2x_sim.launch.environment.episode import Episodes, Moment
from v2x_sim.scenario.schema import Scenario

_TIME_TO_END = 5.0  # s in which SUMO may complete its outputs


class EpisodesInProcess:
    """Has the methods of `Episodes`. The process starts with the first episode, and serves all."""

    def __init__(self, plugins: Sequence[str]) -> None:
        self._plugins = list(plugins)
        self._end: weakref.finalize[..., Any] | None = None

    def start(self, scenario: Scenario) -> Moment:
        """Begin an episode."""
        if self._end is None:
            self._launch()
        return self._ask("start", scenario)

    def advance(self, commands: Mapping[str, Command]) -> Moment:
        """Make one step."""
        return self._ask("advance", commands)

    def close(self) -> None:
        """End the process. That also happens when this object is dropped, or Python exits."""
        if self._end is not None:
            self._end()
            self._end = None

    def _launch(self) -> None:
        self._line, theirs = Pipe()
        with theirs:
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(theirs.fileno()), *self._plugins],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
                start_new_session=True,  # Ctrl-C is for the user's process, which then ends this
            )
        self._end = weakref.finalize(self, _end, self._line, process)

    def _ask(self, method: str, argument: Any) -> Moment:
        try:
            self._line.send((method, argument))
            answer: Moment | Exception = self._line.recv()
        except (EOFError, OSError):
            self.close()
            raise RunError("SUMO's process has ended; reset() starts a new one") from None
        except BaseException:  # an answer that is left unread would be taken for the next one
            self.close()
            raise
        if isinstance(answer, Exception):
            raise answer
        return answer


def _end(line: Connection, process: "subprocess.Popen[bytes]") -> None:
    """Ask the process to end. Closing the line is not enough if a fork holds a copy of it."""
    with line, suppress(OSError):
        line.send(None)
    try:
        process.wait(_TIME_TO_END)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


def _serve(line: Connection, plugins: Sequence[str]) -> None:
    """Answer requests until the other end says None, or is gone."""
    with closing(Episodes(plugins)) as episodes, suppress(EOFError, ConnectionError):
        while request := line.recv():
            method, argument = request
            try:
                answer = getattr(episodes, method)(argument)
            except (InputError, RunError) as error:
                answer = error
            line.send(answer)


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])), sys.argv[2:])
