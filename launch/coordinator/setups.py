"""Dealing a scenario out to the nodes, each of which gets only what it may know."""

from collections.abc import Iterable, Sequence
from math import inf
from pkgutil import resolve_name

from v2x_sim.errors import InputError
from v2x_sim.launch.coordinator.sensing import OVERLAP, Sensors
from v2x_sim.launch.coordinator.stretches import Stretches
from v2x_sim.launch.coordinator.timing import channel_of, lead_steps, timeouts_of
from v2x_sim.launch.runtime.host import Cast
from v2x_sim.methods import BUILT_IN, Method, options_for
from v2x_sim.model.arrays import X
from v2x_sim.model.styles import typical_weights, unit
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.codec import pack
from v2x_sim.network.medium import Place
from v2x_sim.network.payloads import pack_payload
from v2x_sim.network.setups import (
    Assumption,
    BeaconSetup,
    CavSetup,
    LearningSetup,
    NodeSetup,
    PilotSettings,
    RsuSetup,
)
from v2x_sim.scenario.fleet import Fleet, cooperation_of, rules_of
from v2x_sim.scenario.schema import Scenario

_KAPPA = {"offline": 1.5, "online": 0.3}  # the paper's


class Casting:
    """The run's methods, and the packed setup of any node.

    `stretches` is None if no method has a roadside, since the run then has no RSU.
    """

    def __init__(self, scenario: Scenario, fleet: Fleet, plugins: Sequence[str] = ()) -> None:
        """Load the methods. Raises InputError if one cannot be, or takes none of the options."""
        self.scenario = scenario
        self.fleet = fleet
        self._plugins = list(plugins)
        try:
            on_road = scenario.plans_on_road
            methods = [Method.load(name, plugins, on_road) for name in scenario.methods]
            roadsides = {method.name: method.roadside() for method in methods}
        except InputError as error:
            raise InputError(f"control.method: {error}") from None
        self._controllers = {method.name: method.controller for method in methods}
        self._roadsides = {name: found for name, found in roadsides.items() if found}
        self.has_game = "game" in self._controllers
        self.beacons = beacon_settings(scenario)
        shares = bool(self._roadsides) and (scenario.sensors.sharing or self.beacons.rsus_track)
        self.rsus_sense = shares or bool(self._roadsides.keys() - {"game"})
        self.rsus_observe = shares or self.has_hook("observe", None)  # whether called at each step
        self.stretches = Stretches.of(scenario, fleet) if self._roadsides else None
        self.notes = self._check_options()
        self._lead = lead_steps(scenario, fleet)
        self._rsu_settings = pack(rsu_settings(scenario, fleet))

    def load_machine_code(self) -> None:
        """Compile what the nodes need, so that this is done once and not by every actor."""
        for loader in (*self._cav_loaders(), *self._rsu_loaders()):
            resolve_name(loader)()

    def _cav_loaders(self) -> list[str]:
        loaders = ["v2x_sim.agents.cav.loading:load_safety_filter"]
        if self.has_game:
            loaders.append("v2x_sim.game.loading:load_solver")
        if (self.has_game and self.scenario.plans_on_road) or "solo" in self._controllers:
            loaders.append("v2x_sim.agents.cav.planning.planner:load_planner")
        if self.beacons.fuses:
            loaders.append("v2x_sim.perception.loading:load_perception")
        return loaders

    def _rsu_loaders(self) -> list[str]:
        if not (self.has_game and self.scenario.plans_on_road):
            return []
        return [
            "v2x_sim.rsu.coordination.road_prices:load_prices",
            "v2x_sim.rsu.prediction.road_learner:load_machine_code",
        ]

    def has_hook(self, hook: str, method: str | None) -> bool:
        """Return whether a method's controller has a hook, or for None, whether a roadside has."""
        classes = [self._controllers[method]] if method else self._roadsides.values()
        return any(hasattr(each, hook) for each in classes)

    def places(self, numbers: Iterable[int]) -> dict[str, Place]:
        """Return where the RSUs with these numbers stand, by name."""
        stretches = self.stretches
        return {stretches.name(n): Place(stretches.x(n)) for n in numbers} if stretches else {}

    def cast(self) -> Cast:
        """Return the nodes that the run starts with, and what a back end needs for later ones."""
        fleet = self.fleet
        setups = {}
        if stretches := self.stretches:
            moving = fleet.of_kind("cav") + fleet.of_kind("hv")
            numbers = {stretches.number_at(fleet.starts[name][X]) for name in moving} or {1}
            setups = {name: self.rsu(name) for name in self.places(sorted(numbers))}
        for name in sorted(fleet.of_kind("cav"), key=lambda name: fleet.starts[name][X]):
            setups[name] = self.cav(fleet.vehicles[name])
        sumo = self.scenario.sumo
        has_cavs = sumo and sumo.controller == "game" and (sumo.cav_share or sumo.cav_types)
        sensors = Sensors(self.scenario, stretches, self.rsus_sense)
        loaders = self._cav_loaders(), self._rsu_loaders()
        return Cast(setups, sensors, self._plugins, bool(has_cavs), *loaders)

    def cav(self, vehicle: Vehicle) -> bytes:
        """Return a CAV's setup. One that the scenario does not list has its style's weights.

        The log holds the record and never the weights, so a replay must be able to find them here.
        """
        scenario = self.scenario
        settings = CavSetup(
            vehicle,
            self.fleet.weights.get(vehicle.id, typical_weights(vehicle)),
            rules_of(scenario),
            pilot_settings(scenario),
            scenario.control.safety_filter
            and (scenario.safety.stopping or vehicle.method != "game"),
            self._lead,
            scenario.solver.method,
        )
        return self._setup("cav", vehicle.id, [vehicle.method], pack(settings))

    def rsu(self, name: str) -> bytes:
        """Return an RSU's setup."""
        return self._setup("rsu", name, list(self._roadsides), self._rsu_settings)

    def _setup(self, role: str, name: str, methods: list[str], settings: bytes) -> bytes:
        scenario = self.scenario
        options = pack_payload(scenario.control.options)
        facts = options, self._plugins, scenario.seed, scenario.dt, self.beacons
        return pack(NodeSetup(role, name, methods, settings, *facts))

    def _check_options(self) -> list[str]:
        """Refuse an option that a user's method does not take. Return a note on any other.

        A sweep gives the options of a user's method to the built-in ones too.
        """
        options = self.scenario.control.options
        classes = [*self._controllers.values(), *self._roadsides.values()]
        unused = options.keys() - {key for each in classes for key in options_for(each, options)}
        if not unused:
            return []
        text = (
            f"control.options.{min(unused)}: no class of {' or '.join(self._controllers)} takes it"
        )
        if self._controllers.keys() - BUILT_IN.keys():
            raise InputError(text)
        return [f"{text}, so it has no effect."]


