"""What drives a CAV: its agreed plan, then the rest of an old one, then its own sensing."""

from collections.abc import Callable, Collection

from agents.fallback import Sensed, evade, threat
from v2x_sim.model.arrays import Array
from v2x_sim.model.dynamics import roll_out, shifted
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.messages import Drive

PLAN, OLD_PLAN, OWN_SENSING = "plan", "old plan", "own sensing"
_GUARDED_SECONDS = 1.0


class Autopilot:
    """It knows only what its CAV handed to it, and what it senses."""

    def __init__(self, vehicle: Vehicle, stage_steps: int, zone: str, always_guard: bool) -> None:
        self.vehicle, self._stage_steps = vehicle, stage_steps
        self._zone, self._always_guard = zone, always_guard
        self._plan = Drive()
        self._abandoned = False  # the plan no longer starts from where it is
        self.action, self.cause = PLAN, ""

    def take(self, drive: Drive) -> None:
        """Hold this plan in place of the last. It is handed over at its step `start`."""
        self._plan, self._abandoned = drive, False

    def remaining(self, step: int) -> Array | None:
        """Return the controls that are left of its plan, if any."""
        plan = self._plan
        if plan.controls is None or self._abandoned:
            return None
        left = plan.controls[step - plan.start :]
        return left if len(left) else None

    def control(
        self, step: int, state: Array, sense: Callable[[], Sensed], hazards: Collection[str]
    ) -> Array:
        """Return this step's control. `hazards` are the vehicles that drive by own sensing."""
        left = self.remaining(step)
        if left is None:
            if self.action != OWN_SENSING:
                self.cause = "it holds no plan" if self._plan.controls is None else "its plan ended"
            self.action = OWN_SENSING
            self._abandoned = True
            return evade(self.vehicle, state, sense(), self._zone)
        old = step >= self._plan.start + self._stage_steps
        self.action, self.cause = OLD_PLAN if old else PLAN, ""
        wary = old or self._always_guard
        if wary or hazards:
            sensed, count = sense(), max(round(_GUARDED_SECONDS / self.vehicle.dt), 2)
            # A plan may end on a zone's edge and closing in, so near its end everyone is minded.
            ending = old and len(left) < count
            unsure = [
                (v, s) for v, s in sensed if ending or v.id in hazards or (wary and v.kind == "hv")
            ]
            ahead = shifted(left, 0, count) if ending else left[:count]
            path = roll_out(self.vehicle, state, ahead)[1:]
            met = threat(self.vehicle, path, unsure, self._zone)
            if met is not None:
                self._abandoned = True
                self.action, self.cause = OWN_SENSING, f"its plan came too near {met}"
                return evade(self.vehicle, state, sensed, self._zone)
        return left[0]
