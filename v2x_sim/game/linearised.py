"""The KKT conditions of a game that was played in rounds, linearised at its strategies and prices.

One Newton step in them shows how the equilibrium moves when the game changes a little. That takes
one linear system, and nobody's problem is solved again.
"""

import numpy as np

from v2x_sim.game.equilibrium import Equilibrium
from v2x_sim.game.shared import Books
from v2x_sim.model.neighbours import connected_groups
from v2x_sim.solver.constraints.pricing import PRICED_KINDS
from v2x_sim.solver.constraints.rows import HARD
from v2x_sim.solver.problem import Problem
from v2x_sim.solver.section import Section

_BARRIER = 1e-6  # mu: a row with the slack s is taken to have the multiplier mu / s
_LEAST_SLACK = 1e-5  # in a constraint's unit: single precision leaves an active row about this
_BINDS = 1e-3  # m: a pair that is this close to a constraint counts


def linearised_section(now: Equilibrium, books: Books, me: int) -> Section:
    """Return the section of a player and of all whom binding constraints link to it.

    Args:
        now: The game's strategies.
        books: The prices of its pairs.
        me: The player.
    """
    pairs = now.pairs
    binding = (pairs["clearance"] < _BINDS) | (pairs["penalty"] > 0.0)
    binding |= books.entries["highest"] > 0.0
    ends = list(zip(pairs["rear"].tolist(), pairs["front"].tolist(), strict=True))
    deciding = np.flatnonzero(~now.problem.players["fixed"]).tolist()
    places = np.flatnonzero(binding).tolist()
    groups = connected_groups([ends[n] for n in places], deciding)
    members = sorted(next(group for group in groups if me in group))
    places = [n for n in places if ends[n][0] in members or ends[n][1] in members]
    section = Section.of(now.problem, members, pairs[places])
    section.run(now.problem, now.z, 0.0)  # which evaluates the rows
    values = section.rows.value
    softness = section.rows.softness
    multipliers = _BARRIER / np.maximum(values, _LEAST_SLACK)
    is_soft = (softness > HARD) & (values < 0.0)
    multipliers[is_soft] = -values[is_soft] / softness[is_soft]
    for place, n in enumerate(places):
        if not books.entries["booked"][n]:
            continue
        priced, kinds = priced_families(section, now.problem, place)
        prices = books.prices[n, kinds]
        free = _BARRIER / np.maximum(values[priced], _BINDS)
        multipliers[priced] = np.maximum(prices, free)
    section.duals.multiplier[:] = multipliers
    section.duals.slack[:] = _BARRIER / multipliers
    section.barrier = _BARRIER
    return section


def priced_families(section: Section, problem: Problem, place: int) -> tuple[slice, list[int]]:
    """Return which families of a section's pair have prices, and their rows among its prices."""
    pair = section.pairs[place]
    first, end = section.first_family[place : place + 2]
    stops = bool(problem.players["stops"][pair["rear"]])
    zones = end - first - stops - pair["minds_gap"]
    kinds = [*range(zones), PRICED_KINDS - 1] if stops else list(range(zones))
    return slice(first, first + len(kinds)), kinds
