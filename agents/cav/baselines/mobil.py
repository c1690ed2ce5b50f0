"""Lane changing by MOBIL, of Kesting, Treiber and Helbing (2007)."""

from dataclasses import dataclass, replace
from math import inf

from v2x_sim.agents.cav.baselines.following import Car, Following
from v2x_sim.agents.cav.baselines.surroundings import Surroundings, end_of
from v2x_sim.model.road import Lane


@dataclass(frozen=True)
class Mobil:
    """MOBIL's two criteria. All accelerations are the improved IDM's, with the CAV's parameters."""

    following: Following
    politeness: float  # p
    safe_braking: float  # m/s^2, b_safe

    def is_safe(self, follower: Car | None, leader: Car | None) -> bool:
        """Return whether one could follow the other without braking harder than b_safe."""
        if follower is None or leader is None:
            return True
        acceleration = self.following.improved_idm(follower, leader)
        return follower.gap_to(leader) > 0 and acceleration >= -self.safe_braking

    def incentive(self, around: Surroundings, own: Lane, target: Lane) -> float:
        """Return what a change gains, in m/s^2, or minus infinity if it is not safe.

            (the CAV's gain) + p ((its new follower's gain) + (its old follower's gain))

        Each gain is the acceleration after the change less that before it.
        """
        me = around.me
        accelerate = self.following.improved_idm
        new_leader = around.leader(target.number)
        new_follower = around.follower(target.number)
        if not (self.is_safe(me, new_leader) and self.is_safe(new_follower, me)):
            return -inf

        others_gain = 0.0
        if new_follower:
            others_gain += accelerate(new_follower, me) - accelerate(new_follower, new_leader)
        if old_follower := around.follower(own.number):
            old_leader = around.leader(own.number)
            others_gain += accelerate(old_follower, old_leader) - accelerate(old_follower, me)
        own_gain = self._acceleration_in(target, around) - self._acceleration_in(own, around)
        return own_gain + self.politeness * others_gain

    def before_end(self, car: Car, lane: Lane) -> float:
        """Return the acceleration behind a lane's end, in m/s^2.

        Here b is b_safe. With less, it could not gain speed on a ramp's lane to find a gap.
        """
        return replace(self.following, braking=self.safe_braking).improved_idm(car, end_of(lane))

    def _acceleration_in(self, lane: Lane, around: Surroundings) -> float:
        behind_leader = self.following.improved_idm(around.me, around.leader(lane.number))
        return min(behind_leader, self.before_end(around.me, lane))
