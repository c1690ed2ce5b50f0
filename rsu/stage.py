"""One stage of the hypergame (Algorithms 3 and 5): hear, learn, predict, plan, agree."""

import numpy as np

from rsu.games.planning import Planner
from rsu.learning.learner import Learner
from rsu.tasks import Desk, Request, Task, side_by_side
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
        self._setup, self._planner = setup, Planner(setup)
        self._cavs = [name for name, vehicle in setup.vehicles.items() if vehicle.kind == "cav"]
        learned = [] if setup.cognition == "level0" else list(setup.humans)
        self._learners = {name: Learner(setup, name) for name in learned}

    def negotiate(self, desk: Desk, seen: Observation) -> Task[None]:
        """Fill in the desk's report."""
        desk.deadline_share = _BEFORE_PLANNING
        statuses = yield [Request(name, "status", 0, Poll()) for name in self._cavs]
        states = dict(self._setup.obstacles)
        for name, status in zip(self._cavs, statuses, strict=True):
            states[name] = status.state if status else self._sighted(name, seen)
            if status is None:
                desk.silent.add(name)
                desk.report.unplanned[name] = "the RSU did not hear its status"
        if self._setup.cognition == "level0":
            for name in self._setup.humans:
                states[name] = (seen.tracks.get(name, seen.history.get(name)))[-1, :4]  # type: ignore[index]
        else:
            yield from self._learn_and_predict(desk, seen, states)
        desk.deadline_share, desk.silent = 1.0, set(desk.report.unplanned)
        predicted = {
            name: Player(
                self._learners[name].vehicle,
                human.predicted[0],
                fixed=human.predicted,
                margin=human.margin,
                exact=False,
            )
            for name, human in desk.report.humans.items()
        }
        yield from self._planner.plan(desk, states, predicted, set(seen.hazards))
        if self._setup.cognition == "level0":
            self._report_known_humans(desk, states)

    def _learn_and_predict(
        self, desk: Desk, seen: Observation, states: dict[str, Array]
    ) -> Task[None]:
        learners = self._learners
        for name, history in seen.history.items():
            learners[name].meet(history)
        if not self._setup.online:
            self._look_around(states)
        yield from side_by_side(
            learners[name].learn(desk, track) for name, track in seen.tracks.items()
        )
        self._look_around(states)
        reports = yield from side_by_side(learner.predict(desk) for learner in learners.values())
        desk.report.humans.update(zip(learners, reports, strict=True))

    def _look_around(self, states: dict[str, Array]) -> None:
        states.update({name: learner.state for name, learner in self._learners.items()})
        doubts = {name: learner.position_variance for name, learner in self._learners.items()}
        for name, near in within_sight(self._learners, states).items():
            self._learners[name].look_around(states, near, doubts)

    def _sighted(self, name: str, seen: Observation) -> Array:
        vehicle, (x, y, speed) = self._setup.vehicles[name], seen.cavs[name]
        state = np.array([x, y if vehicle.changes_lane else vehicle.lane_y, speed, 0.0])
        state[SPEED] = min(max(speed, 0.0), vehicle.max_speed)
        return state

    def _report_known_humans(self, desk: Desk, states: dict[str, Array]) -> None:
        setup, steps = self._setup, self._setup.rules.steps
        for name, known in setup.humans.items():
            vehicle, none = setup.vehicles[name], np.zeros((steps + 1, 2))
            human = HumanReport(
                known.weights, coast(vehicle, states[name], steps), none[1:], none, none
            )
            human.time_gap, human.desired_speed = vehicle.time_gap, vehicle.desired_speed
            for game in desk.report.games:
                if game.converged and name in game.controls:
                    human.game, human.predicted_controls = game.name, game.controls[name]
                    human.predicted = roll_out(vehicle, states[name], game.controls[name])
            desk.report.humans[name] = human
