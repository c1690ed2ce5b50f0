"""The four-vehicle game from cold beside its peers, and random games beside IPOPT."""

from collections.abc import Callable
from importlib.util import find_spec
from time import perf_counter

from v2x_sim.game.joint import solve_jointly
from v2x_sim.game.rules import Rules
from v2x_sim.launch.studies.benchmark.random_games import FIRST_SEED, STEPS, paper_game, total_cost
from v2x_sim.launch.studies.benchmark.section import (
    CENTRAL,
    JOINT,
    Section,
    Target,
    interleaved,
    spread,
    timed_run,
)

_IPOPT, _NASHOPT = "IPOPT, solve time only", "NashOpt DR-DAQP, linearised at the solution"
_NEEDS = "{} is not installed; add the `peers` extra to compare with it."
_JUDGED_FROM = FIRST_SEED + 1000  # the tests use some of the timed games
_IPOPT_TOLERANCE = 1e-3  # the games' own violation tolerance

Timed = tuple[float, float | None]  # ms, and the cost if it was solved


def one_game(quick: bool) -> Section:
    """Time the same game by message, jointly, and by the peers."""
    section, setup = Section("The four-vehicle game from cold"), paper_game()
    solution = solve_jointly(setup.players(), setup.weights_by_id(), Rules(STEPS))

    def by_message() -> Timed:
        game = timed_run("offline", CENTRAL, 0, {"cognition": "level0"}).stages[0].games[0]
        return game.wall_ms, game.cost

    def jointly() -> Timed:
        began = perf_counter()
        game = solve_jointly(setup.players(), setup.weights_by_id(), Rules(STEPS))
        elapsed = 1e3 * (perf_counter() - began)
        return elapsed, total_cost(game, setup) if game.verdict.converged else None

    jobs: dict[str, Callable[[], Timed]] = {CENTRAL: by_message, JOINT: jointly}
    if find_spec("casadi"):
        from v2x_sim.launch.studies.benchmark.peers import PeerGame

        ipopt = PeerGame(
            setup.vehicles, setup.weights, setup.starts, STEPS, tolerance=_IPOPT_TOLERANCE
        )
        jobs[_IPOPT] = lambda: ((f := ipopt.solve()).solve_ms, f.cost if f.solved else None)
    if find_spec("nashopt") and find_spec("qpsolvers"):
        from v2x_sim.launch.studies.benchmark.nash_opt import LinearisedGame

        jobs[_NASHOPT] = LinearisedGame(setup, solution.states, solution.controls).solve
    section.remarks += [
        _NEEDS.format(name) for name in ("casadi", "nashopt", "qpsolvers") if not find_spec(name)
    ]
    rows = {
        name: {"solver": name, **spread(ms for ms, _ in found), "cost": found[0][1]}
        for name, found in interleaved(jobs, 5 if quick else 40).items()
    }
    section.rows = list(rows.values())
    if _IPOPT in rows and None not in (rows[CENTRAL]["cost"], rows[_IPOPT]["cost"]):
        ours, joint, peer = (rows[name] for name in (CENTRAL, JOINT, _IPOPT))
        ratio, best = (peer["median_ms"] / row["median_ms"] for row in (ours, joint))
        gap = ours["cost"] / peer["cost"] - 1
        measured = f"{ratio:.1f} times ({best:.1f} jointly), cost {gap:+.2%}"
        goal = "10 times as fast as IPOPT, at a cost within 0.5%"
        section.targets.append(Target(goal, measured, ratio >= 10 and abs(gap) <= 0.005))
    return section


def random_games(quick: bool) -> Section:
    """Judge seeded random games by IPOPT, started from our solution."""
    section = Section("Random games from cold")
    if not find_spec("casadi"):
        section.remarks.append(_NEEDS.format("casadi"))
        return section
    from v2x_sim.launch.studies.benchmark.accuracy import measure_accuracy

    found = measure_accuracy(range(_JUDGED_FROM, _JUDGED_FROM + (10 if quick else 200)))
    section.rows = [{name: value for name, value in vars(found).items() if type(value) is not list}]
    section.remarks += [
        f"Seeds {n.replace('_', ' ')}: {v}" for n, v in vars(found).items() if v and type(v) is list
    ]
    judged = not (found.beyond_gap or found.unjudged)
    section.targets += [
        Target("98% converge", f"{found.converged_share:.1%}", found.converged_share >= 0.98),
        Target("Each within 0.5% of IPOPT's cost", f"worst {found.worst_gap:.2%}", judged),
        Target(
            "A median of 8 rounds from cold", f"{found.median_rounds:g}", found.median_rounds <= 8
        ),
        Target(
            "98% within 1% of IPOPT's best passing order",
            f"{found.near_best_share:.1%}",
            found.near_best_share >= 0.98,
        ),
    ]
    return section
