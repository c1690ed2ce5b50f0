"""Whether an outcome is a hyper Nash equilibrium (Definition 4), and what the margin cost."""

from collections.abc import Iterable, Mapping

import numpy as np

from launch.scoring.best_deviation import SoftRows, best_gain
from launch.scoring.safety import near_pairs
from v2x_sim.game.joint import solve_jointly
from v2x_sim.game.rows import Rows
from v2x_sim.game.rules import Player
from v2x_sim.game.time_gaps import TimeGaps
from v2x_sim.model.arrays import NO_INDICES, Array, X
from v2x_sim.model.dynamics import coast, roll_out
from v2x_sim.model.full_space import zone_values
from v2x_sim.model.reference import reference_states
from v2x_sim.model.safety_zone import ENTERED
from v2x_sim.model.styles import tracking_cost, typical_weights
from v2x_sim.network.reports import StageReport
from v2x_sim.results.schema import Certificate
from v2x_sim.scenario.fleet import Fleet, rules_of
from v2x_sim.scenario.schema import Scenario

_GAIN_TOLERANCE = 1e-3, 0.01  # a CAV's gain below this, plus this share of its cost, is none
_DEVIATES_WITHIN = 8.0  # m


def certify(
    scenario: Scenario,
    fleet: Fleet,
    starts: Mapping[str, Array],
    controls: Mapping[str, Array],
    margin_cost: float | None,
) -> Certificate:
    """Check one stage's strategies, which all have the same length."""
    vehicles, zone = fleet.vehicles, scenario.safety.zone
    states = {name: roll_out(vehicles[name], starts[name], controls[name]) for name in vehicles}
    reach = _DEVIATES_WITHIN + max(v.time_gap * v.max_speed for v in vehicles.values())
    pairs = list(near_pairs(vehicles, states, reach))
    near: dict[str, list[str]] = {name: [] for name in vehicles}
    for one, two in pairs:
        near[one].append(two)
        near[two].append(one)
    gaps = _time_gap_rows(scenario, fleet, states, pairs)
    threshold = scenario.certificate.perceptual_threshold
    gains, feasible, stable = {}, True, True
    for index, (name, vehicle) in enumerate(vehicles.items()):
        if vehicle.kind == "obstacle":
            continue
        others = [(vehicles[other], states[other]) for other in near[name]]
        feasible &= bool(zone_values(vehicle, states[name], others, zone).max(initial=0) <= ENTERED)
        soft = _own_rows(gaps, index, len(controls[name]))
        gain, cost = best_gain(
            vehicle, fleet.weights[name], states[name], controls[name], others, zone, soft
        )
        allowed = (
            threshold * (vehicle.kind == "hv") + _GAIN_TOLERANCE[0] + _GAIN_TOLERANCE[1] * cost
        )
        gains[name], stable = gain, stable and gain is not None and gain <= allowed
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
    """Solve the CAVs' game again with no margin, from their `plans`, and return the saving."""
    if not plans or not any(human.margin.any() for human in report.humans.values()):
        return 0.0
    players = list(plans.values())
    for name, human in report.humans.items():
        players.append(
            Player(fleet.public[name], human.predicted[0], fixed=human.predicted, exact=False)
        )
    for name in fleet.of_kind("obstacle"):
        still = coast(fleet.vehicles[name], fleet.starts[name], scenario.horizon)
        players.append(Player(fleet.vehicles[name], still[0], fixed=still))
    game, saving = solve_jointly(players, fleet.weights, rules_of(scenario)), 0.0
    for name, plan in plans.items():
        i, weights = game.index[name], fleet.weights[name]
        assert plan.controls is not None
        driven = roll_out(plan.vehicle, plan.start, plan.controls)
        saving += tracking_cost(weights, driven, plan.controls, game.references[i])
        saving -= tracking_cost(weights, game.states[i], game.controls[i], game.references[i])
    # The plans are feasible with no margin too, so a worse local solution saves nothing.
    return max(saving, 0.0) if game.verdict.converged else None


def _largest(gains: Iterable[float | None]) -> float | None:
    found = list(gains)
    return None if None in found else max((gain or 0.0 for gain in found), default=0.0)


def _time_gap_rows(
    scenario: Scenario, fleet: Fleet, states: Mapping[str, Array], pairs: list[tuple[str, str]]
) -> Rows | None:
    index, paths = {name: i for i, name in enumerate(states)}, np.array(list(states.values()))
    players = [Player(fleet.vehicles[name], path[0]) for name, path in states.items()]
    references = np.array(
        [reference_states(p.vehicle, p.start[X], paths.shape[1] - 1) for p in players]
    )
    numbered = [(index[one], index[two]) for one, two in pairs]
    gaps = TimeGaps(players, numbered, references, rules_of(scenario))
    return gaps.linearise(paths, NO_INDICES) if len(gaps.pairs) else None


def _own_rows(gaps: Rows | None, index: int, steps: int) -> SoftRows | None:
    """A time gap is a cost that follower and leader both bear, as in the games."""
    if gaps is None or not (gaps.players == index).any():
        return None
    rows = gaps.select((gaps.players == index).any(axis=1))
    owner, column, step = np.unravel_index(rows.entries, (rows.players.max() + 1, 4, steps + 1))
    gradient = np.zeros((len(rows), steps, 6))
    places = (np.arange(len(rows))[:, None], step - 1, column)
    np.add.at(gradient, places, rows.gradient * (owner == index))
    return gradient, rows.clearance, rows.compliance
