"""A run's times that follow from its settings: the lead of its plans, and the RSUs' time-outs."""

from collections import Counter
from math import ceil

from v2x_sim.launch.coordinator.stretches import Stretches
from v2x_sim.model.arrays import X
from v2x_sim.network.carrier_sensing import SHORTEST_WAIT
from v2x_sim.network.codec import builder
from v2x_sim.network.reservations import LONGEST_PERIOD, SUBFRAME
from v2x_sim.network.setups import ChannelSetup, Timeouts
from v2x_sim.scenario.fleet import Fleet
from v2x_sim.scenario.schema import Scenario

_SLACK = 1e-3  # s
_PLUGIN_TIMEOUT = 0.1  # s: a user's channel does not say how long it may take
_LINK = 2e-3  # s between RSUs, unless the channel is ideal
_HANDOVER_SLACK = 0.01  # s
_BROADCAST_SHARE = 0.025  # of the data rate: about what congestion control leaves one station
# What a stage is expected to need, from which the default lead follows:
_ROUND_TRIPS = 12
_BARGAINING_TRIPS = 12  # more under the paper's rules, where no rule has resolved the conflicts
_BARGAINING_LEAD = 0.6  # s more there on a real radio
_BYTES_A_CAV = 2000  # on a medium with a data rate
_BROADCAST_LEAD, _BROADCAST_LEAD_A_CAV = 0.3, 0.02  # s on a real radio
_RSU_ROUNDS, _RSU_ROUNDS_A_HUMAN = 5, 6
_MEASURED_CAV, _MEASURED_RSU = 3e-3, 5e-3  # s for an answer, and for a round
_USUAL_CAVS, _USUAL_HUMANS = 25, 10  # in a stretch, where the scenario does not list its vehicles


def channel_of(scenario: Scenario) -> ChannelSetup:
    """Return the scenario's `channel` table as the radio takes it."""
    setup: ChannelSetup = builder(ChannelSetup)(
        scenario.channel.model_dump(exclude={"rsu_x", "awareness"})
    )
    return setup


def is_running(scenario: Scenario) -> bool:
    """Return whether vehicles drive on while they negotiate."""
    staged = scenario.mode == "online" and scenario.cognition != "level0"
    return staged and scenario.clock.mode == "running"


def charges_computing(scenario: Scenario) -> bool:
    """Return whether computing takes simulated time."""
    clock = scenario.clock
    return bool(clock.measured or clock.cav_compute_ms or clock.rsu_compute_ms)


def link_delay(scenario: Scenario) -> float:
    """Return the one-way delay between neighbouring RSUs, s."""
    if scenario.roadside.link_ms is not None:
        return 1e-3 * scenario.roadside.link_ms
    return 0.0 if _is_ideal(scenario) else _LINK


def lead_steps(scenario: Scenario, fleet: Fleet) -> int:
    """Return the steps from a stage's opening to the start of its plans."""
    if not is_running(scenario) or scenario.plans_on_road:
        return 0
    given = scenario.clock.lead_ms
    seconds = _expected_seconds(scenario, fleet) if given is None else 1e-3 * given
    return min(ceil(seconds / scenario.dt - 1e-9), scenario.stage_steps)


def timeouts_of(scenario: Scenario, fleet: Fleet) -> Timeouts:
    """Return how long an RSU waits."""
    channel, protocol = channel_of(scenario), scenario.protocol
    rate, broadcasts = 1e6 / 8 * (channel.data_rate_mbps or 0.0), channel.is_real
    deadlines = [1e-3 * protocol.deadline_ms] if protocol.deadline_ms else []
    if is_running(scenario) and scenario.plans_on_road:
        deadlines.append(scenario.stage_steps * scenario.dt)
    elif is_running(scenario):  # with no lead, a plan must be agreed at the very opening
        deadlines.append(max(lead_steps(scenario, fleet) * scenario.dt, 1e-7))
    return Timeouts(
        timeout=1e-3 * protocol.timeout_ms if protocol.timeout_ms else _round_trip(scenario),
        resends=protocol.resends,
        per_byte=1.0 / rate if rate and not protocol.timeout_ms and not broadcasts else 0.0,
        deadline=min(deadlines, default=None),
        link=link_delay(scenario) + _HANDOVER_SLACK,
        bytes_per_second=_BROADCAST_SHARE * (rate or 750e3) if broadcasts else None,
        packet_bytes=channel.packet_bytes,
    )


def _is_ideal(scenario: Scenario) -> bool:
    return channel_of(scenario).is_plain and not scenario.channel.latency_ms


def _round_trip(scenario: Scenario) -> float:
    """Return the longest that a request and its reply take, s."""
    channel, clock = channel_of(scenario), scenario.clock
    if channel.model != "radio":
        return _PLUGIN_TIMEOUT
    answering = _MEASURED_CAV if clock.measured else 1e-3 * clock.cav_compute_ms
    return 2e-3 * (channel.latency_ms + channel.jitter_ms) + answering + _access(channel) + _SLACK


def _access(channel: ChannelSetup) -> float:
    """Return how long a request and its reply usually wait for a real radio at most, s."""
    if channel.is_sidelink:
        return 2 * SUBFRAME * ((channel.one_shot_ms or LONGEST_PERIOD) + 1)
    return SHORTEST_WAIT if channel.is_802_11p else 0.0


def _expected_seconds(scenario: Scenario, fleet: Fleet) -> float:
    channel, clock = channel_of(scenario), scenario.clock
    stretches = Stretches.of(scenario, fleet)
    cavs, humans = (
        max(Counter(stretches.number_at(fleet.starts[n][X]) for n in names).values(), default=0)
        for names in (fleet.of_kind("cav"), fleet.of_kind("hv"))
    )
    if not scenario.vehicles:
        cavs, humans = _USUAL_CAVS, _USUAL_HUMANS
    bargains = scenario.rules != "road" and scenario.solver.method != "joint"
    a_round = _MEASURED_RSU if clock.measured else 1e-3 * clock.rsu_compute_ms
    seconds = 2 * a_round * (_RSU_ROUNDS + _RSU_ROUNDS_A_HUMAN * humans)
    if scenario.roadside.spacing_m:
        seconds += 6 * link_delay(scenario)
    if channel.is_real:
        seconds += _BROADCAST_LEAD + _BROADCAST_LEAD_A_CAV * cavs
        seconds += _BARGAINING_LEAD if bargains else 0.0
    elif channel.data_rate_mbps:
        seconds += 8e-6 * _BYTES_A_CAV * cavs / channel.data_rate_mbps
    if _is_ideal(scenario) and not charges_computing(scenario):
        return seconds
    # A round lasts until its unluckiest request is through. Waiting for the gate is counted above.
    trip = _round_trip(scenario) - _access(channel)
    tries = 1.0 / max(1.0 - channel.loss, 0.1) ** 4
    trips = _ROUND_TRIPS + _BARGAINING_TRIPS if bargains else _ROUND_TRIPS
    return seconds + trips * tries * trip
