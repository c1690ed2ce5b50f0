"""How far a CAV's own sensors see."""

from v2x_sim.model.vehicle import Vehicle

_LEAST = 60.0  # m
_GENTLE = 2.0  # m/s^2 at which a fast CAV can stop within its sight
_FAR = 250.0  # m up to which that holds
_SPARE = 1.0  # s of driving that it always sees beyond its shortest stop


def sight_of(vehicle: Vehicle, speed: float) -> float:
    """Return how far a CAV at this speed (m/s) sees, ahead and behind, m."""
    shortest = speed * (speed / (2 * vehicle.max_braking) + _SPARE) + vehicle.length
    return max(_LEAST, min(speed * speed / (2 * _GENTLE), _FAR), shortest)
