"""A CAV's planner between its view and the compiled step: its weights, map and manoeuvre."""

from functools import cache
from math import copysign, inf, isnan

import numpy as np

from v2x_sim.agents.cav.actuators import dead_time, retained
from v2x_sim.agents.cav.perception import NEIGHBOUR, OVERSHOOT, Perception, Sensed
from v2x_sim.agents.cav.planning import speed_problem
from v2x_sim.agents.cav.planning.lanes import PlannedLanes
from v2x_sim.agents.cav.planning.manoeuvres import PLAN
from v2x_sim.agents.cav.planning.speed_problem import FIRM, PROBLEM
from v2x_sim.agents.cav.planning.state import EGO, HEARD, LANE, LEFT, OWN, RIGHT, set_ceiling
from v2x_sim.agents.cav.planning.step import CHOOSES, COMMITTED, HOLDS, TURNING, plan_step
from v2x_sim.compiling import compile_once
from v2x_sim.control import Command, NodeView
from v2x_sim.model.arrays import Array, X
from v2x_sim.model.styles import split_weights
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.setups import CavSetup
from v2x_sim.planning.courses import COURSE, FACTS, facts_of
from v2x_sim.planning.parameters import Parameters

FAILED_SOLVE = "failed solve"  # the action of a fallback in which the planner found no plan

_STYLE = 0.3  # the power of a CAV's weights, so that the paper's ratios of ten become about two
_NO_RETURN = 0.4  # of a lane's width from its centre, from which it does not turn back
_PLIANT = 0.3  # the weight of a wished speed that no law sets, per (m/s)^2 s
_SIDES = {1: LEFT, 0: OWN, -1: RIGHT}
_STEPS = {place: step for step, place in _SIDES.items()}
NOTHING_HEARD = np.zeros(0, HEARD)


