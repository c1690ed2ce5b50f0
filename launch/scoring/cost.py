"""What the CAVs' trajectories cost as they were driven, with or without a plan."""

from dataclasses import replace
from statistics import fmean

import numpy as np

from v2x_sim.launch.scoring.stage import StageFacts
from v2x_sim.metrics.cost import cost
from v2x_sim.model.arrays import HEADING, X, Y
from v2x_sim.model.full_space import strategy
from v2x_sim.model.reference import reference_states
from v2x_sim.model.styles import tracking_cost, weights_for
from v2x_sim.results.schema import Result
from v2x_sim.scenario.fleet import fleet_of
from v2x_sim.scenario.schema import Scenario

_ACROSS = [Y, HEADING, -1]  # a strategy's columns of y, the heading and the steering


def stage_costs(scenario: Scenario, facts: StageFacts) -> dict[str, float]:
    """Return each CAV's cost in a stage, against its reference from the stage's first state.

    The road planner has no reference across the road, since it chooses when to change lane. So
    there only the weights on x, v and a count.
    """
    costs = {}
    steps = facts.driven.steps
    for name in facts.fleet.of_kind("cav"):
        vehicle = facts.fleet.vehicles[name]
        weights = facts.fleet.weights[name]
        if scenario.plans_on_road:
            vehicle = replace(vehicle, target_y=vehicle.lane_y)
            weights = weights_for(vehicle, weights)
        states = facts.driven.states[name]
        reference = strategy(reference_states(vehicle, states[0, X], steps), np.zeros((steps, 2)))
        on_road = np.flatnonzero(facts.driven.present[name][1:])
        driven = strategy(states, facts.driven.controls[name])[on_road]
        if scenario.plans_on_road:  # `cost` would weigh a lane keeper's steering too
            driven[:, _ACROSS] = reference[on_road][:, _ACROSS]
        costs[name] = cost(vehicle, weights, driven, reference[on_road])
    return costs


def driven_cost(scenario: Scenario, result: Result) -> float:
    """Return the mean cost (equation 1, true weights) of one CAV over one stage's length.

    Under the road rules this is the mean of the stages' `costs`. The paper's reference starts where
    the vehicle is, so there the cost depends on where a window begins. Windows then begin at every
    third step, which favours no lead over another.
    """
    steps = min(scenario.stage_steps, scenario.steps)
    if scenario.rules == "road":
        total = sum(sum(stage.costs.values()) for stage in result.stages)
        cav_steps = sum(len(stage.costs) * stage.steps for stage in result.stages)
        return steps * total / cav_steps if cav_steps else 0.0
    fleet = fleet_of(scenario)
    costs = []
    for driven in (vehicle for vehicle in result.vehicles if vehicle.kind == "cav"):
        vehicle = fleet.vehicles[driven.id]
        weights = fleet.weights[driven.id]
        states = np.array(driven.states)
        controls = np.array(driven.controls)
        for first in range(0, scenario.steps - steps + 1, 3):
            reference = reference_states(vehicle, states[first, X], steps)
            window = states[first : first + steps + 1], controls[first : first + steps]
            costs.append(tracking_cost(weights, *window, reference))
    return fmean(costs) if costs else 0.0
