"""Dealing a scenario out to the nodes, each of which gets only what it may know."""

from collections.abc import Sequence

from v2x_sim.model.styles import typical_weights, unit
from v2x_sim.network.codec import pack
from v2x_sim.network.messages import RSU
from v2x_sim.network.setups import Assumption, CavSetup, LearningSetup, RsuSetup, Timeouts
from v2x_sim.scenario.fleet import Fleet, rules_of
from v2x_sim.scenario.schema import Scenario

_KAPPA = {"offline": 1.5, "online": 0.3}  # the paper's
_SLACK_MS = 1.0
_PLUGIN_TIMEOUT_MS = 100.0  # a user's channel does not say how long it may take


def node_setups(scenario: Scenario, fleet: Fleet, plugins: Sequence[str] = ()) -> dict[str, bytes]:
    """Return each node's packed setup, by name."""
    setups = {RSU: pack(_rsu_setup(scenario, fleet, list(plugins)))}
    for name in fleet.of_kind("cav"):
        vehicle, weights = fleet.vehicles[name], fleet.weights[name]
        setup = CavSetup(vehicle, weights, scenario.solver.qp, scenario.channel.packet_bytes)
        setups[name] = pack(setup)
    return setups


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
            scenario.observation.signals == "paper",
            plugins,
        ),
        timeouts=_timeouts(scenario),
        cav_weights={name: fleet.weights[name] for name in joint},
    )


def _timeouts(scenario: Scenario) -> Timeouts:
    channel, protocol = scenario.channel, scenario.protocol
    round_trip = 2 * (channel.latency_ms + channel.jitter_ms) + _SLACK_MS
    default = round_trip if channel.model == "radio" else _PLUGIN_TIMEOUT_MS
    rate = channel.data_rate_mbps if protocol.timeout_ms is None else None
    return Timeouts(
        timeout=1e-3 * (protocol.timeout_ms or default),
        resends=protocol.resends,
        per_byte=8e-6 / rate if rate else 0.0,
        deadline=1e-3 * protocol.deadline_ms if protocol.deadline_ms else None,
    )