def beacon_settings(scenario: Scenario) -> BeaconSetup:
    """Return what the nodes broadcast unasked, and what their sensors leave them to allow for."""
    channel = scenario.channel
    sensors = scenario.sensors
    usual = "etsi" if channel_of(scenario).is_real or sensors.sharing else "off"
    return BeaconSetup(
        awareness=(channel.awareness or usual) if channel.awareness_hz else "off",
        awareness_hz=channel.awareness_hz,
        sharing_hz=sensors.sharing_hz if sensors.sharing else 0.0,
        position_error=sensors.position_error_m,
        has_blind_spots=sensors.has_blind_spots,
        rsus_track=sensors.roadside_range_m is not None,
        tracked_within=(scenario.roadside.spacing_m or inf) / 2 + OVERLAP,
    )


def pilot_settings(scenario: Scenario) -> PilotSettings:
    """Return the scenario's keys that bear on a CAV's autopilot and safety filter."""
    rules = rules_of(scenario)
    sensors = scenario.sensors
    may_be_misinformed = sensors.position_error_m > 0 or sensors.roadside_range_m is not None
    return PilotSettings(
        stage_steps=scenario.stage_steps,
        zone=rules.zone,
        road=rules.plans_on_road,
        stopping=rules.stopping,
        always_guard=scenario.safety.guard == "always" or may_be_misinformed,
        noise=scenario.observation.onboard_noise_std,
        in_sumo=scenario.sumo is not None,
        acceleration_lag=scenario.lags[0],
        steering_lag=scenario.lags[1],
        merge_time_gap=scenario.safety.merge_time_gap,
    )


def rsu_settings(scenario: Scenario, fleet: Fleet) -> RsuSetup:
    """Return what every RSU knows of the run's settings."""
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
            prediction=learning.prediction,
            exact_signals=scenario.observation.signals == "paper",
        ),
        timeouts=timeouts_of(scenario, fleet),
        lead_steps=lead_steps(scenario, fleet),
        dt=scenario.dt,
        lanes=0 if scenario.sumo else scenario.road.lanes,
        merge_time_gap=scenario.safety.merge_time_gap,
        learns_cooperation=learning.cooperation != "none" and learning.prediction == "game",
        cooperation=cooperation_of(scenario) if learning.cooperation == "oracle" else {},
        has_neighbours=scenario.roadside.spacing_m is not None,
        cav_weights={name: fleet.weights[name] for name in joint},
    )
