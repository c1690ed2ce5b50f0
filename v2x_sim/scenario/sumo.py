"""The `[sumo]` table, and the few options of a `.sumocfg` that must be known before SUMO starts.

Each docstring of a key is its entry in the manual. Nothing here needs SUMO to be installed.
"""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException, ElementTree
from pydantic import Field, model_validator

from v2x_sim.errors import InputError
from v2x_sim.scenario.table import AnyCase, Table

REPLACED = ("road", "vehicles", "obstacles")  # the keys in whose place `[sumo]` stands

_DEFAULTS: dict[str, dict[str, Any]] = {
    "safety": {"zone": "bodies", "merge_time_gap": 0.5},
    "certificate": {"enabled": False},
}
_MOST_CONFIG_BYTES = 5_000_000
_SYNONYMS = {
    **dict.fromkeys(("n", "net"), "net-file"),
    **dict.fromkeys(("r", "routes"), "route-files"),
    **dict.fromkeys(("a", "additional"), "additional-files"),
    "b": "begin",
    "e": "end",
}
_INPUTS = ("net-file", "route-files", "additional-files")


class Sumo(Table):
    """Live traffic from SUMO, in place of `road` and `vehicles`."""

    config: str = Field(min_length=1)
    """A `.sumocfg`, relative to the scenario's file."""
    edges: list[str] = Field(min_length=1, max_length=1000)
    """The controlled stretch: the main road's edges in driving order. Its ramps are found."""
    cav_share: float = Field(default=0.0, ge=0, le=1)
    """The chance that a vehicle is a CAV, drawn from the seed and the vehicle's id."""
    cav_types: list[str] = []
    """In place of a share: the vehicle types that are CAVs."""
    controller: Annotated[Literal["game", "cacc", "steady"], AnyCase] = "game"
    """Who drives CAVs on the stretch: our nodes (`game`), or for comparison SUMO's CACC model, or
    the vehicle's own SUMO model without its dawdling (`steady`)."""
    time_gap: float = Field(default=1.0, ge=0.3, le=5)
    """The time gap of a CAV on the stretch, under any controller, s."""
    scale: float | None = Field(default=None, gt=0, le=100)
    """Multiplies the demand, as SUMO's option of this name does. Default: the configuration's."""
    step_length: float | None = Field(default=None, gt=0)
    """Replaces the configuration's step length, which must equal `dt`, s."""
    warm_up: float = Field(default=0.0, ge=0)
    """Time at the start that the traffic figures leave out, while the road fills, s."""
    output_prefix: str = ""
    """Goes before the name of each output that the configuration asks for."""
    gui: bool = False
    """Show the run in sumo-gui."""

    @model_validator(mode="after")
    def _check_across_fields(self) -> Self:
        if self.cav_types and self.cav_share:
            raise ValueError("give cav_share or cav_types, not both")
        for edge in self.edges:
            if self.edges.count(edge) > 1:
                raise ValueError(f"edges: {edge!r} is listed twice")
        return self


def with_sumo_defaults(data: dict[str, Any], most_steps: int) -> dict[str, Any]:
    """Return the keys of a scenario that has `[sumo]`, with the defaults that suit a real road."""
    for key in REPLACED:
        if key in data:
            raise ValueError(f"{key}: not with [sumo], whose files hold the road and the vehicles")
    filled = {"mode": "online", **data, "road": {"lanes": 1}, "vehicles": []}
    for table, default in _DEFAULTS.items():
        if isinstance(given := data.get(table, {}), dict):
            filled[table] = {**default, **given}
    if "steps" not in data:
        config = data["sumo"].get("config") if isinstance(data["sumo"], dict) else None
        duration = read_configuration(Path(config)).duration() if isinstance(config, str) else None
        dt = data.get("dt", 0.1)
        known = duration is not None and type(dt) is float and dt > 0
        filled["steps"] = round(min((duration or 0) / dt, most_steps)) if known else most_steps
    return filled


def anchor_config(data: dict[str, Any], folder: Path) -> None:
    """Make `sumo.config` absolute in a scenario's keys, so that it means one file from anywhere."""
    table = data.get("sumo")
    if isinstance(table, dict) and isinstance(table.get("config"), str) and table["config"]:
        table["config"] = os.path.abspath(folder / os.path.expanduser(table["config"]))


@dataclass(frozen=True)
class Configuration:
    """A `.sumocfg`: its options by their long names, as text."""

    path: Path
    options: dict[str, str]

    def files(self, option: str) -> list[Path]:
        """Return the files that an option lists, which are relative to the configuration."""
        names = (name.strip() for name in self.options.get(option, "").split(","))
        return [self.path.parent / os.path.expanduser(name) for name in names if name]

    def inputs(self) -> list[Path]:
        """Return the network, the demand and the additional files."""
        return [path for option in _INPUTS for path in self.files(option)]

    def seconds(self, option: str) -> float | None:
        """Return a time, written in seconds or as [days:]hours:minutes:seconds, if it is set."""
        if option not in self.options:
            return None
        try:
            parts = [float(part) for part in reversed(self.options[option].split(":"))]
            round(sum(parts))  # fails for nan and inf
        except (ValueError, OverflowError):
            text = self.options[option][:40]
            raise InputError(f"{self.path}: {option}: {text!r} is not a time") from None
        return sum(part * unit for part, unit in zip(parts, (1, 60, 3600, 86400), strict=False))

    def duration(self) -> float | None:
        """Return the time from its `begin` to its `end`, s, if it has an end."""
        end = self.seconds("end")
        return None if end is None or end < 0 else end - (self.seconds("begin") or 0.0)

    def is_on(self, option: str) -> bool:
        """Return whether a switch is set."""
        return self.options.get(option, "").lower() in ("1", "true", "yes", "on", "t", "x")


def read_configuration(path: Path) -> Configuration:
    """Read it, and check that the files which it names exist. Raises InputError."""
    if not os.path.isfile(path):
        raise InputError(f"sumo.config: {path}: no such file")
    if path.stat().st_size > _MOST_CONFIG_BYTES:
        raise InputError(f"sumo.config: {path}: too large to be a .sumocfg")
    try:
        root = ElementTree.parse(path).getroot()
    except OSError as error:
        raise InputError(f"sumo.config: {path}: cannot be read: {error.strerror}") from None
    except (ParseError, DefusedXmlException, ValueError, LookupError) as error:
        raise InputError(f"sumo.config: {path}: not valid XML: {error}") from None
    options = {}
    for element in root.iter():
        value = element.get("value", element.get("v", (element.text or "").strip()))
        if value:
            options[_SYNONYMS.get(element.tag, element.tag)] = os.path.expandvars(value)
    configuration = Configuration(path, options)
    if not configuration.files("net-file"):
        raise InputError(f"sumo.config: {path}: it names no net-file; is it a .sumocfg?")
    for option in _INPUTS:
        for file in configuration.files(option):
            if not os.path.isfile(file):
                raise InputError(f"{path}: {option}: {file}: no such file")
    return configuration
