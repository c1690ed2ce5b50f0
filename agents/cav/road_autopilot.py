"""The autopilot under road rules: it also heeds comfort braking, jerk, and others' lane changes."""

import numpy as np

from v2x_sim.agents.cav.autopilot import OFF_PLAN_BRAKING, Autopilot
from v2x_sim.agents.cav.cut_ins import make_room
from v2x_sim.agents.cav.perception import Neighbour
from v2x_sim.agents.cav.safety_check import Bound, rival
from v2x_sim.model.arrays import HEADING, STEERING, Array, Y
from v2x_sim.model.following import EMERGENCY, MAX_JERK, TURNED, within_jerk
from v2x_sim.model.steering import steer_toward
from v2x_sim.model.vehicle import lane_centre

_UNCONFIRMED = 4.0  # m/s^2: harder braking needs a cause that the CAV senses
_TURNS_BACK_WITHIN = 0.4  # of a lane's width from its own lane's centre


class RoadAutopilot(Autopilot):
    """It trusts no plan's word on a human, and drives smoothly."""

    _ON_A_ROAD = True
    _HEEDED_BRAKING = 1.5

    def _bounds(
        self, state: Array, neighbours: list[Neighbour], fresh: bool
    ) -> tuple[Bound, Bound]:
        me = self.vehicle
        across = me.target_y - float(state[Y])
        turned = np.sign(across) * state[HEADING] > TURNED
        entering = min(max(across, -me.lane_width), me.lane_width) if turned else 0.0
        return self._check_ahead(state, neighbours, False, entering)

    def _checked(
        self,
        state: Array,
        left: Array | None,
        neighbours: list[Neighbour],
        wish: tuple[float, float],
        bounds: tuple[Bound, Bound],
    ) -> tuple[float, float]:
        me = self.vehicle
        acceleration, steering = wish
        hardest = min(bounds[0].acceleration, bounds[1].acceleration, -_UNCONFIRMED)
        if left is not None and acceleration < hardest:
            self._hold_back(state, left, "it sensed no cause for its plan's hard braking")
            acceleration = hardest
        if (instead := self._leave_gap(state, left, neighbours)) is not None:
            steering = instead

        on_plan = left is not None and self._path is None
        heeded = self._heeded_on_plan(acceleration) if on_plan else -OFF_PLAN_BRAKING
        braked = self._brake(state, left, acceleration, heeded, bounds)
        if braked < min(acceleration, -EMERGENCY) and abs(state[HEADING]) < TURNED:
            self._straighten_path(float(state[Y]))  # its gap is no longer the one that was judged
        if room := make_room(me, state, neighbours):
            self._hold_back(state, left, f"it had to make room for {room[1]}")
            steering = room[0]
        if self._acceleration is not None:
            smooth = within_jerk(float(braked), self._acceleration, MAX_JERK * me.dt)
            braked = min(smooth, bounds[0].acceleration)
        return braked, steering

    def _leave_gap(
        self, state: Array, left: Array | None, neighbours: list[Neighbour]
    ) -> float | None:
        """Return the steering that keeps it in its lane, if another enters the gap that it wants.

        One that is only about to turn keeps straight on. One that has not come far turns back.
        """
        me = self.vehicle
        _, y, speed, heading = state.tolist()
        side = float(np.sign(me.target_y - y))
        home = lane_centre(me, y)
        about_to = abs(heading) < TURNED and left is not None and side * left[0, STEERING] > 0
        near_home = 0.0 < side * (y - home) < _TURNS_BACK_WITHIN * me.lane_width
        turns_back = near_home and (about_to or side * heading >= TURNED)
        if not (about_to or turns_back) or not (who := rival(me, speed, side, neighbours)):
            return None
        self._hold_back(state, left, f"it left the gap to {who}")
        self._straighten_path(home if turns_back else y)
        return float(steer_toward(me, home - y, speed, heading)) if turns_back else 0.0
