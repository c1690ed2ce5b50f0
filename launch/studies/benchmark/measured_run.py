"""One run of a user's scenario with its profile, as `bench SCENARIO` measures it."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np

from v2x_sim.launch.coordinator.profile import EXCHANGE, Profile
from v2x_sim.launch.coordinator.run import run_scenario
from v2x_sim.launch.studies.benchmark.section import computing_ms
from v2x_sim.network.reports import phase_of
from v2x_sim.results.reading import steps_driven
from v2x_sim.results.schema import StageResult
from v2x_sim.scenario.schema import Scenario

COORDINATOR = "coordinator"
_KINDS = {"cav": "CAVs", "rsu": "RSUs"}
_PHASES = {"status": "driving and status", "": "driving and status"}


@dataclass(frozen=True)
class Measured:
    """What is kept of a run.

    Attributes:
        profile: Where its time went.
        backend: "central" or "ray".
        startup: The wall clock of starting and ending it, s.
        driven: The simulated time, s.
        trajectories: A digest of every vehicle's states.
        stage: Means over its stages, by the name of their column.
        safe: Whether it was.
        converged: Whether every game did.
    """

    profile: Profile
    backend: str
    startup: float
    driven: float
    trajectories: str
    stage: dict[str, float]
    safe: bool
    converged: bool

    def cpu(self) -> dict[tuple[str, str], float]:
        """Return its CPU time after start-up, s, by who spent it and on what."""
        profile = self.profile
        busy = sum(profile.usage.busy.values())
        spent = {(COORDINATOR, part): seconds for part, seconds in profile.coordinator.items()}
        if self.backend == "central":  # its nodes compute within the coordinator's calls
            spent[COORDINATOR, EXCHANGE] -= busy
        for (kind, phase), seconds in sorted(profile.nodes.items()):
            key = _KINDS[kind], _PHASES.get(phase, phase)
            spent[key] = spent.get(key, 0.0) + seconds
        spent["hosts", "sensors, coding, upkeep"] = busy - sum(profile.nodes.values())
        return spent


def measure(
    scenario: Scenario,
    folder: Path,
    plugins: Sequence[str],
    cores: int | None = None,
    address: str | None = None,
) -> Measured:
    """Run a scenario on Ray with so many `cores`, or without them in this process.

    It writes all its files, as any run does, into a temporary folder inside `folder`.
    """
    profile = Profile()
    backend = "ray" if cores else "central"
    stages: list[tuple[float, float, float]] = []

    def note(stage: StageResult) -> None:
        rounds = max((g.rounds for g in stage.games if phase_of(g.name) == "plan"), default=0)
        stages.append((computing_ms(stage.total), rounds, stage.air_bytes / 1e3))

    with TemporaryDirectory(dir=folder) as out:
        began = perf_counter()
        result = run_scenario(
            scenario,
            backend=backend,
            out=Path(out),
            address=address,
            plugins=plugins,
            cpus=cores,
            on_stage=note,
            profile=profile,
        )
        startup = perf_counter() - began - profile.wall
        digest = sha256()
        for vehicle in result.vehicles:
            on_road = vehicle.states[vehicle.first_step : vehicle.steps_on_road.stop]
            digest.update(np.array(on_road).tobytes())
    columns = "critical_path_ms", "plan_rounds", "air_kb"
    means = dict(zip(columns, map(fmean, zip(*stages, strict=True)), strict=True))
    driven = steps_driven(scenario, result) * scenario.dt
    verdicts = result.safe, result.converged
    return Measured(profile, backend, startup, driven, digest.hexdigest(), means, *verdicts)


def can_confine() -> bool:
    """Return whether this system lets a process be kept to some of its cores."""
    return hasattr(os, "sched_setaffinity")


@contextmanager
def confined_to(cores: int) -> Iterator[None]:
    """Keep this thread, and every process that it starts, on so many cores, where that can be."""
    if not can_confine():
        yield
        return
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[:cores])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)
