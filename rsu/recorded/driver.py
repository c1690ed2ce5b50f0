"""The recorded human as an optimal controller, among vehicles whose futures are given."""

from typing import ClassVar

import numpy as np

from rsu.recorded.model import STEADYING, Parameter, lane_overlap
from rsu.recorded.plan import FINE, GRID, Problem, Term
from rsu.recorded.planner import HARDEST, ON_GRID, STIFF, Planner
from rsu.recorded.situation import Situations
from rsu.recorded.surroundings import LONGEST_DELAY, NOW, STEP
from v2x_sim.traffic.tracks import CAR_LENGTH, Array

SQUARELY = 1.0  # m across the road, within which a vehicle cannot be passed

Values = dict[str, Array]


class Driver(Planner):
    """Minimises, over the next 10 s and discounted by exp(-t / foresight),

        a^2 + jerk_weight * jerk^2 + speed_weight * (v - desired speed)^2
        + sum over others of overlap * gap_weight * max(0, shortfall)^2
                             + attention * closing_weight * min(0, shortfall)^2
                             + attention * match_weight * (v - its speed a reaction earlier)^2

    Here shortfall = (wanted gap - gap) / the wanted gap now, wanted gap = standstill_gap +
    time_gap * v, and attention is overlap, lessened by distance and by any nearer vehicle.
    Drivers accept a short gap for a while after a cut-in, so a newcomer has factors of its own.
    Reversing and touching the vehicle ahead are stiff soft limits.
    """

    parameters: ClassVar = {
        "speed_weight": Parameter(0.1, 1.0, 0.5),
        "jerk_weight": Parameter(0.3, 1.0),
        "gap_weight": Parameter(3.0, 1.0, 0.5),
        "closing_weight": Parameter(1.0, 1.0, 0.5),
        "match_weight": Parameter(0.3, 1.0, 0.5),
        # Factors for a vehicle that is only now entering the lane:
        "newcomer_push": Parameter(0.5, 1.0),  # on `gap_weight`
        "newcomer_pull": Parameter(0.5, 1.0),  # on the wish to keep up with it
        "time_gap": Parameter(1.2, 0.5, 0.3),  # s
        "standstill_gap": Parameter(3.0, 0.5),  # m
        "gap_habit": Parameter(0.5, 0.3, signed=True),  # how far it accepts the gap that it has
        # The desired speed is the present one, plus:
        "speed_wish": Parameter(0.0, 0.0, 0.5, signed=True),  # m/s
        "speed_memory": Parameter(0.0, 0.5, 0.3, signed=True),  # times (recent - present speed)
        "flow_level": Parameter(0.0, 0.5, signed=True),  # times (traffic's - its own speed)
        "flow_trend": Parameter(0.0, 0.5, signed=True),  # times the traffic's change of speed
        "courtesy": Parameter(0.0, 1.0, signed=True),  # m/s less while someone merges close ahead
        "carry": Parameter(0.5, 0.5, 0.3, signed=True),  # share of measured acceleration believed
        "steadying": STEADYING,
        "reaction": Parameter(0.7, 0.5),  # s
        "foresight": Parameter(3.0, 0.5),  # s
        "attention_range": Parameter(2.0, 0.5),  # in usual gaps
        "screening": Parameter(1.0, 1.0),  # how much a nearer vehicle hides a farther one
        "lane_edge": Parameter(1.8, 0.2),  # m
        "lane_blur": Parameter(0.7, 0.3),  # m
    }

    def problem(self, codes: Array, situations: Situations) -> Problem:
        """See `Planner`."""
        now, p = situations, self._values(codes)
        speed = self.start_speed(codes, now)[:, None, None]
        discount = 0.5 * np.exp(-GRID / p["foresight"])
        habit = _habit(p, now)
        wanted = habit * _usual_gap(p, now)
        gap = now.gap[:, :, ON_GRID] - speed * GRID
        overlap = lane_overlap(now.offset[:, :, ON_GRID], p["lane_edge"], p["lane_blur"])
        hidden = np.exp(-p["screening"] * (np.cumsum(overlap, axis=1) - overlap))
        attention = discount * overlap * _nearness(p, now) * hidden
        newness = 1 - lane_overlap(now.offset[:, :, :1], p["lane_edge"], p["lane_blur"])
        push, pull = p["newcomer_push"] ** newness, p["newcomer_pull"] ** newness
        matching = attention * p["match_weight"]
        squarely_ahead = now.offset[:, :, ON_GRID] < SQUARELY
        terms = [
            Term(discount * p["speed_weight"], 0.0, 1.0, _speed_wish(p, now)),
            Term(matching, 0.0, 1.0, _seen_speed(now, p["reaction"]) - speed, pull * matching),
            Term(
                push * discount * overlap * p["gap_weight"] / wanted**2,
                1.0,
                habit * p["time_gap"],
                gap - wanted,
                weight_below=pull * attention * p["closing_weight"] / wanted**2,
            ),
            Term(STIFF * discount, 0.0, -1.0, speed, weight_below=0.0),
            Term(STIFF * discount * squarely_ahead, 1.0, 0.0, _room(now, gap), weight_below=0.0),
        ]
        effort = 0.1 * np.exp(-FINE / p["foresight"][:, 0])
        first = p["carry"][:, 0, 0] * np.clip(now.acceleration, -HARDEST, HARDEST)
        return Problem(first, effort, effort * p["jerk_weight"][:, 0], terms)

    def style(self, codes: Array, situation: Situations) -> dict[str, float]:
        """Return one driver's traits as they act in one situation."""
        p = self._values(codes)
        desired = self.start_speed(codes, situation)[0] + _speed_wish(p, situation).flat[0]
        return {
            "desired_speed_mps": max(float(desired), 0.0),
            "time_gap_s": (_habit(p, situation) * p["time_gap"]).item(),
            "standstill_gap_m": (_habit(p, situation) * p["standstill_gap"]).item(),
        } | {name: value.item() for name, value in p.items() if name.endswith("_weight")}

    def _values(self, codes: Array) -> Values:
        return {name: value[:, :, None] for name, value in self.decode(codes).items()}


