"""Which other ways of passing are worth some rounds, in a game with shared prices.

They are those of `search`. Whoever keeps the prices knows no costs, so it picks them by the prices
and the geometry alone, and then compares the costs that the players quote.
"""

from collections.abc import Collection, Iterator

from v2x_sim.game.bargaining import Bargaining
from v2x_sim.game.passing_order import reverse
from v2x_sim.game.shared import USUAL_RHO
from v2x_sim.model.arrays import Array, X
from v2x_sim.solver.options import OPTIONS

WAITING, AFRESH = "abreast", "cold"
_WORTH_TRYING = 0.3  # cost per metre: a pair that pays less stays as it is
_ABREAST = 0.9  # of a zone's length
_NEARLY_OUT = 0.05  # the paper's h, below which a pair has chosen its way around the zone

Way = tuple[int, str]  # a pair's place, and how it is to be tried


def cheaper_ways(played: Bargaining, cold: Array, was_warm: bool) -> Iterator[Way]:
    """Yield what may cost less than a bargaining that has converged, the dearest pair first."""
    now = played.now
    prices = played.highest_prices()
    for n in sorted(prices, key=lambda n: -prices[n]):
        if now.pairs["in_line"][n]:
            continue
        pair = now.pairs[n]
        ends = [int(pair["front"]), int(pair["rear"])]
        length = _ABREAST * pair["rear_long"]
        waits = _ends_abreast(played, n)
        if waits and was_warm:
            yield n, AFRESH
        if prices[n] < _WORTH_TRYING:
            continue
        would_meet = cold[ends[0], X, -1] - cold[ends[1], X, -1] < length
        if would_meet and not waits and now.problem.players["steers"][ends].any():
            yield n, WAITING
        effort, other_effort = reverse(now.problem, now.pairs.copy(), n, cold)
        if other_effort <= OPTIONS.plausible_ratio * max(effort, 0.0):
            yield n, "reversed"


def waits_again(trial: Bargaining, played: Bargaining, restarted: Collection[int]) -> bool:
    """Return whether a trial from the references has come back to waiting as `played` does."""
    pairs = played.now.pairs
    waiting = [
        n
        for n in played.highest_prices()
        if pairs["rear"][n] in restarted and not pairs["in_line"][n] and _ends_abreast(played, n)
    ]
    depths = trial.now.pairs["intrusion"]
    return all(depths[n] < _NEARLY_OUT and _ends_abreast(trial, n) for n in waiting)


def ways_out(played: Bargaining, was_warm: bool) -> Iterator[Way]:
    """Yield what may free a bargaining that is stuck, for the pair that is violated most."""
    pairs = played.now.pairs
    n = int(pairs["intrusion"].argmax())
    if not played.is_shared(n):
        return
    if not pairs["lenient"][n]:
        yield n, "lenient"
    if was_warm:
        yield n, AFRESH
    if not pairs["in_line"][n]:
        yield n, "reversed"
        yield n, WAITING
    yield n, "firm"


def reopened(played: Bargaining, cold: Array, way: Way) -> tuple[Bargaining, list[int]]:
    """Return the bargaining to be tried in this way, and who is set back to its reference in it."""
    n, how = way
    trial = played.copy()
    pairs = trial.now.pairs
    ends = [int(pairs["rear"][n]), int(pairs["front"][n])]
    if how == AFRESH:
        ends = played.pressed_with(n)
    trial.now.z[ends] = cold[ends]
    pairs["firm"][n] |= how == "firm"
    pairs["lenient"][n] |= how == "lenient"
    if how == "reversed":
        reverse(trial.now.problem, pairs, n, cold)
    # At a low penalty weight, a lane changer who is to wait would be drawn back in.
    trial.reopen(n, ends, USUAL_RHO if how == WAITING else None, alone=how == AFRESH)
    return trial, ends


def _ends_abreast(played: Bargaining, n: int) -> bool:
    pair = played.now.pairs[n]
    lead = played.now.z[pair["front"], X, -1] - played.now.z[pair["rear"], X, -1]
    return bool(lead < _ABREAST * pair["rear_long"])
