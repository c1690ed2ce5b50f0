"""An RSU's dealings with its neighbours in one stage, over the wire.

A CAV near a border may end up on its old plan or on a new one, whatever happens on the other side.
So all four pairings must be free of conflict:

- old and old: they were, when the later of the two was made;
- new and old, either way: each RSU plans around the other side's old plans (`share_outlook`);
- new and new: the RSU ahead has priority, and the one behind checks (`share_plans`).

An RSU that lacks a neighbour's word gives no new plan to the CAVs who could meet its CAVs.
"""

from collections.abc import Mapping
from typing import Any

from v2x_sim.game.rules import Player
from v2x_sim.model.arrays import Array
from v2x_sim.network.border import Border, Handover, Outlook
from v2x_sim.rsu.tasks import Request, Task


class Neighbours:
    """`silent` holds the borders beyond which the RSU has failed to speak in time."""

    def __init__(self, borders: list[Border]) -> None:
        self.borders = borders
        self.silent: list[Border] = []

    def seen_from(self, ahead: bool) -> set[str]:
        """Return this RSU's vehicles that the neighbour ahead, or the one behind, has in sight."""
        return {name for border in self.borders if border.ahead == ahead for name in border.ours}

    def hand_over(self, handovers: Mapping[str, Handover]) -> Task[list[Handover]]:
        """Send each neighbour its handover, and return theirs."""
        return (yield from self._swap("status", 0, handovers, self.borders))

    def share_outlook(self, players: Mapping[str, list[Player]]) -> Task[Outlook]:
        """Say how these vehicles will move, and return the same of the neighbours'.

        Each has one fixed player, and a human one more for each other intent.
        """
        if not self.borders:
            return Outlook()
        outlooks = {border.rsu: Outlook() for border in self.borders}
        for border in self.borders:
            outlook = outlooks[border.rsu]
            for player in (player for name in border.ours for player in players[name]):
                assert player.fixed is not None and player.margin is not None
                name = player.vehicle.id
                outlook.paths[name], outlook.margins[name] = player.fixed, player.margin
                outlook.humans += [player.vehicle] * (player.vehicle.kind == "hv")
        theirs = Outlook()
        for outlook in (yield from self._swap("predict", 1, outlooks, self.borders)):
            theirs.paths |= outlook.paths
            theirs.margins |= outlook.margins
            theirs.humans += outlook.humans
        return theirs

    def share_plans(self, paths: Mapping[str, Array]) -> Task[dict[str, Array]]:
        """Send the new plans to the neighbour behind, and return those of the one ahead."""
        if not self.borders:
            return {}
        outlooks = {
            border.rsu: Outlook({name: paths[name] for name in border.ours if name in paths})
            for border in self.borders
            if not border.ahead
        }
        ahead = [border for border in self.borders if border.ahead]
        heard = yield from self._swap("plan", 2, outlooks, ahead)
        return {name: path for outlook in heard for name, path in outlook.paths.items()}

    def _swap(
        self, game: str, round_number: int, bodies: Mapping[str, object], awaited: list[Border]
    ) -> Task[list[Any]]:
        awaited = [border for border in awaited if border not in self.silent]
        requests = [Request(border.rsu, game, round_number, None, wired=True) for border in awaited]
        requests += [
            Request(rsu, game, round_number, body, wired=True) for rsu, body in bodies.items()
        ]
        replies = (yield requests) if requests else []
        self.silent += [border for border, r in zip(awaited, replies, strict=False) if r is None]
        return [reply for reply in replies if reply is not None]