def _usual_gap(p: Values, now: Situations) -> Array:
    return p["standstill_gap"] + p["time_gap"] * now.speed[:, None, None]


def _habit(p: Values, now: Situations) -> Array:
    """The factor that stretches the wanted gap toward the present one, unless that is far."""
    ratio = np.clip(now.present_gap[:, None, None] / _usual_gap(p, now), 0.2, 10)
    return ratio ** (p["gap_habit"] / (1 + (ratio / 4) ** 4))


def _nearness(p: Values, now: Situations) -> Array:
    half = p["attention_range"] * (_usual_gap(p, now) + CAR_LENGTH)
    return 1 / (1 + (np.maximum(now.gap[:, :, NOW, None], 0) / half) ** 3)


def _speed_wish(p: Values, now: Situations) -> Array:
    """The desired speed above the present one, shape (B, 1, len(GRID))."""
    flow = now.flow[:, None]
    was, will_be = (
        lane_overlap(now.offset[:, :, k, None], p["lane_edge"], p["lane_blur"])
        for k in (0, NOW + round(4 / STEP))
    )
    merging = (np.maximum(will_be - was, 0) * _nearness(p, now)).max(axis=1, keepdims=True)
    return (
        p["speed_wish"]
        + p["speed_memory"] * (now.recent_speed - now.speed)[:, None, None]
        + p["flow_level"] * flow[:, :, NOW, None]
        + p["flow_trend"] * (flow[:, :, ON_GRID] - flow[:, :, :1])
        - p["courtesy"] * merging
    )


def _room(now: Situations, gap: Array) -> Array:
    """The gap, widened where bodies already overlap, which only an error in the data can cause."""
    return gap - np.minimum(now.gap[:, :, NOW, None], 0) * (now.offset[:, :, NOW, None] < SQUARELY)


def _seen_speed(situations: Situations, delay: Array) -> Array:
    """The others' speeds on `GRID`, `delay` earlier. `delay` must be the same for every driver."""
    whole, part = divmod(min(float(delay.flat[0]), LONGEST_DELAY) / STEP, 1)
    late = ON_GRID - int(whole)
    speeds = situations.other_speed
    return (1 - part) * speeds[:, :, late] + part * speeds[:, :, late - 1]
