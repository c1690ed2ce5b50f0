"""One process's nodes. The central back end has one host, and on Ray each actor is one."""

import os
import socket
from collections.abc import Mapping
from typing import Any

from v2x_sim.errors import InputError, RunError
from v2x_sim.network.codec import builder, pack, unpack
from v2x_sim.network.messages import RSU
from v2x_sim.network.node import Node, Output, Timed
from v2x_sim.network.setups import CavSetup, RsuSetup


def build_node(name: str, setup: bytes) -> Node:
    """Build a node, importing only what it needs."""
    if name == RSU:
        from rsu.unit import RoadsideUnit

        return RoadsideUnit(builder(RsuSetup)(unpack(setup)))
    from agents.cav import Cav

    return Cav(builder(CavSetup)(unpack(setup)))


class Host:
    """Builds nodes from their packed setups, and hands them their frames."""

    def __init__(self, setups: Mapping[str, bytes]) -> None:
        self._nodes = {name: build_node(name, setup) for name, setup in setups.items()}

    def deliver(self, batches: Mapping[str, list[Timed]]) -> dict[str, Output]:
        """Return each node's output."""
        return {name: self._nodes[name].handle(frames) for name, frames in batches.items()}

    def call(self, request: bytes) -> bytes:
        """`deliver` in msgpack, for another process: the outputs, or the text of a clear error."""
        try:
            return pack(self.deliver(unpack(request)))
        except (InputError, RunError) as error:
            return pack(str(error))

    def describe(self) -> dict[str, Any]:
        """Say where this is."""
        import psutil

        memory = psutil.Process().memory_info().rss / 1e6
        return {"host": socket.gethostname(), "pid": os.getpid(), "memory_mb": round(memory, 1)}


def plugins_of(setups: Mapping[str, bytes]) -> list[str]:
    """Return the plugins that these nodes may load."""
    return list(unpack(setups[RSU])["learning"].get("plugins", [])) if RSU in setups else []


def moved_host(setups: Mapping[str, bytes], moved: Mapping[str, str]) -> Host:
    """Build a host on a machine where the plugin files have other paths."""
    if moved and RSU in setups:
        setup = unpack(setups[RSU])
        setup["learning"]["plugins"] = [moved.get(path, path) for path in plugins_of(setups)]
        setups = {**setups, RSU: pack(setup)}
    return Host(setups)
