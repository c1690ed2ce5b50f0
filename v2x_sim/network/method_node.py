"""What a CAV's node and an RSU's share: running methods, with their views, inboxes and timers."""

from contextlib import AbstractContextManager, nullcontext
from heapq import heappop, heappush
from math import inf, isfinite, isnan
from typing import Any

import numpy as np

from v2x_sim.control import NodeView, Received
from v2x_sim.errors import RunError
from v2x_sim.methods import BUILT_IN, options_for
from v2x_sim.model.road import Road
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.beaconing import Beaconing, told_by, with_itself
from v2x_sim.network.messages import (
    EVERYONE,
    OWN_METHOD,
    RSU,
    WIRED,
    Envelope,
    Header,
    Payload,
    Timeout,
)
from v2x_sim.network.node import Node
from v2x_sim.network.payloads import pack_payload, unpack_payload
from v2x_sim.network.setups import NodeSetup
from v2x_sim.network.steps import CONTROL, OBSERVE, Call, Sensing
from v2x_sim.perception.sight import NO_SIGHT
from v2x_sim.perception.tracks import Picture, Tracks
from v2x_sim.plugins import blaming
from v2x_sim.seeds import stream

_ROUNDING = 1e-9  # s
_MOST_CALLS = 10_000  # of a plugin's `receive` within one step's time


class Program:
    """One method's object in one node. It is the `Port` of the views that this object gets."""

    def __init__(self, node: "MethodNode", method: str, cls: type, settings: Any) -> None:
        self._node = node
        self._method = method
        self._random = stream(node.setup.seed, "method", node.setup.name, method)
        self._timers: list[float] = []  # a heap
        self._alarm = inf, inf  # its time, and its latest
        self._calls = 0, 0  # a step's number, and the calls of `receive` in its time
        self.inbox: list[Received] = []
        with self.blamed():
            self.object = cls(**options_for(cls, unpack_payload(node.setup.options)))
            if hasattr(self.object, "setup"):
                self.object.setup(settings)
        self.hears_protocol = getattr(cls, "hears_protocol", False)

    def blamed(self) -> AbstractContextManager[None]:
        """Report a fault of a user's method with its name, the node and the time."""
        if self._method in BUILT_IN:
            return nullcontext()
        return blaming(self._method, f" in {self._node.setup.name} at {self._node.now:.6g} s")

    def view(self, woken: bool = False, observation: Any = None) -> NodeView:
        """Return the view for one call, which takes what is in the inbox."""
        node = self._node
        inbox = self.inbox
        self.inbox = []
        return NodeView(
            node.now,
            node.step,
            node.setup.name,
            node.vehicle,
            node.state.copy(),
            list(node.others),
            node.hazards,
            node.road,
            node.rsu,
            inbox,
            woken,
            self._random,
            self,
            observation,
            node.states,
            sight=node.sight,
            ages=node.ages,
            acceleration=node.acceleration,
        )

    def run(self, hook: str, woken: bool = False, observation: Any = None) -> Any:
        """Call one of the method's hooks, if it has it, and return what that returns."""
        function = getattr(self.object, hook, None)
        if function is None:
            return None
        with self.blamed():
            return function(self.view(woken, observation))

    def receive(self, woken: bool) -> None:
        """Call `receive`. A method that answers itself for ever would stop the clock."""
        period = int(self._node.now / self._node.setup.dt)
        self._calls = period, (self._calls[1] + 1 if self._calls[0] == period else 1)
        if self._calls[1] > _MOST_CALLS and self._method not in BUILT_IN:
            with self.blamed():
                raise RunError(f"receive was called {_MOST_CALLS:,} times within one step")
        self.run("receive", woken)

    def ring(self) -> None:
        """Call `receive` for the timers that are due, if any is."""
        now = self._node.now + _ROUNDING
        due = self._alarm[0] <= now
        if due:
            self._alarm = inf, inf
        while self._timers and self._timers[0] <= now:
            heappop(self._timers)
            due = True
        if due:
            self.receive(woken=True)

    def next_timer(self) -> tuple[float, float]:
        """Return when it next wants to be woken, and when at the latest, s."""
        timer = self._timers[0] if self._timers else inf
        return min(timer, self._alarm[0]), min(timer, self._alarm[1])

    def send(self, payload: Any, to: str | None) -> int:
        """See `NodeView.send`."""
        node = self._node
        if isinstance(payload, Envelope):
            header, body = payload
            if header.sender != node.setup.name:
                header = header._replace(sender=node.setup.name)
            return len(node.send(header, body))
        if not (to is None or isinstance(to, str)) or to in WIRED:
            raise ValueError(f"to: should be the name of a CAV or an RSU, not {to!r}")
        receiver = (node.rsu or RSU) if to == RSU else to or EVERYONE
        header = Header(node.setup.name, receiver, node.stage, OWN_METHOD)
        return len(node.send(header, Payload(pack_payload(payload), node.now)))

    def wake(self, seconds: float) -> None:
        """See `NodeView.wake`."""
        if not (isfinite(seconds) and seconds >= 0):
            raise ValueError(f"wake: should be a time of 0 s or more, not {seconds}")
        heappush(self._timers, self._node.now + float(seconds))

    def alarm(self, time: float | None, latest: float | None) -> None:
        """See `NodeView.alarm`."""
        if isnan(time or 0.0) or isnan(latest or 0.0):
            raise ValueError("alarm: should be a time, not nan")
        due = inf if time is None else max(float(time), self._node.now)
        self._alarm = due, inf if time is None or latest is None else max(float(latest), due)

    def charge(self, game: str | None, solves: int) -> None:
        """See `NodeView.charge`."""
        self._node.solves += solves
        if game is not None:
            self._node.charge(game)


