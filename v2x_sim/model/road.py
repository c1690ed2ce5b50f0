"""The road as a node's map shows it, in Frenet coordinates: x along the road, and y across."""

from dataclasses import dataclass, field
from math import inf

import numpy as np

from v2x_sim.model.arrays import Array

MERGE_NOTICE = 650.0  # m before a lane's end, from which its neighbour is `merged_into`
CURVE_SPACING = 10.0  # m between the points at which a lane's curvature is given


def _no_rows() -> Array:
    return np.zeros((0, 2))


@dataclass(frozen=True, eq=False)
class Lane:
    """One lane, from where the vehicle is onward along its route.

    Attributes:
        number: Lanes are numbered from the slow side, and keep their number as they run on.
        y: Its centre, m.
        speed_limit: What the vehicle may drive in it here, m/s.
        entry: The x from which the vehicle may change into it, m. Infinity: it may not.
        end: The x up to which the route can be followed in it, m.
        changes: The lane changes that the route needs from it, positive toward higher numbers.
        merged_into: Whether a lane beside it ends within 650 m.
        hands_back: Whether SUMO's driver takes the vehicle back in it, to give way or turn off.
        limits: Rows of an x (m) and the speed limit from there on (m/s), shape (n, 2).
        curves: Rows of an x (m) and the curvature there (1/m), where it is not straight.
    """

    number: int
    y: float
    speed_limit: float = inf
    entry: float = -inf
    end: float = inf
    changes: int = 0
    merged_into: bool = False
    hands_back: bool = False
    limits: Array = field(default_factory=_no_rows)
    curves: Array = field(default_factory=_no_rows)

    def speed_at(
        self, x: float, lateral: float = 2.4, braking: float = 1.0, lead: float = 0.0
    ) -> float:
        """Return the highest speed at x from which every limit and curve ahead can be met, m/s.

            min over s >= x of sqrt(w(s)^2 + 2 braking max(s - x - lead, 0)),
            w(s) = min(speed limit, sqrt(lateral / curvature))

        Args:
            x: The place of the front bumper, m.
            lateral: The acceleration that a curve may take, m/s^2.
            braking: The braking toward a lower speed, m/s^2.
            lead: How early each speed is reached, m.
        """
        curves = self.curves[self.curves[:, 0] >= x - CURVE_SPACING]
        limits = self.limits[max(int(np.searchsorted(self.limits[:, 0], x, "right")) - 1, 0) :]
        places = np.concatenate([curves[:, 0], limits[:, 0]])
        squares = np.concatenate([lateral / curves[:, 1], limits[:, 1] ** 2])
        squares += 2 * braking * np.maximum(places - x - lead, 0.0)
        return float(np.sqrt(squares.min(initial=inf if len(limits) else self.speed_limit**2)))


@dataclass(frozen=True, eq=False)
class Road:
    """The lanes around a CAV, or those that an RSU looks after.

    Attributes:
        lane_width: The distance between two lanes' centres, m.
        lanes: For a CAV, its own lane and at least those beside it. For an RSU, one for each lane
            number, and one more for each place where a lane ends. There `entry` is the x from which
            the lane has its neighbour beside it.
        own: The number of the CAV's lane.
        end: The x at which control ends, m.
        period: On a ring, its length, m. A vehicle's x goes back by this much after each lap.
        min_gap: The gap between bumpers below which SUMO counts a collision of this CAV, m.
        turns_back: Whether a lane change that has begun can be given up. SUMO's timed one cannot.
        least_pace: The speed across at which a lane change goes on even at a standstill, m/s.
            Only SUMO slides its vehicles so.
        endings: The lanes that end anywhere on the road, as an RSU's `lanes` have them.
    """

    lane_width: float
    lanes: list[Lane]
    own: int | None = None
    end: float = inf
    period: float = 0.0
    min_gap: float = 0.0
    turns_back: bool = True
    least_pace: float = 0.0
    endings: list[Lane] = field(default_factory=list)

    def lane(self, number: int | None) -> Lane | None:
        """Return the first lane with this number, if there is one."""
        return next((lane for lane in self.lanes if lane.number == number), None)
