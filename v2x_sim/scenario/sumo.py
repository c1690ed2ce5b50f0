"""The `[sumo]` table of a scenario.

Each docstring of a key is its entry in the manual. Nothing here needs SUMO to be installed.
"""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_serializer, field_validator, model_validator

from v2x_sim._folders import BUNDLED
from v2x_sim.scenario.sumo_configuration import Configuration, read_configuration
from v2x_sim.scenario.table import AnyCase, MethodName, Table

__all__ = [
    "REPLACED",
    "Configuration",
    "Sumo",
    "anchor_config",
    "read_configuration",
    "with_sumo_defaults",
]

REPLACED = ("road", "vehicles", "obstacles")  # the keys in whose place `[sumo]` stands

_BUNDLED = "bundled:"  # before the name of a configuration that comes with v2x-sim
_BUNDLED_FOLDER = BUNDLED / "sumo"
_STORED_BY_PATH = re.compile(r"launch[/\\]scenarios[/\\]sumo[/\\][^/\\]+$")
_DEFAULTS: dict[str, dict[str, Any]] = {
    "safety": {"zone": "bodies", "merge_time_gap": 0.5},
    "certificate": {"enabled": False},
}


class Sumo(Table):
    """Live traffic from SUMO, in place of `road` and `vehicles`."""

    config: str = Field(min_length=1)
    """A `.sumocfg`, relative to the scenario's file. `bundled:on-ramp.sumocfg` is one of ours."""
    edges: list[str] = Field(min_length=1, max_length=1000)
    """The controlled stretch: the main road's edges in driving order. Its ramps are found."""
    cav_share: float = Field(default=0.0, ge=0, le=1)
    """The chance that a vehicle is a CAV, drawn from the seed and the vehicle's id."""
    cav_types: list[str] = []
    """In place of a share: the vehicle types that are CAVs."""
    methods: dict[str, MethodName] = {}
    """For CAVs of these vehicle types, a method in place of `control.method`."""
    controller: Annotated[Literal["game", "cacc", "steady"], AnyCase] = "game"
    """Who drives CAVs on the stretch: our nodes by `control.method` (`game`), or for comparison
    SUMO's CACC model, or the vehicle's own SUMO model without its dawdling (`steady`)."""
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

    @field_validator("config")
    @classmethod
    def _find_bundled(cls, config: str) -> str:
        return _located(config)

    @field_serializer("config")
    def _name_bundled(self, config: str) -> str:
        """What is stored must open in any installation."""
        path = Path(config)
        return _BUNDLED + path.name if path.parent == _BUNDLED_FOLDER else config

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
        duration = None
        if isinstance(config, str):
            duration = read_configuration(Path(_located(config))).duration()
        dt = data.get("dt", 0.1)
        known = duration is not None and type(dt) is float and dt > 0
        filled["steps"] = round(min((duration or 0) / dt, most_steps)) if known else most_steps
    return filled


def anchor_config(data: dict[str, Any], folder: Path) -> None:
    """Make `sumo.config` absolute in a scenario's keys, so that it means one file from anywhere."""
    table = data.get("sumo")
    if isinstance(table, dict) and isinstance(table.get("config"), str) and table["config"]:
        config = _located(table["config"])
        table["config"] = os.path.abspath(folder / os.path.expanduser(config))


def _located(config: str) -> str:
    """Return the path of a bundled configuration in this installation, and any other unchanged.

    Runs of format 2 name a bundled one by its path in the installation or clone that ran them.
    """
    bundled = _BUNDLED_FOLDER / re.split(r"[:/\\]", config)[-1]
    moved = _STORED_BY_PATH.search(config) and not os.path.isfile(config)
    return str(bundled) if config.startswith(_BUNDLED) or (moved and bundled.is_file()) else config
