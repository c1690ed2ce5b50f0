"""Driving so as to be able to stop for what cannot be seen (docs/sensors.md).

A standing *phantom* is put where the CAV's lane is no longer seen, by its own sensors or by any
station that it has heard. The phantom moves on with that edge, so it bounds the speed, and is no
obstacle to plan around.
"""

from dataclasses import replace
from math import inf, sqrt

from v2x_sim.agents.cav.autopilot import OWN_SENSING
from v2x_sim.agents.cav.safety_check import SAFETY_CHECK
from v2x_sim.control import Command
from v2x_sim.model.arrays import Array
from v2x_sim.model.following import safe_speed
from v2x_sim.model.vehicle import Vehicle, lane_centre
from v2x_sim.perception.sight import seen_along

_CAUSE = "it had to brake for what it cannot see"
_MARGIN = 2.0  # m short of the phantom, at which it would stand
_IN_HAND = 0.4  # s of driving beyond the shortest stop, so that the limit seldom acts
_SETTLES_IN = 1.0  # s in which it takes on the speed that has this in hand
_COMFORT = 2.5  # m/s^2


class BlindSpots:
    """Call `guard` once in each step.

    The edge of what is seen jumps back when the CAV changes lane or someone cuts in. If it can then
    no longer stop, it brakes in comfort until it can. From then on the limit keeps it so.

    Args:
        trusts_plans: Whether it plays the paper's game under an RSU that sees its whole stretch.
            Nothing on a plan is then unseen, so the phantom binds only while it has none.
    """

    def __init__(self, trusts_plans: bool) -> None:
        self._trusts_plans = trusts_plans
        self._is_alone = False
        self._is_able = False
        self._was_braking = False

    def guard(
        self, command: Command, me: Vehicle, state: Array, sight: Array, pending: float = 0.0
    ) -> Command:
        """Return a command with no more acceleration than the phantom allows.

        Args:
            command: That of its method.
            me: The CAV.
            state: Its own.
            sight: Where it knows the road.
            pending: The speed that the lag of its brakes may still add, m/s.
        """
        if self._trusts_plans:
            falls_back = command.fallback is not None and command.fallback[0] == OWN_SENSING
            self._is_alone = command.hazard and (self._is_alone or falls_back)
            if not self._is_alone:
                return command
        comfortable, limit = self._bounds(me, state, sight, pending)
        is_braking = limit < min(command.acceleration, -_COMFORT)
        is_news = is_braking and not self._was_braking
        self._was_braking = is_braking
        if min(comfortable, limit) >= command.acceleration:
            return command
        return replace(
            command,
            acceleration=min(command.acceleration, comfortable, limit),
            hazard=command.hazard or is_braking,
            fallback=(SAFETY_CHECK, _CAUSE) if is_news else command.fallback,
        )

    def _bounds(
        self, me: Vehicle, state: Array, sight: Array, pending: float
    ) -> tuple[float, float]:
        """Return the highest acceleration in comfort, and the limit, m/s^2."""
        x, y, speed, _ = state.tolist()
        gap = seen_along(sight, x, lane_centre(me, y))[1] - x - me.length / 2 - _MARGIN
        if gap == inf:
            return inf, inf
        b = me.max_braking
        limit = (safe_speed(gap, speed, 0.0, b, b, me.dt) - speed - pending) / me.dt
        self._is_able = limit >= (-b if self._is_able else -_COMFORT)
        # The speed w from which w delay + w^2 / (2 b) is the gap:
        delay = 1.5 * me.dt + pending / b + _IN_HAND
        easy = b * (sqrt(delay * delay + 2.0 * max(gap, 0.0) / b) - delay)
        comfortable = max((easy - speed) / max(_SETTLES_IN, me.dt), -_COMFORT)
        return (comfortable, limit) if self._is_able else (-_COMFORT, inf)
