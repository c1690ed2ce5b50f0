"""A rude human: an IDM driver who brakes for no reason, and changes lane without telling anyone.

Both whims come at random, as Poisson processes on the driver's own seeded stream. It takes short
gaps, but does not steer into a car: see `_has_room`.
"""

from collections.abc import Collection
from math import atan, atan2, inf

from v2x_sim.agents.human.idm import following
from v2x_sim.extending import View

_BETWEEN_BRAKINGS = 20.0  # s, on average
_BETWEEN_CHANGES = 10.0  # s, on average
_BRAKING = (2.0, 6.0)  # m/s^2, uniform
_BRAKING_SECONDS = (0.5, 2.5)  # uniform
_CHANGE_SECONDS = (3.0, 5.0)  # uniform; across 3.5 m in 3 s takes 2.2 m/s^2
_SLOWEST_CHANGE = 5.0  # m/s
_LEAST_GAP = 2.0  # m
_LEAST_TIME_GAP = 0.4  # s, on top of that
_REACTION = 1.0  # s that it expects of whoever ends up behind
_IMPOSED_BRAKING = 3.0  # m/s^2 that it expects of them
# As people do, it bears a short gap after a lane change, and only slowly wants its own again.
_LEAST_CAUTION = 0.25  # share of its time gap
_RELAXATION = 15.0  # s for the whole time gap to return
_PREVIEW = 0.5  # s ahead at which it aims at its line
_TURNING_TIME = 0.2  # s in which it turns toward that point


class Erratic:
    """A `Driver` that changes only into these `lanes`, which are those that do not end."""

    def __init__(self, lanes: Collection[int]) -> None:
        self._lanes = lanes
        self._brakes_from = self._brakes_until = self._braking = 0.0
        self._next_change: float | None = None
        self._change = (0.0, 0.0, -inf, 1.0)  # from y, to y, start (s), duration (s)
        self.on_a_whim = False  # whether its last control was braking for no reason

    def control(self, view: View) -> tuple[float, float]:
        """Return the acceleration in m/s^2 and the steering angle in rad."""
        me = view.vehicle
        time = view.time
        _, y, speed, heading = view.state.tolist()
        if self._next_change is None:
            self._next_change = time + view.random.exponential(_BETWEEN_CHANGES)
            self._change = (me.lane_y, me.lane_y, -inf, 1.0)
        if time >= self._brakes_until:
            self._brakes_from = time + view.random.exponential(_BETWEEN_BRAKINGS)
            self._brakes_until = self._brakes_from + view.random.uniform(*_BRAKING_SECONDS)
            self._braking = view.random.uniform(*_BRAKING)
        if time >= self._next_change and speed >= _SLOWEST_CHANGE:
            self._try_a_change(view)
        origin, goal, start, duration = self._change
        caution = min(_LEAST_CAUTION + max(time - start, 0.0) / _RELAXATION, 1.0)
        acceleration = following(view, min(y, goal), max(y, goal), caution)
        self.on_a_whim = time >= self._brakes_from and -self._braking < acceleration
        u = min(max((time + _PREVIEW - start) / duration, 0.0), 1.0)
        line = origin + (goal - origin) * u**3 * (10.0 + u * (6.0 * u - 15.0))
        turn = atan2(line - y, _PREVIEW * max(speed, _SLOWEST_CHANGE)) - heading
        steering = atan(me.length * turn / (max(_TURNING_TIME, 2 * me.dt) * max(speed, 1.0)))
        return -self._braking if self.on_a_whim else acceleration, steering

    def _try_a_change(self, view: View) -> None:
        """Pick a side at random, and begin a lane change if there is a lane with room."""
        width = view.vehicle.lane_width
        here = self._change[1]
        lane = round(here / width) + (1 if view.random.random() < 0.5 else -1)
        if lane in self._lanes and _has_room(view, lane * width):
            duration = view.random.uniform(*_CHANGE_SECONDS)
            self._change = (here, lane * width, view.time + _PREVIEW, duration)
            self._next_change = view.time + duration + view.random.exponential(_BETWEEN_CHANGES)


def _has_room(view: View, goal: float) -> bool:
    """Return whether it takes the gap in the lane centred on `goal`.

    To everyone in that lane or drifting toward it, the rear one of the two, at speed v and closing
    in at dv, must have a gap of 2 m + 0.4 s v + 1 s dv + dv^2 / (2 * 3 m/s^2). A lane with an
    obstacle in sight is left alone.
    """
    me = view.vehicle
    x, _, speed, _ = view.state.tolist()
    for other, state in view.others:
        their_x, their_y, their_speed, their_heading = state.tolist()
        soon = their_y + 2.0 * their_speed * their_heading
        reach = (me.lane_width + other.width) / 2
        if not min(their_y, soon) - reach < goal < max(their_y, soon) + reach:
            continue
        rear, front = (speed, their_speed) if their_x > x else (their_speed, speed)
        closing = max(rear - front, 0.0)
        needed = _LEAST_GAP + _LEAST_TIME_GAP * rear
        needed += closing * (_REACTION + closing / (2 * _IMPOSED_BRAKING))
        if other.kind == "obstacle" or abs(their_x - x) - (me.length + other.length) / 2 < needed:
            return False
    return True
