"""The models that ours is compared with. Each gets the same situations, fitting and learning."""

import numpy as np

from v2x_sim.compiling import compiled, kernel
from v2x_sim.drivers.population import bundled
from v2x_sim.drivers.situation import LENGTH, RECENT_SPEED, Situations
from v2x_sim.drivers.speed_profile import HARDEST_BRAKING, courses
from v2x_sim.drivers.traits import Trait, Traits, decode, encode
from v2x_sim.game.joint import solve_jointly
from v2x_sim.game.rules import Player, Rules
from v2x_sim.model.arrays import SPEED, Array, X, Y
from v2x_sim.model.dynamics import coast
from v2x_sim.model.idm import idm_acceleration
from v2x_sim.model.safety_zone import intrusion, semi_axes
from v2x_sim.model.styles import typical_weights
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.rsu.prediction.road_terms import DriverModel

IDM_TRAITS: Traits = {
    "desired_speed": Trait(30.0, 0.5, 0.3),  # m/s
    "time_gap": Trait(1.2, 1.0, 0.5),  # s
    "standstill_gap": Trait(2.0, 1.0, 0.5),  # m
    "acceleration": Trait(1.0, 1.0, 0.5),  # m/s^2
    "braking": Trait(1.5, 1.5, 0.5),  # m/s^2
    "lane_edge": Trait(1.8, 0.5),  # m across, at which a vehicle counts half as in its lane
    "steadying": Trait(0.0, 0.5, signed=True),  # share of the way back to its recent speed
}
_formula = kernel(idm_acceleration)


def idm() -> DriverModel:
    """Return the Intelligent Driver Model of `v2x_sim.model.idm`, before any fit.

    It follows whichever vehicle brakes it most. A merging one counts by its overlap with the lane.
    The others are extrapolated as in our model.
    """
    return DriverModel(IDM_TRAITS, _idm, encode(IDM_TRAITS))


def _idm(parameters: Array, now: Situations) -> Array:
    """Return IDM's accelerations, with the arguments and the shape of `speed_profile`."""
    ahead = courses(bundled().parameters, now)
    return _idm_profiles(decode(IDM_TRAITS, parameters), now.own, now.others, ahead, now.dt)


@compiled
def _idm_profiles(values: Array, own: Array, others: Array, ahead: Array, dt: float) -> Array:
    profiles = np.empty((len(own), values.shape[1], ahead.shape[2] - 1))
    for b in range(len(own)):
        for n in range(values.shape[1]):
            traits = values[min(b, len(values) - 1), n]
            desired, time_gap, jam, most, braking, edge, steadying = traits
            x = own[b, X]
            v = own[b, SPEED]
            for k in range(profiles.shape[2]):
                a = free = _formula(v, 1e9, 0.0, desired, time_gap, jam, most, braking)
                for j in range(others.shape[1]):
                    gap = ahead[b, j, k, X] - x - (own[b, LENGTH] + others[b, j, LENGTH]) / 2
                    closing = v - ahead[b, j, k, SPEED]
                    held = _formula(
                        v, max(gap, 1.0), closing, desired, time_gap, jam, most, braking
                    )
                    overlap = 1.0 / (1.0 + ((ahead[b, j, k, Y] - own[b, Y]) / edge) ** 8)
                    a = min(a, free + overlap * (held - free))
                a = max(a, -HARDEST_BRAKING)
                if k == 0:
                    a += steadying * (own[b, RECENT_SPEED] - v) / dt
                profiles[b, n, k] = max(a, -v / dt)
                x = x + dt * v
                v = v + dt * profiles[b, n, k]
    return profiles


def papers_travel(now: Situations) -> Array:
    """Return how far the human of arXiv:2510.15573 drives, m, shape (B, steps + 1).

    It has the paper's size and the comfort style, and its present speed as its reference. Where the
    others' zones are in its way it solves its game, and where that has no solution it brakes fully.
    """
    times = now.dt * np.arange(now.steps + 1)
    rules = Rules(now.steps)
    travelled = now.own[:, [SPEED]] * times
    ahead = courses(bundled().parameters, now)
    for own, paths, row in zip(now.own, ahead, travelled, strict=True):
        me = Vehicle("me", "hv", desired_speed=own[SPEED], max_speed=100.0, dt=now.dt)
        start = np.array([0.0, 0.0, own[SPEED], 0.0])
        paths = (paths - [own[X], own[Y], 0, 0]) * [1, 1, 1, 0]
        free = coast(me, start, now.steps)
        axes = semi_axes(me, me, "paper")
        if intrusion(free, paths, axes).max() <= 0:
            continue
        players = [Player(me, start)] + [
            Player(Vehicle(str(j), "obstacle", dt=now.dt), path[0], fixed=path)
            for j, path in enumerate(paths)
            if np.abs(path[:, X]).min() < 500.0
        ]
        game = solve_jointly(players, {"me": typical_weights(me)}, rules)
        braking = np.minimum(times, own[SPEED] / HARDEST_BRAKING)
        row[:] = own[SPEED] * braking - HARDEST_BRAKING * braking**2 / 2
        if game.verdict.converged:
            row[:] = game.states[game.index["me"]][:, X]
    return travelled
