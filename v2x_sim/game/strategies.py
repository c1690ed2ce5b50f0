"""What is said in a round of a game: whose turn it is, and the strategy that answers it.

Every strategy of a stage has a *ticket*, a number under which turns and decisions refer to it. So a
vehicle always knows whether it holds the very strategies that it is to answer.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from v2x_sim.game.rules import Player
from v2x_sim.model.arrays import NO_VALUES, SPEED, Array, X
from v2x_sim.model.vehicle import Vehicle

_MANOEUVRE = ("lane_y", "target_y", "change_start", "change_length")
_NOTHING = 1e-7  # in SI units: a smaller value is sent as zero, which takes one bit


def single(values: Array) -> Array:
    """Return values in single precision, as they travel, with the negligible ones made zero."""
    return np.where(np.abs(values) < _NOTHING, 0.0, values).astype(np.float32)  # type: ignore[return-value]


@dataclass(slots=True)
class Link:
    """The constraints that a vehicle shares with one other. See `PAIR` for the flags."""

    other: int  # the ticket of the other's strategy or course
    ahead: bool = False  # the passing order: whether the other is ahead when the two are in line
    firm: bool = False
    lenient: bool = False
    minds_gap: bool = False
    give: float = 0.0  # 1 / rho, m^2 for a unit of cost; 0: the other is an obstacle
    prices: Array = field(default_factory=lambda: NO_VALUES)  # (3, steps): cost per metre
    invites_bid: bool = False  # whether the vehicle may propose these prices itself (`bidding`)


@dataclass(slots=True)
class Turn:
    """A vehicle's turn. It answers once it holds every strategy that the turn `needs`.

    With a `last` strategy, the start and the record are that one's, and the turn leaves them out.
    """

    ticket: int  # that its answer is to carry
    start: Array | None = None  # (4,)
    links: list[Link] = field(default_factory=list)
    last: int = 0  # the ticket of its own strategy so far; 0: it starts from its reference
    pace: Array | None = None  # (steps,): as `Player.pace`
    manoeuvre: Array | None = None  # this game's lanes, and the place of its lane change
    arrive_by: int = 0  # as `Vehicle.arrive_by`
    stops: bool = False  # as `Player.stops`
    private: bool = False  # whether it answers by its own weights, or by its style's
    explore: bool = False  # whether it tries other ways around its obstacles
    waits: bool = False  # whether it starts from a guess in which it stays in its lane
    as_printed: bool = False  # a best response: every other is an obstacle, in any passing order
    listeners: list[str] = field(default_factory=list)  # the CAVs that are to hear its answer

    @classmethod
    def to(cls, player: Player, ticket: int, last: int) -> "Turn":
        """Return the turn that casts a vehicle as this player, with no links yet."""
        turn = cls(ticket, last=last)
        if player.pace is not None:
            turn.pace = single(player.pace)
        if last:
            return turn
        turn.start = player.start
        turn.arrive_by = player.vehicle.arrive_by
        turn.stops = player.stops
        if player.pace is not None:
            turn.manoeuvre = np.array([getattr(player.vehicle, key) for key in _MANOEUVRE], float)
        return turn

    @property
    def needs(self) -> list[int]:
        """The tickets of the strategies and courses that the answer depends on."""
        tickets = [link.other for link in self.links]
        return [*tickets, self.last] if self.last else tickets

    def player(self, vehicle: Vehicle, heard: Mapping[int, "Motion"]) -> Player:
        """Return the vehicle as this turn casts it, given the strategies that it has `heard`."""
        if self.last:
            return replace(heard[self.last].player(), pace=self.pace)
        assert self.start is not None
        if self.manoeuvre is not None:
            manoeuvre = dict(zip(_MANOEUVRE, self.manoeuvre.tolist(), strict=True))
            vehicle = replace(vehicle, **manoeuvre)
        if self.arrive_by:
            vehicle = replace(vehicle, arrive_by=self.arrive_by)
        return Player(vehicle, self.start, pace=self.pace, stops=self.stops)


@dataclass(slots=True)
class Strategy:
    """How a player means to drive. It holds all that a neighbour needs in order to answer it."""

    ticket: int
    vehicle: Vehicle
    start: Array  # (4,)
    controls: Array  # (steps, 2)
    stops: bool = False  # as `Player.stops`
    solved: bool = True  # False: it found no solution to its problem, and the controls are none
    blocked: bool = False  # it found no way even past its obstacles alone
    bound_by: list[Link] = field(default_factory=list)  # the obstacles in its way, as it passes
    cost: float = 0.0  # its own, with that of its obstacles' soft constraints
    listeners: list[str] = field(default_factory=list)  # on the air: the stations that it is for
    bids: list[Link] = field(default_factory=list)  # the prices that it proposes

    def player(self) -> Player:
        """Return its sender as a player who holds this strategy."""
        return Player(self.vehicle, self.start, self.controls.astype(float), stops=self.stops)


@dataclass(slots=True)
class Course:
    """How a vehicle that decides nothing in a game is expected to move."""

    ticket: int
    vehicle: Vehicle
    start: Array  # (4,)
    deviation: Array  # (steps + 1, 4): its states, less those of driving on along the road
    widening: Array | None = None  # (steps + 1, 2): by how much its margin grows at each step, m
    listeners: list[str] = field(default_factory=list)  # on the air: the stations that it is for

    @classmethod
    def of(cls, player: Player, ticket: int) -> "Course":
        """Return a fixed player's course. Most of its numbers are zero, and so take no room."""
        assert player.fixed is not None
        start = player.fixed[0]
        steady = _driving_on(start, len(player.fixed), player.vehicle.dt)
        course = cls(ticket, player.vehicle, start, single(player.fixed - steady))
        if player.margin is not None:
            widening = player.margin.copy()
            widening[1:] -= player.margin[:-1]
            course.widening = single(widening)
        return course

    def player(self) -> Player:
        """Return the fixed player that it describes."""
        states = _driving_on(self.start, len(self.deviation), self.vehicle.dt) + self.deviation
        margin = None if self.widening is None else self.widening.cumsum(axis=0, dtype=float)
        return Player(self.vehicle, self.start, fixed=states, margin=margin)


Motion = Strategy | Course


def _driving_on(start: Array, count: int, dt: float) -> Array:
    states = np.empty((count, 4))
    states[:] = start
    states[:, X] += start[SPEED] * dt * np.arange(count)
    return states
