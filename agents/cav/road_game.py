"""Our own method, `game`, as a CAV runs it on real roads: `solo`'s planner, with an exchange.

In its turn it broadcasts its plan. It takes the others' plans in place of its own guesses, the
RSU's forecast of the humans, its followers' prices into its speed, and their quotes into its choice
of lane. Whatever it does not hear it does without, so with a dead radio it is `solo`.
"""

from dataclasses import replace
from math import inf

import numpy as np

from v2x_sim.agents.cav.heard import Heard
from v2x_sim.agents.cav.negotiation import Negotiator
from v2x_sim.agents.cav.planning.preview import controls_of
from v2x_sim.agents.cav.solo import Solo
from v2x_sim.control import Command, NodeView
from v2x_sim.model.arrays import SPEED, X
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.messages import COORDINATOR, EVERYONE, RSU, Drive, Envelope, Header
from v2x_sim.network.road_messages import Forecast, Intent, Prices
from v2x_sim.network.setups import CavSetup
from v2x_sim.perception.matching import own_names
from v2x_sim.planning.courses import STEP
from v2x_sim.planning.parameters import takes_parameters

OWN_SENSING = "own sensing"  # the action of a fallback in which it has no word from an RSU

_ASIDE = 5.0  # m along the road that a metre across counts as, in finding the nearest
_NEWS = 0.5  # m by which its plan must differ from the last one sent, to be sent again in a stage
_CHANGE_SECONDS = 4.0  # that a lane change lasts, in the record that RSUs are given


