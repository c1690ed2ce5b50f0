"""What drives a CAV: its plan, the rest of an old one, or its own sensing; always checked."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from math import atan, tan

import numpy as np

from v2x_sim.agents.cav.cut_ins import make_room
from v2x_sim.agents.cav.fallback import drive_alone
from v2x_sim.agents.cav.perception import Neighbour, Perception, Sensed
from v2x_sim.agents.cav.safety_check import Bound, check_ahead, rival, threat
from v2x_sim.model.arrays import HEADING, SPEED, STEERING, Array, X, Y
from v2x_sim.model.dynamics import roll_out, shifted
from v2x_sim.model.following import EMERGENCY, MAX_JERK, TURNED, within_jerk
from v2x_sim.model.steering import steer_toward, within_limits
from v2x_sim.model.vehicle import Vehicle, lane_centre
from v2x_sim.network.messages import Drive

PLAN, OLD_PLAN, SAFETY_CHECK, OWN_SENSING = "plan", "old plan", "safety check", "own sensing"
_GUARDED_SECONDS = 1.4  # of a plan, that are checked across the road
_ADVICE_FROM = {True: 1.5, False: 4.0}  # m/s^2 of braking, under road rules and the paper's
_ADVICE_OFF_PLAN = 0.5  # m/s^2
_UNCONFIRMED = 4.0  # m/s^2: under road rules, harder braking needs a cause that the CAV senses
_TURNS_BACK_WITHIN = 0.4  # of a lane's width from its own lane's centre
_NOTICEABLE = 0.3  # m/s^2 by which the advice must be below the plan


@dataclass(frozen=True)
class PilotSettings:
    """The scenario's keys that bear on an autopilot."""

    stage_steps: int = 12
    zone: str = "paper"
    road: bool = False
    stopping: bool = True  # whether a CAV on a fresh plan is checked along the road
    always_guard: bool = False
    noise: float = 0.0  # of its sensing, m and m/s
    in_sumo: bool = False  # whether SUMO moves the vehicles, and not our model


