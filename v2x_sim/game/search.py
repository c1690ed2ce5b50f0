"""The search among a game's local equilibria, which differ in who passes whom.

The first outcome has every pair in its order of least effort (`passing_order`). Then each pair that
pays a price is tried in other ways, dearest first, and an outcome of lower cost is kept:

    cold        as it is, but from the references, in case a warm start has kept it waiting
    reversed    the other one ahead, if the effort of that is plausible
    abreast     neither ahead: the lane changer waits beside, if that could cost less
    firm        never abreast; only where the game has failed
    lenient     as if its starts were estimates; likewise

One passing order has several minima too, a few percent apart, which differ in the step at which a
lane changer rounds the zone's corner. From the references it rounds it early. So where the price is
high, the change is also tried a little later, for as long as that costs less.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from v2x_sim.game.equilibrium import Equilibrium, priced_pairs
from v2x_sim.game.passing_order import reverse
from v2x_sim.model.arrays import HEADING, Array, X, Y
from v2x_sim.solver.options import OPTIONS, WARM_OPTIONS, Options
from v2x_sim.solver.problem import STEER, Problem, Records, copy_of

_BETTER = 1e-6  # the share of the cost that another outcome must save, so that rounding picks none
_DEAR, _LATER_BY, _MOST_DELAYS = 2.5, 2, 4  # a multiplier, steps, and times
_ACROSS = [Y, HEADING, STEER]

_Tried = set[tuple[int, int, str]]


def find_equilibrium(
    problem: Problem,
    pairs: Records,
    cold: Array,
    warm: Array | None = None,
    explore: bool = True,
    options: Options = OPTIONS,
    held: tuple[int, ...] = (),
) -> Equilibrium:
    """Settle from the warm or else the cold guess, and return the best outcome found.

    Without `explore`, alternatives are tried only while it is unsolved. The `held` players keep
    their part of the guess, and their pairs keep their passing order.
    """
    z = (cold if warm is None else warm).copy()
    best = Equilibrium(problem, z, copy_of(pairs), {}, options, held)
    deciding = [i for i, stays in enumerate(best.unmoved()) if not stays]
    best.settle(deciding)
    tried: _Tried = set()
    most = options.alternatives + len(deciding) // options.players_per_alternative
    while (explore and len(tried) < most) or (best.failure and len(tried) < 2 * most):
        trial = next(_alternatives(best, cold, tried, warm is not None), None)
        if trial is None:
            break
        best = trial if _rank(trial, _BETTER) < _rank(best, 0.0) else best
    return best


def postpone_changes(best: Equilibrium) -> Equilibrium:
    """Return the best outcome with each lane changer who pays dearly moving across later."""
    players = best.problem.players
    priced = [] if best.failure else [p for s in best.each_section() for p in priced_pairs(s)]
    for i in sorted({i for price, pair in priced if price > _DEAR for i in pair}):
        changes = players["target_y"][i] != players["lane_y"][i] and not best.unmoved()[i]
        for _ in range(_MOST_DELAYS if changes else 0):
            trial = replace(best.copy(), options=WARM_OPTIONS)
            trial.z[i, _ACROSS, 1 + _LATER_BY :] = best.z[i, _ACROSS, 1:-_LATER_BY]
            if _rank(trial.settle([i]), _BETTER) >= _rank(best, 0.0):
                break
            best = trial
    return best


def _rank(found: Equilibrium, handicap: float) -> tuple[int, float]:
    unsolved = sum(not section.solved for section in found.sections.values())
    return unsolved + (not found.settled), found.cost() * (1.0 + handicap)


def _alternatives(
    best: Equilibrium, cold: Array, tried: _Tried, was_warm: bool
) -> Iterator[Equilibrium]:
    """Yield settled outcomes that differ from the best in one pair, which starts from cold."""
    priced = [(s.solved, -p, *ends) for s in best.each_section() for p, ends in priced_pairs(s)]
    for solved, _, rear, front in sorted(priced):
        if rear in best.held or front in best.held:
            continue
        n = int(((best.pairs["rear"] == rear) & (best.pairs["front"] == front)).argmax())
        ways = [] if best.pairs["in_line"][n] else ["reversed", "abreast"]
        if not solved:
            lenient = ["lenient"] * (not best.pairs["lenient"][n])
            ways = lenient + ["cold"] * was_warm + ways + ["firm"]
        elif was_warm and ways and _ends_abreast(best, n):
            ways = ["cold", *ways]
        for way in ways:
            key = (min(rear, front), max(rear, front), way)
            if key not in tried and (trial := _changed(best, cold, n, way, solved)):
                tried.add(key)
                yield trial.settle([rear, front])


def _changed(best: Equilibrium, cold: Array, n: int, way: str, solved: bool) -> Equilibrium | None:
    """Return the best outcome with pair n changed, or None if that cannot be expected to gain."""
    two, options = [int(best.pairs["rear"][n]), int(best.pairs["front"][n])], best.options
    if way == "abreast" and solved and (_waits(best, two, n) or _waiting_costs_more(best, two, n)):
        return None
    trial = best.copy()
    if way == "reversed":
        old, new = reverse(trial.problem, trial.pairs, n, cold)
        if solved and new > options.plausible_ratio * max(old, 0.0):
            return None
    elif way in ("firm", "lenient"):
        trial.pairs[way][n] = True
    trial.z[two] = cold[two]
    for i in two if way == "abreast" else ():
        if not best.problem.players["fixed"][i]:
            stay_in_lane(trial.z, cold, i)
    return trial


def stay_in_lane(z: Array, cold: Array, i: int) -> None:
    """Make player i's part of the guess z keep the y that it starts with."""
    z[i, Y, 1:] = cold[i, Y, 0]
    z[i, [HEADING, STEER], 1:] = 0.0


def _ends_abreast(best: Equilibrium, n: int) -> bool:
    pair = best.pairs[n]
    lead = best.z[pair["front"], X, -1] - best.z[pair["rear"], X, -1]
    return bool(lead < 0.9 * pair["rear_long"])


def _waits(best: Equilibrium, two: list[int], n: int) -> bool:
    """Return whether the two players of pair n end side by side, and straight."""
    turn = max(abs(best.z[i, HEADING, -1]) for i in two)
    return bool(turn < best.options.longest_turn) and _ends_abreast(best, n)


def _waiting_costs_more(best: Equilibrium, two: list[int], n: int) -> bool:
    """Compare what their sections cost now with the least cost in y of keeping a zone apart."""
    members = {m for i in two if i in best.sections for m in best.sections[i].members}
    problem = best.problem
    now = 0.0
    for i in members:
        error = best.z[i] - problem.target[i]
        now += float(np.vdot(problem.weight[i] * error, error))
    apart = np.abs(problem.target[two[0], Y] - problem.target[two[1], Y])
    lacking = np.maximum(best.pairs["rear_wide"][n] - apart, 0.0)
    steering = [i for i in two if problem.players["steers"][i] and i in members]
    softness = sum(1.0 / problem.weight[i, Y, -1] for i in steering)
    return bool(lacking @ lacking >= now * softness)
