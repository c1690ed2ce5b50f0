"""Dealing a scenario out to the nodes, each of which gets only what it may know."""

from collections.abc import Sequence

from v2x_sim.launch.coordinator.stretches import Stretches
from v2x_sim.launch.coordinator.timing import lead_steps, timeouts_of
from v2x_sim.model.arrays import X
from v2x_sim.model.styles import typical_weights, unit
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.codec import pack
from v2x_sim.network.setups import Assumption, CavSetup, LearningSetup, RsuSetup
from v2x_sim.scenario.fleet import Fleet, rules_of
from v2x_sim.scenario.schema import Scenario

_KAPPA = {"offline": 1.5, "online": 0.3}  # the paper's


def node_setups(scenario: Scenario, fleet: Fleet, plugins: Sequence[str] = ()) -> dict[str, bytes]:
    """Return the packed setup of each node that the run starts with, by name."""
    stretches, moving = Stretches.of(scenario, fleet), fleet.of_kind("cav") + fleet.of_kind("hv")
    numbers = {stretches.number_at(fleet.starts[name][X]) for name in moving} or {1}
    rsus = map(stretches.name, sorted(numbers))
    setups = dict.fromkeys(rsus, rsu_setup(scenario, fleet, plugins))
    return setups | {n: cav_setup(scenario, fleet, fleet.vehicles[n]) for n in fleet.of_kind("cav")}


def cav_setup(scenario: Scenario, fleet: Fleet, vehicle: Vehicle) -> bytes:
    """Return a CAV's packed setup. One that the scenario does not list has its style's weights.

    The log holds the record and never the weights, so a replay must be able to find them here.
    """
    weights = fleet.weights.get(vehicle.id, typical_weights(vehicle))
    return pack(CavSetup(vehicle, weights, scenario.solver.qp, scenario.channel.packet_bytes))


def rsu_setup(scenario: Scenario, fleet: Fleet, plugins: Sequence[str]) -> bytes:
    """Return the packed setup that every RSU has."""
    return pack(_rsu_setup(scenario, fleet, list(plugins)))


def _rsu_setup(scenario: Scenario, fleet: Fleet, plugins: list[str]) -> RsuSetup:
    known, learning = scenario.cognition == "level0", scenario.learning
    humans = {}
    for entry in sorted(scenario.vehicles, key=lambda entry: entry.id):
        if fleet.vehicles[entry.id].kind != "hv":
            continue
        if known:
            humans[entry.id] = Assumption(fleet.weights[entry.id])
        else:
            given = entry.assumed_weights
            humans[entry.id] = Assumption(
                unit(given) if given else typical_weights(fleet.public[entry.id]),
                entry.assumed_time_gap is not None,
                entry.assumed_desired_speed is not None,
            )
    joint = fleet.of_kind("cav") if scenario.solver.method == "joint" else []
    return RsuSetup(
        assumptions=humans,
        rules=rules_of(scenario),
        method=scenario.solver.method,
        cognition=scenario.cognition,
        online=scenario.mode == "online",
        stage_steps=scenario.stage_steps,
        margin=scenario.safety.margin,
        risk=scenario.safety.risk,
        finish_by=scenario.steps if scenario.safety.finish_changes and not known else 0,
        learning=LearningSetup(
            learning.estimator,
            learning.prior_std,
            learning.kappa or _KAPPA[scenario.mode],
            learning.conservativeness,
            learning.integrate_speed,
            scenario.observation.noise_std,
            scenario.human_noise_std,
            plugins,
            learning.prediction,
        ),
        timeouts=timeouts_of(scenario, fleet),
        lead_steps=lead_steps(scenario, fleet),
        lanes=0 if scenario.sumo else scenario.road.lanes,
        merge_time_gap=scenario.safety.merge_time_gap,
        has_neighbours=scenario.roadside.spacing_m is not None,
        cav_weights={name: fleet.weights[name] for name in joint},
    )
