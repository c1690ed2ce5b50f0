"""Adapting a CAV's speed to the next lane, so that it or another can merge.

These are the gap synchronisation and the gap creation of Schakel, Knoop and van Arem (2012).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import inf

from v2x_sim.agents.cav.baselines.following import CRAWLING, Car
from v2x_sim.agents.cav.baselines.mobil import Mobil
from v2x_sim.agents.cav.baselines.surroundings import Surroundings
from v2x_sim.model.road import Lane, Road

_SPARE_GAP = 1.0  # m more than the jam gap, to one in another lane
_DROPPING_BACK = 3.0  # m/s: to get behind a vehicle, it goes this much slower at most
_MERGING_SHARE = 0.7  # of its time gap is enough to one in another lane
_MATCHES_IN = 4.0  # s in which it would match the speed of a slower one in another lane
_SETTLES_IN = 1.0  # s in which it settles at that speed
_LOOKS_FOR_GAP = 3.0  # s before it may enter a lane
_PASSES_IN = 8.0  # s: it does not drop behind one whom it will have left behind by then


@dataclass(frozen=True)
class Merging:
    """Whom a CAV is to get behind in this step, and how."""

    around: Surroundings
    mobil: Mobil
    braking: float  # m/s^2 by which it brakes harder than the other
    yield_distance: float  # m before a lane's end in which others are let in

    def is_tailgated(self, own: Lane) -> bool:
        """Return whether a human is too close behind for it to brake without need."""
        follower = self.around.follower(own.number)
        if follower is None or self.mobil.is_safe(follower, self.around.me):
            return False
        return self.around.records[follower.id].kind == "hv"

    def around_its_gap(self, wanted: Lane) -> Iterator[Car]:
        """Yield the leader in the lane that it waits for, and the follower if that must pass."""
        me = self.around.me
        if wanted.entry > me.x + _LOOKS_FOR_GAP * me.speed:
            return
        if leader := self.around.leader(wanted.number):
            yield leader
        follower = self.around.follower(wanted.number)
        if follower and self._is_in_the_way(follower):
            yield follower

    def to_let_in(self, road: Road, own: Lane) -> Iterator[Car]:
        """Yield the next one ahead in each lane beside it, if that one must come over."""
        for side in (1, -1):
            lane = road.lane(own.number + side)
            other = self.around.leader(own.number + side)
            if lane is None or other is None or not self._can_stay_behind(other):
                continue
            ends_soon = 0 < lane.end - other.x < self.yield_distance
            if (ends_soon and lane.changes * side < 0) or self._indicates(other, lane, own):
                yield other

    def to_get_behind(self, partner: Car) -> float:
        """Return the acceleration that brings it behind one in another lane, in m/s^2.

        It brakes by `braking` more than the other, and by more if it is closing in, up to b. It
        aims no lower than a little below the other's speed. It drives on if the other crawls and
        it is too late to stop behind, since the two would then wait for each other.
        """
        me = self.around.me
        following = self.mobil.following
        if partner.speed < CRAWLING and not self._can_stay_behind(partner):
            return inf
        closing = me.speed - partner.speed
        if closing > 0:
            relative = self.braking + closing / _MATCHES_IN
        else:
            relative = min(self.braking, (closing + _DROPPING_BACK) / _SETTLES_IN)
        most_braking = min(relative + max(-partner.acceleration, 0.0), following.braking)
        across = replace(
            following,
            time_gap=_MERGING_SHARE * following.time_gap,
            jam_gap=following.jam_gap + _SPARE_GAP,
        )
        return max(across.improved_idm(me, partner), -most_braking)

    def _is_in_the_way(self, follower: Car) -> bool:
        """Return whether one behind in the next lane would be too close even after a while.

        If that one is slower, the while is `_PASSES_IN`. Otherwise it lasts until both are as fast.
        """
        me = self.around.me
        closing = follower.speed - me.speed
        if closing < 0:
            closed = _PASSES_IN * closing
        else:
            closed = closing**2 / (2 * self.mobil.following.acceleration)
            me = me._replace(speed=min(follower.speed, me.desired_speed))
        return not self.mobil.is_safe(follower._replace(x=follower.x + closed), me)

    def _indicates(self, other: Car, its_lane: Lane, toward: Lane) -> bool:
        """Return whether another shows that it wants to go from its lane to the next."""
        vehicle = self.around.records[other.id]
        is_on_its_way = (vehicle.target_y - its_lane.y) * (toward.y - its_lane.y) > 0
        return vehicle.changes_lane and other.x >= vehicle.change_start and is_on_its_way

    def _can_stay_behind(self, other: Car) -> bool:
        """Return whether comfortable braking would leave it the jam gap behind another."""
        me = self.around.me
        following = self.mobil.following
        closing = max(me.speed - other.speed, 0.0)
        return me.gap_to(other) - closing**2 / (2 * following.braking) >= following.jam_gap
