"""Cooperative driving in mixed traffic, solved by message.

The names in `__all__` are the whole public interface. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from v2x_sim._folders import ROOT
from v2x_sim._version import VERSION
from v2x_sim.errors import InputError, RunError

if TYPE_CHECKING:
    from v2x_sim.control import Command, Controller, NodeView, Roadside
    from v2x_sim.extending import Channel, Driver, Estimator, Evidence, Transmission, View
    from v2x_sim.launch.api import parallel_env, run
    from v2x_sim.log.reader import read_log
    from v2x_sim.model.vehicle import Vehicle
    from v2x_sim.policy import Policy
    from v2x_sim.results.folder import load_run
    from v2x_sim.results.schema import Result
    from v2x_sim.results.tables import Tables
    from v2x_sim.scenario.loading import load_scenario
    from v2x_sim.scenario.schema import Scenario

# The packaging maps `agents`, `rsu` and `launch` into this package. This does the same for a clone
# that is merely on the path.
if str(ROOT) not in __path__:
    __path__.append(str(ROOT))

__version__ = VERSION
__all__ = [
    "Channel",
    "Command",
    "Controller",
    "Driver",
    "Estimator",
    "Evidence",
    "InputError",
    "NodeView",
    "Policy",
    "Result",
    "Roadside",
    "RunError",
    "Scenario",
    "Tables",
    "Transmission",
    "Vehicle",
    "View",
    "load_run",
    "load_scenario",
    "parallel_env",
    "read_log",
    "run",
]

# Imported on first use, so that `--help` and a CAV's actor load no more than they need.
_HOMES = {
    **dict.fromkeys(("Command", "Controller", "NodeView", "Roadside"), "control"),
    "Policy": "policy",
    "Result": "results.schema",
    "Scenario": "scenario.schema",
    "Tables": "results.tables",
    "Vehicle": "model.vehicle",
    "load_run": "results.folder",
    "load_scenario": "scenario.loading",
    "parallel_env": "launch.api",
    "read_log": "log.reader",
    "run": "launch.api",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'v2x_sim' has no attribute {name!r}")
    return getattr(import_module(f"v2x_sim.{_HOMES.get(name, 'extending')}"), name)
