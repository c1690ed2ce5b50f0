"""The whole benchmark: its parts in order, the hardware, and `bench.json`."""

import json
import logging
import os
import platform
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

import psutil
from threadpoolctl import threadpool_limits

from v2x_sim.errors import InputError, suggestion
from v2x_sim.files import write_whole
from v2x_sim.launch.runtime.cpus import allowed_cpus
from v2x_sim.launch.runtime.ray_session import ray_session
from v2x_sim.launch.studies.benchmark import fleets, methods, one_game, scale, solver, stages
from v2x_sim.launch.studies.benchmark.section import Section
from v2x_sim.results.folder import check_folder, claimed
from v2x_sim.scenario.loading import load_scenario

_ON_RAY = ("stages", "fleets", "large", "methods", "scale")
PARTS = ("game", "solver", "accuracy", "dense", "copies", "growth", "paper", *_ON_RAY)
FORMAT = 1


def run_benchmark(
    only: Sequence[str],
    quick: bool,
    latency_ms: float,
    folder: Path,
    force: bool,
    advance: Callable[[int], None],
) -> dict[str, Any]:
    """Run the chosen parts, or all, and return what `bench.json` holds."""
    for name in only:
        if name not in PARTS:
            raise InputError(f"--only: unknown part {name!r}; {suggestion(name, PARTS)}")
    # In a waiting world every round is played and timed, however slow the channel.
    channel = {"channel.latency_ms": latency_ms, "clock.mode": "waiting"}
    load_scenario("online", overrides=channel)
    parts: dict[str, Callable[[], Section]] = {
        "game": lambda: one_game.one_game(quick),
        "solver": lambda: solver.speed(quick),
        "dense": lambda: solver.dense_traffic(quick),
        "copies": lambda: solver.copies(quick),
        "accuracy": lambda: one_game.random_games(quick),
        "growth": lambda: fleets.growth(quick),
        "stages": lambda: stages.online_stages(quick, folder, channel),
        "fleets": lambda: fleets.fleet_sizes(quick, folder, channel),
        "large": lambda: fleets.large_runs(quick, channel),
        "paper": lambda: methods.papers_comparison(quick),
        "methods": lambda: methods.methods(quick, folder),
        "scale": lambda: scale.scale(quick),
    }
    found = {"format": FORMAT, "quick": quick, "latency_ms": latency_ms, "hardware": hardware()}
    sections = found["parts"] = {}
    with claimed(folder), ExitStack() as stack:
        check_folder(folder, force)
        if os.environ.get("RAY_ADDRESS"):
            logging.getLogger("v2x_sim").warning("RAY_ADDRESS is not used: this machine is timed.")
        stack.enter_context(threadpool_limits(1))
        for name in (name for name in PARTS if name in (only or PARTS)):
            if name in _ON_RAY:
                stack.enter_context(ray_session("local"))
            sections[name] = asdict(parts[name]())
            write_whole(folder / "bench.json", json.dumps(found, indent=1))
            advance(1)
    return found


def hardware() -> dict[str, Any]:
    """Describe this machine, and how busy it is."""
    listing = Path("/proc/cpuinfo")
    lines = listing.read_text().splitlines() if listing.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return {
        "cpu": names[0] if names else platform.processor(),
        "cores": allowed_cpus(),
        "memory_gb": round(psutil.virtual_memory().total / 2**30),
        "busy_percent_before": psutil.cpu_percent(0.5),
        "threads_a_process": 1,
        "system": platform.system(),
        "python": platform.python_version(),
        **{name: version(name) for name in ("v2x-sim", "ray", "numpy")},
    }
