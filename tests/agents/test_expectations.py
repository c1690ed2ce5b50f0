"""A CAV trusts its fresh plan only as far as the humans keep to their predicted courses."""

import numpy as np
import pytest

from v2x_sim.agents.cav.autopilot import OWN_SENSING, Autopilot
from v2x_sim.game.joint import solve_jointly
from v2x_sim.game.rules import Player, Rules
from v2x_sim.game.strategies import Course
from v2x_sim.model.dynamics import coast, roll_out
from v2x_sim.model.styles import typical_weights
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.messages import Drive
from v2x_sim.network.setups import PilotSettings

STEPS = 36
ME = Vehicle("cav", target_y=4.0, change_length=20.0)
HUMAN = Vehicle("hv", "hv", lane_y=4.0, target_y=4.0)
START = np.array([0.0, 0.0, 10.0, 0.0])


@pytest.mark.parametrize(("predicted_x", "gives_up"), [(0.0, False), (-12.0, True)])
def test_a_lane_changer_checks_its_plan_against_a_human_who_is_off_its_course(
    predicted_x, gives_up
):
    plan = solve_jointly([Player(ME, START)], {"cav": typical_weights(ME)}, Rules(STEPS))
    predicted = coast(HUMAN, np.array([predicted_x, 4.0, 10.0, 0.0]), STEPS)
    expected = Player(HUMAN, predicted[0], fixed=predicted, margin=np.full((STEPS + 1, 2), 0.1))
    pilot = Autopilot(ME, PilotSettings())
    pilot.take(Drive(1, plan.controls[0]), [Course.of(expected, 1)])
    state = START
    actions = set()
    for step, human in enumerate(coast(HUMAN, np.array([0.0, 4.0, 10.0, 0.0]), 10)):
        control = pilot.control(step, state, [(HUMAN, human)], [])
        state = roll_out(ME, state, control[None])[1]
        actions.add(pilot.action)
    assert (OWN_SENSING in actions) == gives_up