class Planner:
    """Call `look` and then `plan` once in each step.

    Attributes:
        ego: The record of the CAV, whose prices and regard the game sets.
        perception: What it has last sensed.
        course: Its plan, as a record of `COURSE`.
        cost: That plan's cost, or NaN if the solve has failed.
        lane: The number of the lane that it keeps or makes for.
    """

    def __init__(self, settings: CavSetup, parameters: Parameters) -> None:
        load_planner()
        me = settings.vehicle
        pilot = settings.pilot
        self._parameters = parameters
        self._tuning = _record_of(parameters)
        self._lanes = PlannedLanes(parameters, follows_scenario=not pilot.in_sumo)
        self.perception = Perception(pilot.zone, pilot.noise, me.dt)
        self._egos = np.zeros(1, EGO)
        self.ego = self._egos[0]
        self.ego["dt"] = me.dt
        self.ego["delay"] = me.dt + dead_time(pilot.acceleration_lag, me.dt)
        self.ego["merge_time_gap"] = pilot.merge_time_gap or 0.0
        self.ego["hope"] = 1.0
        self.ego["pushed_at"] = -inf
        self.ego["bodies"] = pilot.zone == "bodies"
        self._state = self._egos[["time", "x", "y", "speed", "acceleration"]]
        self._own = np.zeros(4, COURSE)
        self._own[list(FACTS)] = facts_of(me)
        self.course = self._own[PLAN]
        self._problems = self._problem_of(settings)
        self._change = (
            parameters.comfortable_jerk * me.dt / (1 - retained(pilot.acceleration_lag, me.dt))
        )
        self._in_sumo = pilot.in_sumo  # whose only obstacles are on the map
        self._obstacles: dict[str, tuple[Vehicle, Array]] = {}
        self.cost = 0.0
        self.lane: int | None = None
        self._start = 0.0  # s: when its lane change is to begin
        self._begun: int | None = None  # the lane toward which it has steered, until it settles
        self._rested_at = -inf  # s

    def look(self, view: NodeView) -> None:
        """Take this step's sensing and map."""
        x, y, speed, _ = view.state.tolist()
        self._state[0] = _time_of(view), x, y, speed, view.acceleration
        self.perception.look(view.vehicle, view.state, self._with_obstacles(view), view.states)
        if self.lane is None:
            self.course["speed"] = speed
            self.lane = view.lane
        if self._lanes.update(view):
            self.ego["lane_width"] = view.road.lane_width
            self.ego["least_pace"] = view.road.least_pace
            self.ego["min_gap"] = view.road.min_gap
            self.ego["ceiling_weight"] = FIRM if self._lanes.has_firm_limit else _PLIANT

    def plan(self, view: NodeView, chooses: bool, slots: np.ndarray, heard: np.ndarray) -> Command:
        """Plan, and return this step's command.

        Args:
            view: What `look` was given.
            chooses: Whether it is its turn to choose a manoeuvre.
            slots: For each vehicle of its perception, the place among `heard`, or -1.
            heard: Records of `HEARD`.
        """
        own = view.road.own or 0
        freedom = self._freedom(view, own)
        assert self.lane is not None
        if freedom == HOLDS and chooses:
            is_resting = _time_of(view) < self._rested_at
            freedom = CHOOSES if self._lanes.open_options(view, is_resting) else HOLDS
            self.lane = self.lane if freedom == CHOOSES else own
        lanes = self._lanes
        wanted, self.cost, side, wait, steers = plan_step(
            *(self._egos, self._own, lanes.records, self.perception.rows, slots, heard),
            *(lanes.endings, self._tuning, self._problems),
            *(freedom, _SIDES[self.lane - own], self._start - _time_of(view)),
        )
        self.lane = own + _STEPS[side]
        self._start = _time_of(view) + wait
        if steers and side != OWN:
            self._begun = self.lane
            self._start = _time_of(view)
        if isnan(self.cost):
            braking = -self._parameters.comfortable_braking
            return Command(
                braking, lane=own, hazard=True, fallback=(FAILED_SOLVE, "it has no plan")
            )
        acceleration = self._smoothed(wanted, view.acceleration)
        needed = next((place for place in (LEFT, RIGHT) if lanes.is_on_route(place)), OWN)
        if (steers and side != OWN) or view.state[3] or self._begun is not None or needed == OWN:
            return Command(acceleration, lane=self.lane if steers else own)
        return Command(acceleration, steering=0.0, lane=own + _STEPS[needed])  # it indicates

    def _with_obstacles(self, view: NodeView) -> Sensed:
        """Add the obstacles ahead that it has seen, since its sight shrinks as it slows."""
        if self._in_sumo:
            return view.others
        seen = {
            other.id: (other, state) for other, state in view.others if other.kind == "obstacle"
        }
        x = view.state[X]
        lost = {n: each for n, each in self._obstacles.items() if n not in seen and each[1][X] > x}
        self._obstacles = seen | lost
        return [*view.others, *lost.values()] if lost else view.others

    def _freedom(self, view: NodeView, own: int) -> int:
        """Bring its manoeuvre up to date with its place across the road, and say what is left."""
        _, y, _, heading = view.state.tolist()
        off_centre = y - own * view.road.lane_width
        assert self.lane is not None
        if abs(self.lane - own) > 1 or not view.road.lane(self.lane):
            self.lane = own
        if self._begun is None:
            return HOLDS
        toward = copysign(1.0, self._begun - own)
        if self._begun != own and toward * heading > 0 and view.road.lane(self._begun):
            if view.road.turns_back and self.lane == own:  # it has given up, and is coming round
                return COMMITTED
            if view.road.turns_back and toward * off_centre <= _NO_RETURN * view.road.lane_width:
                return TURNING
            self.lane = self._begun
            self._start = _time_of(view)
            return COMMITTED
        if abs(off_centre) > OVERSHOOT and heading:
            self.lane = own
            return COMMITTED
        if self._begun == own:
            self._rested_at = _time_of(view) + self._parameters.rest
        self._begun = None
        return HOLDS

    def _smoothed(self, wanted: float, present: float) -> float:
        """Return the command nearest to the wanted acceleration whose jerk is comfortable."""
        hard = -self._parameters.comfortable_braking
        lowest = -inf if wanted < hard else present - self._change
        return min(max(wanted, lowest), max(present, hard) + self._change)

    def _problem_of(self, settings: CavSetup) -> np.ndarray:
        """Return its problem, whose weights on x, v and a follow from its own, shape (1,)."""
        me = settings.vehicle
        parameters = self._parameters
        on_states, on_controls = split_weights(settings.weights)
        weights = np.array([on_states[0], on_states[2], on_controls[0]])
        delay, speed, acceleration = _about_one(weights)
        problems = np.zeros(1, PROBLEM)
        problem = problems[0]
        problem["delay"] = delay * parameters.delay_weight
        problem["speed"] = speed * parameters.speed_weight
        problem["acceleration"] = acceleration * parameters.acceleration_weight
        problem["jerk"] = acceleration * parameters.jerk_weight
        problem["time_gap"] = self.course["time_gap"]
        problem["reaction"] = self.ego["delay"] + parameters.stopping_spare
        problem["braking"] = me.max_braking
        problem["comfort"] = parameters.courtesy_braking
        problem["way_out_braking"] = min(parameters.way_out_braking, me.max_braking)
        problem["most"] = me.max_acceleration
        rows = problem["weights"]
        rows[:] = FIRM
        rows[speed_problem.GAP] = parameters.gap_weight
        rows[[speed_problem.ENTRY, speed_problem.BEHIND]] = parameters.entry_weight
        rows[speed_problem.PRICE] = parameters.penalty_share * parameters.gap_weight
        return problems


def _time_of(view: NodeView) -> float:
    """Return the world's time, s, which stands still while a waiting clock runs on."""
    return view.step * view.vehicle.dt


def _about_one(weights: Array) -> list[float]:
    """Return each weight over the geometric mean of all, to the power `_STYLE`."""
    logarithms = np.log(np.maximum(weights, 1e-3 * weights.max()))
    factors: list[float] = np.exp(_STYLE * (logarithms - logarithms.mean())).tolist()
    return factors


@cache
def load_planner() -> None:
    """Compile or load the planner, so that no step waits for it."""

    def plan_on_an_empty_road() -> None:
        lanes = np.zeros(3, LANE)
        lanes["cell"] = 1.0
        set_ceiling(lanes, OWN, np.zeros((0, 2)), np.zeros((0, 2)), 1.0, 1.0, 1.0)
        sensed = np.zeros(0, NEIGHBOUR), np.zeros(0, np.intp), NOTHING_HEARD, np.zeros((0, 5))
        problem = Parameters().record(), np.zeros(1, PROBLEM)
        plan_step(
            np.zeros(1, EGO), np.zeros(4, COURSE), lanes, *sensed, *problem, COMMITTED, OWN, 0.0
        )

    compile_once((plan_step,), plan_on_an_empty_road)


_record_of = cache(Parameters.record)
