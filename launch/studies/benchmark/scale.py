"""A long road of many RSUs: Ray against one process, and growth with the fleet."""

from time import perf_counter

import numpy as np

from v2x_sim.launch.coordinator.run import run_scenario
from v2x_sim.launch.runtime.cpus import allowed_cpus
from v2x_sim.launch.studies.benchmark.section import Section, computing_ms, highway, peak_mb
from v2x_sim.results.schema import Result
from v2x_sim.scenario.schema import Scenario

_SPACING = 300.0  # m


def scale(quick: bool) -> Section:
    """Time whole runs on both back ends. Humans, driving and scoring count, and start-up not."""
    section, cores = Section(f"An RSU every {_SPACING:g} m: whole runs"), allowed_cpus()
    sizes, steps = ((12, 40), 24) if quick else ((100, 300, 1000), 120)
    run_scenario(highway(sizes[0], 24, 0, _SPACING), backend="central")  # a warm-up
    for size in sizes:
        scenario = highway(size, steps, 0, _SPACING)
        central, central_s = _timed(scenario, "central", None)
        ray, ray_s = _timed(scenario, "ray", cores)
        paths = [computing_ms(stage.total) for stage in central.stages]
        section.rows.append(
            {"vehicles": size, "driven_s": steps * scenario.dt, "central_s": central_s}
            | {"ray_s": ray_s, "speed_up": central_s / ray_s, "apart_m": _apart(central, ray)}
            | {"critical_path_ms": float(np.median(paths))}
            | {"p99_ms": float(np.percentile(paths, 99))}
            | {"allocated_mb": peak_mb(highway(size, 24, 0, _SPACING))}
        )
    section.remarks += [
        f"Ray had {cores} cores. The critical path is a stage's computing alone: its median and "
        "99th percentile, derived from CPU times. Memory is the peak that two stages allocate.",
    ]
    return section


def _timed(scenario: Scenario, backend: str, cpus: int | None) -> tuple[Result, float]:
    """Return a run, and the seconds from its back end's start to the end of its last stage."""
    began, ends = perf_counter(), []
    result = run_scenario(
        scenario, backend=backend, cpus=cpus, on_stage=lambda _: ends.append(perf_counter())
    )
    return result, ends[-1] - began - result.startup_ms / 1e3


def _apart(one: Result, two: Result) -> float:
    pairs = zip(one.vehicles, two.vehicles, strict=True)
    return max(float(np.abs(np.subtract(a.states, b.states)).max()) for a, b in pairs)