@takes_parameters
class RoadGame(Solo):
    """Its options are the fields of `Parameters`."""

    roadside = "v2x_sim.rsu.road_game:RoadGameRoadside"
    hears_protocol = True

    def setup(self, settings: CavSetup) -> None:
        """Take the CAV's own weights and the run's settings."""
        self._parameters = self._parameters.for_method(settings.method)
        super().setup(settings)
        self._settings = settings
        self._negotiator = Negotiator(settings)  # for the games that humans perceive
        self._heard = Heard()
        self._stage = 0
        self._guided = 0  # the last stage in which it heard an RSU
        self._alone = False  # as last reported
        self._sent: Intent | None = None
        self._opening: np.ndarray | None = None  # its plan's controls as the stage opened

    def open_stage(self, view: NodeView) -> Vehicle:
        """Return its record, with the lane change that it means to make in this stage."""
        self._stage = view.step // self._settings.pilot.stage_steps + 1
        self._heard.forget(view.step * view.vehicle.dt - self._parameters.merge_delay)
        vehicle = view.vehicle
        course = self._planner.course
        is_soon = course["enters"] < self._parameters.merge_delay
        if self._settings.pilot.in_sumo and self._planner.lane not in (None, view.lane) and is_soon:
            speed = max(float(view.state[SPEED]), 1.0)
            vehicle = replace(
                vehicle,
                target_y=float(course["target_y"]),
                change_start=float(view.state[X] + course["enters"] * speed),
                change_length=max(_CHANGE_SECONDS * speed, vehicle.length),
            )
        self._negotiator.open_stage(view, self._stage, vehicle, None, view.step)
        return vehicle

    def receive(self, view: NodeView) -> None:
        """Keep what it hears for its next plan, and take its turns in the humans' games."""
        for message in view.inbox:
            if not isinstance(message.payload, Envelope):
                continue
            header, body = message.payload
            if isinstance(body, Forecast) and body.places is not None:
                age = view.step * view.vehicle.dt - body.time
                body = replace(body, humans=own_names(body.places, age, view.others))
            if isinstance(body, Intent):
                self._heard.take_plan(header.sender, body)
            elif isinstance(body, Forecast):
                self._heard.take_forecast(body, self._planner.perception.vehicles)
                self._guided = max(self._guided, header.stage)
            elif isinstance(body, Prices):
                self._take_prices(view.name, body)
                self._guided = max(self._guided, header.stage)
            else:
                self._negotiator.receive(view, header, body)

    def control(self, view: NodeView) -> Command:
        """Plan on all that it has heard, and broadcast the plan in its turn."""
        game = "plan" if view.rsu in (None, RSU) else f"plan:{view.rsu}"
        view.charge(game)
        planner = self._planner
        planner.look(view)
        has_turn = self._has_turn(view)
        is_connected = self._guided >= max(self._stage - 1, 1) or self._heard.has_plans
        planner.ego["regard"] = self._parameters.regard if is_connected else 0.0
        slots = self._heard.slots(planner.perception.vehicles)
        command = planner.plan(view, has_turn, slots, self._heard.records)
        if has_turn or self._is_surprise():
            self._broadcast(view, game)
        view.charge("status")
        return self._reported(view, command)

    def _take_prices(self, name: str, prices: Prices) -> None:
        ego = self._planner.ego
        if name in prices.listeners and self._sent and prices.time >= ego["pushed_at"]:
            ego["pushed_at"] = prices.time
            ego["prices"] = prices.prices[prices.listeners.index(name)]

    def _is_surprise(self) -> bool:
        """Return whether it has begun a lane change that it last said was for later, or never."""
        course = self._planner.course
        sent = self._sent
        if sent is None or course["enters"] or course["leaves"] == inf:
            return False
        return bool(sent.enters or sent.target_y != course["target_y"])

    def _broadcast(self, view: NodeView, game: str) -> None:
        """Send its plan, unless the one that it sent last still holds, and is under a stage old."""
        planner = self._planner
        course = planner.course
        now = float(planner.ego["time"])
        if self._still_holds(now):
            return
        x = float(view.state[X])
        intent = self._sent = Intent(
            time=now,
            x=x,
            y=float(course["y"]),
            speeds=course["speed"].astype(np.float32),
            target_y=float(course["target_y"]),
            enters=float(course["enters"]),
            leaves=float(course["leaves"]),
            free_distance=float(course["free_x"]) - x,
            quotes=course["quotes"].astype(np.float32),
            cost=planner.cost,
            rsu=view.rsu or RSU,
        )
        intent.listeners = self._listeners(intent.rsu)
        planner.ego["stated_at"] = now
        planner.ego["stated"] = course["speed"]
        number = view.step % self._settings.pilot.stage_steps // self._round_steps + 1
        view.send(Envelope(Header(view.name, EVERYONE, self._stage, game, number), intent))
        view.charge(solves=1)

    def _still_holds(self, now: float) -> bool:
        sent = self._sent
        course = self._planner.course
        stage = self._settings.pilot.stage_steps * self._settings.vehicle.dt
        if sent is None or now - sent.time > min(stage, 3 * self._parameters.round_time) - 1e-6:
            return False
        if course["leaves"] < inf or sent.leaves < inf or not self._planner.cost < inf:
            return False
        times = STEP * np.arange(len(sent.speeds))
        then = np.interp(times + now - sent.time, times, sent.speeds)
        return bool(STEP * np.abs(np.cumsum(course["speed"] - then)).max() < _NEWS)

    def _listeners(self, rsu: str) -> list[str]:
        """Return its RSU, the CAVs nearest to it, and their RSUs, which price its gaps to them."""
        perception = self._planner.perception
        rows = perception.rows
        ahead = rows["ahead"]
        soon = ahead + _CHANGE_SECONDS * (rows["speed"] - self._planner.ego["speed"])
        distances = np.minimum(np.abs(ahead), np.abs(soon)) + _ASIDE * np.abs(rows["left"])
        distances[rows["human"] | rows["obstacle"]] = inf
        nearest = np.argsort(distances, kind="stable")[: round(self._parameters.listeners)].tolist()
        cavs = [perception.vehicles[row].id for row in nearest if distances[row] < inf]
        return [*sorted({rsu, *self._heard.rsus_of(cavs)}), *cavs]

    def _reported(self, view: NodeView, command: Command) -> Command:
        """Once a stage, tell the coordinator of its plan, and whether an RSU had a part in it."""
        settings = self._settings
        stage_steps = settings.pilot.stage_steps
        into_stage = view.step % stage_steps
        if not into_stage:
            self._opening = controls_of(view, self._planner.course, settings.rules.steps)
        if into_stage != stage_steps // 2:
            return command
        is_alone = self._guided < self._stage - 1 or not self._guided
        drive = Drive(-1 if is_alone else self._guided, self._opening, view.step - into_stage)
        view.send(Envelope(Header(view.name, COORDINATOR, self._stage, "agree"), drive))
        is_news = is_alone and not self._alone
        self._alone = is_alone
        return replace(command, fallback=(OWN_SENSING, "")) if is_news else command
