"""Everything that a model is given about one driver at one instant."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rsu.recorded.kinematics import present_motion
from rsu.recorded.surroundings import IN_LANE, NOW, STEP, TIMES, courses_ahead, traffic_flow
from v2x_sim.traffic.tracks import Array, Recording, Track

SLOTS = 3  # other vehicles that a driver attends to
MEMORY = 5.0  # s over which its recent speed is averaged
_FAR = 1e3  # m, the gap to an empty slot


@dataclass(frozen=True)
class Situations:
    """A batch of B situations. Other vehicles have shape (B, SLOTS, len(TIMES)); the rest (B,)."""

    speed: Array
    acceleration: Array
    speed_std: Array
    steady_speed: Array
    """The driver's mean speed over the last second, m/s."""
    recent_speed: Array
    """The driver's mean speed over the last `MEMORY` seconds, m/s."""
    leader_known_for: Array
    """How much of the nearest vehicle's future is recorded, s. 0 with none."""
    gap: Array
    """From the driver's present front to each other vehicle's rear, m."""
    offset: Array
    """Across the road, m."""
    reach: Array
    """The distance between centres at which `gap` is 0, m, shape (B, SLOTS)."""
    flow: Array
    """The speed of the traffic ahead above `speed`, shape (B, len(TIMES))."""

    def __len__(self) -> int:
        return len(self.speed)

    def __getitem__(self, rows: NDArray) -> "Situations":
        return Situations(*(getattr(self, field.name)[rows] for field in fields(self)))

    @classmethod
    def join(cls, batches: "list[Situations]") -> "Situations":
        """Put batches one after the other."""
        return cls(*(np.concatenate([getattr(b, f.name) for b in batches]) for f in fields(cls)))

    @cached_property
    def other_speed(self) -> Array:
        """m/s."""
        return np.maximum(np.gradient(self.gap, STEP, axis=2), 0)

    @cached_property
    def present_gap(self) -> Array:
        """To the nearest vehicle now in the lane, m. Very large with none."""
        return np.where(self.offset[:, :, NOW] < IN_LANE, self.gap[:, :, NOW], _FAR).min(axis=1)


def observe(recording: Recording, driver: Track, time: float, rebuild: bool = False) -> Situations:
    """Return the situation at the driver's last sample up to `time`, as a batch of one."""
    past = driver.until(time)
    motion = present_motion(past.time, past.x)
    courses = courses_ahead(recording, driver, past, motion, rebuild)[:SLOTS]
    gap, offset = np.full((2, 1, SLOTS, len(TIMES)), _FAR)
    reach = np.zeros((1, SLOTS))
    for slot, course in enumerate(courses):
        gap[0, slot], offset[0, slot] = course.distance - course.reach, course.offset
        reach[0, slot] = course.reach
    spans = np.minimum([1.0, MEMORY], past.time[-1] - past.time[0])
    means = (past.x[-1] - past.x_at(past.time[-1] - spans)) / spans
    known_for = max(courses[0].known_for, 0.0) if courses else 0.0
    scalars = np.array([[*motion[1:], *np.maximum(means, 0), known_for]]).T
    speed, acceleration, speed_std, steady, recent, known = scalars
    flow = traffic_flow(recording, driver, past.time[-1], motion)[None]
    return Situations(
        speed, acceleration, speed_std, steady, recent, known, gap, offset, reach, flow
    )
