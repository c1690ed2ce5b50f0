"""The solver's speed on random games beside general solvers, and its reliability and growth."""

from importlib.util import find_spec
from time import perf_counter
from typing import Any

import numpy as np

from v2x_sim.game.joint import solve_jointly
from v2x_sim.game.rules import Rules
from v2x_sim.launch.coordinator.run import run_scenario
from v2x_sim.launch.studies.benchmark.random_games import (
    FIRST_SEED,
    STEPS,
    Setup,
    random_game,
    total_cost,
)
from v2x_sim.launch.studies.benchmark.section import (
    CENTRAL,
    JOINT,
    Section,
    Target,
    interleaved,
    spread,
    timed_run,
)
from v2x_sim.scenario.loading import load_scenario

_PEERS = ("ipopt", "fatrop")
_PEER_TOLERANCE = 1e-3  # the games' violation tolerance; our own solver works to 1e-7
_DENSE = {"traffic.vehicles": 40, "traffic.density": 70, "traffic.changer_share": 0.4, "steps": 72}
_COPY_SPACING = 22.0  # m

Timed = tuple[float, float | None]  # ms, and the cost if it was solved


def speed(quick: bool) -> Section:
    """Time each random game by every solver in turn. The peers' time is their solve alone."""
    section = Section("Random games from cold, beside general solvers")
    peers = _PEERS if find_spec("casadi") else ()
    seeds = range(FIRST_SEED, FIRST_SEED + (4 if quick else 100))
    games = [_time_one(random_game(seed), peers) for seed in seeds]
    times = {name: np.array([game[name][0] for game in games]) for name in games[0]}
    for name, ms in times.items():
        solved = sum(game[name][1] is not None for game in games)
        section.rows.append({"solver": name, **spread(ms), "mean_ms": ms.mean(), "solved": solved})
    for ours, peer, goal in ((JOINT, "ipopt", 25), (JOINT, "fatrop", 8), (CENTRAL, "ipopt", 10)):
        if peer in times:
            ratio, overall = (
                np.median(times[peer] / times[ours]),
                times[peer].sum() / times[ours].sum(),
            )
            measured = f"{ratio:.1f} times in the median game, {overall:.1f} times over all"
            section.targets.append(Target(f"{ours}: {goal} times {peer}", measured, ratio >= goal))
    if not peers:
        section.remarks.append("casadi is not installed; add the `peers` extra to compare with it.")
    return section


def dense_traffic(quick: bool) -> Section:
    """Count the failed games in runs of crowded traffic with many lane changes."""
    section, seeds = Section("Dense traffic"), range(FIRST_SEED, FIRST_SEED + (1 if quick else 200))
    row, failing = dict.fromkeys(("runs", "games", "failed_games", "unsafe_runs"), 0), []
    for seed in seeds:
        result = timed_run("highway", CENTRAL, seed, _DENSE)
        solved = [game.converged for stage in result.stages for game in stage.games]
        solved += [human.converged for stage in result.stages for human in stage.humans.values()]
        for key, count in zip(
            row, (1, len(solved), solved.count(False), not result.safe), strict=True
        ):
            row[key] += count
        failing += [] if all(solved) and result.safe else [seed]
    section.rows, section.remarks = [row], [f"Seeds that failed: {failing}"] * bool(failing)
    measured = f"{row['failed_games']} of {row['games']}"
    section.targets.append(Target("No failed game", measured, not row["failed_games"]))
    return section


def copies(quick: bool) -> Section:
    """Time the paper's online scene, and ten copies of it in one connected column."""
    section, scene = Section("Copies of the paper's scene"), load_scenario("online")
    entries = scene.model_dump(exclude_unset=True)["vehicles"]

    def stage_ms(count: int) -> float:
        vehicles = [_moved(entry, copy) for copy in range(count) for entry in entries]
        result = timed_run("online", CENTRAL, 0, {"vehicles": vehicles})
        return float(np.mean([stage.total.wall_ms for stage in result.stages]))

    jobs = {"4": lambda: stage_ms(1), "40": lambda: stage_ms(10)}
    times = interleaved(jobs, 1 if quick else 10)
    section.rows = [{"vehicles": int(count), **spread(ms)} for count, ms in times.items()]
    ratio = np.median(times["40"]) / np.median(times["4"])
    section.targets.append(
        Target("Ten times the vehicles, 12 times the time", f"{ratio:.1f} times", ratio <= 12)
    )
    return section


def _moved(entry: dict[str, Any], copy: int) -> dict[str, Any]:
    moved = {**entry, "id": f"{entry['id']}-{copy}", "x": entry["x"] + _COPY_SPACING * copy}
    if change := entry.get("lane_change"):
        moved["lane_change"] = {**change, "start_x": change["start_x"] + _COPY_SPACING * copy}
    return moved


def _time_one(setup: Setup, peers: tuple[str, ...]) -> dict[str, Timed]:
    """Return each solver's median of three solves."""
    scenario = load_scenario(setup.scenario())

    def by_message() -> Timed:
        game = run_scenario(scenario, backend="central").stages[0].games[0]
        return game.wall_ms, game.cost

    def jointly() -> Timed:
        began = perf_counter()
        game = solve_jointly(setup.players(), setup.weights_by_id(), Rules(STEPS))
        elapsed = 1e3 * (perf_counter() - began)
        return elapsed, total_cost(game, setup) if game.verdict.converged else None

    jobs = {CENTRAL: by_message, JOINT: jointly}
    for name in peers:
        from v2x_sim.launch.studies.benchmark.peers import PeerGame

        facts = setup.vehicles, setup.weights, setup.starts, STEPS
        peer = PeerGame(*facts, name, tolerance=_PEER_TOLERANCE)
        jobs[name] = lambda p=peer: ((f := p.solve()).solve_ms, f.cost if f.solved else None)  # type: ignore[misc]
    found = interleaved(jobs, 3)
    return {name: sorted(runs, key=lambda run: run[0])[1] for name, runs in found.items()}
