"""Whom an RSU need not ask in a round of prices: those who are in no conflict that is new."""

import numpy as np

from v2x_sim.game.terms import Answer, Terms

# How far a new proposal may be from a CAV's earlier strategy, in m/s^2 and rad. If the CAV accepted
# that as proposed, the game goes on with the new proposal's states, so the two must all but equal.
_SAME_AS_ACCEPTED, _SAME_AS_CORRECTED = np.array([2e-5, 1e-6]), np.array([1e-3, 1e-4])
_SAME_PRICES = 1e-5  # relative to the highest


def still_stands(earlier: Terms, answer: Answer, terms: Terms) -> bool:
    """Return whether an answer to `earlier` terms also answers these.

    It does if the CAV's own problem is the same, and the new proposal is that answer. So a CAV is
    asked once a stage, and again only if its prices change.
    """
    if not answer.solved or earlier.arrive_by != terms.arrive_by:
        return False
    if earlier.prices.shape != terms.prices.shape:
        return False
    if terms.prices.size:
        # With prices, a correction also depends on the proposal, through the proximal term.
        change = np.abs(earlier.prices - terms.prices).max()
        if answer.correction.size or change > _SAME_PRICES * np.abs(terms.prices).max():
            return False
    near = _SAME_AS_CORRECTED if answer.correction.size else _SAME_AS_ACCEPTED
    same = zip(
        (earlier.start, earlier.pace, earlier.manoeuvre),
        (terms.start, terms.pace, terms.manoeuvre),
        strict=True,
    )
    return bool((np.abs(answer.strategy(earlier) - terms.proposal()) <= near).all()) and all(
        old is new or np.array_equal(old, new)  # type: ignore[arg-type]
        for old, new in same
    )
