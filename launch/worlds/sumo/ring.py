"""A stretch that closes on itself, laid out on a straight x without a seam.

Within a stage, x runs on past the ring's length. As the next stage opens, whoever has passed the
seam is moved back by one lap. Those near the seam also appear a lap ahead or behind, as images, so
that sensors and plans on each side of it have the traffic on the other.
"""

from collections.abc import Mapping
from dataclasses import replace

from v2x_sim.launch.worlds.sumo.road_users import RoadUser
from v2x_sim.model.arrays import Array, X

_AHEAD = 250.0  # m after the seam, within which a vehicle is also seen from before it
_BEHIND = 100.0  # m before the seam, within which a vehicle is also seen from after it
_LAPS = {1: "a lap ahead", -1: "a lap behind"}


def moved(state: Array, distance: float) -> Array:
    """Return a copy of a state, this many metres further along the road."""
    copy = state.copy()
    copy[X] += distance
    return copy


def image_name(name: str, laps: int) -> str:
    """Return the name of a vehicle's image, `laps` (+1 or -1) from it."""
    return f"{name}, {_LAPS[laps]}"


def images_of(users: Mapping[str, RoadUser], period: float) -> dict[str, RoadUser]:
    """Return the images of those near the seam of a ring `period` metres long, by name."""
    images = {}
    for name, user in users.items():
        x = user.state[X]
        for laps, near in ((1, x < _AHEAD), (-1, x > period - _BEHIND)):
            if near:
                vehicle = replace(user.vehicle, id=image_name(name, laps))
                state = moved(user.state, laps * period)
                images[vehicle.id] = replace(user, vehicle=vehicle, state=state, image=True)
    return images
