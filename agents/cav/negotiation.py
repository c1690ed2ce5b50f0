"""A CAV's part in the negotiation: answering the RSU's questions, and voting for a plan."""

from typing import Any

import numpy as np

from v2x_sim.control import NodeView
from v2x_sim.game.loading import load_own_problem
from v2x_sim.game.response import respond
from v2x_sim.game.terms import Answer
from v2x_sim.model.arrays import Array
from v2x_sim.model.styles import typical_weights, weights_for
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.messages import (
    RSU,
    Ack,
    Broadcast,
    Decision,
    Drive,
    Envelope,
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
from v2x_sim.network.reports import phase_of
from v2x_sim.network.setups import CavSetup

_SHORTEST_PART = 64  # bytes


class Negotiator:
    """Answers the RSU. A question is complete in itself, so a stale or repeated one is harmless.

    An answer in planning is also its vote in the two-phase commit: the RSU may put that answer
    into force. So from then on it will drive no plan, old or new, unless it hears the decision.

    `outcome` is what to drive from the start of this stage's plans. None: go on as before.
    """

    def __init__(self, setup: CavSetup) -> None:
        load_own_problem()
        self._setup = setup
        self._become(setup.vehicle)
        self._stage = 0
        self._start = 0  # the step at which this stage's plans start
        self._status = Status(np.zeros(4))
        self._offers: dict[int, Array] = {}  # the plans that it has voted for, by serial
        self._decided = False
        self._answered: dict[str, tuple[int, Answer]] = {}  # each game's last serial and answer
        self.outcome: Drive | None = None

    def open_stage(
        self, view: NodeView, stage: int, vehicle: Vehicle, status: Status, start: int
    ) -> None:
        """Send the RSU its `status`. The plans of this `stage` start at the step `start`."""
        self._stage = stage
        self._start = start
        self._status = status
        self._offers = {}
        self._decided = False
        self._answered = {}
        self.outcome = None
        if vehicle != self._vehicle:
            self._become(vehicle)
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
        elif isinstance(body, Question | Missing):
            self._answer(view, header, body)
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

    def _answer(self, view: NodeView, header: Header, request: Question | Missing) -> None:
        serial, answer = self._answered.get(header.game, (-1, None))
        if answer is not None and header.serial == serial:
            self._repeat(view, Envelope(header.reply(), answer), request)
        elif header.serial > serial and isinstance(request, Question):
            weights = self._weights if request.private else self._typical
            answer = respond(self._vehicle, weights, request.terms, self._setup.qp)
            view.charge(solves=1)
            if phase_of(header.game) == "plan":
                self._vote(header, answer.strategy(request.terms))
            self._answered[header.game] = header.serial, answer
            view.send(Envelope(header.reply(), answer))

    def _repeat(self, view: NodeView, reply: Envelope, request: Question | Missing) -> None:
        """Sent whole, a long answer would again be lost with any one of its fragments."""
        packet = self._setup.packet_bytes
        frame = encode(*reply)
        if len(frame) <= packet:
            view.send(reply)
            return
        size = max(packet - len(encode(reply.header, Part(999, 999, b""))) - 3, _SHORTEST_PART)
        count = -(-len(frame) // size)
        for index in request.parts if isinstance(request, Missing) else range(count):
            part = Part(index, count, frame[index * size : (index + 1) * size])
            view.send(Envelope(reply.header, part))

    def _vote(self, header: Header, controls: Array) -> None:
        if not self._offers and not self._decided:
            self.outcome = Drive(start=self._start)
        self._offers[header.serial] = controls

    def _decide(self, header: Header, decision: Decision) -> None:
        if self._offers and not self._decided:
            plan = self._offers.get(decision.plan)
            self.outcome = Drive(header.stage, plan, self._start) if decision.commit else None
        self._decided = True
