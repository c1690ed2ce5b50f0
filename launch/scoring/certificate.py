"""Whether an outcome is a hyper Nash equilibrium (Definition 4), and what the margin cost."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from v2x_sim.game.joint import JointGame, solve_jointly
from v2x_sim.game.rules import Player
from v2x_sim.launch.scoring.best_deviation import SoftRows, best_gain
from v2x_sim.launch.scoring.stage import StageFacts
from v2x_sim.metrics.clearance import near_pairs
from v2x_sim.model.arrays import SPEED, Array, X, Y
from v2x_sim.model.dynamics import coast, roll_out
from v2x_sim.model.full_space import zone_values
from v2x_sim.model.safety_zone import ENTERED, semi_axes
from v2x_sim.model.styles import tracking_cost, typical_weights
from v2x_sim.network.reports import StageReport
from v2x_sim.results.schema import Certificate
from v2x_sim.scenario.fleet import Fleet, rules_of
from v2x_sim.scenario.schema import Scenario

_GAIN_TOLERANCE = 1e-3, 0.01  # a CAV's gain below this, plus this share of its cost, is none
_DEVIATES_WITHIN = 8.0  # m


def certify_stage(scenario: Scenario, facts: StageFacts) -> Certificate | None:
    """Judge the plans over the horizon if everyone has one, and else what was driven.

    There is no certificate if it is switched off, or if anyone does not drive by the game.
    """
    fleet = facts.fleet
    all_play = scenario.sumo is None and all(
        entry.driver == "game" == fleet.vehicles[entry.id].method for entry in scenario.vehicles
    )
    if not (scenario.certificate.enabled and all_play):
        return None
    starts = {name: states[0] for name, states in facts.driven.states.items()}
    fresh = {  # a CAV that missed the decision holds what is left of an old plan
        name: plan
        for name, plan in facts.plans.items()
        if name not in facts.report.unplanned and len(plan) == scenario.horizon
    }
    margin_cost = None
    if len(fresh) == len(fleet.of_kind("cav")):
        players = {n: Player(fleet.vehicles[n], starts[n], plan) for n, plan in fresh.items()}
        margin_cost = cost_of_margin(scenario, fleet, facts.report, players)
    planned = {name: np.zeros((scenario.horizon, 2)) for name in fleet.of_kind("obstacle")}
    planned |= fresh | {n: i.controls for n, i in facts.intentions.items() if not i.failure}
    controls = planned if len(planned) == len(fleet.vehicles) else facts.driven.controls
    return certify(scenario, fleet, starts, controls, margin_cost)


def certify(
    scenario: Scenario,
    fleet: Fleet,
    starts: Mapping[str, Array],
    controls: Mapping[str, Array],
    margin_cost: float | None,
) -> Certificate:
    """Check one stage's strategies, which all have the same length."""
    vehicles = fleet.vehicles
    zone = scenario.safety.zone
    names = list(vehicles)
    states = {name: roll_out(vehicles[name], starts[name], controls[name]) for name in vehicles}
    reach = _DEVIATES_WITHIN + max(v.time_gap * v.max_speed for v in vehicles.values())
    pairs = near_pairs(list(vehicles.values()), np.array(list(states.values())), reach)
    near: dict[str, list[str]] = {name: [] for name in vehicles}
    for one, two in pairs:
        near[names[one]].append(names[two])
        near[names[two]].append(names[one])
    gaps = _time_gaps(scenario, fleet, states)
    threshold = scenario.certificate.perceptual_threshold
    gains = {}
    feasible = True
    stable = True
    for name, vehicle in vehicles.items():
        if vehicle.kind == "obstacle":
            continue
        others = [(vehicles[other], states[other]) for other in near[name]]
        feasible &= bool(zone_values(vehicle, states[name], others, zone).max(initial=0) <= ENTERED)
        soft = _soft_rows(name, gaps, fleet, states, zone)
        gain, cost = best_gain(
            vehicle, fleet.weights[name], states[name], controls[name], others, zone, soft
        )
        unnoticed = threshold if vehicle.kind == "hv" else 0.0
        allowed = unnoticed + _GAIN_TOLERANCE[0] + _GAIN_TOLERANCE[1] * cost
        gains[name] = gain
        stable &= gain is not None and gain <= allowed
    cavs = fleet.of_kind("cav")
    distances = [np.linalg.norm(fleet.weights[n] - typical_weights(vehicles[n])) for n in cavs]
    return Certificate(
        gains=gains,
        cav_gain=_largest(gains[name] for name in cavs),
        human_gain=_largest(gains[name] for name in fleet.of_kind("hv")),
        cognitive_threshold=float(max(distances, default=0.0)),
        perceptual_threshold=threshold,
        feasible=feasible,
        hyper_nash=feasible and stable,
        margin_cost=margin_cost,
    )


