"""All the arithmetic with which the keeper of the prices closes a round, in one compiled pass.

It measures each pair of which a player has moved, updates the prices of those that were played,
and settles who is due next. Players whom open pairs link are a *knot*. A knot that meets the
stopping criterion by itself takes no more turns, so the rounds of a road are those of its worst.
"""

from math import sqrt

import numba
import numpy as np

from v2x_sim.compiling import compiled, kernel
from v2x_sim.game.pairs import STIFF, measure_rows, needs_measuring, put_in_order
from v2x_sim.game.penalty_weights import adapt_weights, first_weights, weights_after_bid
from v2x_sim.game.price_update import highest_of, update_prices
from v2x_sim.game.shared import Books
from v2x_sim.game.statement import roll_on
from v2x_sim.model.arrays import Array, Indices, Mask
from v2x_sim.solver.constraints import assembly
from v2x_sim.solver.constraints.rows import FIRST, Rows, empty_rows
from v2x_sim.solver.problem import Problem, Records

NEAR = 1.5  # m: a pair that comes this close to a constraint is linked
OPENING, PRICING, FIRMING, LAST_PASS = range(4)  # what is being closed
_OPEN_ROUNDS = 3  # in which a pair's passing order follows its players' strategies
_RESIDUAL_COUNTS = 3.0  # times as much as a step of the same size, since it is at a few steps only
_MOVE, _RESIDUAL, _DEVIATION, _VIOLATION, _UNTOLD = range(5)  # what is summed up over a knot

_empty_rows = numba.njit(empty_rows)
_first_weights = kernel(first_weights)


@compiled
def close_round(
    problem: Problem,
    pairs: Records,
    books: Books,
    z: Array,
    place: Indices,
    due: Mask,
    phase: int,
    rounds: int,
    tolerances: tuple[float, float],
) -> tuple[float, bool, float, float, float]:
    """Close a round, or with the phase `OPENING`, link the pairs before the first.

    Args:
        problem: The game.
        pairs: Its pairs, which are measured.
        books: Their books, which are updated.
        z: The strategies. Those who took a turn have new controls, which are rolled out here.
        place: Each player's place among the round's turns, or -1.
        due: Takes whether each player has a turn in the next round.
        phase: What kind of round it was.
        rounds: How many have been played, with this one.
        tolerances: Of the relative step and of the violation.

    Returns:
        The size of the step, m, which leaves out those who are in nobody's way, since their answers
        are final. Whether every pressed pair was linked. The highest price. The norm of everyone's
        deviation from the references. And the worst violation.
    """
    moves = np.empty(z.shape)
    moved = np.empty(len(z), np.bool_)
    sums = np.zeros((len(z), 5))
    for i in range(len(z)):
        moved[i] = place[i] >= 0
        for column in range(4):
            for k in range(z.shape[2]):
                moves[i, column, k] = -z[i, column, k]
        if moved[i] and phase != OPENING:
            roll_on(z[i], problem.players[i].length, problem.dt)
        for column in range(4):
            for k in range(z.shape[2]):
                moves[i, column, k] += z[i, column, k]
                sums[i, _MOVE] += moves[i, column, k] ** 2
                sums[i, _DEVIATION] += (z[i, column, k] - problem.target[i, column, k]) ** 2
    put_in_order(problem, pairs, moved, z)
    scratch = np.empty(z.shape)
    rows = _empty_rows(assembly.MOST_SHARED, z.shape[2] - 1)
    residuals = np.zeros(len(pairs))
    for n in range(len(pairs)):
        _keep_book(problem, pairs[n], books, n, phase)
    for n in range(len(pairs)):
        pair = pairs[n]
        book = books.entries[n]
        if not (moved[pair.rear] or moved[pair.front]):
            continue
        if not (needs_measuring(problem, pair, z, NEAR) or book.active):
            continue
        families = _evaluate(problem, pair, book, z, scratch, rows)
        measure_rows(pair, rows, families)
        is_played = book.active or (book.shared and _is_pressed(pair))
        if is_played and book.linked and phase in (PRICING, FIRMING):
            first = pair.rear if place[pair.rear] <= place[pair.front] else pair.front
            firming = phase == FIRMING
            residuals[n] = _update(problem, pairs, books, n, rows, families, moves[first], firming)
    for n in range(len(pairs) if rounds == 1 else 0):
        _take_bid(problem, pairs[n], books, n)
    knots = np.empty(len(z), np.intp)
    _link(problem, pairs, books, residuals, sums, knots, due, phase, rounds)
    return _sum_up(pairs, books, sums, knots, due, tolerances)


