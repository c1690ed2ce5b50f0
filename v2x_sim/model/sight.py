"""How far a CAV's own sensors see."""

from bisect import bisect_left

from v2x_sim.model.vehicle import Vehicle

_LEAST = 60.0  # m
_GENTLE = 2.0  # m/s^2 at which a fast CAV can stop within its sight
FARTHEST = 250.0  # m up to which that holds
CLOSING = 5.0  # m/s: it sees one who comes up this much faster as soon as that one sees it
_SPARE = 1.0  # s of driving that it always sees beyond its shortest stop
_ROUNDING = 1e-3  # m


def sight_of(vehicle: Vehicle, speed: float) -> float:
    """Return how far a CAV at this speed (m/s) sees, ahead and behind, m."""
    shortest = speed * (speed / (2 * vehicle.max_braking) + _SPARE) + vehicle.length
    return max(_LEAST, min(speed * speed / (2 * _GENTLE), FARTHEST), shortest)


def rows_near(order: list[int], along: list[float], x: float, reach: float) -> list[int]:
    """Return the rows of the vehicles less than `reach` from x along the road, in rising order.

    `order` has everyone's row from the rear to the front, and `along` their x. Lengths are in m.
    """
    first = bisect_left(along, x - reach - _ROUNDING)
    end = bisect_left(along, x + reach + _ROUNDING)
    while first < end and not abs(along[first] - x) < reach:
        first += 1
    while first < end and not abs(along[end - 1] - x) < reach:
        end -= 1
    return sorted(order[first:end])