def worst_of(stages: list[Certificate]) -> Certificate:
    """Return the certificate of a whole run."""
    costs = [stage.margin_cost for stage in stages if stage.margin_cost is not None]
    return stages[0].model_copy(
        update={
            "gains": {name: _largest(s.gains[name] for s in stages) for name in stages[0].gains},
            "cav_gain": _largest(stage.cav_gain for stage in stages),
            "human_gain": _largest(stage.human_gain for stage in stages),
            "feasible": all(stage.feasible for stage in stages),
            "hyper_nash": all(stage.hyper_nash for stage in stages),
            "margin_cost": sum(costs) if len(costs) == len(stages) else None,
        }
    )


def cost_of_margin(
    scenario: Scenario, fleet: Fleet, report: StageReport, plans: Mapping[str, Player]
) -> float | None:
    """Solve the CAVs' game again with no margin, from their `plans`, and return the saving.

    Under road rules the references follow the margin, so there is no such figure.
    """
    if not plans or not any(human.margin.any() for human in report.humans.values()):
        return 0.0
    rules = rules_of(scenario)
    if rules.road:
        return None
    players = [replace(plan, stops=rules.stopping) for plan in plans.values()]
    for name, human in report.humans.items():
        players.append(Player(fleet.public[name], human.predicted[0], fixed=human.predicted))
    for name in fleet.of_kind("obstacle"):
        still = coast(fleet.vehicles[name], fleet.starts[name], scenario.horizon)
        players.append(Player(fleet.vehicles[name], still[0], fixed=still))
    game = solve_jointly(players, fleet.weights, rules)
    saving = 0.0
    for name, plan in plans.items():
        i = game.index[name]
        weights = fleet.weights[name]
        assert plan.controls is not None
        driven = roll_out(plan.vehicle, plan.start, plan.controls)
        saving += tracking_cost(weights, driven, plan.controls, game.references[i])
        saving -= tracking_cost(weights, game.states[i], game.controls[i], game.references[i])
    # The plans are feasible with no margin too, so a worse local solution saves nothing.
    return max(saving, 0.0) if game.verdict.converged else None


def _largest(gains: Iterable[float | None]) -> float | None:
    found = list(gains)
    return None if None in found else max((gain or 0.0 for gain in found), default=0.0)


def _time_gaps(
    scenario: Scenario, fleet: Fleet, states: Mapping[str, Array]
) -> list[tuple[str, str, Array]]:
    """Return each follower who minds a time gap, its leader, and the cost's weight at each step."""
    if not any(vehicle.time_gap for vehicle in fleet.vehicles.values()):
        return []
    players = [Player(fleet.vehicles[name], path[0]) for name, path in states.items()]
    rules = replace(rules_of(scenario), steps=len(next(iter(states.values()))) - 1)
    game = JointGame(players, rules, dict.fromkeys(states, np.ones(6)))
    game.outcome.measure(game.deciding)
    pairs = game.outcome.pairs
    lines = game.references[:, 1:, Y]
    gaps = []
    for i, j in pairs[pairs["minds_gap"]][["rear", "front"]].tolist():
        follower = game.players[i].vehicle
        overlap = np.clip(1.5 - 2.0 * np.abs(lines[j] - lines[i]) / follower.lane_width, 0.0, 1.0)
        gaps.append((game.names[i], game.names[j], follower.gap_weight * overlap))
    return gaps


def _soft_rows(
    name: str,
    gaps: list[tuple[str, str, Array]],
    fleet: Fleet,
    states: Mapping[str, Array],
    zone: str,
) -> SoftRows | None:
    """A time gap is a cost that follower and leader both bear, as in the games."""
    rows = []
    for follower, leader, weight in gaps:
        if name not in (follower, leader):
            continue
        vehicle = fleet.vehicles[follower]
        steps = np.flatnonzero(weight > 0)
        length = semi_axes(vehicle, fleet.vehicles[leader], zone)[0]
        wanted = length + vehicle.time_gap * states[follower][1:, SPEED]
        clearance = (states[leader] - states[follower])[1:, X] - wanted
        gradient = np.zeros((len(steps), len(weight), 6))
        slopes = (1.0, 0.0) if name == leader else (-1.0, -vehicle.time_gap)
        gradient[np.arange(len(steps))[:, None], steps[:, None], [X, SPEED]] = slopes
        rows.append((gradient, clearance[steps], 1.0 / weight[steps]))
    if not rows:
        return None
    gradient, clearance, softness = (np.concatenate(part) for part in zip(*rows, strict=True))
    return gradient, clearance, softness
