"""One step of the kinematic bicycle (equation 2) under forward Euler.

These are plain arithmetic, so they serve numbers, arrays of vehicles, and compiled code alike.
"""

from typing import Any

import numpy as np


def bicycle_step(
    x: Any, y: Any, speed: Any, heading: Any, acceleration: Any, steering: Any, length: Any, dt: Any
) -> tuple[Any, Any, Any, Any]:
    """Return the next x in m, y in m, speed in m/s and heading in rad.

        x' = v cos(heading),  y' = v sin(heading),  v' = a,  heading' = v tan(steering) / length

    The first four arguments are the state now. The `acceleration` in m/s^2 and the `steering` in
    rad are held for `dt` seconds, and `length` is the wheelbase in m.
    """
    travel = dt * speed
    return (
        x + travel * np.cos(heading),
        y + travel * np.sin(heading),
        speed + dt * acceleration,
        heading + travel * np.tan(steering) / length,
    )


def steering_limit(speed: Any, length: Any, max_steering: Any, max_lateral: Any) -> Any:
    """Return the largest steering angle, in rad, with v^2 tan(steering) / length <= max_lateral.

    Args:
        speed: The speed v, in m/s.
        length: The wheelbase, in m.
        max_steering: The limit of the wheels, in rad.
        max_lateral: The limit on lateral acceleration, in m/s^2.
    """
    return np.minimum(max_steering, np.arctan2(max_lateral * length, speed * speed))
