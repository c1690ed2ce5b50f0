"""Whether the humans around a CAV drive as its plan expects them to."""

from collections.abc import Iterable

import numpy as np

from v2x_sim.agents.cav.perception import Sensed
from v2x_sim.game.strategies import Course
from v2x_sim.model.arrays import NO_VALUES, Array, X, Y

_ALONG, _ACROSS = 0.3, 0.15  # m beyond its margin by which a human is off its course
_SIGMAS = 3.0  # of the sensing's noise, that are added to both
_NO_TUBE = NO_VALUES, NO_VALUES


class Expectations:
    """The predicted courses that a plan was made around, from its first step `start`.

    A human's game can have several equilibria, and it may drive another one than was predicted. The
    RSU learns of that a stage later, and the CAV's own sensors at once. `noise` is theirs, m.
    """

    def __init__(self, courses: Iterable[Course] = (), start: int = 0, noise: float = 0.0) -> None:
        self._start = start
        self._tubes: dict[str, tuple[Array, Array]] = {}  # the x and y, and the room around them
        for course in courses:
            if course.vehicle.kind == "hv" and course.widening is not None:
                player = course.player()
                assert player.fixed is not None and player.margin is not None
                room = np.maximum(player.margin, 0.0) + [_ALONG, _ACROSS] + _SIGMAS * noise
                self._tubes[course.vehicle.id] = player.fixed[:, [X, Y]], room

    def astray(self, step: int, others: Sensed) -> set[str]:
        """Return the humans who are off their courses at this step."""
        astray: set[str] = set()
        k = step - self._start
        for other, state in others if self._tubes else ():
            places, room = self._tubes.get(other.id, _NO_TUBE)
            if k < len(places) and (np.abs(state[[X, Y]] - places[k]) > room[k]).any():
                astray.add(other.id)
        return astray