class Autopilot:
    """It knows only what its CAV handed to it, and what it senses."""

    def __init__(self, vehicle: Vehicle, settings: PilotSettings) -> None:
        self.vehicle, self._settings = vehicle, settings
        self._perception = Perception(settings.zone, settings.noise, vehicle.dt)
        self._plan = Drive()
        self._abandoned = False  # the plan no longer starts from where it is
        self._path: Array | None = None  # the plan's states and steering, once it is held back
        self._acceleration: float | None = None  # at the last step
        self.action, self.cause = PLAN, ""
        self.least_gap = 0.0  # m between bumpers, where the road demands more than the zone

    def take(self, drive: Drive) -> None:
        """Hold this plan in place of the last. It is handed over at its step `start`."""
        self._plan, self._abandoned, self._path = drive, False, None

    def drop_steering(self) -> None:
        """Keep only the accelerations of its plan, where it is held to its lane from now on."""
        if self._plan.controls is not None:
            controls = self._plan.controls.copy()
            controls[:, STEERING] = 0.0
            self._plan = replace(self._plan, controls=controls)
        self._straighten_path(self.vehicle.lane_y)

    def shift(self, distance: float) -> None:
        """Move the line of its plan along the road by this many metres, as x begins a new lap."""
        if self._path is not None:
            self._path[:, X] += distance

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
        """Return this step's control. `hazards` are the vehicles that have left their plans."""
        me, settings, speed = self.vehicle, self._settings, float(state[SPEED])
        neighbours = self._perception.look(me, state, sense())
        old = step >= self._plan.start + settings.stage_steps
        left = self._usable_plan(step, state, neighbours, hazards, old)
        if left is None:
            acceleration, steering = drive_alone(me, state, neighbours, settings.road)
        elif self._path is None:
            self.action, self.cause = OLD_PLAN if old else PLAN, ""
            acceleration, steering = left[0].tolist()
        else:
            acceleration, steering = float(left[0, 0]), self._steer_along(self._path, state)
        limit, advice = self._bounds(state, neighbours, left is not None and not old)
        if settings.road and left is not None:
            hardest = min(limit.acceleration, advice.acceleration, -_UNCONFIRMED)
            if acceleration < hardest:
                self._hold_back(state, left, "it sensed no cause for its plan's hard braking")
                acceleration = hardest
        if settings.road and (instead := self._leave_gap(state, left, neighbours)) is not None:
            steering = instead
        on_plan = left is not None and self._path is None
        if left is not None and (on_plan or not settings.road):
            heeded = min(-_ADVICE_FROM[settings.road], acceleration - _NOTICEABLE)
        else:
            heeded = -_ADVICE_OFF_PLAN
        binding = min(limit, advice) if advice.acceleration < heeded else limit
        if max(binding.acceleration, -me.max_braking, -speed / me.dt) < acceleration - 1e-3:
            self._hold_back(state, left, f"it had to brake for {binding.who}")
            acceleration = binding.acceleration
            if settings.road and acceleration < -EMERGENCY:
                self._put_off_lane_change(state)
        if settings.road and (room := make_room(me, state, neighbours)):
            self._hold_back(state, left, f"it had to make room for {room[1]}")
            steering = room[0]
        if settings.road and self._acceleration is not None:
            smooth = within_jerk(float(acceleration), self._acceleration, MAX_JERK * me.dt)
            acceleration = min(smooth, limit.acceleration)
        control = within_limits(me, state, acceleration, steering)
        self._acceleration = float(control[0])
        return control

    def _bounds(
        self, state: Array, neighbours: list[Neighbour], fresh: bool
    ) -> tuple[Bound, Bound]:
        """Return the check's limit and advice. `fresh` says that it drives this stage's plan."""
        me, settings = self.vehicle, self._settings
        if fresh and not settings.stopping:
            return Bound(), Bound()
        # The paper's games drive closer than any advice would; so it is kept for cut-ins.
        trusting = fresh and not settings.road
        across = me.target_y - float(state[Y])
        turned = settings.road and np.sign(across) * state[HEADING] > TURNED
        entering = min(max(across, -me.lane_width), me.lane_width) if turned else 0.0
        speed, error = float(state[SPEED]), self._perception.error
        return check_ahead(
            me, speed, neighbours, error, trusting, self.least_gap, entering, settings.in_sumo
        )

    def _hold_back(self, state: Array, left: Array | None, cause: str) -> None:
        """Note that the check has acted, and keep the line of the plan, to steer along it."""
        if left is not None and self._path is None:
            self._path = np.c_[roll_out(self.vehicle, state, left)[:-1], left[:, STEERING]]
            self.action, self.cause = SAFETY_CHECK, cause

    def _leave_gap(
        self, state: Array, left: Array | None, neighbours: list[Neighbour]
    ) -> float | None:
        """Return the steering that keeps it in its lane, if another enters the gap that it wants.

        One that is only about to turn keeps straight on. One that has not come far turns back.
        """
        me, (_, y, speed, heading) = self.vehicle, state.tolist()
        side, home = float(np.sign(me.target_y - y)), lane_centre(me, y)
        about_to = abs(heading) < TURNED and left is not None and side * left[0, STEERING] > 0
        near_home = 0.0 < side * (y - home) < _TURNS_BACK_WITHIN * me.lane_width
        turns_back = near_home and (about_to or side * heading >= TURNED)
        if not (about_to or turns_back) or not (who := rival(me, speed, side, neighbours)):
            return None
        self._hold_back(state, left, f"it left the gap to {who}")
        self._straighten_path(home if turns_back else y)
        return float(steer_toward(me, home - y, speed, heading)) if turns_back else 0.0

    def _put_off_lane_change(self, state: Array) -> None:
        """Keep straight on if it has not turned yet, since its gap is no longer the one judged."""
        if abs(state[HEADING]) < TURNED:
            self._straighten_path(float(state[Y]))

    def _straighten_path(self, y: float) -> None:
        """Replace the line of a plan that is held back by a straight one at this y."""
        if self._path is not None:
            self._path[:, Y], self._path[:, HEADING:] = y, 0.0

    def _usable_plan(
        self,
        step: int,
        state: Array,
        neighbours: list[Neighbour],
        hazards: Collection[str],
        old: bool,
    ) -> Array | None:
        """Return what is left of its plan, unless that has ended or leads into someone's way."""
        left, me, settings = self.remaining(step), self.vehicle, self._settings
        cause = "it holds no plan" if self._plan.controls is None else "its plan ended"
        if left is not None:
            wary, astray = old or settings.always_guard or settings.road, self._path is not None
            unsure = [
                other
                for other in neighbours
                if astray or other.vehicle.id in hazards or (wary and other.vehicle.kind == "hv")
            ]
            if not (unsure and (state[HEADING] or left[:, STEERING].any())):
                return left
            count = max(round(_GUARDED_SECONDS / me.dt), 2)
            met = threat(me, roll_out(me, state, shifted(left, 0, count)), unsure)
            if met is None:
                return left
            cause = f"its plan came too near {met}"
        if self.action != OWN_SENSING or left is not None:
            self.cause = cause
        self.action, self._abandoned = OWN_SENSING, True
        return None

    def _steer_along(self, path: Array, state: Array) -> float:
        """Return the steering that keeps to the plan's line on the road, at whatever speed."""
        x, y, speed, heading = state.tolist()
        line, slope, turn = (np.interp(x, path[:, X], path[:, c]) for c in (Y, HEADING, 4))
        if not (heading or turn or line != y):
            return 0.0
        return atan(tan(turn) + tan(steer_toward(self.vehicle, line - y, speed, heading, slope)))
