"""What everyone on the road knows about a vehicle. Its true weights are not here."""

from dataclasses import dataclass, replace
from math import radians

BODY_PADDING = 0.1  # m: the paper's extended size less the body's, in length and in width


@dataclass(frozen=True)
class Vehicle:
    """A vehicle's public facts. The defaults are the paper's Table III."""

    id: str
    kind: str = "cav"  # "cav", "hv", or "obstacle" for the end of a lane
    style: str = "comfort"
    lane_y: float = 0.0  # m, the centre of its first lane
    target_y: float = 0.0  # m, the centre of its last lane
    change_start: float = 0.0  # m
    change_length: float = 1.0  # m
    desired_speed: float = 10.0  # m/s
    length: float = 3.63  # m, also the wheelbase
    width: float = 1.85  # m
    max_speed: float = 20.0  # m/s
    max_acceleration: float = 2.0  # m/s^2
    max_braking: float = 8.0  # m/s^2
    max_steering: float = radians(33.0)
    time_gap: float = 0.0  # s
    gap_weight: float = 0.02
    arrive_by: int = 0  # the step at which its plan must be near its target lane's centre; 0: none
    lane_width: float = 4.0  # m
    dt: float = 0.1  # s
    max_lateral_acceleration: float = 4.0  # m/s^2: bounds v^2 tan(steering) / length
    method: str = "game"  # what drives it, if it is a CAV: a value of `control.method`

    @property
    def is_predicted(self) -> bool:
        """Whether our game must predict it: it is a human, or a CAV that another method drives."""
        return self.kind == "hv" or (self.kind == "cav" and self.method != "game")

    @property
    def changes_lane(self) -> bool:
        """Whether it steers. A lane keeper's y and heading are fixed."""
        return self.target_y != self.lane_y

    @property
    def road_edges(self) -> tuple[float, float]:
        """The lowest and highest y that its corners may reach, m."""
        low, high = sorted((self.lane_y, self.target_y))
        return low - self.lane_width / 2, high + self.lane_width / 2


def as_predicted(vehicle: Vehicle) -> Vehicle:
    """Return a record as our game takes it, to which a CAV of another method is a human."""
    return (
        replace(vehicle, kind="hv") if vehicle.kind == "cav" and vehicle.is_predicted else vehicle
    )


def lane_centre(vehicle: Vehicle, y: float) -> float:
    """Return the centre of the lane that holds `y`, m."""
    return vehicle.lane_y + vehicle.lane_width * round((y - vehicle.lane_y) / vehicle.lane_width)
