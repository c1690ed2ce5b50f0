"""`bench SCENARIO`: a user's scenario in one process, and on Ray with more and more cores."""

import json
from collections.abc import Callable, Sequence
from contextlib import ExitStack, nullcontext
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from v2x_sim.files import write_whole
from v2x_sim.launch.coordinator.run import checked_plugins
from v2x_sim.launch.runtime.base import check_backend
from v2x_sim.launch.runtime.cpus import usable_cpus
from v2x_sim.launch.runtime.ray_session import chosen_cluster, ray_session
from v2x_sim.launch.studies.benchmark.measured_run import (
    COORDINATOR,
    Measured,
    can_confine,
    confined_to,
    measure,
)
from v2x_sim.launch.studies.benchmark.projection import projected_seconds, serial_seconds
from v2x_sim.launch.studies.benchmark.section import Section
from v2x_sim.launch.studies.benchmark.suite import FORMAT, hardware
from v2x_sim.launch.studies.sweep.plots import chart, look
from v2x_sim.results.folder import check_folder, claimed
from v2x_sim.scenario.loading import load_scenario
from v2x_sim.scenario.schema import Scenario

FIGURE_NAME = "cores.png"
_PROJECTED_CORES = (8, 64)
_QUICK_STAGES = 4
_QUICK_SUMO_STAGES = 40  # since its road starts empty
_WARM_UP_STAGES = 2


@dataclass(frozen=True)
class Request:
    """What the user asks for. The fields are the options of `v2x-sim bench`."""

    scenario: Scenario
    quick: bool
    repeats: int
    address: str | None
    cpus: int | None
    plugins: Sequence[str]


def benchmark_scenario(
    request: Request, folder: Path, force: bool, tell: Callable[[str], None]
) -> dict[str, Any]:
    """Measure a scenario, draw its figure, and return what `bench.json` holds.

    `tell` gets a line before each run.
    """
    check_backend("ray", request.address, request.cpus)
    scenario = request.scenario
    plugins = checked_plugins(scenario, request.plugins)
    if request.quick:
        scenario = _cut(scenario, _QUICK_SUMO_STAGES if scenario.sumo else _QUICK_STAGES)
    found = {"format": FORMAT, "quick": request.quick, "scenario": scenario.name}
    found |= {"seed": scenario.seed, "steps": scenario.steps, "hardware": hardware()}
    with claimed(folder), ExitStack() as stack:
        check_folder(folder, force)
        is_local = chosen_cluster(request.address).is_new
        most = usable_cpus(request.cpus)
        if not is_local:
            session = stack.enter_context(ray_session(request.address, plugins=plugins))
            offered = sum(machine.cpus for machine in session.machines())
            most = min(request.cpus or offered, offered)

        tell("Warming up.")
        measure(_cut(scenario, _WARM_UP_STAGES), folder, plugins)
        runs: dict[int, list[Measured]] = {cores: [] for cores in (0, *_doubling_to(most))}
        for _ in range(request.repeats):  # in turn, so that a busy moment hits all alike
            tell("In one process.")
            runs[0].append(measure(scenario, folder, plugins))
            for cores in _doubling_to(most):
                tell(f"On Ray with {cores} of {most} cores.")
                with confined_to(cores) if is_local else nullcontext():
                    runs[cores].append(measure(scenario, folder, plugins, cores, request.address))
        central = _median(runs[0])
        widest = _median(runs[most])
        sections = {
            "cores": _by_cores(runs, is_local),
            "time": _where_the_time_went(central, widest, most),
            "projection": _projection(central, widest, most),
            "solvers": _solvers(scenario, central, lambda other: measure(other, folder, plugins)),
        }
        _draw(sections, folder / FIGURE_NAME)
        found["parts"] = {name: asdict(section) for name, section in sections.items()}
        write_whole(folder / "bench.json", json.dumps(found, indent=1))
    return found


def _cut(scenario: Scenario, stages: int) -> Scenario:
    steps = max(stages * scenario.stage_steps, 2)
    if steps >= scenario.steps:
        return scenario
    return load_scenario(scenario, overrides={"steps": steps})


def _doubling_to(most: int) -> list[int]:
    return sorted({*(2**power for power in range(most.bit_length())), most})


