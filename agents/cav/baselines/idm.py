"""The baseline `idm`: IDM with MOBIL, on a CAV's own sensing. docs/baselines.md describes it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from math import exp, inf
from typing import Any

from v2x_sim.agents.cav.baselines.following import CRAWLING, Car, Following
from v2x_sim.agents.cav.baselines.merging import Merging
from v2x_sim.agents.cav.baselines.mobil import Mobil
from v2x_sim.agents.cav.baselines.surroundings import Surroundings, lane_ahead, lanes_touched
from v2x_sim.control import Command, Controller, NodeView
from v2x_sim.errors import InputError
from v2x_sim.model.arrays import HEADING, SPEED, X, Y
from v2x_sim.model.idm import COMFORTABLE_BRAKING, JAM_GAP, TIME_GAP
from v2x_sim.model.road import Lane
from v2x_sim.option_checks import check_option

_COMMITTED = 0.6  # m from its lane's centre, from which a lane change is not given up
_SETTLED = 0.3  # m from a lane's centre, within which a lane change is over
_PACE = 1.0  # m/s across the road, in a lane change
_REST = 3.0  # s from the end of a lane change to the next optional one
_QUEUEING = 8.0  # m/s, below which no optional change begins
_LAST_SECONDS = 5.0  # before the stretch's end, no optional change begins
_LIMIT_LEAD = 3.0  # s by which a lower limit is aimed at early, since IDM's speed lags
_ABOVE_MIN_GAP = 0.5  # m that its jam gap exceeds the gap which SUMO counts as a collision


def _positive(default: float | None) -> Any:
    return field(default=default, metadata={"above": 0})


def _up_to(most: float, default: float) -> Any:
    return field(default=default, metadata={"least": 0, "most": most})


@dataclass(eq=False)
class Idm(Controller):
    """Follows by the ACC variant of IDM, and changes lane by MOBIL. The fields are its options."""

    time_gap: float | None = _positive(None)  # s, T. Default: the CAV's own, or else 1 s.
    jam_gap: float = _positive(JAM_GAP)  # m, s0
    acceleration: float = _positive(1.5)  # m/s^2, a
    braking: float = _positive(COMFORTABLE_BRAKING)  # m/s^2, b
    coolness: float = _up_to(1, 0.99)  # c. With 0 it is the improved IDM.
    relaxation_time: float = _up_to(inf, 20.0)  # s in which a short gap is opened up again
    politeness: float = _up_to(1, 0.2)  # p
    threshold: float = _up_to(inf, 0.1)  # m/s^2 that a lane change must gain
    safe_braking: float = _positive(4.0)  # m/s^2 that a lane change may force on anyone
    free_lane_choice: bool | None = None  # whether it changes lane unasked. Default: in SUMO.
    keep_right_bias: float = _up_to(inf, 0.2)  # m/s^2
    route_bias: float = _up_to(inf, 3.0)  # m/s^2, toward a lane that the route needs
    route_notice: float = _positive(400.0)  # m before a lane's end, for each change that is needed
    merge_braking: float = _up_to(inf, 1.0)  # m/s^2, to drop behind one in another lane
    yield_distance: float = _up_to(inf, 300.0)  # m before a lane's end in which others are let in

    def __post_init__(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            if option.metadata and value is not None:
                check_option(option.name, value, **option.metadata)
        if not isinstance(self.free_lane_choice, bool | None):
            raise InputError("control.options.free_lane_choice: should be true or false")
        self._around = Surroundings()
        self._goal: int | None = None  # the lane that it is changing to
        self._rested_at = -inf  # s
        self._time_gaps: dict[str, float] = {}  # s, that it keeps to each of its leaders for now

    def control(self, view: NodeView) -> Command:
        """Return the acceleration, and the lane to keep or to change to."""
        own = view.road.lane(view.lane)
        assert own is not None
        following = self._following(view)
        self._around.update(view, self._desired_speed(view, own))
        needed = self._needed_lane(view, own)
        mobil = Mobil(following, self.politeness, self.safe_braking)
        lane = self._choose_lane(view, mobil, own, needed)

        me = self._around.me
        acceleration = min(self._follow(view, following, lane), mobil.before_end(me, lane))
        if not view.state[HEADING] and me.speed > CRAWLING:  # SUMO may put its change off
            acceleration = min(acceleration, mobil.before_end(me, own))
        waiting_for = needed if self._goal is None else None
        merging = Merging(self._around, mobil, self.merge_braking, self.yield_distance)
        if not merging.is_tailgated(own):
            for partner in self._partners(view, merging, own, waiting_for):
                acceleration = min(acceleration, merging.to_get_behind(partner))
        if waiting_for and not view.state[HEADING]:
            return Command(acceleration, steering=0.0, lane=waiting_for.number)  # it indicates
        return Command(acceleration, lane=lane.number)

    def _following(self, view: NodeView) -> Following:
        vehicle = view.vehicle
        return Following(
            time_gap=self.time_gap or vehicle.time_gap or TIME_GAP,
            jam_gap=max(self.jam_gap, view.road.min_gap + _ABOVE_MIN_GAP),
            acceleration=min(self.acceleration, vehicle.max_acceleration),
            braking=min(self.braking, vehicle.max_braking),
            coolness=self.coolness,
        )

    def _desired_speed(self, view: NodeView, lane: Lane) -> float:
        """Return the speed that the limits and curves ahead allow, or else its own wish, in m/s."""
        front = view.state[X] + view.vehicle.length / 2
        allowed = lane.speed_at(front, lead=_LIMIT_LEAD * view.state[SPEED])
        wished = allowed if allowed < inf else view.vehicle.desired_speed
        return min(wished, view.vehicle.max_speed, self._speed_to_pull_out(view))

    def _speed_to_pull_out(self, view: NodeView) -> float:
        """Return the speed at which a lane change is over before the old lane ends, in m/s."""
        x, y, _, _ = view.state.tolist()
        goal = view.road.lane(self._goal)
        if goal is None or abs(goal.y - y) < _COMMITTED:
            return inf
        old = view.road.lane(goal.number + (1 if y > goal.y else -1))
        room = old.end - x - view.vehicle.length / 2 if old else inf
        return max(room * _PACE / abs(goal.y - y), CRAWLING)

    def _needed_lane(self, view: NodeView, own: Lane) -> Lane | None:
        """Return the lane beside it that its route or its scenario asks for by now."""
        changes = self._changes_due(view, own)
        return view.road.lane(own.number + (1 if changes > 0 else -1)) if changes else None

    def _changes_due(self, view: NodeView, lane: Lane) -> int:
        """Return the changes that it would have to make now from a lane, positive to the left."""
        is_far = self.route_notice * abs(lane.changes) < lane.end - view.state[X] < inf
        return 0 if is_far and not view.vehicle.changes_lane else lane.changes

    def _choose_lane(self, view: NodeView, mobil: Mobil, own: Lane, needed: Lane | None) -> Lane:
        """Return the lane to steer for. A change that has hardly begun is judged afresh."""
        off_centre = abs(view.state[Y] - own.y)
        if self._goal == own.number:
            if off_centre > _SETTLED:
                return own
            self._goal = None
            self._rested_at = view.time + _REST
        goal = view.road.lane(self._goal)
        if goal and off_centre > _COMMITTED:
            return goal

        best = own
        most = 0.0 if goal or needed else self.threshold
        for lane, bias in self._candidates(view, own, needed):
            gain = mobil.incentive(self._around, own, lane) + bias
            if gain > most:
                best = lane
                most = gain
        self._goal = None if best is own else best.number
        return best

    def _candidates(
        self, view: NodeView, own: Lane, needed: Lane | None
    ) -> Iterator[tuple[Lane, float]]:
        """Yield each lane that it may change to now, with its bias in m/s^2."""
        x = view.state[X]
        if needed:
            if needed.entry <= x:
                yield needed, self.route_bias
            return
        is_listed = own.speed_limit == inf  # its scenario then sets its speed and its lanes
        is_free = not is_listed if self.free_lane_choice is None else self.free_lane_choice
        if not is_free or view.vehicle.changes_lane or view.time < self._rested_at:
            return
        speed = view.state[SPEED]
        if speed < _QUEUEING or x + _LAST_SECONDS * speed > view.road.end:
            return
        for side in (1, -1):
            lane = view.road.lane(own.number + side)
            if lane is None or lane.entry > x or lane.hands_back:
                continue
            if lane.end - x < 2 * self.route_notice * abs(lane.changes):
                continue
            away_from_merge = own.merged_into - lane.merged_into
            yield lane, self.keep_right_bias * (away_from_merge or -side)

    def _follow(self, view: NodeView, following: Following, goal: Lane) -> float:
        """Return the acceleration behind the leaders of the lanes that it touches or heads for.

        It accepts the time gap at which it finds a new leader, and relaxes it to its own by
        dT/dt = (own - T) / relaxation_time. The result is in m/s^2.
        """
        me = self._around.me
        vehicle = view.vehicle
        _, y, _, heading = view.state.tolist()
        width = view.road.lane_width
        touched = set(lanes_touched(y, goal.y, vehicle.width, width))
        if heading:  # SUMO may carry on a lane change that it has given up
            touched.add(lane_ahead(y, heading, width))
        kept = exp(-vehicle.dt / self.relaxation_time) if self.relaxation_time else 0.0
        acceleration = following.acc(me, None)
        time_gaps = {}
        for leader in filter(None, map(self._around.leader, sorted(touched))):
            found = (me.gap_to(leader) - following.jam_gap) / max(me.speed, CRAWLING)
            accepted = max(self._time_gaps.get(leader.id, 0.0), found)
            time_gap = following.time_gap - kept * max(following.time_gap - accepted, 0.0)
            time_gaps[leader.id] = time_gap
            acceleration = min(acceleration, replace(following, time_gap=time_gap).acc(me, leader))
        self._time_gaps = time_gaps
        return acceleration

    def _partners(
        self, view: NodeView, merging: Merging, own: Lane, waiting_for: Lane | None
    ) -> Iterator[Car]:
        """Yield those in other lanes whom it is to get behind."""
        if waiting_for:
            yield from merging.around_its_gap(waiting_for)
        yield from merging.to_let_in(view.road, own)
