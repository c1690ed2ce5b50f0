"""The autopilots of the CAVs on the road: stepping them, and changing over to a stage's plans."""

from collections.abc import Callable, Mapping

import numpy as np

from v2x_sim.agents.cav.autopilot import OWN_SENSING, PLAN, SAFETY_CHECK, Autopilot, PilotSettings
from v2x_sim.agents.cav.joining import expected_state, joined
from v2x_sim.agents.cav.perception import Sensed
from v2x_sim.model.arrays import ACCELERATION, HEADING, Array, Y
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.messages import Drive
from v2x_sim.results.schema import Fallback
from v2x_sim.scenario.fleet import rules_of
from v2x_sim.scenario.schema import Scenario

_LATE, _STRAYED = "the decision did not arrive", "it was not where its new plan starts"


class Pilots:
    """A world calls `admit` and `dismiss` as CAVs come and go, and `control` at every step.

    The run calls `expect` as a stage opens, and `change_over` when its plans start.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario, rules = scenario, rules_of(scenario)
        self._settings = PilotSettings(
            scenario.stage_steps,
            rules.zone,
            rules.road and rules.stopping,
            rules.stopping,
            scenario.safety.guard == "always",
            scenario.observation.onboard_noise_std,
            scenario.sumo is not None,
        )
        self.autopilots: dict[str, Autopilot] = {}
        self.hazards: set[str] = set()  # who has left its plan, and shows it
        self.fallbacks: list[Fallback] = []
        self._vehicles: dict[str, Vehicle] = {}
        self._doing: dict[str, str] = {}  # as last noted
        self._accelerations: dict[str, float] = {}  # at the last step
        self._agreed: dict[str, int] = {}  # the stage of the last plan that each was given
        self._expected: dict[str, Array] = {}
        self._new: set[str] = set()
        self._excuses: dict[str, str] = {}  # why a CAV did not get this stage's plan

    def admit(self, vehicle: Vehicle) -> None:
        """Give a new CAV an autopilot, or a known one its changed record."""
        name = vehicle.id
        if name in self.autopilots:
            self.autopilots[name].vehicle = vehicle
        else:
            self.autopilots[name] = Autopilot(vehicle, self._settings)
            self._doing[name], self._accelerations[name], self._agreed[name] = PLAN, 0.0, 0
            self._new.add(name)
        self._vehicles[name] = vehicle

    def dismiss(self, name: str) -> None:
        """Forget a CAV."""
        for table in (self.autopilots, self._vehicles, self._doing, self._accelerations):
            del table[name]
        del self._agreed[name]
        self.hazards.discard(name)
        self._new.discard(name)

    def control(
        self, step: int, states: Mapping[str, Array], sense: Callable[[str], Sensed]
    ) -> dict[str, Array]:
        """Return each CAV's control for this step. `sense` gives what one of them senses."""
        controls = {}
        for name, autopilot in self.autopilots.items():
            control = autopilot.control(step, states[name], lambda n=name: sense(n), self.hazards)  # type: ignore[misc]
            controls[name], self._accelerations[name] = control, float(control[ACCELERATION])
            if autopilot.action != self._doing[name]:
                self._doing[name] = autopilot.action
                self._note_fallback(name, step)
        self.hazards = {
            name for name, action in self._doing.items() if action in (OWN_SENSING, SAFETY_CHECK)
        }
        return controls

    def expect(self, step: int, lead: int, states: Mapping[str, Array]) -> dict[str, Array]:
        """Return where each CAV expects to be `lead` steps on. A new one drives steadily there."""
        self._expected = {}
        for name, autopilot in self.autopilots.items():
            vehicle, state = self._vehicles[name], states[name]
            plan, acceleration = autopilot.remaining(step), self._accelerations[name]
            controls, self._expected[name] = expected_state(
                vehicle, state, plan, acceleration, lead, name in self.hazards
            )
            if name in self._new and lead:
                autopilot.take(Drive(0, controls, step))
        self._new.clear()
        return self._expected

    def change_over(
        self,
        step: int,
        states: Mapping[str, Array],
        drives: Mapping[str, Drive],
        unplanned: Mapping[str, str],
    ) -> dict[str, int]:
        """Hand over the plans that start now, and return the stage of each plan that is held.

        `drives` are the last that came in time, and `unplanned` is the RSUs' word on who has none.
        """
        self._excuses = {}
        for name, autopilot in self.autopilots.items():
            drive, excuse = drives.get(name), unplanned.get(name, _LATE)
            if drive and drive.start == step and name in self._expected:
                controls = drive.controls
                if controls is not None:
                    start = self._expected[name].copy()
                    if self._settings.in_sumo:  # which has the last word across the road
                        start[[Y, HEADING]] = states[name][[Y, HEADING]]
                    controls = joined(self._vehicles[name], states[name], start, controls)
                    excuse = _STRAYED if controls is None else ""
                autopilot.take(Drive(drive.agreed, controls, step))
                self._agreed[name] = drive.agreed
                if self._settings.in_sumo and not self._vehicles[name].changes_lane:
                    autopilot.drop_steering()  # its lane change has ended since the stage opened
            self._excuses[name] = excuse
        self._doing = dict.fromkeys(self.autopilots, PLAN)
        self.hazards = {n for n, a in self.autopilots.items() if a.remaining(step) is None}
        holding = (name for name in self.autopilots if name not in self.hazards)
        return {name: self._agreed[name] for name in holding if self._agreed[name] > 0}

    def held(self, step: int) -> dict[str, Array]:
        """Return the controls that are left of each CAV's plan."""
        left = {name: autopilot.remaining(step) for name, autopilot in self.autopilots.items()}
        return {name: np.asarray(plan) for name, plan in left.items() if plan is not None}

    def _note_fallback(self, name: str, step: int) -> None:
        autopilot, time = self.autopilots[name], round(step * self._scenario.dt, 6)
        if autopilot.action == PLAN:
            return
        reason = "; ".join(part for part in (self._excuses.get(name), autopilot.cause) if part)
        self.fallbacks.append(
            Fallback(vehicle=name, step=step, time=time, action=autopilot.action, reason=reason)
        )
