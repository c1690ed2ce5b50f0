"""SUMO's options and inputs that do not hold for a CAV, or that change what the figures mean.

Each gets a note in the result. docs/sumo-options.md lists them beside those that simply work.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

from v2x_sim.launch.worlds.sumo.stretch import Stretch
from v2x_sim.launch.worlds.sumo.vehicle_types import VehicleTypes
from v2x_sim.scenario.sumo import Configuration, Sumo

_DEVICES = {
    "glosa": "follows no speed advice",
    "toc": "makes no take-over request",
    "driverstate": "has no errors of perception but those of `observation.onboard_noise_std`",
    "bluelight": "has no special rights, and forms no rescue lane",
    "friction": "does not slow down on a slippery road",
    "fcd-replay": "does not follow its recording",
}
_ARRIVAL = ("arrivalSpeed", "arrivalLane", "arrivalPosLat")
_JOURNEYS = ("vehicle", "trip", "flow")
_WALKERS = ("person", "personFlow")


@dataclass
class Demand:
    """What one pass over the route and additional files finds."""

    types: VehicleTypes
    devices: set[str] = field(default_factory=set)  # that a type or a vehicle asks for
    arrival_wishes: set[str] = field(default_factory=set)  # of `_ARRIVAL`
    has_pedestrians: bool = False


def read_demand(configuration: Configuration) -> Demand:
    """Read the route and additional files, which SUMO itself reads only as time passes."""
    types = []
    devices = set()
    wishes = set()
    has_pedestrians = False
    for _, element in configuration.elements("vType", *_JOURNEYS, *_WALKERS):
        if element.tag == "vType":
            types.append(element)
        has_pedestrians |= element.tag in _WALKERS
        wishes |= {name for name in _ARRIVAL if element.get(name, "current") != "current"}
        asked = {each.get("key") for each in element.iter("param") if each.get("value") != "false"}
        devices |= {name for name in _DEVICES if f"has.{name}.device" in asked}
    return Demand(VehicleTypes.of(configuration, types), devices, wishes, has_pedestrians)


def notes_on(
    configuration: Configuration, demand: Demand, stretch: Stretch, settings: Sumo
) -> Iterator[str]:
    """Yield a sentence for each thing that the reader of the figures must know."""
    options = configuration.options
    if configuration.is_on("random"):
        yield "SUMO's option random is switched off, so that a run repeats. Vary `seed` instead."
    unchecked = configuration.is_on("ignore-accidents") or options.get("collision.action") == "none"
    if unchecked:
        yield (
            "SUMO does not look for collisions (collision.action or ignore-accidents), so its "
            "count of 0 means nothing. Contacts of the CAVs that our nodes drive are still found."
        )
    if not (settings.cav_share or settings.cav_types):
        return
    if "save-state.times" in options or "save-state.period" in options:
        yield (
            "A state that SUMO saves (save-state) holds CAVs with the settings that they have on "
            "the stretch. Save a state to load again with sumo.cav_share = 0."
        )
    if settings.controller == "game":
        yield from _notes_on_our_driving(configuration, demand, stretch)


def _notes_on_our_driving(
    configuration: Configuration, demand: Demand, stretch: Stretch
) -> Iterator[str]:
    for name, consequence in _DEVICES.items():
        in_options = any(option.startswith(f"device.{name}.") for option in configuration.options)
        if in_options or name in demand.devices:
            yield f"SUMO's {name} device: a CAV that our nodes drive {consequence}."
    if demand.arrival_wishes:
        names = " and ".join(sorted(demand.arrival_wishes))
        yield f"{names}: a CAV whose route ends on the stretch arrives as it happens to drive."
    controlled = [lane for lane in stretch.lanes.values() if lane.controlled and not lane.internal]
    shared = [lane.id for lane in controlled if not {"pedestrian", "passenger"} & lane.barred]
    if demand.has_pedestrians and shared:
        yield f"Pedestrians may walk on lane {shared[0]!r}, and a CAV does not see them."
    two_way = [lane.id for lane in controlled if lane.two_way]
    if two_way:
        yield (
            f"Lane {two_way[0]!r} is used in both directions (bidi), and a CAV does not wait for "
            "oncoming traffic before it enters."
        )
