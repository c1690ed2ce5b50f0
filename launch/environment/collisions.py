"""Who is in a collision after a step."""

import numpy as np

from v2x_sim.model.arrays import X, Y
from v2x_sim.model.safety_zone import bodies_touch
from v2x_sim.network.steps import Scene


def touching(scene: Scene) -> set[str]:
    """Return the CAVs of a scene whose bodies overlap another vehicle or an obstacle."""
    vehicles = [scene.records[name] for name in scene.names]
    states = scene.states
    radii = np.array([np.hypot(each.length, each.width) / 2 for each in vehicles])
    found = set()
    for name in scene.cavs:
        row = scene.names.index(name)
        distances = np.hypot(states[:, X] - states[row, X], states[:, Y] - states[row, Y])
        for other in np.flatnonzero(distances < radii + radii[row]).tolist():
            if other != row and bodies_touch(
                vehicles[row], states[row], vehicles[other], states[other]
            ):
                found.add(name)
    return found


def colliding_in_sumo() -> set[str]:
    """Return everyone whom this process's SUMO found in a collision in its last step.

    SUMO may already have taken them off the road, so no scene need show them.
    """
    import libsumo

    from v2x_sim.launch.worlds.sumo.road_users import name_of

    collisions = libsumo.simulation.getCollisions()
    return {name_of(one) for each in collisions for one in (each.collider, each.victim)}
