"""A game's variational equilibrium (equation 6), for whoever has weights for every player.

Each cost depends on its own strategy alone, so the equilibrium is a local minimum of the summed
costs under all constraints. Most pairs never come near a constraint. So players are solved in
*sections*: those whom near constraints link are solved together, every other pair is checked, and
sections are joined until no pair is violated. The result is then a solution of the whole game.

A time gap can link a whole lane. It is smooth and weak, so sections that it alone would join stay
small, and are solved in turn until none moves (block coordinate descent).
"""

from dataclasses import dataclass

import numpy as np

from v2x_sim.game.linking import link_pairs
from v2x_sim.game.pairs import STIFF, survey
from v2x_sim.model.arrays import Array
from v2x_sim.solver.constraints.assembly import MOST_SHARED
from v2x_sim.solver.constraints.rows import empty_rows
from v2x_sim.solver.interior_point import INFEASIBLE, NOT_FINITE
from v2x_sim.solver.options import OPTIONS, Options
from v2x_sim.solver.problem import PAIR, Problem, Records, copy_of
from v2x_sim.solver.section import Residuals, Section, solve_section

NO_PAIRS = np.zeros(0, PAIR)
_PRICED = 1e-4  # a multiplier above this marks a constraint as active
_CAUSES = {INFEASIBLE: "no strategies meet the constraints", NOT_FINITE: "a cost was not finite"}


@dataclass(slots=True)
class Equilibrium:
    """The outcome of a search, solved or not."""

    problem: Problem
    z: Array
    pairs: Records
    sections: dict[int, Section]  # by each of its members
    options: Options = OPTIONS
    held: tuple[int, ...] = ()  # players who decide elsewhere, and keep their strategies here
    settled: bool = False

    def unmoved(self) -> list[bool]:
        """Return for each player whether it is fixed or held."""
        fixed = self.problem.players["fixed"].tolist()
        return [is_fixed or i in self.held for i, is_fixed in enumerate(fixed)]

    def each_section(self) -> list[Section]:
        """Return the sections, in the order of their first members."""
        return [s for i, s in sorted(self.sections.items()) if s.members[0] == i]

    @property
    def failure(self) -> str:
        """Why it is no solution; empty if it is one."""
        for section in self.each_section():
            if not section.solved:
                return _CAUSES.get(section.status, "the solver did not converge")
        return "" if self.settled else "the sections did not settle"

    @property
    def residuals(self) -> Residuals:
        """The worst KKT residuals of any section."""
        every = [section.residuals for section in self.each_section()]
        return Residuals(*np.max([(0.0, 0.0, 0.0), *every], axis=0).tolist())

    def cost(self) -> float:
        """Return the summed costs, with those of the soft constraints."""
        error = self.z - self.problem.target
        tracking = 0.5 * float(np.vdot(self.problem.weight * error, error))
        return tracking + float(self.pairs["penalty"].sum())

    def highest_prices(self) -> Array:
        """Return the highest multiplier of a coupling constraint on each player, shape (N,)."""
        prices = [0.0] * len(self.z)
        for section in self.each_section():
            for price, ends in priced_pairs(section):
                for i in ends:
                    prices[i] = max(prices[i], price)
        return np.array(prices)

    def conflicts(self) -> list[tuple[int, ...]]:
        """Return who is to blame in each unsolved section: its dearest pairs, or its members."""
        found: list[tuple[int, ...]] = []
        for section in self.each_section():
            if not section.solved:
                dear = [pair for _, pair in priced_pairs(section)]
                found += dear or [(i,) for i in section.members]
        return found

    def measure(self, moved: list[int]) -> None:
        """Survey the pairs of these players."""
        mask, rows = np.zeros(len(self.z), bool), empty_rows(MOST_SHARED, self.z.shape[2] - 1)
        for i in moved:
            mask[i] = True
        survey(
            self.problem, self.pairs, mask, self.z, np.empty_like(self.z), rows, self.options.near
        )

    def copy(self) -> "Equilibrium":
        """Return one that can be changed and settled again, leaving this one alone."""
        parts = self.z.copy(), copy_of(self.pairs), dict(self.sections)
        return Equilibrium(self.problem, *parts, self.options, self.held)

    def settle(self, changed: list[int]) -> "Equilibrium":
        """Solve the sections of these players from z, and all that this disturbs."""
        pairs, options, moved, waiting = self.pairs, self.options, changed, set(changed)
        fixed = self.unmoved()
        for _ in range(options.max_passes):
            self.measure(moved)
            fresh, links = link_pairs(pairs, options.near, options.tolerance, bool(waiting))
            waiting.update(fresh.tolist())
            waiting = {i for i in waiting if not fixed[i]}
            if not waiting:
                self.settled = True
                break
            linked = links[:, 0]
            ends = links[:, 1:].tolist()
            moved, disturbed, old = [], set[int](), self.z.copy()
            for members in _sections(ends, waiting, fixed, options.largest_soft_section):
                inside = [n for n, (i, j, _) in enumerate(ends) if i in members or j in members]
                own = pairs.take(linked.take(inside)) if inside else NO_PAIRS
                section = solve_section(self.problem, members, own, self.z, options)
                self.sections.update(dict.fromkeys(members, section))
                moved += members
                around = {i for n in inside for i in ends[n][:2] if not fixed[i]} - set(members)
                disturbed -= set(members)
                if not section.solved:
                    self.z[members] = old[members]
                elif around and np.abs(self.z[members] - old[members]).max() > options.settled:
                    disturbed |= around
            waiting = disturbed
        return self


def priced_pairs(section: Section) -> list[tuple[float, tuple[int, int]]]:
    """Return the pairs that pay, and how much. In an unsolved section, those near the highest."""
    if not len(section.pairs) or section.barrier <= 0:
        return []
    prices, pairs = section.pair_multipliers(), section.pairs
    least = _PRICED if section.solved else max(_PRICED, 1e-2 * max(prices))
    ends = zip(pairs["rear"].tolist(), pairs["front"].tolist(), strict=True)
    return [(price, pair) for price, pair in zip(prices, ends, strict=True) if price > least]


def _sections(
    links: list[list[int]], waiting: set[int], fixed: list[bool], largest_soft: int
) -> list[list[int]]:
    """Return the sections that hold a waiting player."""
    group = {i: [i] for i in waiting.union(*(link[:2] for link in links)) if not fixed[i]}
    for i, j, link in sorted(links, key=lambda ends: -ends[2]):
        if i in group and j in group and group[i] is not group[j]:
            joined = group[i] + group[j]
            if link == STIFF or len(joined) <= largest_soft:
                group.update(dict.fromkeys(joined, joined))
    return sorted(sorted(members) for members in {id(group[i]): group[i] for i in waiting}.values())
