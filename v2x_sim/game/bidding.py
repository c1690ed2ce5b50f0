"""A lane changer's opening bid: what it expects the room in a lane to cost.

Prices that start from nothing take several rounds to find how far a lane keeper will give way. A
vehicle's style is public, though. So in the first round, a lane changer that is in a keeper's way
expects it to give way as is typical of its style, plans its own part on that, and proposes the
prices that go with it. The keeper answers those by its own weights, and the rounds go on as ever.
So a bid changes where the prices start, and not where they end.
"""

from collections.abc import Sequence

import numpy as np

from v2x_sim.game.equilibrium import Equilibrium
from v2x_sim.game.linearised import priced_families
from v2x_sim.game.search import find_equilibrium, postpone_changes
from v2x_sim.game.strategies import Link, Turn, single
from v2x_sim.model.arrays import Array
from v2x_sim.model.styles import all_weights, typical_weights
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.solver.constraints.pricing import PRICED_KINDS
from v2x_sim.solver.problem import Problem
from v2x_sim.solver.section import Section

_LEAST_PRICE = 1e-4  # cost per metre: a smaller multiplier is the barrier's


def with_bids(
    answer: Equilibrium, cold: Array, turn: Turn, others: list[Vehicle]
) -> tuple[Equilibrium, list[Link]]:
    """Return the first player's outcome with its bids, or its `answer` as it is if it makes none.

    Args:
        answer: The solution of its own problem, in which the others hold their strategies.
        cold: The guess in which it follows its reference.
        turn: Its turn, some of whose links may invite a bid.
        others: The vehicle at the other end of each link.
    """
    pairs = answer.pairs
    invited = [slot for slot, link in enumerate(turn.links) if link.invites_bid]
    if not invited or answer.failure or pairs["clearance"][invited].min() >= 0.0:
        return answer, []
    problem = answer.problem
    weight = problem.weight.copy()
    target = problem.target.copy()
    for slot in invited:
        weight[slot + 1] = all_weights(others[slot], typical_weights(others[slot]))[:, None]
        weight[slot + 1, :4, 0] = 0.0
        if not turn.links[slot].prices.size:  # its strategy is then what it would like
            target[slot + 1] = answer.z[slot + 1]
    hard = pairs.copy()
    hard["give"][invited] = 0.0
    held = tuple(place for place in answer.held if place - 1 not in invited)
    together = problem._replace(weight=weight, target=target)
    found = find_equilibrium(together, hard, cold, answer.z, explore=False, held=held)
    found = postpone_changes(found)
    if found.failure or (found.pairs["rear"] != pairs["rear"]).any():
        return answer, []
    bids = _bids(found.sections[0], problem, turn.links)
    found.problem = problem
    found.pairs["give"] = pairs["give"]
    return found, bids


def _bids(section: Section, problem: Problem, links: Sequence[Link]) -> list[Link]:
    """Return the multipliers of each link that invites a bid and binds, as its prices."""
    bids = []
    for place, pair in enumerate(section.pairs):
        link = links[max(pair["rear"], pair["front"]) - 1]
        if not link.invites_bid:
            continue
        families, kinds = priced_families(section, problem, place)
        prices = np.zeros((PRICED_KINDS, section.rows.value.shape[1]))
        prices[kinds] = section.duals.multiplier[families]
        prices[prices < _LEAST_PRICE] = 0.0
        if prices.any():
            bids.append(Link(link.other, prices=single(prices)))
    return bids
