"""Calling the nodes. A run and its replay both go through here, so they give them the same input.

A node senses a scene once, just before it first acts in it. Each actor gets one call for all its
nodes that are due. A message waits for its node's next call if that node has no `receive`, or if it
is of a kind that `can_wait`.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from time import perf_counter, thread_time
from zlib import crc32

from v2x_sim.launch.coordinator.profile import Profile, Round
from v2x_sim.launch.coordinator.setups import Casting
from v2x_sim.launch.runtime.base import Backend
from v2x_sim.launch.runtime.host import Due, nothing
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.messages import SENSOR, Header, can_wait, encode
from v2x_sim.network.node import Output, Timed
from v2x_sim.network.scenes import change_to
from v2x_sim.network.steps import Scene, Step


class Dispatcher:
    """Keeps the nodes of the present stage: `cavs` with their methods, and `rsus`."""

    def __init__(
        self, backend: Backend, casting: Casting, note: Callable[[bytes, bool], None] | None = None
    ) -> None:
        """`note` gets each frame that a replay needs, and whether it tells of a call."""
        self._backend = backend
        self._casting = casting
        self._note = note
        self._last: Scene | None = None
        self._held: dict[str, list[Timed]] = {}  # the messages that wait for each node
        self._deaf: set[str] = set()  # the nodes that have no `receive`
        self._heard: dict[str, list[bytes]] = {}  # the beacons for each node that senses
        self.process_of = backend.process_of
        self.cavs: dict[str, str] = {}
        self.rsus: list[str] = []
        self.stage = 0
        self.meanwhile: Callable[[], None] = nothing  # is done during each call to the nodes
        self.profile = Profile(detailed=False)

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
            self._note(self._frame(Step(dict(coming), list(going))), False)
        casting = self._casting
        for name in going:
            self._held.pop(name, None)
            self._heard.pop(name, None)
            self._deaf.discard(name)
            self.cavs.pop(name, None)
        self.rsus = [name for name in self.rsus if name not in going]
        setups = {}
        for name, vehicle in coming.items():
            if vehicle:
                self.cavs[name] = vehicle.method
            else:
                self.rsus.append(name)
            if casting.beacons.sends and (vehicle or casting.rsus_sense):
                self._heard[name] = []
            if not casting.has_hook("receive", vehicle.method if vehicle else None):
                self._deaf.add(name)
            if name not in self.process_of:
                setups[name] = casting.cav(vehicle) if vehicle else casting.rsu(name)
        ending = [name for name in going if name in self.process_of]
        if setups or ending:
            self._backend.reassign(setups, ending)

    def show(self, scene: Scene) -> None:
        """Let this be what the nodes sense from now on."""
        if self.cavs or self._casting.rsus_sense:
            frame = self._frame(Step(scene=change_to(scene, self._last)))
            self._last = scene
            self._backend.show(frame, scene)
            if self._note:
                self._note(frame, False)

    def hear(self, beacon: bytes, names: Iterable[str]) -> None:
        """Keep a beacon's frame for these nodes, until each is next called."""
        for frames in map(self._heard.get, names):
            if frames is not None:
                frames.append(beacon)

    def deliver(self, batches: Mapping[str, list[Timed]]) -> dict[str, Output]:
        """Hand over messages, and return the output of each node that was called for them."""
        due: dict[str, list[Due]] = {}
        for name, frames in batches.items():
            if name in self._deaf or all(can_wait(frame) for _, frame in frames):
                self._held.setdefault(name, []).extend(frames)
            else:
                due[name] = [*self._waiting(name), (frames[0][0], ""), *frames]
        return self._deliver(due) if due else {}

    def hand(self, batches: Mapping[str, list[Timed]]) -> dict[str, Output]:
        """As `deliver`, for a sensor's message, which no node may leave for later."""
        due: dict[str, list[Due]] = {
            name: [*self._waiting(name), (frames[0][0], ""), *frames]
            for name, frames in batches.items()
        }
        return self._deliver(due) if due else {}

    def call(self, hook: str, time: float, names: Iterable[str]) -> dict[str, Output]:
        """Have these nodes call one hook of their methods at `time`, and return their outputs."""
        due: dict[str, list[Due]] = {name: [*self._waiting(name), (time, hook)] for name in names}
        outputs = self._deliver(due) if due else {}
        if self._note and outputs:
            self._note(self._frame(Step(hook=hook, answers=checksums(outputs))), True)
        return outputs

    def _waiting(self, name: str) -> Sequence[Due]:
        frames: Sequence[Due] = self._held.pop(name, ())
        if beacons := self._heard.get(name):
            self._heard[name] = []
            return [*frames, (0.0, beacons)]
        return frames

    def _deliver(self, due: Mapping[str, list[Due]]) -> dict[str, Output]:
        backend = self._backend
        if not self.profile.detailed:
            return backend.deliver(due, self.stage, self.meanwhile)
        beside = 0.0

        def meanwhile() -> None:
            nonlocal beside
            since = thread_time()
            self.meanwhile()
            beside = thread_time() - since

        before = dict(backend.usage.busy)
        began = perf_counter()
        outputs = backend.deliver(due, self.stage, meanwhile)
        wall = perf_counter() - began
        busy = [total - before.get(number, 0.0) for number, total in backend.usage.busy.items()]
        longest = self.profile.book_nodes(outputs, set(self.rsus))
        self.profile.rounds.append(Round(len(due), sum(busy), max(busy), longest, beside, wall))
        return outputs

    def _frame(self, step: Step) -> bytes:
        return encode(Header(SENSOR, SENSOR, self.stage), step)


def checksums(outputs: Mapping[str, Output]) -> dict[str, int]:
    """Return a checksum of each node's answer to a call."""
    return {name: crc32(output.answer) for name, output in outputs.items()}
