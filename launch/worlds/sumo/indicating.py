"""Asking SUMO's drivers to make room for a CAV.

They make room only for a vehicle whose lane-change model asks them to. So while a CAV indicates,
that model runs, as that of a driver so timid that it does not make the change itself.
"""

from typing import Any

_WHEN_TOLD = 0b0100000000  # SUMO's lane change mode: only when told, and unless someone is abreast
_INDICATING = 0b1000000001  # the mode in which it asks others for the lane that its route needs
# SUMO divides by a vehicle's assertiveness the gaps that it needs for its own lane changes, and
# multiplies by it the gap that others leave it, while it brakes, in theirs.
_ASSERTIVE = "laneChangeModel.lcAssertive"
_TIMID = 0.001
_BOLD = 1000.0
_FIRM = 6.0  # m/s^2: the braking that others are told to expect of a CAV that asks for room
_PASSES_IN = 3.0  # s
_PASSED_BY = 2.0  # m: a follower who gets this far ahead within `_PASSES_IN` is not asked
_QUEUEING = 8.0  # m/s, below which every follower is asked


class Indicator:
    """Holds one vehicle's lane-change model from the moment that it is made until `release`."""

    def __init__(self, api: Any, sumo_id: str, dt: float) -> None:
        self._ask = api.vehicle
        self._id = sumo_id
        self._dt = dt
        self._own_mode = self._ask.getLaneChangeMode(sumo_id)
        self._own_braking = self._ask.getDecel(sumo_id)
        try:
            self._own_assertiveness = self._ask.getParameter(sumo_id, _ASSERTIVE)
        except api.TraCIException:  # the model DK2008 has none, and so cannot be kept from going
            self._own_assertiveness = None
        self.is_on = False
        self._set_model(_WHEN_TOLD, str(_BOLD))

    def ask_for_room(self, side: int, speed: float) -> None:
        """Indicate to a `side`, +1 or -1, if a follower there is in the way. 0 ends it.

        `speed` is the CAV's own, m/s.
        """
        on = bool(side and self._own_assertiveness) and self._is_blocked(side, speed)
        if on == self.is_on:
            return
        self.is_on = on
        if on:
            self._ask.setDecel(self._id, min(_FIRM, self._ask.getEmergencyDecel(self._id)))
            self._set_model(_INDICATING, str(_TIMID))
        else:
            self._ask.setDecel(self._id, self._own_braking)
            self._set_model(_WHEN_TOLD, str(_BOLD))

    def release(self) -> None:
        """Give the vehicle its own settings back."""
        self.ask_for_room(0, 0.0)
        self._set_model(self._own_mode, self._own_assertiveness)

    def _set_model(self, mode: int, assertiveness: str) -> None:
        self._ask.setLaneChangeMode(self._id, mode)
        if self._own_assertiveness:
            self._ask.setParameter(self._id, _ASSERTIVE, assertiveness)

    def _is_blocked(self, side: int, speed: float) -> bool:
        """Return whether the follower in the next lane will be beside it, or need longer to stop.

        One who is about to pass does not count, since the CAV means to merge behind that one.
        """
        ask = self._ask
        for other, gap in ask.getNeighbors(self._id, int(side < 0)):
            braking = ask.getDecel(other)
            lead = gap + ask.getMinGap(other) + ask.getLength(other)  # m between their rears
            passes = lead + _PASSES_IN * (speed - ask.getSpeed(other)) < -_PASSED_BY
            if passes and speed > _QUEUEING:
                return False
            theirs = max(ask.getSpeed(other) - self._dt * braking, 0.0)
            longer = theirs**2 / (2 * braking) - speed**2 / (2 * max(braking, _FIRM))
            longer -= self._dt * theirs
            if gap < self._dt * min(theirs - speed, 0.0) or max(gap, 0.0) < longer / _TIMID:
                return True
        return False