@kernel
def _is_pressed(pair: np.record) -> bool:
    return bool(pair.clearance < 0.0 or pair.penalty > 0.0)


@kernel
def _keep_book(problem: Problem, pair: np.record, books: Books, n: int, phase: int) -> None:
    """Fill in a book that is opened, and clear one whose pair has changed its passing order."""
    book = books.entries[n]
    if phase == OPENING:
        rear = problem.players[pair.rear]
        front = problem.players[pair.front]
        book.shared = not (rear.fixed or front.fixed)
        book.steering = rear.steers or front.steers
        book.highest = highest_of(problem, books.prices[n])[0]
    elif book.booked and book.rear != pair.rear:
        book.booked = False
        book.has_history = False
        book.highest = 0.0
        for kind in range(books.prices.shape[1]):
            for k in range(books.prices.shape[2]):
                books.prices[n, kind, k] = 0.0
    book.rear = pair.rear
    if not book.booked:
        book.rho, book.low = _first_weights(book.steering)


@kernel
def _take_bid(problem: Problem, pair: np.record, books: Books, n: int) -> None:
    """Start pair n's prices where one of its players has proposed, if one has."""
    highest, pressure = highest_of(problem, books.bids[n])
    if highest == 0.0:
        return
    for kind in range(books.prices.shape[1]):
        for k in range(books.prices.shape[2]):
            books.prices[n, kind, k] = books.bids[n, kind, k]
            books.bids[n, kind, k] = 0.0
    book = books.entries[n]
    book.rho, book.low = weights_after_bid(pressure)
    book.highest = highest
    book.booked = True
    book.has_history = False
    pair.link = STIFF


@kernel
def _evaluate(
    problem: Problem, pair: np.record, book: np.record, z: Array, scratch: Array, rows: Rows
) -> int:
    """Write a pair's constraints into the rows, and return how many families it has.

    Whether a start needs its constraints relaxed does not change with the strategies. Finding that
    out takes twice as long as the constraints themselves, so it is done once for each form.
    """
    form = 1 + 2 * pair.rear + pair.firm
    is_known = book.unrelaxed == form
    if not is_known:
        assembly.relax_shared(problem, pair, z, scratch, rows, FIRST)
    families = assembly.shared(problem, pair, z, rows, FIRST)
    book.unrelaxed = form
    for f in range(families):
        for k in range(rows.value.shape[1]):
            if is_known:
                rows.allowance[f, k] = 0.0
            elif rows.allowance[f, k] != 0.0:
                book.unrelaxed = 0
    return families


@kernel
def _update(
    problem: Problem,
    pairs: Records,
    books: Books,
    n: int,
    rows: Rows,
    families: int,
    move: Array,
    firming: bool,
) -> float:
    """Update pair n's prices and penalty weights, and return its residual, m."""
    book = books.entries[n]
    prices = books.prices[n]
    last_move = books.moves[n]
    residual = update_prices(problem, pairs[n], rows, families, prices, book.rho)
    highest, pressure = highest_of(problem, prices)
    if highest > 0.0 or book.booked:
        squeezed = book.steering and _is_squeezed(problem, pairs, books, n)
        adapt_weights(book, prices, pressure, residual, move, last_move, squeezed, firming)
        book.booked = True
        book.has_history = True
        book.highest = highest
        book.residual = residual
        for column in range(2):
            for k in range(move.shape[1]):
                last_move[column, k] = move[column, k]
    return residual


