"""What the CAVs' trajectories cost as they were driven, with or without a plan."""

from statistics import fmean

import numpy as np

from v2x_sim.launch.scoring.stage import StageFacts
from v2x_sim.metrics.cost import cost
from v2x_sim.model.arrays import Array, X
from v2x_sim.model.full_space import strategy
from v2x_sim.model.reference import reference_states
from v2x_sim.model.styles import tracking_cost
from v2x_sim.results.schema import Result, StageResult
from v2x_sim.scenario.fleet import fleet_of
from v2x_sim.scenario.schema import Scenario


class CostRecord:
    """It remembers the RSU's reference for each CAV's plan, since a plan may outlast its stage."""

    def __init__(self) -> None:
        # Each runs on from the next stage's first step, and its x counts from the CAV's then.
        self._held: dict[str, Array] = {}

    def add(self, facts: StageFacts, stage: StageResult) -> dict[str, float]:
        """Return each CAV's cost in a stage, whose `lead_steps` and `plan_ages` are filled in."""
        offered: dict[str, Array] = {}
        for game in facts.report.games:
            offered |= game.references if game.converged else {}
        earlier = self._held
        self._held = {}
        costs = {}
        for name in facts.fleet.of_kind("cav"):
            vehicle = facts.fleet.vehicles[name]
            states = facts.driven.states[name]
            own = reference_states(vehicle, states[0, X], stage.steps)
            reference = strategy(own, np.zeros((stage.steps, 2)))

            held = earlier.get(name, np.zeros((0, 6))).copy()
            held[:, X] += states[0, X]
            age = stage.plan_ages.get(name)
            lead = stage.lead_steps
            if name in offered and age is not None and round(age / vehicle.dt) == lead:
                until_lead = np.vstack([held, reference[len(held) :]])[:lead]
                held = np.vstack([until_lead, offered[name]])
            elif age is None:
                held = held[:lead]
            reference[: len(held)] = held[: stage.steps]
            self._held[name] = held[stage.steps :].copy()
            self._held[name][:, X] -= states[-1, X]

            on_road = np.flatnonzero(facts.driven.present[name][1:])
            driven = strategy(states, facts.driven.controls[name])[on_road]
            costs[name] = cost(vehicle, facts.fleet.weights[name], driven, reference[on_road])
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
