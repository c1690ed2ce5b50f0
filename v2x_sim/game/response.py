"""A vehicle's own problem: the inner step of Algorithm 1, with its own weights.

With its neighbours' last strategies held, and the prices m of the constraints c >= 0 that it shares
with them, it solves

    minimise    J(s; weights) + sum rho / 2 min(c(s) - m / rho, 0)^2
    subject to  the dynamics, its own limits, and the zones of those who decide nothing

A lane changer that is pressed from several sides has several minima close together, and would hop
between them. So it adds the proximal term inertia / 2 (y - its last y)^2, which vanishes at an
equilibrium.

For a best response as printed, every neighbour counts as one who decides nothing.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from v2x_sim.game.bidding import with_bids
from v2x_sim.game.equilibrium import NO_PAIRS, Equilibrium, priced_pairs
from v2x_sim.game.links import link_of, take_link
from v2x_sim.game.pairs import STIFF, find_pairs, pairs_of_first
from v2x_sim.game.rules import Player, Rules
from v2x_sim.game.search import find_equilibrium, postpone_changes, stay_in_lane
from v2x_sim.game.shared import USUAL_RHO, pliancy
from v2x_sim.game.statement import put_strategy, state_problem
from v2x_sim.game.strategies import Link, Motion, Strategy, Turn, single
from v2x_sim.model.arrays import Array, X, Y
from v2x_sim.model.dynamics import roll_out
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.solver.constraints.pricing import PRICED_KINDS
from v2x_sim.solver.options import OPTIONS, WARM_OPTIONS, Options
from v2x_sim.solver.problem import Problem, Records
from v2x_sim.solver.section import solve_section

_BARRIER_PER_GIVE, _LEAST_FIRST_BARRIER = 0.2, 1e-5
_INERTIA_PER_PRICE = 0.2  # 1/m
_MOST_INERTIA = 5.0  # cost per m^2
_OSQP_STEPS, _OSQP_REFINING_STEPS = 30, 2


def respond(
    vehicle: Vehicle, weights: Array, turn: Turn, heard: Mapping[int, Motion], rules: Rules
) -> Strategy:
    """Return the vehicle's best strategy in its turn.

    Args:
        vehicle: Its public record.
        weights: The weights of its cost.
        turn: Its turn.
        heard: Strategies and courses by ticket, with all that the turn needs.
        rules: The run's settings.
    """
    me = turn.player(vehicle, heard)
    others = [heard[link.other].player() for link in turn.links]
    if turn.as_printed:
        others = [_as_obstacle(other) for other in others]
    problem, cold, guess = _state([me, *others], weights, rules.steps)
    if turn.waits:
        stay_in_lane(guess, cold, 0)
    bids: list[Link] = []
    if others:
        found = _among_others(problem, cold, guess, turn, rules)
        found, bids = with_bids(found, cold, turn, [other.vehicle for other in others])
    else:
        found = _alone(problem, guess, rules)
    solved = found.settled and not found.failure
    is_blocked = not solved and (bool(found.sections) or not others)
    controls = (guess if is_blocked else found.z)[0, 4:, :-1].T
    if turn.as_printed and me.controls is not None:
        controls = rules.damping * me.controls + (1.0 - rules.damping) * controls
    answer = Strategy(turn.ticket, me.vehicle, me.start, single(controls), me.stops, solved)
    answer.blocked = is_blocked
    answer.bids = bids
    if not turn.as_printed:
        answer.bound_by = _obstacles_in_the_way(found, turn.links)
    if solved:
        shared = found.pairs["penalty"][found.pairs["give"] > 0.0]
        answer.cost = found.cost() - float(shared.sum())
    return answer


def _as_obstacle(player: Player) -> Player:
    if player.controls is None:
        return player
    states = roll_out(player.vehicle, player.start, player.controls)
    return replace(player, fixed=states, controls=None)


def _state(players: list[Player], weights: Array, steps: int) -> tuple[Problem, Array, Array]:
    """Return the first player's problem, its cold guess, and the guess of everyone's strategies.

    The others hold their strategies in both guesses.
    """
    origin = float(players[0].start[X])
    problem, cold = state_problem(players, {players[0].vehicle.id: weights}, steps, origin)
    guess = cold.copy()
    for i, player in enumerate(players):
        if player.controls is not None:
            put_strategy(guess, i, player, player.controls, origin)
    cold[1:] = guess[1:]
    return problem, cold, guess


def _alone(problem: Problem, guess: Array, rules: Rules) -> Equilibrium:
    found = Equilibrium(problem, guess.copy(), NO_PAIRS, {})
    if rules.qp == "osqp":
        found.settled = _by_osqp(problem, NO_PAIRS, found.z, _OSQP_STEPS)
    else:
        found.sections[0] = solve_section(problem, [0], NO_PAIRS, found.z)
        found.settled = True
    return found


def _among_others(
    problem: Problem, cold: Array, guess: Array, turn: Turn, rules: Rules
) -> Equilibrium:
    if turn.as_printed:
        found = find_equilibrium(problem, find_pairs(problem, cold, rules), cold, guess, False)
    else:
        problem, pairs = _linked(problem, cold, turn.links, rules)
        held = tuple(place for place, link in enumerate(turn.links, 1) if link.give)
        warm = guess if turn.last or turn.waits else None
        options = _options_for(turn)
        damped = _with_inertia(problem, guess, turn.links) if turn.last else problem
        found = find_equilibrium(damped, pairs, cold, warm, turn.explore, options, held)
        found.problem = problem
        if found.failure:
            found = _recovered(found, pairs, cold, guess)
        if turn.explore:
            found = postpone_changes(found)
    if rules.qp == "osqp" and not found.failure:  # it cannot choose a passing order, so it refines
        refined = found.z.copy()
        if _by_osqp(problem, found.sections[0].pairs, refined, _OSQP_REFINING_STEPS):
            found.z = refined
    return found


def _with_inertia(problem: Problem, last: Array, links: list[Link]) -> Problem:
    """Return the problem with the proximal term, if the first player steers and is in a squeeze."""
    priced = [link for link in links if link.prices.size]
    is_slow = any(link.give < 1.0 / USUAL_RHO for link in priced)
    if not (problem.players["steers"][0] and (len(priced) > 1 or is_slow)):
        return problem
    pressure = float((problem.price * problem.pliancy).max())
    inertia = min(_INERTIA_PER_PRICE * pressure, _MOST_INERTIA)
    if not inertia:
        return problem
    weight = problem.weight.copy()
    target = problem.target.copy()
    weight[0, Y, 1:] += inertia
    target[0, Y, 1:] += inertia / weight[0, Y, 1:] * (last[0, Y, 1:] - target[0, Y, 1:])
    return problem._replace(weight=weight, target=target)


def _recovered(failed: Equilibrium, pairs: Records, cold: Array, guess: Array) -> Equilibrium:
    """Solve again after a failure, which high prices or a guess that is far off can cause.

    The vehicle first finds any way past its obstacles alone, and takes up the prices from there. If
    only that last step fails, the outcome is unsolved but holds that way.
    """
    waiting = cold.copy()
    stay_in_lane(waiting, cold, 0)
    obstacles = pairs[pairs["give"] == 0.0]
    for start in (cold, waiting, guess):
        alone = find_equilibrium(failed.problem, obstacles, cold, start, False, held=failed.held)
        if not alone.failure:
            found = find_equilibrium(failed.problem, pairs, cold, alone.z, False, held=failed.held)
            return replace(found, z=alone.z, sections={}, settled=False) if found.failure else found
    return failed


def _options_for(turn: Turn) -> Options:
    """No row is stiffer than the barrier, so stiff links need a low one to keep their solution."""
    if turn.explore or not (turn.last or turn.waits):
        return OPTIONS
    gives = [link.give for link in turn.links if link.give]
    barrier = min([WARM_OPTIONS.first_barrier, *(_BARRIER_PER_GIVE * give for give in gives)])
    return OPTIONS._replace(first_barrier=max(barrier, _LEAST_FIRST_BARRIER))


def _linked(problem: Problem, z: Array, links: list[Link], rules: Rules) -> tuple[Problem, Records]:
    """Return the problem with the links' prices, and the first player's pair for each link."""
    pairs = pairs_of_first(problem, z, rules)
    prices = np.zeros((len(links), PRICED_KINDS, rules.steps))
    for slot, link in enumerate(links):
        pair = pairs[slot]
        take_link(pair, 0, link)
        pair["minds_gap"] = link.minds_gap
        pair["gap_is_given"] = link.give > 0.0 or pair["in_line"]
        if link.give:
            pair["give"] = link.give
            pair["slot"] = slot
            pair["link"] = STIFF
        if link.prices.size:
            prices[slot] = link.prices
    return problem._replace(price=prices, pliancy=pliancy(rules.steps, problem.dt)), pairs


def _obstacles_in_the_way(found: Equilibrium, links: list[Link]) -> list[Link]:
    """Return the link to each obstacle whose constraints bind, in the order that was found."""
    priced = [ends for _, ends in priced_pairs(found.sections[0])] if found.sections else []
    slots = sorted(max(ends) - 1 for ends in priced)
    return [link_of(found.pairs[n], 0, links[n].other) for n in slots if not links[n].give]


def _by_osqp(problem: Problem, pairs: Records, z: Array, steps: int) -> bool:
    from v2x_sim.solver.sequential_qp import solve_by_osqp  # few actors need it

    return solve_by_osqp(problem, pairs, z, steps)
