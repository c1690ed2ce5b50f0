"""The vehicles that a driver may have to follow, as courses over the coming seconds."""

from dataclasses import dataclass

import numpy as np

from rsu.recorded.kinematics import Motion, present_motion
from v2x_sim.traffic.tracks import CAR_LENGTH, INSTANT, Array, Recording, Track

STEP = 0.25  # s
LONGEST_DELAY = 2.0  # s
PLAN = 10.0  # s
TIMES = np.arange(-LONGEST_DELAY, PLAN + STEP / 2, STEP)  # s from the present
NOW = round(LONGEST_DELAY / STEP)  # the index of the present in TIMES
SIGHT = 150.0  # m
IN_LANE = 1.8  # m between centres across the road
MERGING = 2.4  # m: a vehicle that comes no closer than this stays in its own lane
SAME_VEHICLE = 2.5  # m along the road
EMPTY_ROAD = 0.5  # vehicles' worth of belief that traffic moves as the driver does
WANDERING = 0.5  # m/s across the road, above which the driver is itself changing lane
DRIFT = 1.5  # s for which it is then taken to keep that speed
FADING = 0.3  # s in which an unseen leader's acceleration dies away


@dataclass(frozen=True)
class Course:
    """Another vehicle, relative to where the driver is now. Arrays run over `TIMES`."""

    distance: Array
    """Between the centres along the road, m."""
    offset: Array
    """Between the centres across the road, m, never negative."""
    reach: float
    """The distance at which the bumpers touch, m."""
    known_for: float
    """How much of its future is recorded, s. The rest is extrapolated."""


def courses_ahead(
    recording: Recording, driver: Track, past: Track, motion: Motion, rebuild: bool
) -> list[Course]:
    """Return the vehicles ahead in the driver's lane, or entering it, the nearest first.

    `past` is `driver` up to the present. The driver's later samples are read only if `rebuild`
    is set, and then only to add them to its headway, which gives its leader's position.
    """
    now = past.time[-1]
    steady = motion.speed * TIMES
    sideways = float(past.y[-1] - past.y_at(now - 1.0))
    own_y = past.y[-1] + (abs(sideways) > WANDERING) * sideways * np.clip(TIMES, 0, DRIFT)
    courses = []
    for other in recording.during(now - LONGEST_DELAY, now + PLAN / 2):
        if other is driver or abs(other.x_at(now) - motion.x) > SIGHT:
            continue
        offset = np.abs(other.y_at(now + TIMES) - own_y)
        closest = offset[NOW : NOW + round(PLAN / 2 / STEP)]
        if closest.min() > MERGING:
            continue
        distance = other.x_at(now + TIMES) - motion.x
        entry = NOW + int(np.argmax(closest <= max(closest.min(), IN_LANE)))
        # Vehicles behind react to the driver, and a double of it is the driver: both would leak.
        if distance[entry] - steady[entry] > (SAME_VEHICLE if entry == NOW else 0):
            reach = (other.length + driver.length) / 2
            courses.append(Course(distance, offset, reach, other.time[-1] - now))
    leader = _unseen_leader(driver if rebuild else past, now, motion)
    if leader and not any(
        abs(c.distance[NOW] + c.reach - leader.distance[NOW] - leader.reach) < SAME_VEHICLE
        for c in courses
    ):
        courses.append(leader)
    return sorted(courses, key=lambda course: course.distance[NOW + round(1 / STEP)])


def traffic_flow(recording: Recording, driver: Track, now: float, motion: Motion) -> Array:
    """Return how much faster the traffic ahead is, in any lane, than the driver is now, m/s.

    It is a mean over `TIMES`, weighted by nearness, that tends to 0 on an empty road.
    """
    total, weights = np.zeros(len(TIMES)), EMPTY_ROAD
    for other in recording.during(now, now):
        distance = float(other.x_at(now)) - motion.x
        if other is not driver and SAME_VEHICLE < distance < SIGHT:
            x = other.x_at(now + np.arange(TIMES[0] - 0.5, PLAN + 0.5 + STEP / 2, STEP))
            faster = x[4:] - x[:-4] - motion.speed  # over one second
            weight = np.exp(-((2 * distance / SIGHT) ** 2))
            total += weight * (faster - faster[NOW] + np.clip(faster[NOW], -5, 5))
            weights += weight
    return total / weights


def _unseen_leader(track: Track, now: float, motion: Motion) -> Course | None:
    """The vehicle that the headway column points at, for as long as it stays the same one."""
    row = int(np.searchsorted(track.time, now - INSTANT))
    if track.headway is None or np.isnan(track.headway[row]):
        return None
    same = np.abs(np.diff(track.headway)) < SAME_VEHICLE + 5 * np.diff(track.time)
    breaks = np.flatnonzero(~same)
    rows = slice(
        breaks[breaks < row].max(initial=-1) + 1, breaks[breaks >= row].min(initial=len(same)) + 1
    )
    time = track.time[rows] - now
    x = track.x[rows] + track.headway[rows] + (track.length - CAR_LENGTH) / 2 - motion.x
    last = present_motion(time, x) if len(time) > 2 else motion._replace(x=x[-1], acceleration=0)
    ahead = np.maximum(TIMES - time[-1], 0)
    gained = last.acceleration * FADING * (ahead - FADING * (1 - np.exp(-ahead / FADING)))
    distance = np.interp(TIMES, time, x) + np.maximum.accumulate(last.speed * ahead + gained)
    distance += np.minimum(TIMES - time[0], 0) * last.speed
    return Course(distance, np.zeros(len(TIMES)), (track.length + CAR_LENGTH) / 2, time[-1])
