"""The user's vehicle types, and which of their attributes do not hold while a CAV is driven.

SUMO's interface tells a vehicle's size, limits and class. It does not tell what is read here.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from v2x_sim.scenario.sumo import Configuration, Sumo

_DEFAULT_TYPES = ("VEHTYPE", "BIKETYPE", "TAXITYPE", "RAILTYPE")
_NESTED_MODEL = "carFollowing-"
_WITHOUT_TIME_GAP = ("W99", "Wiedemann", "CC", "Rail")  # the models that do not use `tau`
_OWN_RANDOMNESS = ("W99", "Wiedemann", "EIDM")  # those whose imperfection is not `sigma`
_WITH_ENGINE = ("KraussPS", "Rail", "CC")  # those that model slopes or an engine
_ACCELERATES = "a CAV that our nodes drive accelerates at up to `accel`, whatever its speed"
_NOT_UNDER_GAME = {
    "maxAccelProfile": _ACCELERATES,
    "desAccelProfile": _ACCELERATES,
    "startupDelay": "a CAV that our nodes drive starts from a standstill without delay",
    "jerkmax": "a CAV that our nodes drive has a limit on jerk of its own",
    "lcSigma": "a CAV that our nodes drive keeps to its lane's centre",
    "latAlignment": "a CAV that our nodes drive keeps to its lane's centre",
    "maxSpeedLat": "a CAV that our nodes drive changes lane at the pace of its own plan",
}
_MOST_NAMED = 3


@dataclass(frozen=True)
class VehicleTypes:
    """The attributes of each type by its id, as text, with those of its car-following model."""

    attributes: dict[str, dict[str, str]]
    options: dict[str, str]  # the configuration's, some of which give defaults

    @classmethod
    def of(cls, configuration: Configuration, elements: Iterable[Element]) -> "VehicleTypes":
        """Return the types that these `vType` elements define, and SUMO's default ones."""
        found: dict[str, dict[str, str]] = {f"DEFAULT_{name}": {} for name in _DEFAULT_TYPES}
        for element in elements:
            if "id" not in element.attrib:
                continue
            own = found.get(element.get("refId", ""), {}) | element.attrib
            for child in element:
                if child.tag.startswith(_NESTED_MODEL):
                    own |= child.attrib | {"carFollowModel": child.tag.removeprefix(_NESTED_MODEL)}
            found[own["id"]] = own
        return cls(found, configuration.options)

    def collision_gap_factor(self, name: str) -> float:
        """Return the share of its `minGap` below which SUMO counts a type's gap as a collision."""
        overall = float(self.options.get("collision.mingap-factor", -1))
        own = self.attributes.get(name, {}).get("collisionMinGapFactor", 1)
        return overall if overall >= 0 else float(own)

    def notes_on(self, names: Collection[str], settings: Sumo) -> list[str]:
        """Return a sentence for each attribute of these types that the controller sets aside."""
        types_by_note: dict[str, list[str]] = {}
        for name in sorted(names):
            for note in self._set_aside(self.attributes.get(name, {}), settings.controller):
                types_by_note.setdefault(note, []).append(repr(name))
        notes = []
        for note, types in types_by_note.items():
            more = " and others" if len(types) > _MOST_NAMED else ""
            notes.append(f"Vehicle type {', '.join(types[:_MOST_NAMED])}{more}: {note}.")
        return notes

    def _set_aside(self, own: dict[str, str], controller: str) -> Iterable[str]:
        model = own.get("carFollowModel") or self.options.get("default.carfollowmodel", "Krauss")
        if _mean_of(own.get("speedFactor", "1")) != 1.0:
            yield (
                "speedFactor does not hold on the stretch, where a CAV wants the speed limit. "
                "Compare travel times, since time is lost against that speed"
            )
        if controller == "steady" and model in _WITHOUT_TIME_GAP:
            yield f"sumo.time_gap has no effect, since the car-following model {model} has no tau"
        if controller == "steady" and model in _OWN_RANDOMNESS:
            yield f"`steady` does not remove the random errors of the car-following model {model}"
        if controller == "cacc" and "desiredMaxSpeed" in own:
            yield "desiredMaxSpeed does not hold while SUMO's CACC model drives"
        if controller != "steady" and model in _WITH_ENGINE:
            yield f"the slopes or engine of the car-following model {model} do not limit a CAV"
        if controller == "game":
            for attribute, consequence in _NOT_UNDER_GAME.items():
                if attribute in own:
                    yield f"{attribute} does not hold on the stretch: {consequence}"


def _mean_of(speed_factor: str) -> float:
    """Return the mean of a speed factor, which is a number or such as `normc(1,0.1,0.2,2)`."""
    return float(speed_factor.rpartition("(")[2].partition(",")[0].rstrip(")"))
