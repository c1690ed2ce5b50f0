"""What a method of driving CAVs provides, and what it is given. See docs/own-method.md.

A `Controller` runs in each CAV's own node, and its `Roadside`, if it has one, in each RSU's. Our
own method and the baselines are written against these same interfaces.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from v2x_sim.model.arrays import Array
from v2x_sim.model.road import Road
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.perception.sight import NO_SIGHT, seen_along


@dataclass(frozen=True, slots=True)
class Command:
    """What a CAV is to do in the coming step. The vehicle's limits clip it.

    Attributes:
        acceleration: m/s^2.
        steering: The front wheels' angle, rad. Without it, the vehicle steers for its lane.
        lane: The number of the lane to change to. It holds until the vehicle is there, or another
            is named. With `steering` too, it only indicates.
        hazard: Whether it shows hazard lights, because it has left the plan that others count on.
        fallback: An action and its reason, to be listed among the result's `fallbacks`.
    """

    acceleration: float
    steering: float | None = None
    lane: int | None = None
    hazard: bool = False
    fallback: tuple[str, str] | None = None


class Received(NamedTuple):
    """A message in the inbox."""

    sender: str
    sent: float  # s
    received: float  # s
    payload: Any


class Port(Protocol):
    """What a view asks of its node. `NodeView` describes each method."""

    def send(self, payload: Any, to: str | None) -> int: ...
    def wake(self, seconds: float) -> None: ...
    def alarm(self, time: float | None, latest: float | None) -> None: ...
    def charge(self, game: str | None, solves: int) -> None: ...


@dataclass(slots=True, eq=False)
class NodeView:
    """What a method knows at one call. States are (x, y, v, heading), in m, m/s and rad.

    Attributes:
        time: Simulated time, s.
        step: The number of the step in which it was last sensed.
        name: This node's name: the CAV's id, or the RSU's.
        vehicle: The CAV's public facts. An RSU has None.
        state: The CAV's own, exact but for its error of position. For an RSU it is (x, 0, 0, 0).
        others: The vehicles and obstacles that it senses or has been told of, each with its state.
        hazards: The ids of those among them that show hazard lights.
        road: Its map.
        rsu: The name of the RSU in whose stretch it is. None if the run has no RSU.
        inbox: What has arrived since the last call.
        woken: Whether this call of `receive` is for a timer.
        random: The source of all its random numbers, so that a seed repeats.
        port: Its node, which the methods below ask.
        observation: In an RSU's `open_stage`, the sensor's tracks since the last stage.
        states: The states of `others` as one array, in their order, shape (len(others), 4).
        sight: Rectangles that it knows to hold nothing but `others`, from its own sensors and from
            what others share. Each row has the least and greatest x, and the least and greatest y.
        ages: For each of `others` that its own sensors do not see now, the time since it was
            measured, s. It is known by radio or from memory, and has been moved on at its velocity.
        acceleration: What the CAV's drive and brakes gave in the last step, m/s^2.
    """

    time: float
    step: int
    name: str
    vehicle: Vehicle
    state: Array
    others: list[tuple[Vehicle, Array]]
    hazards: Collection[str]
    road: Road
    rsu: str | None
    inbox: list[Received]
    woken: bool
    random: np.random.Generator
    port: Port
    observation: Any = None
    states: Array = field(default_factory=lambda: np.zeros((0, 4)))
    sight: Array = field(default_factory=NO_SIGHT.copy)
    ages: Mapping[str, float] = field(default_factory=dict)
    acceleration: float = 0.0

    @property
    def lane(self) -> int | None:
        """The number of the lane that holds the CAV's centre. An RSU has None."""
        return self.road.own

    def seen(self, lane: int) -> tuple[float, float]:
        """Return the x behind and the x ahead, m, beyond which anything may be in a lane."""
        return seen_along(self.sight, float(self.state[0]), lane * self.road.lane_width)

    def send(self, payload: Any, to: str | None = None) -> int:
        """Put a msgpack value on the radio and in the log, and return the message's bytes.

        `to` is a CAV's id, an RSU's name, or "rsu" for the one in whose stretch this node is.
        Without it, the message is a broadcast to every node within 1,000 m.
        """
        return self.port.send(payload, to)

    def wake(self, seconds: float) -> None:
        """Have `receive` called after this much simulated time. Each call sets one more timer."""
        self.port.wake(seconds)

    def alarm(self, time: float | None, latest: float | None = None) -> None:
        """Set the one timer that can be moved, such as that of a resend, or clear it with None.

        It is put off by the node's computing time and until congestion control lets the node send,
        but not beyond `latest`. Both are times on the simulated clock, s.
        """
        self.port.alarm(time, latest)

    def charge(self, game: str | None = None, solves: int = 0) -> None:
        """Book the CPU time from here on to a `game`, and count `solves` for `clock` to charge."""
        self.port.charge(game, solves)


class Controller:
    """Drives one CAV. It is built with `control.options`, once for each CAV, in that CAV's actor.

    Only `control` is needed. A class need not derive from this one. It may also define:

        setup(settings)     called once, with what this node may know of the run's settings
        open_stage(view)    called as each stage opens. It may return a `Vehicle`: the lane and the
                            speed that it wants, as RSUs and the scoring are to know them.
        receive(view)       called between steps, for each message and each timer
    """

    roadside: ClassVar[type | str | None] = None  # its `Roadside` class, or that as "module:Class"
    filters_itself: ClassVar[bool] = False  # whether it applies the safety filter by itself
    hears_protocol: ClassVar[bool] = False  # whether it gets the typed messages of our game

    def control(self, view: NodeView) -> Command:
        """Return the command for this step."""
        raise NotImplementedError("a Controller must define control(view)")


class Roadside:
    """Runs in each RSU's actor. It is built with `control.options`, once for each RSU.

    It defines at least one of these, and may define `setup` as a `Controller` does:

        observe(view)       called at each step, before the CAVs' `control`
        open_stage(view)    called as each stage opens, with `view.observation`
        receive(view)       called between steps, for each message and each timer
    """

    hears_protocol: ClassVar[bool] = False
