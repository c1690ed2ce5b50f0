"""Between the solver's record of a pair and the `Link` that one of its players is told."""

from typing import Any

from v2x_sim.game.strategies import Link

Pair = Any  # one record of `PAIR`, which is a view into its array

_BY_END = (("rear", "front"), ("rear_long", "front_long"), ("rear_wide", "front_wide"))


def link_of(pair: Pair, me: int, ticket: int) -> Link:
    """Return the pair as player `me` is told of it. `ticket` is that of the other's motion."""
    return Link(
        ticket,
        ahead=bool(pair["rear"] == me),
        firm=bool(pair["firm"]),
        lenient=bool(pair["lenient"]),
        minds_gap=bool(pair["minds_gap"]),
    )


def take_link(pair: Pair, me: int, link: Link) -> None:
    """Give the pair the passing order and the form that player `me` has for it."""
    if (pair["rear"] == me) != link.ahead:
        swap_ends(pair)
    pair["firm"] = link.firm
    pair["lenient"] = link.lenient


def swap_ends(pair: Pair) -> None:
    """Reverse the pair's passing order."""
    for rear, front in _BY_END:
        of_rear = pair[rear]
        pair[rear] = pair[front]
        pair[front] = of_rear
