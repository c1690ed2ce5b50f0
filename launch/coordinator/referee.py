"""What the coordinator hears of a stage by wire, and what it therefore lets on the air."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from v2x_sim.game.rules import Verdict
from v2x_sim.launch.scoring.ledger import Ledger
from v2x_sim.network.messages import Drive, Header
from v2x_sim.network.reports import GameReport, StageReport


@dataclass
class Referee:
    """It enforces the RSUs' verdicts: no round is carried past a stop or past the most rounds, and
    no plan is prepared or committed from a game that did not end with feasible plans."""

    stage: int
    ledger: Ledger
    max_rounds: int
    reports: dict[str, StageReport] = field(default_factory=dict)  # by RSU
    drives: dict[str, Drive] = field(
        default_factory=dict
    )  # what each CAV held as the plans started
    road_games: dict[str, GameReport] = field(default_factory=dict)  # as of their last round
    verdicts: dict[str, Verdict] = field(default_factory=dict)  # the last of each game
    stopped_at: Counter[str] = field(default_factory=Counter)  # the round of its last stop

    def allows(self, kind: str, header: Header, body: dict[str, Any]) -> bool:
        """Return whether a message may go on the air. `body` is as stored, without its arrays."""
        if kind == "turn":
            return 0 < header.round - self.stopped_at[header.game] <= self.max_rounds
        if kind == "prices":
            verdict = self.verdicts.get(header.game)
            return header.round <= self.max_rounds and not (verdict and verdict.stop)
        if kind == "prepare" or (kind == "decision" and body["commit"]):
            verdict = self.verdicts.get("plan" + header.game.removeprefix("agree"))
            return verdict is not None and verdict.feasible
        return True

    def hear(self, header: Header, body: Any) -> None:
        """Take a message to the coordinator."""
        if header.stage != self.stage:
            return
        if isinstance(body, Drive):
            self.drives[header.sender] = body
        elif isinstance(body, StageReport):
            self.reports[header.sender] = body
        elif isinstance(body, GameReport):
            self.road_games[body.name] = body
        elif isinstance(body, Verdict):
            self.verdicts[header.game] = body
            history = self.ledger.history[header.game]
            if header.round > len(history):
                history.append([body.step, body.violation, body.price])
            if body.stop:
                self.stopped_at[header.game] = header.round

    def report(self) -> StageReport:
        """Return the RSUs' reports as one, in the order of their names."""
        whole = StageReport()
        for name in sorted(self.reports, key=lambda name: (len(name), name)):
            part = self.reports[name]
            whole.games += part.games
            whole.humans |= part.humans
            whole.unplanned |= part.unplanned
            whole.reduced_margin += part.reduced_margin
        for game in self.road_games.values():
            whole.games.append(game)
            whole.unplanned |= dict.fromkeys(game.unheard, "the RSU did not hear its plan")
        return whole
