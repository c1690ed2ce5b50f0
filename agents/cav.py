"""A connected automated vehicle's node. Its true weights never leave it."""

from dataclasses import replace
from typing import Any

import numpy as np

from v2x_sim.model.styles import typical_weights
from v2x_sim.network.messages import (
    AUTOPILOT,
    RSU,
    Ack,
    Decision,
    Drive,
    Header,
    Missing,
    Part,
    Poll,
    Prepare,
    Question,
    Status,
    encode,
)
from v2x_sim.network.node import Node
from v2x_sim.network.setups import CavSetup
from v2x_sim.vehicle_qp.problem import VehicleProblem
from v2x_sim.vehicle_qp.response import respond
from v2x_sim.vehicle_qp.terms import Answer

_SHORTEST_PART = 64  # bytes


class Cav(Node):
    """Answers the RSU. A question is complete in itself, so a stale or repeated one is harmless."""

    def __init__(self, setup: CavSetup) -> None:
        super().__init__()
        self._setup, self._typical = setup, typical_weights(setup.vehicle)
        self._stage, self._status = 0, Status(np.zeros(4))
        self._held = Drive()  # the last plan that was agreed
        self._prepared: Drive | None = None
        self._decided = False
        self._answered: dict[str, tuple[int, bytes]] = {}  # each game's last serial and answer

    def receive(self, header: Header, body: Any) -> None:
        """Act on one message."""
        if isinstance(body, Status):
            self._stage, self._status, self._answered = header.stage, body, {}
            self._prepared, self._decided = None, False
            self.send(Header(header.receiver, RSU, header.stage, header.game), body)
        elif header.stage != self._stage:
            return
        elif isinstance(body, Poll):
            self.send(header.reply(), self._status)
        elif isinstance(body, Question | Missing):
            serial, frame = self._answered.get(header.game, (-1, b""))
            if header.serial == serial:
                self._repeat(header.reply(), frame, body)
            elif header.serial > serial and isinstance(body, Question):
                frame = self.send(header.reply(), self._answer(body))
                self._answered[header.game] = header.serial, frame
        elif isinstance(body, Prepare | Decision):
            self._agree(header, body)
            self.send(header.reply(), Ack())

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

    def _answer(self, question: Question) -> Answer:
        setup, terms = self._setup, question.terms
        weights = setup.weights if question.private else self._typical
        vehicle = (
            replace(setup.vehicle, arrive_by=question.arrive_by)
            if question.arrive_by
            else setup.vehicle
        )
        problem = VehicleProblem(vehicle, weights, terms.start, len(terms.controls), setup.qp)
        answer = respond(problem, terms)
        # Sensitivities steer the next step and not the solution, so half the bytes will do.
        answer.give = answer.give.astype(np.float32)  # type: ignore[assignment]
        return answer

    def _agree(self, header: Header, body: Prepare | Decision) -> None:
        """Between a prepare and its decision, others may hold either plan: so drive neither."""
        to_autopilot = Header(header.receiver, AUTOPILOT, header.stage, header.game)
        if self._decided:
            return
        if isinstance(body, Decision):
            self._decided = True
            if self._prepared is not None:
                self._held = self._prepared if body.commit else self._held
                self.send(to_autopilot, self._held)
        elif self._prepared is None:
            self._prepared = Drive(header.stage, body.controls)
            self.send(to_autopilot, Drive())
