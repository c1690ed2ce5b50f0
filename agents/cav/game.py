"""Our own method, `game`, as a CAV runs it under the paper's rules: it drives agreed plans.

A stage's plans start `lead_steps` after it opens, and until then the CAV drives its old plan.
"""

from dataclasses import replace

import numpy as np

from v2x_sim.agents.cav.autopilot import OWN_SENSING, PLAN, Autopilot
from v2x_sim.agents.cav.joining import expected_state, joined
from v2x_sim.agents.cav.negotiation import Negotiator
from v2x_sim.agents.cav.safety_check import SAFETY_CHECK
from v2x_sim.control import Command, Controller, NodeView
from v2x_sim.model.arrays import ACCELERATION, STEERING, Array
from v2x_sim.model.dynamics import shifted
from v2x_sim.model.vehicle import as_predicted
from v2x_sim.network.messages import COORDINATOR, Drive, Envelope, Header, Status
from v2x_sim.network.setups import CavSetup


class Game(Controller):
    """Plays the trajectory game with the other CAVs and the RSU."""

    roadside = "v2x_sim.rsu.protocol:GameRoadside"
    filters_itself = True
    hears_protocol = True

    def setup(self, settings: CavSetup) -> None:
        """Take the CAV's own weights and the run's settings."""
        self._settings = settings
        pilot = settings.pilot
        self._negotiator = Negotiator(settings)
        self._autopilot = Autopilot(settings.vehicle, pilot)
        self._stage = 0
        self._start: int | None = None  # the step at which this stage's plan is still to start
        self._expected = np.zeros(4)  # the state in which it then expects to be
        self._until_then: Array | None = None  # the plan that it held as the stage opened
        self._agreed = 0  # the stage of the last plan that it was given
        self._acceleration = 0.0  # at the last step
        self._doing = PLAN  # as last reported
        self._hazard = False

    def open_stage(self, view: NodeView) -> None:
        """Tell the RSU its state and where it will be when plans start."""
        autopilot = self._autopilot
        autopilot.vehicle = view.vehicle
        lead = self._settings.lead_steps
        is_new = not self._stage
        plan = autopilot.remaining(view.step)
        controls, self._expected = expected_state(
            autopilot.vehicle, view.state, plan, self._acceleration, lead, self._hazard
        )
        if is_new and lead:  # it drives steadily until its first plan starts
            autopilot.take(Drive(0, controls, view.step))
        self._until_then = autopilot.remaining(view.step)
        self._stage = view.step // self._settings.pilot.stage_steps + 1
        self._start = view.step + lead
        if lead == self._settings.pilot.stage_steps:  # no `control` of this stage comes that late
            view.wake(lead * autopilot.vehicle.dt)
        status = Status(view.state, self._expected if lead else None)
        self._negotiator.open_stage(view, self._stage, autopilot.vehicle, status, self._start)

    def receive(self, view: NodeView) -> None:
        """Take part in the negotiation."""
        for message in view.inbox:
            if isinstance(message.payload, Envelope):
                self._negotiator.receive(view, *message.payload)
        if view.woken:
            self._change_over(view)

    def control(self, view: NodeView) -> Command:
        """Drive its plan, or else by its own sensing, under the safety filter."""
        autopilot = self._autopilot
        self._change_over(view)
        others = [(as_predicted(other), state) for other, state in view.others]
        control = autopilot.control(view.step, view.state, others, view.hazards)
        self._acceleration = float(control[ACCELERATION])
        self._hazard = autopilot.action in (OWN_SENSING, SAFETY_CHECK)
        is_news = autopilot.action not in (self._doing, PLAN)
        self._doing = autopilot.action
        return Command(
            self._acceleration,
            float(control[STEERING]),
            lane=round(autopilot.vehicle.target_y / view.road.lane_width),
            hazard=self._hazard,
            fallback=(autopilot.action, autopilot.cause) if is_news else None,
        )

    def _change_over(self, view: NodeView) -> None:
        """Take this stage's plan if it starts now, and report what the CAV holds."""
        if view.step != self._start:
            return
        self._start = None
        autopilot = self._autopilot
        drive = self._negotiator.outcome
        strayed = False
        if drive:
            controls = drive.controls
            if controls is not None:
                controls = joined(autopilot.vehicle, view.state, self._expected, controls)
                strayed = controls is None
            autopilot.take(replace(drive, controls=controls), self._negotiator.courses.values())
            self._agreed = drive.agreed
        self._doing = PLAN

        held = autopilot.remaining(view.step)
        agreed = self._agreed if held is not None and self._agreed > 0 else -1
        report = Drive(agreed, self._from_the_opening(held), view.step, strayed)
        view.send(Envelope(Header(view.name, COORDINATOR, self._stage, "agree"), report))

    def _from_the_opening(self, held: Array | None) -> Array | None:
        """Return what it meant to drive from the stage's opening, over at most a horizon."""
        lead = self._settings.lead_steps
        if not lead or held is None:
            return held
        if self._until_then is None:
            return None
        return np.vstack([shifted(self._until_then, 0, lead), held])[: self._settings.rules.steps]
