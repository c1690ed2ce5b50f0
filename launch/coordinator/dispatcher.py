"""Calling the nodes. A run and its replay both go through here, so they give them the same input.

A node senses a scene once, just before it first acts in it. Each actor gets one call for all its
nodes that are due, and a message for a method without `receive` waits for that node's next call.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any
from zlib import crc32

from v2x_sim.launch.coordinator.sensing import Sensors
from v2x_sim.launch.coordinator.setups import Casting
from v2x_sim.launch.runtime.base import Backend
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.messages import SENSOR, Header, encode
from v2x_sim.network.node import Output, Timed
from v2x_sim.network.steps import Call, Scene, Step


class Dispatcher:
    """Keeps the nodes of the present stage: `cavs` with their methods, and `rsus`."""

    def __init__(
        self, backend: Backend, casting: Casting, note: Callable[[Step], None] | None = None
    ) -> None:
        """`note` is given what a replay needs of the world."""
        self._backend = backend
        self._casting = casting
        self._note = note
        self._sensors = Sensors(casting.scenario, casting.stretches)
        self._last: Scene | None = None
        self._held: dict[str, list[Timed]] = {}  # for each node that has no `receive`
        self.process_of = backend.process_of
        self.cavs: dict[str, str] = {}
        self.rsus: list[str] = []
        self.stage = 0

    def assign(self, cavs: Mapping[str, Vehicle], rsus: Sequence[str]) -> None:
        """End the nodes of those who have gone, and start one for each newcomer."""
        wanted: dict[str, Vehicle | None] = {**dict.fromkeys(rsus), **cavs}
        known = {*self.rsus, *self.cavs}
        coming = {name: vehicle for name, vehicle in wanted.items() if name not in known}
        going = [name for name in self.process_of if name not in wanted]
        self.reassign(coming, going)
        self.rsus = list(rsus)

    def reassign(self, coming: Mapping[str, Vehicle | None], going: Sequence[str]) -> None:
        """Start nodes, each CAV's from its record, unless the run began with them. End others."""
        if not (coming or going):
            return
        if self._note:
            self._note(Step(dict(coming), list(going)))
        casting = self._casting
        for name in going:
            self._sensors.forget(name)
            self._held.pop(name, None)
            self.cavs.pop(name, None)
        self.rsus = [name for name in self.rsus if name not in going]
        setups = {}
        for name, vehicle in coming.items():
            if vehicle:
                self.cavs[name] = vehicle.method
            else:
                self.rsus.append(name)
            if not casting.has_hook("receive", vehicle.method if vehicle else None):
                self._held[name] = []
            if name not in self.process_of:
                setups[name] = casting.cav(vehicle) if vehicle else casting.rsu(name)
        ending = [name for name in going if name in self.process_of]
        if setups or ending:
            self._backend.reassign(setups, ending)

    def show(self, scene: Scene) -> None:
        """Let this be what the nodes sense from now on."""
        self._sensors.show(scene)
        if self._note and (self.cavs or self._casting.rsus_sense):
            self._note(Step(scene=_changes(scene, self._last)))
            self._last = scene

    def deliver(self, batches: Mapping[str, list[Timed]]) -> dict[str, Output]:
        """Hand over messages, and return the output of each node that was called for them."""
        due = {}
        for name, frames in batches.items():
            if name in self._held:
                self._held[name] += frames
            else:
                due[name] = [*self._framed(name, frames[0][0], ""), *frames]
        return self._backend.deliver(due) if due else {}

    def hand(self, batches: Mapping[str, list[Timed]]) -> dict[str, Output]:
        """As `deliver`, for a sensor's message, which no node may leave for later."""
        due = {
            name: [*self._waiting(name), *self._framed(name, frames[0][0], ""), *frames]
            for name, frames in batches.items()
        }
        return self._backend.deliver(due) if due else {}

    def call(self, hook: str, time: float, names: Iterable[str]) -> dict[str, Output]:
        """Have these nodes call one hook of their methods at `time`, and return their outputs."""
        due = {name: [*self._waiting(name), *self._framed(name, time, hook)] for name in names}
        outputs = self._backend.deliver(due) if due else {}
        if self._note and outputs:
            self._note(Step(hook=hook, answers=checksums(outputs)))
        return outputs

    def _waiting(self, name: str) -> list[Timed]:
        frames = self._held.get(name, [])
        if frames:
            self._held[name] = []
        return frames

    def _framed(self, name: str, time: float, hook: str) -> list[Timed]:
        """Return the frame that has a node sense and call a hook, unless it need do neither."""
        is_rsu = name not in self.cavs
        sensing = None
        if self._casting.rsus_sense or not is_rsu:
            sensing = self._sensors.take(name, is_rsu)
        if not (sensing or hook):
            return []
        return [(time, encode(Header(SENSOR, name, self.stage, "status"), Call(hook, sensing)))]


def checksums(outputs: Mapping[str, Output]) -> dict[str, int]:
    """Return a checksum of each node's answer to a call."""
    return {name: crc32(output.answer) for name, output in outputs.items()}


def whole_scene(changes: Scene, last: Scene | None) -> Scene:
    """Return a scene from what the log holds of it, and the one before."""
    records = {**last.records, **changes.records} if last else changes.records
    roads = {**last.roads, **changes.roads} if last else changes.roads
    present = {name: records[name] for name in changes.names}
    return replace(changes, records=present, roads={n: roads[n] for n in ("", *changes.cavs)})


def _changes(scene: Scene, last: Scene | None) -> Scene:
    """Return a scene without the records and roads that the last one had."""

    def new(now: dict[str, Any], before: dict[str, Any]) -> dict[str, Any]:
        return {name: value for name, value in now.items() if before.get(name) is not value}

    if last is None:
        return scene
    return replace(
        scene, records=new(scene.records, last.records), roads=new(scene.roads, last.roads)
    )
