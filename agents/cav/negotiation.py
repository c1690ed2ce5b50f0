"""A CAV's part in the negotiation: taking its turns, and voting for a plan."""

from typing import Any

import numpy as np

from v2x_sim.control import NodeView
from v2x_sim.game.loading import load_solver
from v2x_sim.game.response import respond
from v2x_sim.game.strategies import Course, Motion, Strategy, Turn
from v2x_sim.model.arrays import Array
from v2x_sim.model.styles import typical_weights, weights_for
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.messages import (
    EVERYONE,
    RSU,
    Ack,
    Broadcast,
    Decision,
    Drive,
    Envelope,
    Header,
    Lacking,
    Poll,
    Prepare,
    Status,
    requests_to,
)
from v2x_sim.network.reports import phase_of
from v2x_sim.network.setups import CavSetup


class Negotiator:
    """Solves the CAV's own problem in each of its turns, and broadcasts the answer.

    It takes a turn as soon as it has heard every strategy that the turn names, whether from the
    other CAVs or from the RSU. So its answer never depends on what was lost on the way.

    An answer in planning is also its vote in the two-phase commit: the RSU may put that answer
    into force. So from then on it will drive no plan, old or new, unless it hears the decision.

    `outcome` is what to drive from the start of this stage's plans. None: go on as before.
    """

    def __init__(self, setup: CavSetup) -> None:
        load_solver()
        self._setup = setup
        self._become(setup.vehicle)
        self._stage = 0
        self._start = 0  # the step at which this stage's plans start
        self._status = Status(np.zeros(4))
        self._offers: dict[int, Array] = {}  # the plans that it has voted for, by serial
        self._decided = False
        self._heard: dict[int, Motion] = {}  # this stage's strategies and courses, by ticket
        self._turns: dict[str, tuple[Header, Turn]] = {}  # its latest in each game
        self.outcome: Drive | None = None
        self.courses: dict[str, Course] = {}  # the last of each vehicle in this stage's planning

    def open_stage(
        self, view: NodeView, stage: int, vehicle: Vehicle, status: Status | None, start: int
    ) -> None:
        """Send the RSU its `status`, if any. This `stage`'s plans start at the step `start`."""
        self._stage = stage
        self._start = start
        self._offers = {}
        self._decided = False
        self._heard = {}
        self._turns = {}
        self.outcome = None
        self.courses = {}
        if vehicle != self._vehicle:
            self._become(vehicle)
        if status:
            self._status = status
            view.send(Envelope(Header(view.name, view.rsu or RSU, stage, "status"), status))

    def receive(self, view: NodeView, header: Header, body: Any) -> None:
        """Act on one message."""
        if header.stage != self._stage:
            return
        if isinstance(body, Broadcast):
            for request in requests_to(view.name, header, body):
                view.charge(request[0].game)
                self.receive(view, *request)
        elif isinstance(body, Poll):
            view.send(Envelope(header.reply(), self._status))
        elif isinstance(body, Turn):
            self._note_turn(view, header, body)
        elif isinstance(body, Strategy | Course):
            self._heard[body.ticket] = body
            self._take_turn(view, header.game)
        elif isinstance(body, Prepare):
            self._vote(header, body.controls)
            view.send(Envelope(header.reply(), Ack()))
        elif isinstance(body, Decision):
            self._decide(header, body)
            view.send(Envelope(header.reply(), Ack()))

    def _become(self, vehicle: Vehicle) -> None:
        """Take a new record. Its weights have another form while it changes lane."""
        self._vehicle = vehicle
        self._typical = typical_weights(vehicle)
        self._weights = weights_for(vehicle, self._setup.weights)

    def _note_turn(self, view: NodeView, header: Header, turn: Turn) -> None:
        """Take a new turn, ignore an old one, and to a repeated one say again where it stands."""
        serial = self._turns[header.game][0].serial if header.game in self._turns else -1
        if header.serial > serial:
            self._turns[header.game] = header, turn
            self._take_turn(view, header.game)
        elif header.serial == serial and turn.ticket in self._heard:
            self._broadcast(view, header, self._heard[turn.ticket])
        elif header.serial == serial:
            view.send(Envelope(header.reply(), Lacking(self._lacking(turn))))

    def _take_turn(self, view: NodeView, game: str) -> None:
        """Answer its turn in a game, if one is open and all that it needs has been heard."""
        if game not in self._turns:
            return
        header, turn = self._turns[game]
        if turn.ticket in self._heard or self._lacking(turn):
            return
        weights = self._weights if turn.private else self._typical
        answer = respond(self._vehicle, weights, turn, self._heard, self._setup.rules)
        answer.listeners = [header.sender, *turn.listeners]
        view.charge(solves=1)
        if phase_of(game) == "plan":
            self._vote(header, answer.controls.astype(float))
            for motion in (self._heard[link.other] for link in turn.links):
                if isinstance(motion, Course):
                    self.courses[motion.vehicle.id] = motion
        self._heard[turn.ticket] = answer
        self._broadcast(view, header, answer)

    def _lacking(self, turn: Turn) -> list[int]:
        return [ticket for ticket in turn.needs if ticket not in self._heard]

    def _broadcast(self, view: NodeView, header: Header, answer: Motion) -> None:
        view.send(Envelope(header.reply()._replace(receiver=EVERYONE), answer))

    def _vote(self, header: Header, controls: Array) -> None:
        if not self._offers and not self._decided:
            self.outcome = Drive(start=self._start)
        self._offers[header.serial] = controls

    def _decide(self, header: Header, decision: Decision) -> None:
        if self._offers and not self._decided:
            plan = self._offers.get(decision.plan)
            self.outcome = Drive(header.stage, plan, self._start) if decision.commit else None
        self._decided = True
