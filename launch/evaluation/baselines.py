"""The models that ours is compared with. Each gets the same situations and the same fitting."""

from typing import ClassVar

import numpy as np

from rsu.recorded.model import STEADYING, Model, Parameter, lane_overlap
from rsu.recorded.plan import FINE, GRID, Problem, Term
from rsu.recorded.planner import HARDEST, ON_GRID, STIFF, Planner
from rsu.recorded.situation import Situations
from rsu.recorded.surroundings import NOW, STEP
from v2x_sim.traffic.tracks import Array

PAPER_ZONE = (3.85, 2.96)  # m along and across, for the paper's 3.63 m by 1.85 m car


class ConstantVelocity(Model):
    """Drives on at the present speed."""

    parameters: ClassVar = {}

    def travel(self, codes: Array, situations: Situations, times: Array) -> Array:
        """See `Model`."""
        return situations.speed[:, None] * times


class PaperDriver(Planner):
    """The human of arXiv:2510.15573, with its present speed as its reference.

    It minimises position_weight * (x - x_ref)^2 + speed_weight * (v - v_ref)^2 + a^2 outside the
    others' safety zones, which are stiff soft limits here.
    """

    parameters: ClassVar = {
        "position_weight": Parameter(0.1, 2.0, 1.0),
        "speed_weight": Parameter(0.1, 2.0, 1.0),
    }

    def problem(self, codes: Array, situations: Situations) -> Problem:
        """See `Planner`."""
        now = situations
        p = {name: value[:, :, None] for name, value in self.decode(codes).items()}
        speed, step = now.speed[:, None, None], np.full((1, 1, len(GRID)), 0.5)
        along, across = PAPER_ZONE
        inside = np.maximum(1 - (now.offset[:, :, ON_GRID] / across) ** 6, 0)
        centres = now.gap[:, :, ON_GRID] + now.reach[:, :, None]
        room = centres - along * inside ** (1 / 6) - speed * GRID
        # A recorded vehicle can be inside the zone already. No more than full braking follows.
        room = np.maximum(room, _full_braking(speed, GRID) - speed * GRID)
        # It plans 3.5 s ahead, as in the paper.
        zone = 10 * STIFF * step * (inside > 0) * (GRID <= 3.5)
        terms = [
            Term(step * p["position_weight"] * (GRID <= 3.5), 1.0, 0.0, 0 * speed),
            Term(step * p["speed_weight"] * (GRID <= 3.5), 0.0, 1.0, 0 * speed),
            Term(zone, 1.0, 0.0, room, weight_below=0.0),
        ]
        effort = np.full((1, len(FINE)), 0.1)
        return Problem(np.zeros(len(now)), effort, 0 * effort, terms)

    def travel(self, codes: Array, situations: Situations, times: Array) -> Array:
        """See `Model`. The plan's acceleration has no bounds, so the braking limit is held here."""
        least = _full_braking(situations.speed[:, None], times)
        return np.maximum(super().travel(codes, situations, times), least)


def _full_braking(speed: Array, times: Array) -> Array:
    """The distance covered while braking to a stop as hard as possible, m."""
    braking = np.minimum(times, speed / HARDEST)
    return speed * braking - HARDEST * braking**2 / 2


class Idm(Model):
    """The Intelligent Driver Model (Treiber, Hennecke and Helbing, 2000):

        a = acceleration * (1 - (v / desired_speed)^4 - (wanted gap / gap)^2)
        wanted gap = standstill_gap
                     + max(0, v time_gap + v closing / (2 sqrt(acceleration braking)))

    It follows whichever vehicle brakes it most. A merging one counts by its overlap with the lane.
    """

    parameters: ClassVar = {
        "desired_speed": Parameter(30.0, 0.5, 0.3),  # m/s
        "time_gap": Parameter(1.2, 1.0, 0.5),  # s
        "standstill_gap": Parameter(2.0, 1.0, 0.5),  # m
        "acceleration": Parameter(1.0, 1.0, 0.5),  # m/s^2
        "braking": Parameter(1.5, 1.5, 0.5),  # m/s^2
        "lane_edge": Parameter(1.8, 0.5),  # m
        "lane_blur": Parameter(0.7, 0.5),  # m
        "steadying": STEADYING,
    }

    def travel(self, codes: Array, situations: Situations, times: Array) -> Array:
        """See `Model`. Ballistic steps of `STEP`, of which `times` must be multiples."""
        now, p = situations, self.decode(codes)
        x, v = np.zeros((len(now), 1)), self.start_speed(codes, now)[:, None]
        path = []
        for k in range(NOW, NOW + round(times[-1] / STEP)):
            closing = v - now.other_speed[:, :, k]
            dynamic = v * (
                p["time_gap"] + closing / (2 * np.sqrt(p["acceleration"] * p["braking"]))
            )
            wanted = p["standstill_gap"] + np.maximum(dynamic, 0)
            overlap = lane_overlap(now.offset[:, :, k], p["lane_edge"], p["lane_blur"])
            crowding = overlap * (wanted / np.maximum(now.gap[:, :, k] - x, 1.0)) ** 2
            free = 1 - (v / p["desired_speed"]) ** 4
            a = p["acceleration"] * (free - crowding.max(axis=1, keepdims=True))
            following = np.maximum(v + STEP * np.maximum(a, -HARDEST), 0)
            x, v = x + STEP * (v + following) / 2, following
            path.append(x)
        return np.hstack(path)[:, np.rint(times / STEP).astype(int) - 1]
