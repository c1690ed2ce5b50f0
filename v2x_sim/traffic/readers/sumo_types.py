"""The sizes of SUMO's vehicles. Floating-car data names types, which a routes file defines."""

from pathlib import Path

import numpy as np

from v2x_sim.errors import InputError
from v2x_sim.traffic.readers.markup import finite, local_name, parse_xml
from v2x_sim.traffic.readers.samples import Samples, listed
from v2x_sim.traffic.readers.source import Source

Size = tuple[float, float]  # length and width, m

CAR: Size = (5.0, 1.8)
PERSON: Size = (0.215, 0.478)
# What SUMO 1.28 gives a type of each vClass that states no size. Other road classes are cars.
CLASS_SIZES: dict[str, Size] = {
    "bicycle": (1.6, 0.65),
    "bus": (12.0, 2.5),
    "coach": (14.0, 2.6),
    "delivery": (6.5, 2.16),
    "emergency": (6.5, 2.16),
    "moped": (2.1, 0.78),
    "motorcycle": (2.2, 0.9),
    "pedestrian": PERSON,
    "scooter": (1.2, 0.5),
    "trailer": (16.5, 2.55),
    "tram": (22.0, 2.4),
    "truck": (7.1, 2.4),
}


class _Types:
    """A parser target that collects vehicle types, and which vehicles and flows have them."""

    def __init__(self) -> None:
        self.path = Path()
        self.count = 0
        self.sizes = {
            "DEFAULT_VEHTYPE": CAR,
            "DEFAULT_TAXITYPE": CAR,
            "DEFAULT_BIKETYPE": CLASS_SIZES["bicycle"],
        }
        self.walking = {"DEFAULT_PEDTYPE", "DEFAULT_CONTAINERTYPE"}
        self.type_of: dict[str, str] = {}

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = local_name(tag)
        name = attributes.get("id", "")
        if tag in ("vehicle", "trip", "flow"):
            self.count += 1
            self.type_of[name] = attributes.get("type", "DEFAULT_VEHTYPE")
        elif tag == "vType":
            self.count += 1
            if attributes.get("vClass") == "pedestrian":
                self.walking.add(name)
            usual = CLASS_SIZES.get(attributes.get("vClass", ""), CAR)
            length, width = (
                finite(self.path, f"vType {name!r}, {key}", attributes.get(key, str(default)))
                for key, default in zip(("length", "width"), usual, strict=True)
            )
            if min(length, width) <= 0:
                raise InputError(f"{self.path}: vType {name!r}: its size must be positive")
            self.sizes[name] = length, width

    def close(self) -> None:
        """The parser calls this at the end."""

    def of_vehicle(self, name: str) -> str:
        """Return the type of a vehicle, or of the flow that numbered it."""
        return self.type_of.get(name) or self.type_of.get(name.rpartition(".")[0], "")


def add_sizes(samples: Samples, types: list[str], routes: tuple[Path, ...]) -> None:
    """Replace the `type` column by `length` and `width`, and leave out persons.

    Rows without a type get the one that the routes give their vehicle.
    """
    known = _Types()
    for known.path in routes:
        before = known.count
        parse_xml(Source(known.path), known)
        if known.count == before:
            raise InputError(f"{known.path}: --routes: has no <vType>, <vehicle>, <trip> or <flow>")
    columns = samples.columns
    # A vehicle whose type was changed during the run has the type `original@vehicle`.
    names = [name.partition("@")[0] for name in types] + [""]
    codes = columns.pop("type", np.full(len(columns["time"]), -1))
    untyped = np.array([not name for name in names])[codes]
    codes = np.where(untyped, len(names) + columns["vehicle"], codes)
    names += [known.of_vehicle(name) for name in samples.ids]
    columns["length"], columns["width"] = np.array([known.sizes.get(n, CAR) for n in names])[
        codes
    ].T
    samples.leave_out(np.array([name in known.walking for name in names])[codes], "person(s)")
    unknown = sorted({names[code] for code in np.unique(codes)} - {*known.sizes, *known.walking})
    assumed = "assumed SUMO's default car, 5 m by 1.8 m"
    if not routes:
        samples.notes.append(f"floating-car data has no sizes: {assumed} (--routes gives them)")
    elif unknown:
        samples.notes.append(f"--routes lacks the type(s) {listed(unknown)}: {assumed}")
