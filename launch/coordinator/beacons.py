"""Carrying the nodes' beacons. They wake nobody, and reach a node as it next senses."""

from itertools import compress
from typing import Any, NamedTuple

from v2x_sim.launch.coordinator.dispatcher import Dispatcher
from v2x_sim.launch.scoring.radio import BeaconRecord
from v2x_sim.log.record import Record, packed_receptions
from v2x_sim.log.writer import LogWriter
from v2x_sim.network.beacons import AWARENESS, BEACONS
from v2x_sim.network.fates import FATES
from v2x_sim.network.medium import HEADER_BYTES
from v2x_sim.network.radio import Landed, Radio
from v2x_sim.network.steps import Scene


class _Beacon(NamedTuple):
    kind: str
    sender: str
    time: float  # s: when it was sent
    measured: float  # s: the time of its step
    frame: bytes


class Beacons:
    """Call `post` with each beacon, and `land` before the nodes sense a scene."""

    def __init__(self, nodes: Dispatcher, radio: Radio, log: LogWriter | None) -> None:
        self._nodes = nodes
        self._radio = radio
        self._log = log
        self._flying: dict[int, _Beacon] = {}
        self.record = BeaconRecord()

    def post(self, time: float, kind: str, sender: str, body: dict[str, Any], frame: bytes) -> None:
        """Put a beacon on the air. `body` is as stored, without its arrays."""
        radio = self._radio
        size = radio.channel.awareness_bytes if kind == AWARENESS else body["size"] + HEADER_BYTES
        number = radio.post(time, body.get("wait", 0.0), sender, size, BEACONS.index(kind))
        self._flying[number] = _Beacon(kind, sender, time, body["time"], frame)
        self.record.sent(kind, size)

    def land(self, time: float, scene: Scene, dt: float) -> None:
        """Move the stations to a scene, and hand over and log what has arrived by `time`."""
        landings = self._radio.collect(time, scene.names, scene.states)
        aware = []
        for landed in landings:
            beacon = self._flying.pop(landed.number)
            heard = list(compress(landed.receivers, (landed.fates == 0).tolist()))
            self._nodes.hear(beacon.frame, heard)
            self._write(beacon, landed, bool(heard))
            if beacon.kind == AWARENESS:
                aware.append((beacon.sender, beacon.measured, landed))
        self.record.add(scene.step * dt, landings, aware)

    def close(self) -> None:
        """Log what is still under way."""
        for beacon in self._flying.values() if self._log else ():
            assert self._log
            self._log.add(beacon.kind, Record(beacon.time, None, 1, "late", beacon.frame))

    def _write(self, beacon: _Beacon, landed: Landed, is_heard: bool) -> None:
        if not self._log:
            return
        arrival: float | None = landed.arrival
        why = ""
        if not is_heard:
            arrival = None
            nearest = FATES[landed.fates[landed.metres.argmin()]] if landed.receivers else "range"
            why = landed.dropped or nearest
        receptions = packed_receptions(landed.receivers, landed.metres, landed.fates)
        self._log.add(beacon.kind, Record(beacon.time, arrival, 1, why, beacon.frame, receptions))