def _median(runs: list[Measured]) -> Measured:
    """Return the run with the median wall clock, or the slower of the middle two."""
    return sorted(runs, key=lambda run: run.profile.wall)[len(runs) // 2]


def _by_cores(runs: dict[int, list[Measured]], is_local: bool) -> Section:
    """Set the runs side by side. The key 0 has those in one process."""
    section = Section("Wall clock after start-up")
    central = _median(runs[0])
    for cores, repeats in runs.items():
        run = _median(repeats)
        walls = [each.profile.wall for each in repeats]
        row = {"back_end": run.backend, "cores": cores or 1, "wall_s": run.profile.wall}
        row |= {"least_s": min(walls), "most_s": max(walls)}
        row["speed_up"] = central.profile.wall / run.profile.wall
        row["real_time_factor"] = run.driven / run.profile.wall
        row["start_up_s"] = run.startup
        row["same_trajectories"] = all(it.trajectories == central.trajectories for it in repeats)
        section.rows.append(row)
    section.remarks.append(
        f"The median of {len(runs[0])} run(s) of {central.driven:g} s, with their files. Start-up "
        "includes the ending, but not this process's loading of the code."
    )
    if not (is_local and can_confine()):
        section.remarks.append("Cores are the actors of each kind. The coordinator has its own.")
    if not all(row["same_trajectories"] for row in section.rows):
        section.remarks.append(
            "THE TRAJECTORIES DIFFER. That is expected only with clock.measured, or with a plugin "
            "that does not draw its random numbers from its view."
        )
    if not (central.safe and central.converged):
        section.remarks.append("This run is unsafe, or one of its games does not converge.")
    return section


def _where_the_time_went(central: Measured, ray: Measured, cores: int) -> Section:
    section = Section(f"CPU time in one process, and on Ray with {cores} core(s)")
    alone = central.cpu()
    spread = ray.cpu()
    total = sum(spread.values())
    for who, what in {**alone, **spread}:
        seconds = spread.get((who, what), 0.0)
        row = {"who": who, "what": what, "central_s": alone.get((who, what), 0.0)}
        section.rows.append(row | {"ray_s": seconds, "ray_share": seconds / total})
    own = sum(seconds for (who, _), seconds in spread.items() if who == COORDINATOR)
    section.remarks.append(
        f"On Ray the coordinator has {own / total:.0%} of the CPU time. The serial share, in which "
        f"no node can compute, is {serial_seconds(ray.profile) / total:.0%}. It made "
        f"{ray.profile.usage.requests:,} requests. Ray's own processes are not counted."
    )
    return section


def _projection(central: Measured, ray: Measured, measured: int) -> Section:
    section = Section("A projection to more cores, not a measurement")
    for cores in [measured, *(more for more in _PROJECTED_CORES if more > measured)]:
        seconds = projected_seconds(ray.profile, measured, cores)
        row = {"cores": cores, "projected_s": seconds}
        section.rows.append(row | {"projected_speed_up": central.profile.wall / seconds})
    section.remarks.append(
        "It follows from the serial share, each call's slowest node and the cost of a request. "
        f"The first row checks it: the measured time there is {ray.profile.wall:.3g} s."
    )
    return section


def _solvers(scenario: Scenario, own: Measured, run: Callable[[Scenario], Measured]) -> Section:
    """Set `joint` against `prices`. `own` is the scenario's run with its own solver."""
    section = Section("The solvers in one process: means of a stage")
    if "game" not in scenario.methods:
        section.remarks.append("No CAV plays our game, so there is no solver to compare.")
        return section
    for method in ("prices", "joint"):
        found = own
        if method != scenario.solver.method:
            found = run(load_scenario(scenario, overrides={"solver.method": method}))
        verdicts = {"safe": found.safe, "converged": found.converged}
        section.rows.append({"solver": method, **found.stage, **verdicts})
    section.remarks.append("The critical path is computing alone, and is derived from CPU times.")
    return section


def _draw(sections: dict[str, Section], path: Path) -> None:
    measured = sections["cores"].rows[1:]
    projected = sections["projection"].rows
    spent = sections["time"].rows
    with chart(path, 1, 2, height=3.8) as (scaling, shares):
        cores = [row["cores"] for row in measured]
        more = [row["cores"] for row in projected]
        scaling.axhline(1.0, color="grey", linewidth=1, label="one process")
        scaling.plot(cores, [row["speed_up"] for row in measured], label="Ray, measured", **look(0))
        speed_ups = [row["projected_speed_up"] for row in projected]
        scaling.plot(more, speed_ups, "--", label="Ray, projected", fillstyle="none", **look(1))
        scaling.set(xscale="log", xlabel="cores", ylabel="speed-up after start-up", ylim=(0, None))
        scaling.set_xticks(sorted({*cores, *more}))
        scaling.legend()

        for number, (column, label) in enumerate((("central_s", "one process"), ("ray_s", "Ray"))):
            places = [place + 0.4 * number - 0.2 for place in range(len(spent))]
            seconds = [row[column] for row in spent]
            shares.barh(places, seconds, 0.4, label=label, color=look(2 - 2 * number)["color"])
        shares.set_yticks(range(len(spent)), [f"{row['who']}: {row['what']}" for row in spent])
        shares.set(xlabel="CPU time, s")
        shares.invert_yaxis()
        shares.legend()
