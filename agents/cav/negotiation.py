"""A connected automated vehicle's node. Its true weights never leave it."""

from typing import Any

import numpy as np

from v2x_sim.game.loading import load_own_problem
from v2x_sim.game.response import respond
from v2x_sim.model.arrays import Array
from v2x_sim.model.styles import typical_weights, weights_for
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.messages import (
    AUTOPILOT,
    Ack,
    Broadcast,
    Decision,
    Drive,
    Ego,
    Header,
    Missing,
    Part,
    Poll,
    Prepare,
    Question,
    Status,
    encode,
    requests_to,
)
from v2x_sim.network.node import Node
from v2x_sim.network.reports import phase_of
from v2x_sim.network.setups import CavSetup

_SHORTEST_PART = 64  # bytes


class Cav(Node):
    """Answers the RSU. A question is complete in itself, so a stale or repeated one is harmless.

    An answer in planning is also its vote in the two-phase commit: the RSU may put that answer
    into force. So from then on it will drive no plan, old or new, unless it hears the decision.
    """

    def __init__(self, setup: CavSetup) -> None:
        super().__init__()
        load_own_problem()
        self._setup = setup
        self._become(setup.vehicle)
        self._stage, self._ego = 0, Ego(Status(np.zeros(4)))
        self._held = Drive()  # the last plan that was agreed
        self._offers: dict[int, Array] = {}  # the plans that it has voted for, by serial
        self._decided = False
        self._answered: dict[str, tuple[int, bytes]] = {}  # each game's last serial and answer

    def receive(self, header: Header, body: Any) -> None:
        """Act on one message."""
        if isinstance(body, Ego):
            self._stage, self._ego, self._answered = header.stage, body, {}
            self._offers, self._decided = {}, False
            if body.vehicle:
                self._become(body.vehicle)
            self.send(Header(header.receiver, body.rsu, header.stage, header.game), body.status)
        elif header.stage != self._stage:
            return
        elif isinstance(body, Broadcast):
            for request in requests_to(self._vehicle.id, header, body):
                self.charge(request[0].game)
                self.receive(*request)
        elif isinstance(body, Poll):
            self.send(header.reply(), self._ego.status)
        elif isinstance(body, Question | Missing):
            serial, frame = self._answered.get(header.game, (-1, b""))
            if header.serial == serial:
                self._repeat(header.reply(), frame, body)
            elif header.serial > serial and isinstance(body, Question):
                weights = self._weights if body.private else self._typical
                answer = respond(self._vehicle, weights, body.terms, self._setup.qp)
                self.solves += 1
                if phase_of(header.game) == "plan":
                    self._vote(header, answer.strategy(body.terms))
                self._answered[header.game] = header.serial, self.send(header.reply(), answer)
        elif isinstance(body, Prepare):
            self._vote(header, body.controls)
            self.send(header.reply(), Ack())
        elif isinstance(body, Decision):
            self._decide(header, body)
            self.send(header.reply(), Ack())

    def _become(self, vehicle: Vehicle) -> None:
        """Take a new record. Its weights have another form while it changes lane."""
        self._vehicle, self._typical = vehicle, typical_weights(vehicle)
        self._weights = weights_for(vehicle, self._setup.weights)

    def _repeat(self, header: Header, frame: bytes, request: Question | Missing) -> None:
        """Sent whole, a long answer would again be lost with any one of its fragments."""
        packet = self._setup.packet_bytes
        if len(frame) <= packet:
            self.resend(frame)
            return
        size = max(packet - len(encode(header, Part(999, 999, b""))) - 3, _SHORTEST_PART)
        count = -(-len(frame) // size)
        for index in request.parts if isinstance(request, Missing) else range(count):
            self.send(header, Part(index, count, frame[index * size : (index + 1) * size]))

    def _vote(self, header: Header, controls: Array) -> None:
        if not self._offers and not self._decided:
            self._tell_autopilot(header, Drive(start=self._ego.start))
        self._offers[header.serial] = controls

    def _decide(self, header: Header, decision: Decision) -> None:
        if self._offers and not self._decided:
            if decision.commit:
                self._held = Drive(header.stage, self._offers[decision.plan], self._ego.start)
            self._tell_autopilot(header, self._held)
        self._decided = True

    def _tell_autopilot(self, header: Header, drive: Drive) -> None:
        self.send(Header(header.receiver, AUTOPILOT, header.stage, header.game), drive)
