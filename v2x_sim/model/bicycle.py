"""One step of the kinematic bicycle (equation 2) under forward Euler.

These are plain arithmetic, so they serve numbers, arrays of vehicles, and compiled code alike.
"""

from typing import Any

import numpy as np


def bicycle_step(
    x: Any, y: Any, speed: Any, heading: Any, acceleration: Any, steering: Any, length: Any, dt: Any
) -> tuple[Any, Any, Any, Any]:
    """Return the next x (m), y (m), speed (m/s) and heading (rad).

    x' = v cos(heading),  y' = v sin(heading),  v' = a,  heading' = v tan(steering) / length
    """
    travel = dt * speed
    return (
        x + travel * np.cos(heading),
        y + travel * np.sin(heading),
        speed + dt * acceleration,
        heading + travel * np.tan(steering) / length,
    )


def steering_limit(speed: Any, length: Any, max_steering: Any, max_lateral: Any) -> Any:
    """Return the largest steering angle (rad) with v^2 tan(steering) / length <= max_lateral."""
    return np.minimum(max_steering, np.arctan2(max_lateral * length, speed * speed))
