"""One stage of the hypergame (Algorithms 3 and 5): hear, learn, predict, plan, agree."""

import numpy as np

from rsu.games.planning import Planner
from rsu.learning.learner import Learner
from rsu.roster import Roster
from rsu.tasks import Request, StageContext, Task, side_by_side
from v2x_sim.game.rules import Player
from v2x_sim.model.arrays import SPEED, Array
from v2x_sim.model.dynamics import coast, roll_out
from v2x_sim.model.neighbours import within_sight
from v2x_sim.network.messages import Observation, Poll
from v2x_sim.network.reports import HumanReport
from v2x_sim.network.setups import RsuSetup

_BEFORE_PLANNING = 0.4  # of a deadline: after it the RSU finishes the predictions alone


class Hypergame:
    """Everything that the RSU keeps from one stage to the next."""

    def __init__(self, setup: RsuSetup) -> None:
        self._setup, self.roster = setup, Roster()
        self._planner = Planner(setup, self.roster)
        self._learners: dict[str, Learner] = {}

    def negotiate(self, context: StageContext, seen: Observation) -> Task[None]:
        """Fill in the context's report."""
        context.deadline_share = _BEFORE_PLANNING
        self.roster.update(self._setup, seen)
        cavs = self.roster.own("cav")
        statuses = yield [Request(name, "status", 0, Poll()) for name in cavs]
        states = dict(self.roster.obstacles)
        for name, status in zip(cavs, statuses, strict=True):
            states[name] = status.state if status else self._sighted(name, seen)
            if status is None:
                context.silent.add(name)
                context.report.unplanned[name] = "the RSU did not hear its status"
        if self._setup.cognition == "level0":
            for name in self.roster.humans:
                states[name] = (seen.tracks.get(name, seen.history.get(name)))[-1, :4]  # type: ignore[index]
        else:
            yield from self._learn_and_predict(context, seen, states)
        context.deadline_share, context.silent = 1.0, set(context.report.unplanned)
        predicted = {
            name: Player(
                self._learners[name].vehicle,
                human.predicted[0],
                fixed=human.predicted,
                margin=human.margin,
                exact=False,
            )
            for name, human in context.report.humans.items()
        }
        yield from self._planner.plan(context, states, predicted, set(seen.hazards))
        if self._setup.cognition == "level0":
            self._report_known_humans(context, states)

    def _learn_and_predict(
        self, context: StageContext, seen: Observation, states: dict[str, Array]
    ) -> Task[None]:
        for vehicle in seen.vehicles:
            if vehicle.id in self._learners and vehicle.id not in seen.history:
                self._learners[vehicle.id].revise()
        for name, history in seen.history.items():
            self._learners[name] = Learner(self._setup, self.roster, name)
            self._learners[name].meet(history)
        learners = self._learners = {n: self._learners[n] for n in self.roster.own("hv")}
        if not self._setup.online:
            self._look_around(states)
        yield from side_by_side(
            learners[name].learn(context, track) for name, track in seen.tracks.items()
        )
        self._look_around(states)
        reports = yield from side_by_side(learner.predict(context) for learner in learners.values())
        context.report.humans.update(zip(learners, reports, strict=True))

    def _look_around(self, states: dict[str, Array]) -> None:
        states.update({name: learner.state for name, learner in self._learners.items()})
        doubts = {name: learner.position_variance for name, learner in self._learners.items()}
        for name, near in within_sight(self._learners, states).items():
            self._learners[name].look_around(states, near, doubts)

    def _sighted(self, name: str, seen: Observation) -> Array:
        vehicle, (x, y, speed) = self.roster.vehicles[name], seen.cavs[name]
        state = np.array([x, y if vehicle.changes_lane else vehicle.lane_y, speed, 0.0])
        state[SPEED] = min(max(speed, 0.0), vehicle.max_speed)
        return state

    def _report_known_humans(self, context: StageContext, states: dict[str, Array]) -> None:
        steps = self._setup.rules.steps
        for name, known in self.roster.humans.items():
            vehicle, none = self.roster.vehicles[name], np.zeros((steps + 1, 2))
            human = HumanReport(
                known.weights, coast(vehicle, states[name], steps), none[1:], none, none
            )
            human.time_gap, human.desired_speed = vehicle.time_gap, vehicle.desired_speed
            for game in context.report.games:
                if game.converged and name in game.controls:
                    human.game, human.predicted_controls = game.name, game.controls[name]
                    human.predicted = roll_out(vehicle, states[name], game.controls[name])
            context.report.humans[name] = human
