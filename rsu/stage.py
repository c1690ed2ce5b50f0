"""One stage of the hypergame (Algorithms 3 and 5): hear, learn, predict, plan, agree.

Learning and prediction start from the stage's opening. Plans start `lead_steps` later.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from v2x_sim.game.loading import load_solver
from v2x_sim.game.rules import Player
from v2x_sim.model.arrays import SPEED, Array
from v2x_sim.model.dynamics import coast, roll_out
from v2x_sim.model.neighbours import within_sight
from v2x_sim.network.border import Committed, Handover
from v2x_sim.network.messages import Observation, Poll, Status
from v2x_sim.network.reports import HumanReport
from v2x_sim.network.setups import RsuSetup
from v2x_sim.rsu.coordination.planning import SOLVED_BY, Planner
from v2x_sim.rsu.neighbours import Neighbours
from v2x_sim.rsu.prediction.learner import Learner
from v2x_sim.rsu.prediction.learners import LearnerFactory
from v2x_sim.rsu.prediction.surroundings import Surroundings
from v2x_sim.rsu.roster import Roster
from v2x_sim.rsu.tasks import Request, StageContext, Task, side_by_side

_BEFORE_PLANNING = 0.4  # of a deadline: after it the RSU finishes the predictions alone
_LEAST_BEFORE_PLANNING = 0.15  # to which that shrinks, to leave the plan its round trips
_PLANNING_TRIPS = 14
_HEARD_BY = 0.25  # of a deadline: where the air is short, it polls for no longer than this
_PLANNING_BYTES = 1200  # of broadcasts that a CAV's plan is given, resends included


class Hypergame:
    """An RSU's part in the hypergame, with everything that it keeps from one stage to the next."""

    def __init__(self, setup: RsuSetup) -> None:
        load_solver()
        self._setup = setup
        self.roster = Roster()
        self._planner = Planner(setup, self.roster)
        self._learners: dict[str, Learner] = {}
        self._around = Surroundings(setup.stage_steps)
        self._factory = LearnerFactory(setup, self.roster)
        self._heard: set[str] = set()
        self.states: dict[str, Array] = {}  # on real roads, as the last stage opened

    def hear_plans(self, plans: dict[str, Committed], heard: set[str]) -> None:
        """On real roads, take the CAVs' `plans` before a stage, and who has been `heard` lately."""
        self._planner.committed = plans
        self._heard = heard

    def negotiate(self, context: StageContext, seen: Observation) -> Task[None]:
        """Run one stage on what the RSU has `seen`, and fill in the report of the `context`."""
        setup = self._setup
        roster = self.roster
        neighbours = Neighbours(seen.borders)
        leaving = {border.rsu: self._handover(border.crossed) for border in seen.borders}
        roster.update(setup, seen)
        on_road = setup.rules.plans_on_road
        short = self._air_is_short()
        context.deadline_share = _HEARD_BY if short else _BEFORE_PLANNING
        both: list[Task[Any]] = [self._hear(context), neighbours.hand_over(leaving)]
        statuses, handovers = yield from side_by_side(both)
        states = {**roster.obstacles, **{n: self._sighted(n, seen) for n in seen.sighted}}
        states |= {name: status.state for name, status in statuses.items()}
        for handover in handovers:
            self._planner.committed |= handover.plans
        if setup.cognition == "level0":
            for name in roster.humans:
                states[name] = (seen.tracks.get(name, seen.history.get(name)))[-1, :4]  # type: ignore[index]
        else:
            context.deadline_share = self._share_before_planning()
            context.silent |= set(roster.vehicles) if short else roster.foreign
            memories = {name: memory for h in handovers for name, memory in h.humans.items()}
            yield from self._learn_and_predict(context, seen, states, memories)
        if on_road:  # the CAVs plan as they drive
            self.states = states
            return
        context.silent = set(context.report.unplanned)
        starts = {name: self._at_start(name, state, statuses) for name, state in states.items()}
        predicted = {name: self._predicted(name, h) for name, h in context.report.humans.items()}
        yield from self._planner.plan(context, starts, predicted, set(seen.hazards), neighbours)
        if setup.cognition == "level0":
            self._report_known_humans(context, states)

    def _hear(self, context: StageContext) -> Task[dict[str, Status]]:
        """Poll the RSU's own CAVs, and return the statuses that arrived."""
        cavs = self.roster.own("cav")
        if self._setup.rules.plans_on_road:  # their plans have said as much
            context.silent.update(name for name in cavs if name not in self._heard)
            return {}
        statuses = yield [Request(name, "status", 0, Poll()) for name in cavs]
        for name, status in zip(cavs, statuses, strict=True):
            if status is None:
                context.silent.add(name)
                context.report.unplanned[name] = "the RSU did not hear its status"
        return {name: status for name, status in zip(cavs, statuses, strict=True) if status}

    def _handover(self, crossed: list[str]) -> Handover:
        """Return what a neighbouring RSU needs to know of those who have `crossed` to it."""
        learners = self._learners
        plans = self._planner.committed
        return Handover(
            {name: learners[name].memory() for name in crossed if name in learners},
            {name: plans[name] for name in crossed if name in plans},
        )

    def _air_is_short(self) -> bool:
        """Return whether planning needs the air that the perceived games would take."""
        rate = self._setup.timeouts.bytes_per_second
        deadline = self._setup.timeouts.deadline
        if not (rate and deadline):
            return False
        needed = _PLANNING_BYTES * len(self.roster.own("cav"))
        return needed > rate * deadline * (1.0 - _BEFORE_PLANNING)

    def _share_before_planning(self) -> float:
        """Return the share of the deadline until which CAVs are asked in the perceived games."""
        timeouts = self._setup.timeouts
        if not timeouts.deadline:
            return _BEFORE_PLANNING
        trip = 2 * timeouts.timeout if timeouts.bytes_per_second else timeouts.timeout
        left = SOLVED_BY - _PLANNING_TRIPS * trip / timeouts.deadline
        return min(max(left, _LEAST_BEFORE_PLANNING), _BEFORE_PLANNING)

    def _learn_and_predict(
        self,
        context: StageContext,
        seen: Observation,
        states: dict[str, Array],
        memories: dict[str, bytes],
    ) -> Task[None]:
        """Fill in the report's humans, and add their estimated states to `states`.

        `memories` holds what the neighbouring RSUs learned of the humans who have just crossed.
        """
        revised = {vehicle.id for vehicle in seen.vehicles}
        learners: dict[str, Learner] = {}
        met = set()
        for name in self.roster.own("hv"):
            if name in memories and name in seen.tracks:
                learners[name] = self._factory.resume(memories[name])
            elif name in seen.history:
                learners[name] = self._factory.meet(name, seen.history[name])
                met.add(name)
            else:
                learners[name] = self._learners[name]
            if name not in met and (name in revised or name in memories):
                learners[name].revise()
        self._learners = learners
        if not self._setup.online:
            self._look_around(context, states)
            met.clear()  # the track is a recording that starts where the history ends
        observed = [name for name in seen.tracks if name not in met]
        going_on = yield from side_by_side(
            learners[name].learn(context, seen.tracks[name]) for name in observed
        )
        learners.update(zip(observed, going_on, strict=True))
        self._look_around(context, states)
        reports = yield from side_by_side(learner.predict(context) for learner in learners.values())
        context.report.humans.update(zip(learners, reports, strict=True))

    def _look_around(self, context: StageContext, states: dict[str, Array]) -> None:
        """Add the humans' estimated states to `states`, and tell each learner who is near."""
        states.update({name: learner.state for name, learner in self._learners.items()})
        variances = dict.fromkeys(self.roster.foreign, self._setup.learning.noise_std**2)
        variances |= {name: learner.position_variance for name, learner in self._learners.items()}
        tracked = {
            n: m for n, learner in self._learners.items() if (m := learner.motion) is not None
        }
        opening = context.start - self._setup.lead_steps
        self._around.update(self.roster.vehicles, states, tracked, self._planner.committed, opening)
        for name, near in within_sight(self._learners, states).items():
            self._learners[name].look_around(states, near, variances, self._around)

    def _sighted(self, name: str, seen: Observation) -> Array:
        """Return the state of a vehicle that the RSU's sensor has only glimpsed, shape (4,)."""
        vehicle = self.roster.vehicles[name]
        x, y, speed = seen.sighted[name]
        in_lane = vehicle.kind == "cav" and not vehicle.changes_lane
        state = np.array([x, vehicle.lane_y if in_lane else y, speed, 0.0])
        state[SPEED] = min(max(speed, 0.0), vehicle.max_speed)
        return state

    def _at_start(self, name: str, state: Array, statuses: dict[str, Status]) -> Array:
        """Return where a vehicle is expected when plans start: by its own word, or coasting."""
        lead = self._setup.lead_steps
        status = statuses.get(name)
        if status and status.expected is not None:
            return status.expected
        return coast(self.roster.vehicles[name], state, lead)[-1] if lead else state

    def _predicted(self, name: str, human: HumanReport) -> list[Player]:
        """Return a human as plans see it, once for each likely intent.

        Past its prediction it keeps its speed and its margin.
        """
        learner = self._learners[name]
        lead = self._setup.lead_steps
        players = []
        vehicles = [learner.record()]
        for intent in human.alternatives:
            vehicles.append(replace(learner.record(intent), id=f"{name} ({intent})"))
        paths = [human.predicted, *human.alternatives.values()]
        for vehicle, path in zip(vehicles, paths, strict=True):
            margin = human.margin
            if lead:
                path = np.vstack([path[lead:-1], coast(vehicle, path[-1] * [1, 1, 1, 0], lead)])
                margin = np.vstack([margin[lead:], np.tile(margin[-1], (lead, 1))])
            players.append(Player(vehicle, path[0], fixed=path, margin=margin))
        return players

    def _report_known_humans(self, context: StageContext, states: dict[str, Array]) -> None:
        """Report each human's part of the one game of `level0`, in which nothing is learned."""
        steps = self._setup.rules.steps
        for name, known in self.roster.humans.items():
            vehicle = self.roster.vehicles[name]
            none = np.zeros((steps + 1, 2))
            human = HumanReport(
                known.weights, coast(vehicle, states[name], steps), none[1:], none, none
            )
            human.time_gap = vehicle.time_gap
            human.desired_speed = vehicle.desired_speed
            for game in context.report.games:
                if game.converged and name in game.controls:
                    human.game = game.name
                    human.predicted_controls = game.controls[name]
                    human.predicted = roll_out(vehicle, states[name], game.controls[name])
            context.report.humans[name] = human
