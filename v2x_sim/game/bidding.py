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
from v2x_sim.solver.problem import Problem, Records
from v2x_sim.solver.section import Section

_LEAST_PRICE = 1e-4  # cost per metre: a smaller multiplier is the barrier's


def bid(
    problem: Problem, pairs: Records, cold: Array, guess: Array, turn: Turn, others: list[Vehicle]
) -> tuple[Equilibrium, list[Link]] | None:
    """Return the first player's outcome and its bids, or None if it finds none.

    Args:
        problem: Its own problem, in which the others hold their strategies.
        pairs: Its pair for each of the turn's links.
        cold: The guess in which it follows its reference.
        guess: That of everyone's strategies so far.
        turn: Its turn, some of whose links invite a bid.
        others: The vehicle at the other end of each link.
    """
    weight = problem.weight.copy()
    target = problem.target.copy()
    expected = pairs.copy()
    held = []
    for place, (link, other) in enumerate(zip(turn.links, others, strict=True), 1):
        if link.invites_bid:
            weight[place] = all_weights(other, typical_weights(other))[:, None]
            weight[place, :4, 0] = 0.0
            expected["give"][place - 1] = 0.0
            if not link.prices.size:  # then its strategy is what it would like, all else considered
                target[place] = guess[place]
        elif link.give:
            held.append(place)
    together = problem._replace(weight=weight, target=target)
    warm = guess if turn.last else None
    found = find_equilibrium(together, expected, cold, warm, explore=False, held=tuple(held))
    if not turn.last:
        found = postpone_changes(found)
    if found.failure:
        return None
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
