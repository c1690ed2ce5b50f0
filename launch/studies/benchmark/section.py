"""What a part of the benchmark gives back, and how its runs are made and summed up."""

import tracemalloc
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from v2x_sim.launch.coordinator.run import run_scenario
from v2x_sim.results.schema import Result, Timing
from v2x_sim.scenario.loading import bundled_scenarios, load_scenario
from v2x_sim.scenario.schema import Scenario

CENTRAL, JOINT = "centralized", "centralized, joint"
RAY, CRITICAL = "distributed, wall clock", "distributed, critical path (derived)"
RAY_CALLS = "distributed, wall clock, by Ray calls"


@dataclass
class Target:
    """A figure beside a threshold, kept in `bench.json` for programs that watch for regressions."""

    goal: str
    measured: str
    met: bool

    def __post_init__(self) -> None:
        self.met = bool(self.met)


@dataclass
class Section:
    """Rows of one table, with the targets and remarks that follow from them."""

    title: str
    rows: list[dict[str, Any]] = field(default_factory=list)
    targets: list[Target] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


def timed_run(scene: str, variant: str, seed: int, overrides: Mapping[str, Any]) -> Result:
    """Run a bundled scene with no certificate and no log file, as a variant of the benchmark."""
    method = "joint" if variant == JOINT else "prices"
    changes = {"certificate.enabled": False, "solver.method": method}
    changes |= {"cluster.cavs_per_actor": 1, **overrides}
    changes["cluster.transport"] = "ray" if variant == RAY_CALLS else "direct"
    scenario = load_scenario(bundled_scenarios()[scene], seed=seed, overrides=changes)
    return run_scenario(scenario, backend="ray" if variant in (RAY, RAY_CALLS) else "central")


def highway(
    size: int, steps: int, seed: int, spacing: float | None, overrides: Mapping[str, Any] = {}
) -> Scenario:
    """Return the bundled `highway` with this many vehicles, and an RSU every `spacing` metres."""
    changes = {"traffic.vehicles": size, "steps": steps, **overrides}
    changes |= {"roadside.spacing_m": spacing} if spacing else {}
    return load_scenario(bundled_scenarios()["highway"], seed=seed, overrides=changes)


def computing_ms(timing: Timing) -> float:
    """Return the critical path without the channel's time."""
    return timing.critical_path_ms - timing.air_ms


def peak_mb(scenario: Scenario) -> float:
    """Return the most memory that a run on the central back end allocates, without the imports."""
    tracemalloc.start()
    try:
        run_scenario(scenario, backend="central")
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def spread(samples: Iterable[float], unit: str = "ms") -> dict[str, float]:
    """Return the median, and the 5th and 95th percentiles."""
    values = np.percentile(list(samples), [50, 5, 95]).round(3).tolist()
    return dict(zip((f"median_{unit}", f"p5_{unit}", f"p95_{unit}"), values, strict=True))


def interleaved(jobs: Mapping[str, Callable[[], Any]], repeats: int) -> dict[str, list[Any]]:
    """Call each job once to warm up, then in turn, so that a busy moment hits all alike."""
    results: dict[str, list[Any]] = {name: [] for name in jobs}
    for _ in range(repeats + 1):
        for name, job in jobs.items():
            results[name].append(job())
    return {name: found[1:] for name, found in results.items()}
