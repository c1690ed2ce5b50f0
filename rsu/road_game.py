"""Our own method as an RSU runs it on real roads: it predicts the humans, and prices the gaps.

As a stage opens it learns and predicts, as under the paper's rules, and broadcasts its forecast.
The rounds then run beside the driving. Nothing is sent twice: the next round replaces what is lost.
"""

from collections.abc import Iterator
from dataclasses import replace
from math import isnan
from typing import Any, cast

import numpy as np

from v2x_sim.control import NodeView
from v2x_sim.game.strategies import single
from v2x_sim.model.arrays import SPEED, Array, X
from v2x_sim.network.messages import COORDINATOR, EVERYONE, Header
from v2x_sim.network.reports import GameReport
from v2x_sim.network.road_messages import Forecast, Intent, Prices
from v2x_sim.network.setups import RsuSetup
from v2x_sim.perception.tracks import track_name
from v2x_sim.planning.courses import STEP
from v2x_sim.planning.parameters import Parameters, takes_parameters
from v2x_sim.rsu.audiences import audiences
from v2x_sim.rsu.coordination.road_prices import PriceKeeper
from v2x_sim.rsu.prediction.cooperation import Cooperation
from v2x_sim.rsu.protocol import GameRoadside

_HEADER_BYTES = 120  # of a packet, beside its lists
_USUAL_MIN_GAP = 2.5  # m: SUMO's default, since an RSU does not know a CAV's own


