"""What drives a CAV: its plan, the rest of an old one, or its own sensing; always checked."""

from collections.abc import Collection, Iterable
from math import atan, tan

import numpy as np

from v2x_sim.agents.cav.expectations import Expectations
from v2x_sim.agents.cav.fallback import drive_alone
from v2x_sim.agents.cav.perception import Neighbour, Perception, Sensed
from v2x_sim.agents.cav.safety_check import SAFETY_CHECK, Bound, check_ahead, threat
from v2x_sim.game.strategies import Course
from v2x_sim.model.arrays import HEADING, SPEED, STEERING, Array, X, Y
from v2x_sim.model.dynamics import roll_out, shifted
from v2x_sim.model.steering import steer_toward, within_limits
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.messages import Drive
from v2x_sim.network.setups import PilotSettings

PLAN = "plan"
OLD_PLAN = "old plan"
OWN_SENSING = "own sensing"
_OFF_PLAN_BRAKING = 0.5  # m/s^2 from which early braking is heeded without a plan
_HEEDED_BRAKING = 4.0  # m/s^2 from which it overrules a plan
_GUARDED_SECONDS = 1.4  # of a plan, that are checked across the road
_NOTICEABLE = 0.3  # m/s^2 by which comfort braking must be below the plan


class Autopilot:
    """Drives under the paper's rules. It knows only the plans handed to it, and what it senses.

    `action` says what it did in the last step, and `cause` why, unless that was its fresh plan.
    """

    def __init__(self, vehicle: Vehicle, settings: PilotSettings) -> None:
        self.vehicle = vehicle
        self._settings = settings
        self._perception = Perception(settings.zone, settings.noise, vehicle.dt)
        self._plan = Drive()
        self._expected = Expectations()
        self._abandoned = False  # the plan no longer starts from where it is
        self._path: Array | None = None  # the plan's states and steering, once it is held back
        self.action = PLAN
        self.cause = ""

    def take(self, drive: Drive, courses: Iterable[Course] = ()) -> None:
        """Hold this plan in place of the last. It is handed over at its step `start`.

        `courses` are those of the vehicles that it was planned around.
        """
        is_checked = self._settings.stopping
        self._expected = Expectations(
            courses if is_checked else (), drive.start, self._settings.noise
        )
        self._plan, self._abandoned, self._path = drive, False, None

    def remaining(self, step: int) -> Array | None:
        """Return the controls that are left of its plan, if any."""
        plan = self._plan
        if plan.controls is None or self._abandoned:
            return None
        left = plan.controls[step - plan.start :]
        return left if len(left) else None

    def control(self, step: int, state: Array, others: Sensed, hazards: Collection[str]) -> Array:
        """Return this step's control, shape (2,). `hazards` are those who have left their plans."""
        me = self.vehicle
        self._perception.look(me, state, others)
        neighbours = self._perception.neighbours()
        old = step >= self._plan.start + self._settings.stage_steps
        astray = self._expected.astray(step, others)
        left = self._usable_plan(step, state, neighbours, astray.union(hazards), old)
        if left is None:
            wish = drive_alone(me, state, neighbours)
        elif self._path is None:
            self.action = OLD_PLAN if old else PLAN
            self.cause = ""
            wish = tuple(left[0].tolist())
        else:
            wish = float(left[0, 0]), self._steer_along(self._path, state)
        acceleration, steering = wish
        heeded = min(-_HEEDED_BRAKING, acceleration - _NOTICEABLE)
        bounds = self._bounds(state, left is not None and not old)
        braked = self._brake(
            state, left, acceleration, -_OFF_PLAN_BRAKING if left is None else heeded, bounds
        )
        return within_limits(me, state, braked, steering)

    def _bounds(self, state: Array, fresh: bool) -> tuple[Bound, Bound]:
        """Return the safety filter's limit and its early braking, on a `fresh` plan or not.

        The paper's games drive closer than comfort would, so on a fresh plan that is for cut-ins.
        """
        if fresh and not self._settings.stopping:
            return Bound(), Bound()
        return check_ahead(self.vehicle, float(state[SPEED]), self._perception, fresh)

    def _brake(
        self,
        state: Array,
        left: Array | None,
        acceleration: float,
        heeded: float,
        bounds: tuple[Bound, Bound],
    ) -> float:
        """Return the acceleration under the limit, and under comfort braking below `heeded`."""
        me = self.vehicle
        limit, comfort = bounds
        binding = min(limit, comfort) if comfort.acceleration < heeded else limit
        possible = max(binding.acceleration, -me.max_braking, -state[SPEED] / me.dt)
        if possible >= acceleration - 1e-3:
            return acceleration
        self._hold_back(state, left, f"it had to brake for {binding.who}")
        return binding.acceleration

    def _hold_back(self, state: Array, left: Array | None, cause: str) -> None:
        """Note that the check has acted, and keep the line of the plan, to steer along it."""
        if left is not None and self._path is None:
            self._path = np.c_[roll_out(self.vehicle, state, left)[:-1], left[:, STEERING]]
            self.action, self.cause = SAFETY_CHECK, cause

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
            wary = old or settings.always_guard
            astray = self._path is not None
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
