"""When does distributed beat centralized? The methods side by side, by channel and fleet."""

from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from v2x_sim.launch.coordinator.run import run_scenario
from v2x_sim.launch.runtime.cpus import allowed_cpus
from v2x_sim.launch.scoring.cost import driven_cost
from v2x_sim.launch.studies.benchmark.section import Section, computing_ms, highway
from v2x_sim.launch.studies.sweep.plots import chart, look
from v2x_sim.network.reports import phase_of
from v2x_sim.scenario.loading import bundled_scenarios, load_scenario
from v2x_sim.scenario.schema import Scenario


class Method(NamedTuple):
    """One way to run the same traffic."""

    solver: str
    backend: str
    channels: tuple[str, ...] = ("ideal", "802.11p")
    spacing: float | None = 300.0  # m between RSUs


METHODS = {
    "best response": Method("best-response", "ray"),
    "prices": Method("prices", "ray"),
    "joint": Method("joint", "ray"),
    # No single radio reaches a long road, so one computer for all has the ideal channel alone.
    "centralized": Method("joint", "central", ("ideal",), None),
}
_SLOWEST_STAGE_MS = 4000.0  # a method that takes longer is not tried on a larger fleet
_BEST = {"wall_ms": min, "computing_ms": min, "air_kb": min, "fresh_share": max, "cost": min}


def methods(quick: bool, folder: Path) -> Section:
    """Run `highway` traffic with each method, on the same seeds."""
    section = Section("Methods side by side: means of a stage")
    sizes, steps = ((4, 12), 24) if quick else ((4, 24, 100, 300, 1000), 72)
    for channel in ("ideal", "802.11p"):
        trying = {name: method for name, method in METHODS.items() if channel in method.channels}
        for size in sizes:
            seeds, rows = range(1 if quick or size > 100 else 3), []
            for name, method in list(trying.items()):
                changes = {"channel.preset": channel, "solver.method": method.solver}
                scenarios = [highway(size, steps, seed, method.spacing, changes) for seed in seeds]
                found = _measure(scenarios, method.backend)
                rows.append({"channel": channel, "vehicles": size, "method": name, **found})
                if found["wall_ms"] > _SLOWEST_STAGE_MS and size != sizes[-1]:
                    section.remarks.append(f"{name} on {channel}: not run above {size} vehicles.")
                    del trying[name]
            section.rows += rows
            section.remarks += _winners(rows)
    section.remarks.append(
        "Computing is the critical path without the channel's time, and is derived. Cost is that "
        "of a CAV's trajectory as driven, for each stage. Centralized is one joint solve in one "
        "process; the others run on Ray, with an RSU every 300 m."
    )
    _draw(section, folder / "methods.png")
    return section


def papers_comparison(quick: bool) -> Section:
    """The last figure of arXiv:2510.15573: its scheme by the slowest CAV, or on one computer."""
    section = Section("The paper's comparison, on its online scene: mean ms a stage")
    paper: dict[str, Any] = {"solver.method": "best-response", "learning.estimator": "kkt"}
    paper |= {"observation.signals": "paper"}
    at_once = {"solver.update": "simultaneous", "solver.damping": 0.5}  # undamped, it can cycle
    schemes = {"the paper's, in turn": paper, "the paper's, all at once": paper | at_once}
    schemes["ours"] = {}
    for name, changes in schemes.items():
        scene, settings = bundled_scenarios()["online"], {"certificate.enabled": False, **changes}
        runs = [
            run_scenario(load_scenario(scene, seed=seed, overrides=settings), backend="central")
            for seed in range(2 if quick else 11)
        ][1:]  # the first is a warm-up
        totals = [stage.total for run in runs for stage in run.stages]
        together = fmean(total.compute_ms + total.serialisation_ms for total in totals)
        apart = fmean(map(computing_ms, totals))
        section.rows.append(
            {"scheme": name, "one_computer_ms": together, "slowest_cav_ms_(derived)": apart}
            | {"gain": together / apart, "converged": fmean(run.converged for run in runs)}
        )
    section.remarks.append("As in the paper, both count computing alone, with no transport.")
    return section


def _measure(scenarios: Sequence[Scenario], backend: str) -> dict[str, Any]:
    cpus = allowed_cpus() if backend == "ray" else None
    runs = [run_scenario(scenario, backend=backend, cpus=cpus) for scenario in scenarios]
    stages = [stage for run in runs for stage in run.stages]
    plans = [[g.rounds for g in stage.games if phase_of(g.name) == "plan"] for stage in stages]
    return {
        "wall_ms": fmean(stage.total.wall_ms for stage in stages),
        "computing_ms": fmean(computing_ms(stage.total) for stage in stages),
        "air_ms": fmean(stage.total.air_ms for stage in stages),
        "plan_rounds": fmean(max(rounds, default=0) for rounds in plans),
        "air_kb": fmean(stage.air_bytes for stage in stages) / 1e3,
        "fresh_share": fmean(run.fresh_share or 0.0 for run in runs),
        "cost": fmean(map(driven_cost, scenarios, runs)),
        "unsafe_runs": sum(not run.safe for run in runs),
    }


def _winners(rows: list[dict[str, Any]]) -> list[str]:
    """Say who is best in each column. Those within 2% of the best share it."""
    if not rows:
        return []
    parts = []
    for column, best in _BEST.items():
        top = best(row[column] for row in rows)
        names = [row["method"] for row in rows if abs(row[column] - top) <= 0.02 * top]
        label = column.removesuffix("_ms").replace("_", " ")
        parts.append(f"{label}: {'all' if len(names) == len(rows) else ' and '.join(names)}")
    return [f"Best on {rows[0]['channel']} at {rows[0]['vehicles']}. {'; '.join(parts)}."]


def _draw(section: Section, path: Path) -> None:
    panels = (
        ("ideal", "wall_ms", "wall clock, ms a stage", "log"),
        ("ideal", "computing_ms", "critical path (derived), ms a stage", "log"),
        ("802.11p", "fresh_share", "share of CAV stages with a fresh plan", "linear"),
    )
    with chart(path, 1, 3) as grid:
        for axes, (channel, column, label, scale) in zip(grid, panels, strict=True):
            for number, name in enumerate(METHODS):
                rows = [r for r in section.rows if (r["channel"], r["method"]) == (channel, name)]
                sizes = [row["vehicles"] for row in rows]
                axes.plot(sizes, [row[column] for row in rows], label=name, **look(number))
            axes.set(xscale="log", yscale=scale, xlabel="vehicles", ylabel=label, title=channel)
            axes.set_xticks(sorted({row["vehicles"] for row in section.rows}))
        grid[0].legend()
