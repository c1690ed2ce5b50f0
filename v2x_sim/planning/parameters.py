"""The road planner's parameters. Each docstring is that option's entry in the manual.

Costs have one scale: at the weights of the style `pose`, a metre of delay costs about 0.2, so a
second at 30 m/s costs 6.
"""

from dataclasses import astuple, dataclass, fields, replace
from inspect import signature
from typing import TypeVar

import numpy as np

from v2x_sim.option_checks import check_option

Class = TypeVar("Class", bound=type)

_MAY_BE_ZERO = (
    "lane_change_cost",
    "keep_right",
    "merge_lane",
    "regard",
    "merge_regard",
    "price_step",
    "listeners",
)


@dataclass(frozen=True)
class Parameters:
    """Any of them can be set in `control.options`."""

    delay_weight: float = 0.13
    """Cost of a metre of delay. It makes a CAV regain the last m/s of its speed within seconds."""
    speed_weight: float = 0.05
    """Cost per (m/s)^2 s below the wished speed. It spreads a large delay over several vehicles."""
    acceleration_weight: float = 1.25
    """Cost per (m/s^2)^2 s. With it a CAV that is 8 m/s too slow gains about 2 m/s^2."""
    jerk_weight: float = 0.6
    """Cost per (m/s^3)^2 s. It makes an acceleration build up over about a second."""
    gap_weight: float = 0.1
    """Cost per m^2 s by which a time gap is short. A gap is then regained in about 4 s."""
    entry_weight: float = 3.0
    """The same where a gap is first entered, since a lane change cannot begin without it."""
    standstill_gap: float = 2.0
    """Room beyond the safety zone at a standstill, m. It is the Intelligent Driver Model's."""
    merge_share: float = 0.5
    """The share of its time gap that a CAV accepts for a moment where two lanes merge."""
    polite_share: float = 0.85
    """The share of a stranger's time gap that a CAV leaves it, unless its route needs the lane and
    `safety.merge_time_gap` allows less. Below this a human follower brakes hard."""
    relaxation_time: float = 12.0
    """The time in which a short gap is planned to open up again, s, as drivers let it."""
    stopping_spare: float = 0.15
    """Time in hand beyond the safety filter's limit, s, so that noise does not set that off."""
    asked_braking: float = 1.0
    """The braking that a CAV plans on from one who is to let it in, m/s^2."""
    patience: float = 6.0
    """The time that opening a gap may take, s. In it a CAV gives up hope that a stranger will."""
    courtesy_braking: float = 1.5
    """The most that it brakes for one who seems to want its lane, m/s^2."""
    dropping_back: float = 3.0
    """And how much slower than that one it then goes at most, m/s."""
    human_share: float = 0.8
    """The share of its time gap that it opens for a human, who would not take a shorter gap."""
    comfortable_braking: float = 2.5
    """The most that it brakes for an announced lane change, or forces on anyone by one, m/s^2."""
    way_out_braking: float = 3.0
    """Until it has its gap, it stays able to stop before its lane ends at this braking, m/s^2."""
    comfortable_jerk: float = 4.0
    """The fastest change of acceleration, m/s^3, unless it must brake beyond comfort."""
    slowing: float = 1.0
    """Its braking toward a lower limit or a curve, m/s^2."""
    easing: float = 0.6
    """The braking with which it sheds speed above its wish, m/s^2, as after a control handover."""
    curve_share: float = 0.6
    """The share of its lateral acceleration that a curve may take. The rest is for steering."""
    persistence: float = 1.2
    """The time in which another's sensed acceleration is expected to fade, s."""
    recovery: float = 0.7
    """The acceleration with which one who has slowed is then expected to regain speed, m/s^2."""
    merge_notice: float = 250.0
    """From this far before its lane ends, another vehicle is expected to come over, m."""
    merge_delay: float = 3.0
    """The time that it is then expected to need, s."""
    route_notice: float = 20.0
    """From this long before a lane ends, for each change needed, staying in it has a cost, s."""
    route_cost: float = 25.0
    """That cost a second at the lane's end. It is more than standing still would cost."""
    lane_change_cost: float = 1.5
    """The cost of a lane change, so that a gain of a few metres is not worth one."""
    keep_right: float = 0.1
    """The cost a second of each lane to the left. It brings a CAV back once that costs no time."""
    merge_lane: float = 0.15
    """The cost a second of a lane into which another is about to merge, in place of keeping right.
    """
    beyond: float = 10.0
    """The time beyond its horizon for which a lane's speed and costs are taken to last, s."""
    rest: float = 3.0
    """The time from one lane change to the next that its route does not need, s."""
    pull_out_room: float = 8.0
    """With its own length, the room that it leaves before a lane's end to steer around it, m."""
    regard: float = 1.0
    """In the game, the weight of what a choice of lane costs those behind. 1 makes it the sum."""
    merge_regard: float = 0.1
    """The share of that for a CAV that must merge anyway. It knows too little of those who will be
    behind it later, and would put the merge off until it stands."""
    price_step: float = 0.5
    """The share by which a price moves to its gap's marginal cost in a round. 1 would swing."""
    penalty_share: float = 0.3
    """A leader's penalty weight rho, as a share of `gap_weight`. Its follower gives way too."""
    listeners: float = 8
    """The nearest CAVs, to whom one tells its plan: two or three in each lane that it can reach."""
    round_time: float = 0.4
    """The time of one round, in which each CAV chooses its lane and broadcasts its plan, s."""

    def __post_init__(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            if option.name in _MAY_BE_ZERO:
                check_option(option.name, value, least=0, most=1000)
            else:
                check_option(option.name, value, above=0, most=1000)

    def round_steps(self, dt: float) -> int:
        """Return the steps of one round, at a step of `dt` seconds."""
        return max(round(self.round_time / dt), 1)

    def for_method(self, method: str) -> "Parameters":
        """Return them under a `solver.method`. A best response minds no price and no quote."""
        return replace(self, regard=0.0, price_step=0.0) if method == "best-response" else self

    def record(self) -> np.ndarray:
        """Return them as compiled code takes them, shape (1,)."""
        layout = [(option.name, np.float64) for option in fields(self)]
        return np.array([astuple(self)], layout)


def takes_parameters(cls: Class) -> Class:
    """Mark a class whose keyword arguments are the fields of `Parameters`, and no others."""
    cls.__signature__ = signature(Parameters)  # type: ignore[attr-defined]
    return cls
