"""A CAV's drive, brakes and steering, each of which follows its command with a first-order lag.

output <- r output + (1 - r) command,     r = exp(-dt / lag)
"""

from math import exp

from v2x_sim.model.arrays import Array
from v2x_sim.model.steering import within_limits
from v2x_sim.model.vehicle import Vehicle


def retained(lag: float, dt: float) -> float:
    """Return r, the share of its last output that an actuator keeps in a step. Both are in s."""
    return exp(-dt / lag) if lag else 0.0


def dead_time(lag: float, dt: float) -> float:
    """Return T = dt r / (1 - r), the time by which a lag delays a lasting command's effect, s."""
    share = retained(lag, dt)
    return dt * share / (1.0 - share)


class Actuators:
    """Call `apply` once in each step. The lags and `dt` are in s.

    Attributes:
        acceleration: What took effect in the last step, m/s^2.
    """

    def __init__(self, acceleration_lag: float, steering_lag: float, dt: float) -> None:
        self._along = retained(acceleration_lag, dt)
        self._across = retained(steering_lag, dt)
        self._dead_time = dead_time(acceleration_lag, dt)
        self._steering = 0.0
        self.acceleration = 0.0

    def pending(self, vehicle: Vehicle) -> float:
        """Return T (a + b): the speed by which full braking from now on would fall behind, m/s."""
        return self._dead_time * (self.acceleration + vehicle.max_braking)

    def apply(
        self, vehicle: Vehicle, state: Array, acceleration: float, steering: float
    ) -> tuple[float, float]:
        """Return the acceleration (m/s^2) and the steering (rad) that take effect in this step."""
        acceleration = min(max(acceleration, -vehicle.max_braking), vehicle.max_acceleration)
        acceleration += self._along * (self.acceleration - acceleration)
        steering += self._across * (self._steering - steering)
        if abs(steering) < 1e-9:  # a lag alone would never let it come to rest
            steering = 0.0
        applied = within_limits(vehicle, state, acceleration, steering)
        self.acceleration, self._steering = applied.tolist()
        return self.acceleration, self._steering
