"""Finding the classes of a method of driving, ours or a user's, and building them."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

from v2x_sim.errors import InputError
from v2x_sim.plugins import load_plugin

BUILT_IN = {
    "game": "v2x_sim.agents.cav.game:Game",
    "solo": "v2x_sim.agents.cav.solo:Solo",
    "idm": "v2x_sim.agents.cav.baselines.idm:Idm",
    "fifo": "v2x_sim.agents.cav.baselines.fifo:Fifo",
}
_ON_ROADS = {"game": "v2x_sim.agents.cav.road_game:RoadGame"}  # under road rules, in their place
_ROADSIDE_HOOKS = ("observe", "open_stage", "receive")


@dataclass(frozen=True)
class Method:
    """A value of `control.method`, with its controller's class."""

    name: str
    controller: type
    allowed: tuple[str, ...]  # the plugins that may be imported

    @classmethod
    def load(cls, name: str, allowed: Sequence[str], on_road: bool = False) -> "Method":
        """Import a built-in method, or a `module:Class` of the allowed plugins.

        `on_road` says whether CAVs plan under road rules.
        """
        ours = BUILT_IN | _ON_ROADS if on_road else BUILT_IN
        if name in ours:
            return cls(name, resolve_name(ours[name]), tuple(allowed))
        return cls(name, load_plugin(name, "control", allowed), tuple(allowed))

    def roadside(self) -> type | None:
        """Return the class that the controller names for the RSUs. Raises InputError."""
        found = getattr(self.controller, "roadside", None)
        if isinstance(found, str):
            own_module = self.name.partition(":")[0]
            reference = found if ":" in found else f"{own_module}:{found}"
            ours = reference.startswith("v2x_sim.")
            found = resolve_name(reference) if ours else load_plugin(reference, None, self.allowed)
        if found is None:
            return None
        if not (isinstance(found, type) and any(hasattr(found, h) for h in _ROADSIDE_HOOKS)):
            raise InputError(f"{self.name}: roadside: should be a class with a method 'observe'")
        return found


def options_for(cls: type, options: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of `control.options` that a class takes, since a run may have several."""
    parameters = inspect.signature(cls).parameters
    if any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        return dict(options)
    return {key: value for key, value in options.items() if key in parameters}
