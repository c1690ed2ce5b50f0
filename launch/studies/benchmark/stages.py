"""The paper's timing figure: learning, prediction and planning in each online stage."""

from functools import partial
from itertools import count
from pathlib import Path
from statistics import median
from time import perf_counter
from typing import Any

import numpy as np

from v2x_sim.launch.runtime.pool import run_in_pool
from v2x_sim.launch.studies.benchmark.section import (
    CENTRAL,
    CRITICAL,
    JOINT,
    RAY,
    RAY_CALLS,
    Section,
    Target,
    interleaved,
    spread,
    timed_run,
)
from v2x_sim.launch.studies.sweep.plots import chart, look
from v2x_sim.results.schema import Result, StageResult

_PHASES = ("learn", "predict", "plan")
_PARTS = ("compute", "serialisation", "transport")
_VARIANTS = {
    CENTRAL: (CENTRAL, "wall_ms"),
    JOINT: (JOINT, "wall_ms"),
    RAY: (RAY, "wall_ms"),
    RAY_CALLS: (RAY_CALLS, "wall_ms"),
    CRITICAL: (RAY, "critical_path_ms"),
}
_CONTROL_PERIOD_MS = 100.0
_ACTORS = 4


def online_stages(quick: bool, folder: Path, overrides: dict[str, Any]) -> Section:
    """Run the bundled online scenario on the same seeds in each variant."""
    section, seeds = (
        Section("Online stages"),
        {variant: count() for variant, _ in _VARIANTS.values()},
    )

    def run(variant: str) -> Result:
        return timed_run("online", variant, next(seeds[variant]), overrides)

    runs = interleaved({variant: partial(run, variant) for variant in seeds}, 2 if quick else 20)
    stages = {name: [s for result in found for s in result.stages] for name, found in runs.items()}
    for name, (variant, clock) in _VARIANTS.items():
        mine = stages[variant]
        row = {"variant": name, **spread(getattr(stage.total, clock) for stage in mine)}
        row["p99_ms"] = float(np.percentile([getattr(stage.total, clock) for stage in mine], 99))
        row["air_kb"] = median(stage.air_bytes for stage in mine) / 1e3
        row |= {f"{p}_ms": median(getattr(s.phases[p], clock) for s in mine) for p in _PHASES}
        row["by_stage"] = [
            {p: spread(getattr(s.phases[p], clock) for s in same) for p in _PHASES}
            for same in zip(*(result.stages for result in runs[variant]), strict=True)
        ]
        section.rows.append(row)
    _draw(section, folder / "stages.png")
    for name in (RAY, RAY_CALLS):
        totals = [stage.total for stage in stages[name]]
        parts = [f"{p} {median(getattr(t, f'{p}_ms') for t in totals):.1f}" for p in _PARTS]
        a_round = median(stage.total.wall_ms / stage.exchanges for stage in stages[name])
        section.remarks.append(f"{name}, median ms: {', '.join(parts)}; a round {a_round:.1f}.")
    startup = median(result.startup_ms for result in runs[RAY]) / 1e3
    section.remarks.append(f"Apart from that, starting the actors takes {startup:.1f} s.")
    faults = sum(result.exit_code != 0 for found in runs.values() for result in found)
    section.remarks += [f"{faults} of these runs were unsafe or did not converge."] * bool(faults)
    section.targets = _targets(stages[RAY], 50 if quick else 500)
    return section


def _targets(stages: list[StageResult], empty_rounds: int) -> list[Target]:
    slow = spread(stage.total.wall_ms for stage in stages)["p95_ms"]
    ours = median(stage.total.wall_ms / stage.exchanges for stage in stages)
    overhead = median(stage.total.transport_ms / stage.exchanges for stage in stages)
    empty = _empty_round_ms(empty_rounds)
    games = [game for stage in stages for game in stage.games if game.warm]
    warm = median(game.rounds for game in games)
    return [
        Target(
            "A stage on Ray in 100 ms, 95th percentile",
            f"{slow:.0f} ms",
            slow <= _CONTROL_PERIOD_MS,
        ),
        Target(
            "A round within twice an empty Ray round to as many actors",
            f"{ours / empty:.1f} times: {ours:.2f} ms, {overhead:.2f} of it transport, "
            f"against {empty:.2f} ms",
            ours <= 2 * empty,
        ),
        Target("A median of 3 rounds from a warm start", f"{warm:g}", warm <= 3),
    ]


def _empty_round_ms(repeats: int) -> float:
    return float(dict(run_in_pool(f"{__name__}:_time_empty_rounds", [(repeats,)]))[0])


def _time_empty_rounds(repeats: int) -> float:
    """Runs in a Ray worker, which calls the actors itself, so that only Ray is timed."""
    import ray

    class Empty:
        def call(self, request: bytes) -> bytes:
            return request

    remote = ray.remote(num_cpus=0, enable_task_events=False)(Empty)
    actors, times = [remote.remote() for _ in range(_ACTORS)], []
    for _ in range(2 * repeats):
        began = perf_counter()
        ray.get([actor.call.remote(b"") for actor in actors])
        times.append(1e3 * (perf_counter() - began))
    for actor in actors:
        ray.kill(actor)
    return median(times[repeats:])


def _draw(section: Section, path: Path) -> None:
    with chart(path, 1, 3) as panels:
        for axes, phase in zip(panels, _PHASES, strict=True):
            for number, row in enumerate(section.rows):
                times = [stage[phase] for stage in row["by_stage"]]
                middle = [t["median_ms"] for t in times]
                bars = [
                    [abs(t[end] - t["median_ms"]) for t in times] for end in ("p5_ms", "p95_ms")
                ]
                places = [stage + 0.17 * (number - 2) for stage in range(1, len(times) + 1)]
                style = {"color": look(number)["color"], "error_kw": {"linewidth": 0.7}}
                axes.bar(places, middle, 0.16, yerr=bars, label=row["variant"], **style)
            axes.set(title=phase, xlabel="stage", ylabel="ms: median, 5th to 95th percentile")
        legend = panels[0].get_legend_handles_labels()
        panels[0].figure.legend(*legend, loc="outside lower center", ncols=3)
