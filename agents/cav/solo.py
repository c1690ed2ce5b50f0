"""The method `solo`: our planner on a CAV's own sensing, with no RSU and no messages."""

from zlib import crc32

import numpy as np

from v2x_sim.agents.cav.planning.planner import NOTHING_HEARD, Planner
from v2x_sim.control import Command, Controller, NodeView
from v2x_sim.network.setups import CavSetup
from v2x_sim.planning.parameters import Parameters, takes_parameters


@takes_parameters
class Solo(Controller):
    """Plans its speed at every step, and chooses its lane once a round.

    Its options are the fields of `Parameters`.
    """

    def __init__(self, **options: float) -> None:
        self._parameters = Parameters(**options)

    def setup(self, settings: CavSetup) -> None:
        """Take the CAV's own weights and the run's settings."""
        self._planner = Planner(settings, self._parameters)
        self._round_steps = self._parameters.round_steps(settings.vehicle.dt)
        # Vehicles take their turns at different steps, so that one can answer another.
        self._turn = crc32(settings.vehicle.id.encode()) % self._round_steps

    def control(self, view: NodeView) -> Command:
        """Return the first step of a new plan."""
        self._planner.look(view)
        unheard = np.full(len(self._planner.perception.rows), -1)
        return self._planner.plan(view, self._has_turn(view), unheard, NOTHING_HEARD)

    def _has_turn(self, view: NodeView) -> bool:
        return view.step % self._round_steps == self._turn
