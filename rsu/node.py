"""A roadside unit's node: it runs the `Roadside` of each method that the run has."""

from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from v2x_sim.methods import Method
from v2x_sim.model.arrays import Array, X
from v2x_sim.network.codec import builder, unpack
from v2x_sim.network.messages import Header, Observation, Status
from v2x_sim.network.method_node import MethodNode, Program
from v2x_sim.network.setups import NodeSetup, RsuSetup
from v2x_sim.network.steps import OPEN_STAGE, Sensing
from v2x_sim.rsu.tracking import Tracking

_LARGEST_ERROR = 50.0  # m


class RsuNode(MethodNode):
    """Its sensor's `Observation` opens a stage."""

    def __init__(self, setup: NodeSetup) -> None:
        super().__init__(setup)
        settings = builder(RsuSetup)(unpack(setup.settings))
        settings = replace(settings, learning=replace(settings.learning, plugins=setup.plugins))
        self.rsu = setup.name
        self._sighted: dict[str, Array] = {}  # each CAV, as the stage opened
        self._tracking = None
        if setup.beacons.rsus_track:
            self._tracking = Tracking(setup, settings.stage_steps, settings.rules.road)
        for name in setup.methods:
            roadside = Method.load(name, setup.plugins, settings.rules.plans_on_road).roadside()
            assert roadside is not None
            self.programs.append(Program(self, name, roadside, settings))

    def sense(self, sensing: Sensing) -> None:
        """Take what the sensor gives, and follow the humans if it must find them itself."""
        super().sense(sensing)
        if self._tracking and self._picture:
            here = self.step * self.setup.dt, float(self.state[0])
            self._tracking.follow(*here, self.others, self._picture, self.road.lane_width)

    def receive(self, header: Header, body: Any) -> None:
        """Act on one message."""
        if isinstance(body, Status) and self.setup.beacons.position_error:
            body = self._corrected(header.sender, body)
            if body is None:
                return
        if not isinstance(body, Observation):
            super().receive(header, body)
            return
        self.stage = header.stage
        self.step = body.step
        if self._tracking:
            self._tracking.complete(body)
        self._sighted = body.sighted
        for program in self.programs:
            program.run(OPEN_STAGE, observation=body)
        self.note_timers()

    def _corrected(self, name: str, status: Status) -> Status | None:
        """Return a CAV's status moved to where the RSU saw it, or None if it did not see it.

        Plans that rest on each CAV's own error of position would collide. A plan is only controls,
        so the CAV need not know of this.
        """
        error = status.state[X] - self._sighted[name][X] if name in self._sighted else inf
        if abs(error) > _LARGEST_ERROR:
            return None
        shift = np.array([error, 0.0, 0.0, 0.0])
        expected = None if status.expected is None else status.expected - shift
        return replace(status, state=status.state - shift, expected=expected)