class MethodNode(Node):
    """Keeps what its sensors last gave it, and hands messages and timers to its `programs`."""

    vehicle: Vehicle

    def __init__(self, setup: NodeSetup) -> None:
        super().__init__()
        self.setup = setup
        self.programs: list[Program] = []
        self.stage = 0
        self.step = 0
        self.vehicle = None  # type: ignore[assignment]  # as an RSU's stays
        self.state = np.zeros(4)
        self.acceleration = 0.0
        self.others: list[tuple[Vehicle, np.ndarray]] = []
        self.states = np.zeros((0, 4))  # of the `others`
        self.hazards: list[str] = []
        self.road = Road(0.0, [])
        self.rsu: str | None = None
        self.sight = NO_SIGHT
        self.ages: dict[str, float] = {}
        beacons = setup.beacons
        self._sensing: Sensing | None = None
        self._beaconing = Beaconing(setup) if beacons.sends else None
        self._tracks = None
        self._picture: Picture | None = None
        if beacons.fuses:
            self._tracks = Tracks(setup.name, setup.dt, beacons.position_error)

    def call(self, hook: str) -> None:
        """Make one of the coordinator's calls of every method."""
        for program in self.programs:
            program.run(hook)

    def obey(self, call: Call) -> None:
        """Sense, call a hook, or do both."""
        self.stage = call.stage
        for frame in call.beacons:
            assert self._tracks
            self._tracks.hear(told_by(frame))
        if call.sensing:
            self.sense(call.sensing)
        if self._beaconing and self._sensing and call.hook in (CONTROL, OBSERVE):
            for beacon in self._beaconing.due(self._sensing):
                self.send(Header(self.setup.name, EVERYONE, self.stage), beacon)
        if call.hook:
            self.call(call.hook)
        self.note_timers()

    def receive(self, header: Header, body: Any) -> None:
        """Act on one message."""
        if isinstance(body, Timeout):
            for program in self.programs:
                program.ring()
        else:
            self._hand_on(header, body)
        self.note_timers()

    def sense(self, sensing: Sensing) -> None:
        """Take what the sensors give, and fuse it with what is remembered and has been heard."""
        self.step = sensing.step
        self.state = sensing.state
        self.hazards = sensing.hazards
        self.vehicle = sensing.vehicle or self.vehicle
        self.road = sensing.road
        self.rsu = sensing.rsu
        self.states = sensing.states
        self.sight = sensing.sight
        self._sensing = sensing
        records = sensing.records
        if self._tracks:
            method = sensing.vehicle.method if sensing.vehicle else self.setup.methods[0]
            own = *with_itself(sensing), sensing.sight, sensing.road.lane_width
            picture = self._picture = self._tracks.update(
                sensing.step * self.setup.dt, *own, method
            )
            self.sight = picture.sight
            self.ages = picture.ages
            if picture.records:
                records = [*records, *picture.records]
                self.states = np.concatenate([sensing.states, picture.states])
        self.others = list(zip(records, self.states, strict=False))

    def note_timers(self) -> None:
        """Tell the coordinator of the first timer of any of its methods."""
        first = last = inf
        for program in self.programs:
            due, latest = program.next_timer()
            first = min(first, due)
            last = min(last, latest)
        self.wake_at = first if first < inf else None
        self.wake_by = last if last < inf else None

    def _hand_on(self, header: Header, body: Any) -> None:
        for program in self.programs:
            if isinstance(body, Payload):
                message = Received(header.sender, body.sent, self.now, unpack_payload(body.data))
            elif program.hears_protocol:  # a typed message does not spend bytes on its time
                message = Received(header.sender, self.now, self.now, Envelope(header, body))
            else:
                continue
            program.inbox.append(message)
            program.receive(woken=False)
