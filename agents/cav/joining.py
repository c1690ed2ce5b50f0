"""Starting a plan that was made for a later instant, from the state that was expected then.

A CAV on its old plan gets there exactly. One that drives by its own sensing meanwhile can only
guess, so it steers onto the new plan if it is near, and refuses the plan if it is not.
"""

from math import atan, tan

import numpy as np

from v2x_sim.model.arrays import ACCELERATION, HEADING, SPEED, STEERING, Array, X, Y
from v2x_sim.model.dynamics import roll_out
from v2x_sim.model.steering import steer_toward, within_limits
from v2x_sim.model.vehicle import Vehicle

_ON_IT = 1e-9
_NEAR = np.array([0.6, 0.25, 0.9, 0.03])  # m along, m across, m/s and rad from the plan's start
_STIFFNESS, _DAMPING = 2.0, 2.8  # 1/s^2 and 1/s: an error along the road dies out in about 2 s
_FADING = 1.0  # s: the time in which an acceleration without a plan is expected to fade


def expected_state(
    vehicle: Vehicle,
    state: Array,
    plan: Array | None,
    acceleration: float,
    steps: int,
    held_back: bool = False,
) -> tuple[Array, Array]:
    """Return the controls of the next `steps`, shape (steps, 2), and the state that they lead to.

    They are the `plan`'s. Beyond it, the present `acceleration` fades, and a lane changer steers
    for the nearer of its lanes. One that is `held_back` by its safety check steers by its plan, and
    gains no more speed than that fading acceleration gives.
    """
    planned = np.zeros((0, 2)) if plan is None else plan[:steps]
    controls, fading = list[Array](), max(1.0 - vehicle.dt / _FADING, 0.0)
    if len(planned) and not held_back:
        controls, state, acceleration = list(planned), roll_out(vehicle, state, planned)[-1], 0.0
    lane = min(vehicle.lane_y, vehicle.target_y, key=lambda y: abs(y - state[Y]))
    for step in range(len(controls), steps):
        offset = lane - state[Y] if vehicle.changes_lane else 0.0
        steering = float(steer_toward(vehicle, offset, state[SPEED], state[HEADING]))
        wanted = acceleration = acceleration * fading
        if step < len(planned):
            wanted, steering = min(wanted, planned[step, ACCELERATION]), planned[step, STEERING]
        controls.append(within_limits(vehicle, state, wanted, steering))
        state = roll_out(vehicle, state, controls[-1][None])[1]
    return np.array(controls).reshape(steps, 2), state


def joined(vehicle: Vehicle, state: Array, start: Array, controls: Array) -> Array | None:
    """Return controls that lead from `state` onto the plan from `start`, or None if it is too far.

    They are the plan's plus feedback on the error e: a + k e_x + c e_v along the road, and across
    it the steering that closes e_y.
    """
    error = np.abs(start - state)
    if error.max() < _ON_IT:
        return controls
    if (error > _NEAR).any():
        return None
    corrected = []
    for target, control in zip(roll_out(vehicle, start, controls), controls, strict=False):
        off = target - state
        acceleration = control[ACCELERATION] + _STIFFNESS * off[X] + _DAMPING * off[SPEED]
        closing = float(steer_toward(vehicle, off[Y], state[SPEED], -off[HEADING]))
        steering = atan(tan(control[STEERING]) + tan(closing))
        corrected.append(within_limits(vehicle, state, acceleration, steering))
        state = roll_out(vehicle, state, corrected[-1][None])[1]
    return np.array(corrected)
