"""A game that is played in rounds of calls and answers, by whoever has each player's weights."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import count

from v2x_sim.game.base import Game
from v2x_sim.game.calls import Call, Course, Motion, Strategy, single
from v2x_sim.game.response import UNKNOWN_WEIGHTS, respond
from v2x_sim.game.rules import Player, Rules, Verdict
from v2x_sim.model.arrays import Array


class RoundGame(Game):
    """Ask for `calls`, collect the answers, and `advance`, until the verdict says stop.

    Args:
        players: Everyone in the game.
        rules: The run's settings.
        weights: Those that whoever runs the game knows. Only `sensitivity` uses them.
        tickets: Numbers that no other strategy of the stage has.
    """

    def __init__(
        self,
        players: Iterable[Player],
        rules: Rules,
        weights: Mapping[str, Array],
        tickets: Iterator[int] | None = None,
    ) -> None:
        players = list(players)
        unknown = {player.vehicle.id: UNKNOWN_WEIGHTS for player in players}
        super().__init__(players, rules, unknown | dict(weights))
        self.motions: dict[int, Motion] = {}  # every strategy and course so far, by ticket
        self.latest: dict[int, int] = {}  # the ticket of each player's present one
        self._tickets = tickets or count(1)
        self.partners: dict[int, list[int]] = {i: [] for i in range(len(players))}  # who can meet
        pairs = self.outcome.pairs
        for rear, front in zip(pairs["rear"].tolist(), pairs["front"].tolist(), strict=True):
            self.partners[rear].append(front)
            self.partners[front].append(rear)

    @abstractmethod
    def calls(self, hurry: bool = False) -> dict[str, Call]:
        """Return the next round's calls by player. None needs the answer to a later one.

        With `hurry`, there is no time for another round after this one.
        """

    @abstractmethod
    def advance(self, answers: Mapping[str, Strategy]) -> Verdict:
        """Take the answer to every call, and judge the game."""

    def interrupt(self, reason: str) -> None:
        """Stop in the middle of a round whose answers will not all come."""
        self.verdict = replace(self.verdict, round=self.verdict.round + 1)
        self.fail(reason)

    def strategy_of(self, i: int) -> Strategy:
        """Return the present strategy of a deciding player who has answered."""
        strategy = self.motions[self.latest[i]]
        assert isinstance(strategy, Strategy)
        return strategy

    def _call(self, i: int) -> Call:
        call = Call.to(self.players[i], next(self._tickets))
        for j in self.partners[i]:
            if self.players[j].fixed is None and self.players[j].vehicle.kind == "cav":
                call.listeners.append(self.names[j])
        return call

    def _ticket_of(self, i: int) -> int:
        """Return the ticket of a player's present motion, which gets one if it has none yet."""
        if i not in self.latest:
            ticket = self.latest[i] = next(self._tickets)
            player = self.players[i]
            if player.fixed is not None:
                self.motions[ticket] = Course.of(player, ticket)
            else:
                controls = single(self.outcome.z[i, 4:, :-1].T)
                guess = Strategy(ticket, player.vehicle, player.start, controls, player.stops)
                self.motions[ticket] = guess
        return self.latest[i]

    def _take(self, answers: Mapping[str, Strategy]) -> None:
        for name, answer in answers.items():
            i = self.index[name]
            self.motions[answer.ticket] = answer
            self.latest[i] = answer.ticket
            self.adopt(i, answer.controls)
            if answer.solved:
                self._unsolved.discard(i)
            else:
                self._unsolved.add(i)


def play_out(game: RoundGame, weights: Mapping[str, Array]) -> None:
    """Answer every call here, with these weights, until the verdict says stop."""
    while not game.verdict.stop:
        answers = {}
        for name, call in game.calls().items():
            vehicle = game.players[game.index[name]].vehicle
            answers[name] = respond(vehicle, weights[name], call, game.motions, game.rules)
            game.motions[call.ticket] = answers[name]
        game.advance(answers)
