"""A controller in the form that learning needs: observation, action and reward.

`v2x_sim.parallel_env` and a run both call these same methods, so a policy drives in a run exactly
as it did in training. See docs/learning.md.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from v2x_sim.control import Command, Controller, NodeView
from v2x_sim.errors import InputError
from v2x_sim.model.arrays import SPEED

# What an observation of 1 stands for:
_SPEED_SCALE = 50.0  # m/s
_DIFFERENCE_SCALE = 20.0  # m/s between two speeds
_GAP_SCALE = 100.0  # m
_END_SCALE = 500.0  # m to the end of a lane
_OBSERVED = 20  # numbers in an observation

_CHANGES_FROM = 0.5  # the size of an action's second number from which it asks for another lane

_DISCOMFORT = 0.02  # of a step's reward, for each (m/s^2)^2
_FILTER_PENALTY = 0.5
_COLLISION_PENALTY = 50.0


@dataclass(frozen=True, slots=True)
class Transition:
    """One step of one CAV, as a reward sees it.

    Attributes:
        before: The view that it acted on.
        command: What its action asked for.
        after: Its view after the step. If it has left the controlled road, this is `before`.
        filtered: Whether the safety filter braked harder than the command.
        collided: Whether it is in a collision after the step, whoever caused that.
    """

    before: NodeView
    command: Command
    after: NodeView
    filtered: bool
    collided: bool


class Policy(Controller):
    """A `Controller` that observes, acts and commands. Override any of its methods.

    One object is built for each CAV, with `control.options`, so it may keep state. The environment
    calls `observe`, `command` and `reward`. A run calls `observe`, `act` and `command`.
    """

    def control(self, view: NodeView) -> Command:
        """Return the command for the action that `act` takes on this view's observation."""
        return self.command(self.act(self.observe(view)), view)

    def act(self, observation: Any) -> Any:
        """Return the action for an observation. This is the part that you train."""
        raise NotImplementedError("a Policy must define act(observation) to drive in a run")

    def observation_space(self) -> Any:
        """Return the Gymnasium space of what `observe` returns."""
        from gymnasium.spaces import Box

        return Box(-1.0, 1.0, (_OBSERVED,), np.float32)

    def action_space(self) -> Any:
        """Return the Gymnasium space of what `command` takes."""
        from gymnasium.spaces import Box

        return Box(-1.0, 1.0, (2,), np.float32)

    def observe(self, view: NodeView) -> NDArray[np.float32]:
        """Return 20 numbers from -1 to 1 on the CAV, its lanes and its six neighbours.

        docs/learning.md lists them.
        """
        x, y, speed, heading = view.state.tolist()
        road = view.road
        own = road.lane(view.lane)
        assert own is not None
        numbers = [
            speed / _SPEED_SCALE,
            (_wanted_speed(view) - speed) / _DIFFERENCE_SCALE,
            (y - own.y) / road.lane_width,
            heading,
        ]
        for side in (1, -1):
            beside = road.lane(own.number + side)
            numbers.append(float(beside is not None and beside.entry <= x))
        numbers.append(own.changes)
        numbers.append((own.end - x) / _END_SCALE)
        for side in (0, 1, -1):
            numbers += _neighbours(view, own.y + side * road.lane_width)
        return np.array(numbers, dtype=np.float32).clip(-1.0, 1.0)

    def command(self, action: Any, view: NodeView) -> Command:
        """Return the command for an action of two numbers, each clipped to the range -1 to 1.

        The first is a share of the vehicle's greatest acceleration, or below 0 of its hardest
        braking. The second asks for the next lane up above 0.5, and the next down below -0.5.
        """
        numbers = np.asarray(action)
        if (
            numbers.shape != (2,)
            or numbers.dtype.kind not in "fi"
            or not np.isfinite(numbers).all()
        ):
            raise InputError(f"{view.name}: an action should be two finite numbers: {action!r:.60}")
        share, across = numbers.clip(-1.0, 1.0).tolist()
        limit = view.vehicle.max_acceleration if share > 0 else view.vehicle.max_braking
        lane = view.lane or 0
        if abs(across) > _CHANGES_FROM:
            lane += 1 if across > 0 else -1
        return Command(share * limit, lane=lane)

    def reward(self, transition: Transition) -> float:
        """Return a step's reward, which is 1 for driving steadily at the wanted speed w.

            1 - min(|v - w| / max(w, 1 m/s), 1) - 0.02 a^2 - 0.5 if filtered - 50 if collided

        v is the speed after the step in m/s, and a the acceleration that it had in m/s^2.
        """
        after = transition.after
        speed = float(after.state[SPEED])
        wanted = _wanted_speed(after)
        acceleration = (speed - float(transition.before.state[SPEED])) / after.vehicle.dt
        reward = 1.0 - min(abs(speed - wanted) / max(wanted, 1.0), 1.0)
        reward -= _DISCOMFORT * acceleration**2
        if transition.filtered:
            reward -= _FILTER_PENALTY
        if transition.collided:
            reward -= _COLLISION_PENALTY
        return reward


def _wanted_speed(view: NodeView) -> float:
    """Return the CAV's desired speed, or its lane's speed limit if that is lower, in m/s."""
    lane = view.road.lane(view.lane)
    assert lane is not None
    return min(view.vehicle.desired_speed, lane.speed_limit)


def _neighbours(view: NodeView, centre: float) -> list[float]:
    """Return the scaled gap and relative speed of a lane's leader, and then of its follower.

    They are the nearest whose bodies reach into the lane at y = `centre`. Where there is none, the
    gap is 1 and the relative speed 0.
    """
    x, _, speed, _ = view.state.tolist()
    leader = [1.0, 0.0]
    follower = [1.0, 0.0]
    for other, state in view.others:
        their_x, their_y, their_speed, _ = state.tolist()
        if abs(their_y - centre) < (view.road.lane_width + other.width) / 2:
            gap = (abs(their_x - x) - (view.vehicle.length + other.length) / 2) / _GAP_SCALE
            nearest = leader if their_x > x else follower
            if gap < nearest[0]:
                nearest[:] = gap, (their_speed - speed) / _DIFFERENCE_SCALE
    return leader + follower
