"""Growth with the fleet and with the duration, and the two large runs."""

from itertools import product
from pathlib import Path
from statistics import fmean, median
from time import perf_counter
from typing import Any

from v2x_sim.launch.studies.benchmark.section import (
    CENTRAL,
    CRITICAL,
    JOINT,
    RAY,
    Section,
    Target,
    highway,
    peak_mb,
    timed_run,
)
from v2x_sim.launch.studies.sweep.plots import chart, look
from v2x_sim.network.messages import RSU
from v2x_sim.results.schema import Result

_DENSITIES = {"connected": 40.0, "separate": 4.0}  # vehicles a kilometre in each lane
_STEPS, _STEP_SECONDS = 60, 0.1
_MOST_GROWTH = 15.0
_ACTOR_MB = 150.0


def fleet_sizes(quick: bool, folder: Path, overrides: dict[str, Any]) -> Section:
    """Time a stage of generated traffic, with one actor a CAV up to 40 vehicles."""
    section, seeds = Section("A stage over fleet size, mean ms"), range(1 if quick else 3)
    for size in (5, 10) if quick else (5, 10, 20, 40, 100):
        changes = {"traffic.vehicles": size, "steps": _STEPS, **overrides}
        changes["cluster.cavs_per_actor"] = 1 if size <= 40 else 10
        runs: dict[str, list[Result]] = {variant: [] for variant in (CENTRAL, JOINT, RAY)}
        if not section.rows:
            timed_run("highway", CENTRAL, 0, changes)  # a warm-up
        for seed, variant in product(seeds, runs):  # in turn, so that a busy moment hits all alike
            runs[variant].append(timed_run("highway", variant, seed, changes))
        times = {name: [_a_stage(run, "wall_ms") for run in found] for name, found in runs.items()}
        times[CRITICAL] = [_a_stage(run, "critical_path_ms") for run in runs[RAY]]
        row = {"vehicles": size, **{name: fmean(found) for name, found in times.items()}}
        section.rows.append({**row, "by_seed": [times]})
        for fault, holds in (("were unsafe", "safe"), ("did not converge", "converged")):
            if count := sum(not getattr(run, holds) for run in runs[CENTRAL]):
                section.remarks.append(f"{size} vehicles: {count} of {len(seeds)} seeds {fault}.")
    sizes = [row["vehicles"] for row in section.rows]
    with chart(folder / "fleets.png") as (axes,):
        for number, name in enumerate((CENTRAL, JOINT, RAY, CRITICAL)):
            axes.plot(sizes, [row[name] for row in section.rows], label=name, **look(number))
            ends = ([end(row["by_seed"][0][name]) for row in section.rows] for end in (min, max))
            axes.fill_between(sizes, *ends, color=look(number)["color"], alpha=0.12, linewidth=0)
        axes.set(xscale="log", yscale="log", xlabel="vehicles", xticks=sizes)
        axes.set_ylabel("ms a stage: mean, and range over seeds")
        axes.legend()
    for name in (RAY, CRITICAL):
        for rival in (CENTRAL, JOINT):
            wins = [str(row["vehicles"]) for row in section.rows if row[name] < row[rival]]
            where = f"at {', '.join(wins)} vehicles" if wins else "at no size on this machine"
            section.remarks.append(f"'{name}' beats '{rival}' {where}.")
    return section


def growth(quick: bool) -> Section:
    """Compare whole runs on the central back end, the humans and the scoring included."""
    section, small = Section("Ten times the size"), 3 if quick else 10
    cases: dict[str, list[dict[str, Any]]] = {
        f"vehicles, {name}": [
            {"traffic.vehicles": size, "traffic.density": density, "steps": _STEPS}
            for size in (small, 10 * small)
        ]
        for name, density in _DENSITIES.items()
    }
    cases["duration"] = [{"traffic.vehicles": small, "steps": n} for n in (_STEPS, 10 * _STEPS)]
    _seconds(cases["duration"][0], 1)  # a warm-up
    for name, (few, many) in cases.items():
        # Small fleets differ much from seed to seed, so they get ten times the seeds.
        seeds = 1 if quick else 2
        before, after = _seconds(few, 10 * seeds), _seconds(many, seeds)
        light, heavy = median(_peak_mb(few, seed) for seed in range(3)), _peak_mb(many, 0)
        section.rows.append(
            {"ten times the": name, "before_s": before, "after_s": after}
            | {"before_mb": light, "after_mb": heavy}
            | {"time_ratio": after / before, "memory_ratio": heavy / light}
        )
        measured = f"{after / before:.1f} times the time, {heavy / light:.1f} times the memory"
        met = max(after / before, heavy / light) <= _MOST_GROWTH
        section.targets.append(Target(f"Ten times the {name}: at most 15 times", measured, met))
    section.remarks.append("Memory is the peak that the run allocates, without the imports.")
    return section


def large_runs(quick: bool, overrides: dict[str, Any]) -> Section:
    """A hundred vehicles for a minute, and one actor for each of 32 CAVs."""
    size, steps, cavs = (20, 60, 4) if quick else (100, 600, 32)
    section, seconds = Section("Large runs on Ray"), steps * _STEP_SECONDS
    for seed in range(1 if quick else 3):
        changes = {"traffic.vehicles": size, "steps": steps, "cluster.cavs_per_actor": 10}
        run = timed_run("highway", RAY, seed, changes | overrides)
        critical = [stage.total.critical_path_ms / 1e3 for stage in run.stages]
        section.rows.append(
            {"seed": seed, "vehicles": size, "driven_s": seconds, "critical_path_s": sum(critical)}
            | {
                "slowest_stage_s": max(critical),
                "wall_s": sum(s.total.wall_ms for s in run.stages) / 1e3,
            }
            | {"zone_entries": len(run.zone_entries), "contacts": len(run.contacts)}
            | {"fallbacks": len(run.fallbacks), "converged": run.converged}
        )
    entries = sum(row["zone_entries"] for row in section.rows)
    slowest = max(row["critical_path_s"] for row in section.rows)
    what = f"{size} vehicles, a fifth of them human, for {seconds:g} s"
    section.targets.append(Target(f"{what}: no zone entry", f"{entries} in all", not entries))
    goal = f"{what}: faster than real time by the critical path"
    section.targets.append(Target(goal, f"at most {slowest:.1f} s", slowest < seconds))
    alone = {"traffic.vehicles": cavs, "traffic.human_share": 0, "cluster.cavs_per_actor": 1}
    placed = timed_run("highway", RAY, 0, {**alone, "steps": _STEPS}).placement
    actors = {place.pid: place.memory_mb for name, place in placed.items() if name != RSU}
    measured = f"{len(actors)} actors, the largest {max(actors.values()):.0f} MB"
    section.remarks.append(f"{cavs} CAVs with an actor each: {measured}.")
    met = len(actors) == cavs and max(actors.values()) < _ACTOR_MB
    section.targets.append(
        Target(f"{cavs} CAVs as {cavs} actors, each under 150 MB", measured, met)
    )
    return section


def _a_stage(result: Result, clock: str) -> float:
    return fmean(getattr(stage.total, clock) for stage in result.stages)


def _seconds(changes: dict[str, Any], seeds: int) -> float:
    began = perf_counter()
    for seed in range(seeds):
        timed_run("highway", CENTRAL, seed, changes)
    return (perf_counter() - began) / seeds


def _peak_mb(changes: dict[str, Any], seed: int) -> float:
    return peak_mb(highway(changes["traffic.vehicles"], changes["steps"], seed, None, changes))
