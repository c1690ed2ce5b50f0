"""A game that is played in rounds of turns and answers, by whoever has each player's weights."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import count

from v2x_sim.game.base import Game
from v2x_sim.game.response import respond
from v2x_sim.game.rules import Player, Rules, Verdict
from v2x_sim.game.strategies import Course, Motion, Strategy, Turn, single
from v2x_sim.model.arrays import Array


class RoundGame(Game):
    """Ask for `turns`, collect the answers, and `advance`, until the verdict says stop.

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
        super().__init__(players, rules, weights)
        self.motions: dict[int, Motion] = {}  # every strategy and course so far, by ticket
        self.latest: dict[int, int] = {}  # the ticket of each player's present one
        self._tickets = tickets or count(1)
        # Who can meet whom, and which of those are CAVs, who hear each other:
        self.partners: dict[int, list[int]] = {i: [] for i in range(len(self.players))}
        pairs = self.outcome.pairs
        for rear, front in zip(pairs["rear"].tolist(), pairs["front"].tolist(), strict=True):
            self.partners[rear].append(front)
            self.partners[front].append(rear)
        cavs = {i for i in self.deciding if self.players[i].vehicle.kind == "cav"}
        self._listeners = {
            i: [self.names[j] for j in self.partners[i] if j in cavs] for i in self.deciding
        }

    @abstractmethod
    def turns(self, hurry: bool = False) -> dict[str, Turn]:
        """Return the next round's turns by player. None needs the answer to a later one.

        With `hurry`, time is running out, so feasible strategies come before good ones.
        """

    @abstractmethod
    def advance(self, answers: Mapping[str, Strategy]) -> Verdict:
        """Take the answer to every turn, and judge the game."""

    def interrupt(self, reason: str, keep_best: bool) -> None:
        """Stop in the middle of a round whose answers will not all come.

        With `keep_best`, the best feasible strategies so far stand, if the game has kept any.
        """
        self.verdict = replace(self.verdict, round=self.verdict.round + 1)
        self.fail(reason)

    def strategy_of(self, i: int) -> Strategy:
        """Return the present strategy of a deciding player who has answered."""
        strategy = self.motions[self.latest[i]]
        assert isinstance(strategy, Strategy)
        return strategy

    def _turn(self, i: int, goes_on: bool) -> Turn:
        """Return a player's turn, from its present strategy if it `goes_on` from that."""
        last = self._ticket_of(i) if goes_on else 0
        turn = Turn.to(self.players[i], next(self._tickets), last)
        turn.listeners = self._listeners[i]
        return turn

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
        """Make these the present strategies. Their states are still to be rolled out."""
        z = self.outcome.z
        for name, answer in answers.items():
            i = self.index[name]
            self.motions[answer.ticket] = answer
            self.latest[i] = answer.ticket
            z[i, 4:, :-1] = answer.controls.T
            if answer.solved:
                self._unsolved.discard(i)
            else:
                self._unsolved.add(i)

    def _roll_out(self, names: Iterable[str]) -> None:
        for name in names:
            i = self.index[name]
            self.adopt(i, self.strategy_of(i).controls)


def play_out(game: RoundGame, weights: Mapping[str, Array]) -> None:
    """Answer every turn here, with these weights, until the verdict says stop."""
    while not game.verdict.stop:
        answers = {}
        for name, turn in game.turns().items():
            vehicle = game.players[game.index[name]].vehicle
            answers[name] = respond(vehicle, weights[name], turn, game.motions, game.rules)
            game.motions[turn.ticket] = answers[name]
        game.advance(answers)