@takes_parameters
class RoadGameRoadside(GameRoadside):
    """Its options are the fields of `Parameters`."""

    def __init__(self, **options: float) -> None:
        self._parameters = Parameters(**options)

    def setup(self, settings: RsuSetup) -> None:
        """Take the run's settings."""
        super().setup(settings)
        parameters = self._parameters.for_method(settings.method)
        min_gap = 0.0 if settings.lanes else _USUAL_MIN_GAP
        self._keeper = PriceKeeper(parameters, settings.rules, min_gap)
        self._cooperation = Cooperation(settings.cooperation)
        self._rounds: list[tuple[float, float]] = []  # each one's end, on its clock and the world's
        self._game = GameReport("plan")
        self._opened = 0.0  # s, in the world's time
        self._paid: set[str] = set()  # who was last told of a price
        self._sighted: dict[str, Array] = {}  # the CAVs, as the stage opened

    def open_stage(self, view: NodeView) -> None:
        """Set the timers of the stage's rounds, and learn and predict."""
        setup = self._setup
        dt = setup.dt
        steps = min(self._parameters.round_steps(dt), setup.stage_steps)
        ends = range(steps, setup.stage_steps + 1, steps)
        self._opened = view.step * dt
        self._rounds = [(view.time + (end - 0.5) * dt, self._opened + end * dt) for end in ends]
        view.wake(self._rounds[0][0] - view.time)
        self._game = GameReport(f"plan:{view.name}" if setup.has_neighbours else "plan")
        self._game.warm = bool(self._keeper.plans)

        hypergame = self._hypergame
        self._sighted = view.observation.sighted
        self._keeper.forget(self._opened, hypergame.roster.vehicles)
        has_humans = hypergame.roster.humans or view.observation.history
        steps = setup.rules.steps + setup.stage_steps
        plans = self._keeper.committed(hypergame.roster.vehicles, steps) if has_humans else {}
        hypergame.hear_plans(plans, set(self._keeper.plans))
        super().open_stage(view)

    def receive(self, view: NodeView) -> None:
        """Act on a message, or end a round."""
        super().receive(view)
        while view.woken and self._rounds and self._rounds[0][0] <= view.time + 1e-9:
            self._close_round(self._rounds.pop(0)[1])
            if self._rounds:
                view.wake(max(self._rounds[0][0] - view.time, 0.0))

    def _take(self, header: Header, body: Any) -> None:
        if isinstance(body, Intent):
            self._keeper.hear(header.sender, body)
        else:
            super()._take(header, body)

    def _report(self) -> None:
        """Broadcast the forecast, and report on the learning."""
        self._view.charge("predict")
        cavs = self._hypergame.roster.own("cav")
        humans = self._context.report.humans
        chances = {}
        if self._setup.learns_cooperation:
            known = self._hypergame.roster.vehicles, self._hypergame.states
            chances = self._cooperation.update(*known, self._setup.stage_steps * self._setup.dt)
        every = max(round(STEP / self._setup.dt), 1)
        times = STEP * np.arange(self._setup.rules.steps // every + 1)
        header = Header(self._name, EVERYONE, self._context.stage, "predict")
        for listeners, names in self._forecast_packets(cavs, 2 * len(times) + 2) if cavs else ():
            speeds = np.zeros((len(names), len(times)), np.uint16)
            for row, name in zip(speeds, names, strict=True):
                predicted = humans[name].predicted[:, SPEED].clip(0.0, 600.0)
                steps = self._setup.dt * np.arange(len(predicted))
                row[:] = np.round(100 * np.interp(times, steps, predicted))
            yields = [round(100 * chances[name]) if name in chances else -1 for name in names]
            self.send(header, Forecast(self._opened, names, cast(Array, speeds), yields, listeners))
        super()._report()

    def _forecast_packets(self, cavs: list[str], each: int) -> list[tuple[list[str], list[str]]]:
        """Return each packet's listeners and humans. A human's forecast takes `each` bytes."""

        def packets(listeners: list[str], names: list[str]) -> list[tuple[list[str], list[str]]]:
            room = self._setup.timeouts.packet_bytes - sum(len(name) + 1 for name in listeners)
            return [(listeners, part) for part in self._in_packets(names, each, room)]

        humans = self._context.report.humans
        to_all = packets(cavs, list(humans))
        if len(to_all) == 1:
            return to_all
        sighted = self._sighted
        listening = {name: float(sighted[name][X]) if name in sighted else None for name in cavs}
        places = {name: float(human.predicted[0, X]) for name, human in humans.items()}
        return [packet for group in audiences(listening, places) for packet in packets(*group)]

    def send(self, header: Header, body: Any) -> int:
        """Send a typed message. A forecast of its own tracks says where each of them is."""
        if isinstance(body, Forecast) and "".join(body.humans).startswith(track_name(self._name)):
            humans = self._context.report.humans
            body.places = single(np.array([humans[name].predicted[0, :2] for name in body.humans]))
        return super().send(header, body)

    def _close_round(self, now: float) -> None:
        """Judge the plans, and broadcast new prices unless the old ones stand."""
        game = self._game
        roster = self._hypergame.roster
        own = roster.own("cav")
        if not own:
            return
        self._view.charge(game.name, solves=1)
        game.rounds += 1
        keeper = self._keeper
        verdict = keeper.close_round(now, roster.vehicles, set(own), game.rounds)
        header = Header(self._name, COORDINATOR, self._context.stage, game.name, game.rounds)
        self.send(header, verdict)
        if not verdict.converged:
            self._send_prices(header._replace(receiver=EVERYONE), now, own)

        plans = {name: keeper.plans[name] for name in own if name in keeper.plans}
        game.players = list(plans)
        game.unheard = [name for name in own if name not in plans]
        game.conflicts = verdict.conflicts
        game.converged = bool(plans) and not verdict.conflicts
        game.settled = verdict.converged
        game.failure = "" if game.converged else _failure(verdict.conflicts)
        game.cost = sum(plan.cost for plan in plans.values() if not isnan(plan.cost))
        self.send(header, replace(game))

    def _send_prices(self, header: Header, now: float, own: list[str]) -> None:
        """Tell each CAV that is paid, and each that no longer is."""
        prices = self._keeper.prices
        told = [name for name in own if name in prices or name in self._paid]
        self._paid = set(prices)
        none = np.zeros(25)
        for names in self._in_packets(told, 104, self._setup.timeouts.packet_bytes) if told else ():
            rows = np.array([prices.get(name, none) for name in names], np.float32)
            self.send(header, Prices(now, cast(Array, rows), names))

    @staticmethod
    def _in_packets(names: list[str], each: int, room: int) -> Iterator[list[str]]:
        """Split names into at least one list. Each takes `each` bytes, and its own, of the room."""
        taken: list[str] = []
        size = _HEADER_BYTES
        for name in names:
            needed = each + len(name.encode()) + 1
            if taken and size + needed > room:
                yield taken
                taken = []
                size = _HEADER_BYTES
            taken.append(name)
            size += needed
        yield taken


def _failure(conflicts: list[list[str]]) -> str:
    if not conflicts:
        return "no CAV was heard"
    if any(len(names) == 1 for names in conflicts):
        return "a CAV found no plan"
    return "two plans enter a safety zone"
