"""A node's part in the beacons: when it sends one, and what one that it has heard says."""

from collections.abc import Iterator
from functools import lru_cache
from math import cos, hypot, inf, radians, sin

import numpy as np

from v2x_sim.game.strategies import single
from v2x_sim.model.arrays import Array, X
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.beacons import (
    AREA_BYTES,
    OBJECT_BYTES,
    PERCEPTION_BYTES,
    Awareness,
    Perceived,
)
from v2x_sim.network.messages import decode
from v2x_sim.network.setups import NodeSetup
from v2x_sim.network.steps import Sensing
from v2x_sim.perception.fusion import REPORT
from v2x_sim.perception.sight import TO_X, is_lane_end
from v2x_sim.perception.tracks import Told, as_reports
from v2x_sim.seeds import stream

# A change of one of these since the last awareness message triggers the next:
_MOVED = 4.0  # m
_SPED = 0.5  # m/s
_TURNED = radians(4.0)
_LONGEST_INTERVAL = 1.0  # s
_REPEATS = 3  # messages for which the interval that a change led to is kept
_MOST_OBJECTS = 60  # in a message, so that it fits a packet
_ROUNDING = 1e-9  # s


class _Metronome:
    """A fixed rate, from a random phase on."""

    def __init__(self, hertz: float, phase: float) -> None:
        self._period = 1.0 / hertz if hertz else inf
        self._phase = phase
        self._next: float | None = None  # s

    def ticks(self, time: float, dt: float) -> Iterator[float]:
        """Yield how long after `time` each tick within this step is, s."""
        if self._next is None:
            self._next = time + self._phase * self._period if self._period < inf else inf
        while self._next < time + dt - _ROUNDING:
            yield max(self._next - time, 0.0)
            self._next += self._period


class Beaconing:
    """Makes one node's beacons. Call `due` once in each step."""

    def __init__(self, setup: NodeSetup) -> None:
        self._settings = settings = setup.beacons
        self._dt = setup.dt
        phases = stream(setup.seed, "beacons", setup.name).random(2).tolist()
        self._periodic = _Metronome(settings.awareness_hz, phases[0])
        self._sharing = _Metronome(settings.sharing_hz, phases[1])
        self._wait = phases[0] * min(setup.dt, 0.1)  # s: stations' clocks are not in step
        self._last: Awareness | None = None
        self._interval = _LONGEST_INTERVAL
        self._repeats = 0

    def due(self, sensing: Sensing) -> Iterator[Awareness | Perceived]:
        """Yield the messages of this step, from what the node's own sensors gave it."""
        time = sensing.step * self._dt
        if me := sensing.vehicle:
            x, y, speed, heading = sensing.state.tolist()
            x += me.length / 2 * cos(heading)
            y += me.length / 2 * sin(heading)
            if self._settings.awareness == "periodic":
                for wait in self._periodic.ticks(time, self._dt):
                    yield Awareness(time, x, y, speed, heading, me.length, me.width, wait)
            elif self._settings.awareness == "etsi" and self._triggers(time, x, y, speed, heading):
                self._last = Awareness(time, x, y, speed, heading, me.length, me.width, self._wait)
                yield self._last
        for wait in self._sharing.ticks(time, self._dt):
            if len(sensing.sight):
                yield _perceived(time, sensing, wait)

    def _triggers(self, time: float, x: float, y: float, speed: float, heading: float) -> bool:
        last = self._last
        if last is None:
            return True
        elapsed = time - last.time + _ROUNDING
        if elapsed * self._settings.awareness_hz < 1.0:
            return False
        has_moved = hypot(x - last.x, y - last.y) > _MOVED
        if has_moved or abs(speed - last.speed) > _SPED or abs(heading - last.heading) > _TURNED:
            self._interval = min(time - last.time, _LONGEST_INTERVAL)
            self._repeats = _REPEATS
            return True
        if elapsed < (self._interval if self._repeats else _LONGEST_INTERVAL):
            return False
        self._repeats = max(self._repeats - 1, 0)
        return True


def with_itself(sensing: Sensing) -> tuple[list[Vehicle], Array]:
    """Return the records and states of those whom a node senses, with a CAV itself first."""
    if sensing.vehicle is None:
        return sensing.records, sensing.states
    return [sensing.vehicle, *sensing.records], np.concatenate(
        [sensing.state[None], sensing.states]
    )


def _perceived(time: float, sensing: Sensing, wait: float) -> Perceived:
    """Return the message of the nearest objects. Its sight ends before any that is left out."""
    x = float(sensing.state[X])
    records, states = with_itself(sensing)
    objects = as_reports(time, records, states)[[not is_lane_end(v) for v in records], 1:]
    objects[:, X] -= x
    sight = sensing.sight - np.array([x, x, 0.0, 0.0])
    if len(objects) > _MOST_OBJECTS:
        objects = objects[np.abs(objects[:, X]).argsort(kind="stable")]
        reach = abs(objects[_MOST_OBJECTS, X]) - max(record.length for record in records)
        sight[:, : TO_X + 1] = sight[:, : TO_X + 1].clip(-reach, reach)
        objects = objects[:_MOST_OBJECTS]
    named = sensing.vehicle is not None
    size = PERCEPTION_BYTES + OBJECT_BYTES * (len(objects) - named) + AREA_BYTES * len(sight)
    return Perceived(time, x, single(objects), single(sight), size, named, wait)


@lru_cache(maxsize=4096)  # all the nodes of a process that heard a frame share one reading of it
def told_by(frame: bytes) -> Told:
    """Return what a beacon says."""
    header, body = decode(frame)
    if isinstance(body, Awareness):
        x = body.x - body.length / 2 * cos(body.heading)
        y = body.y - body.length / 2 * sin(body.heading)
        state = x, y, body.speed, body.heading
        report = np.array([[body.time, *state, body.length, body.width, 0.0]])
        return Told(header.sender, body.time, report, True)
    objects = np.empty((len(body.objects), REPORT))
    objects[:, 0] = body.time
    objects[:, 1:] = body.objects
    objects[:, 1 + X] += body.x
    sight = body.sight + np.array([body.x, body.x, 0.0, 0.0])
    return Told(header.sender, body.time, objects, body.named, sight)