@kernel
def _is_squeezed(problem: Problem, pairs: Records, books: Books, n: int) -> bool:
    """Return whether a player of pair n steers, and has paid at its other end too."""
    pair = pairs[n]
    for m in range(len(pairs)):
        behind = pairs[m].front == pair.rear and problem.players[pair.rear].steers
        ahead = pairs[m].rear == pair.front and problem.players[pair.front].steers
        if books.entries[m].booked and (behind or ahead):
            return True
    return False


@kernel
def _link(
    problem: Problem,
    pairs: Records,
    books: Books,
    residuals: Array,
    sums: Array,
    knots: Indices,
    due: Mask,
    phase: int,
    rounds: int,
) -> None:
    """Link the near pairs. Make the players of each open pair due, and join their knots."""
    for i in range(len(knots)):
        knots[i] = i
        due[i] = False
    for n in range(len(pairs)):
        pair = pairs[n]
        book = books.entries[n]
        is_untold = _is_pressed(pair) and not book.linked
        is_open = is_untold or book.active
        book.linked |= pair.clearance < NEAR or pair.minds_gap or book.booked
        book.opening = phase == OPENING and not book.booked
        book.active = book.highest > 0.0 or (book.shared and _is_pressed(pair) and phase != OPENING)
        if book.active and (rounds >= _OPEN_ROUNDS or phase == OPENING):
            pair.link = STIFF
        if not (is_open or book.active):
            continue
        for i in (pair.rear, pair.front):
            due[i] = not problem.players[i].fixed
        owner = pair.rear if due[pair.rear] else pair.front
        sums[owner, _RESIDUAL] += residuals[n] ** 2
        sums[owner, _VIOLATION] = max(sums[owner, _VIOLATION], pair.intrusion)
        sums[owner, _UNTOLD] += is_untold
        if book.shared:
            knots[_knot_of(knots, pair.rear)] = _knot_of(knots, pair.front)


@kernel
def _knot_of(knots: Indices, i: int) -> int:
    """Return the player who stands for player i's knot."""
    while knots[i] != i:
        knots[i] = knots[knots[i]]
        i = knots[i]
    return i


@kernel
def _sum_up(
    pairs: Records,
    books: Books,
    sums: Array,
    knots: Indices,
    due: Mask,
    tolerances: tuple[float, float],
) -> tuple[float, bool, float, float, float]:
    """Let each knot rest that has settled, unless it is the only one. Return `close_round`'s."""
    move = residual = deviation = untold = price = violation = 0.0
    count = 0
    for i in range(len(due)):
        deviation += sums[i, _DEVIATION]
        if due[i]:
            move += sums[i, _MOVE]
            residual += sums[i, _RESIDUAL]
            untold += sums[i, _UNTOLD]
            count += knots[i] == i
    for i in range(len(due)):
        knot = _knot_of(knots, i)
        if knot != i:
            for column in (_MOVE, _RESIDUAL, _DEVIATION, _UNTOLD):
                sums[knot, column] += sums[i, column]
            sums[knot, _VIOLATION] = max(sums[knot, _VIOLATION], sums[i, _VIOLATION])
    for i in range(len(due) if count > 1 else 0):
        own = sums[_knot_of(knots, i)]
        is_small = _step(own[_MOVE], own[_RESIDUAL]) <= tolerances[0] * sqrt(own[_DEVIATION])
        if is_small and own[_VIOLATION] <= tolerances[1] and own[_UNTOLD] == 0.0:
            due[i] = False
    for n in range(len(pairs)):
        price = max(price, books.entries[n].highest)
        violation = max(violation, pairs[n].intrusion)
    return _step(move, residual), untold == 0.0, price, sqrt(deviation), violation


@kernel
def _step(move: float, residual: float) -> float:
    """Return the size of a step, m, from the squared norms of the moves and of the residuals."""
    return max(sqrt(move), _RESIDUAL_COUNTS * sqrt(residual))
