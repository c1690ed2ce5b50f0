"""What the CAVs' trajectories cost as they were driven, with or without a plan."""

from statistics import fmean

import numpy as np

from v2x_sim.model.arrays import X
from v2x_sim.model.reference import reference_states
from v2x_sim.model.styles import tracking_cost
from v2x_sim.results.schema import Result
from v2x_sim.scenario.fleet import fleet_of
from v2x_sim.scenario.schema import Scenario


def driven_cost(scenario: Scenario, result: Result) -> float:
    """Return the mean cost (equation 1, true weights) of one CAV over one stage's length.

    A game's reference starts where the vehicle is, so the cost depends on where a window begins.
    Windows begin at every third step, which favours no lead over another.
    """
    fleet, steps, costs = fleet_of(scenario), min(scenario.stage_steps, scenario.steps), []
    for driven in (vehicle for vehicle in result.vehicles if vehicle.kind == "cav"):
        vehicle, weights = fleet.vehicles[driven.id], fleet.weights[driven.id]
        states, controls = np.array(driven.states), np.array(driven.controls)
        for first in range(0, scenario.steps - steps + 1, 3):
            reference = reference_states(vehicle, states[first, X], steps)
            window = states[first : first + steps + 1], controls[first : first + steps]
            costs.append(tracking_cost(weights, *window, reference))
    return fmean(costs) if costs else 0.0
