"""A CAV's map as its planner takes it: its own lane, those beside it, and the lanes that end."""

from math import inf

import numpy as np

from v2x_sim.agents.cav.planning.state import LANE, LEFT, OWN, RIGHT, cell_length, set_ceiling
from v2x_sim.control import NodeView
from v2x_sim.model.arrays import SPEED, Array, X
from v2x_sim.model.road import Lane, Road
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.planning.courses import HORIZON
from v2x_sim.planning.parameters import Parameters

_NO_OPTION_WITHIN = 5.0  # s before control ends: a lane change would not be over by then
_FIELDS = [
    "y",
    "entry",
    "end",
    "changes",
    "leftness",
    "cost",
    "origin",
    "cell",
    "is_option",
    "is_on_route",
    "is_needed",
]


class PlannedLanes:
    """Keeps the records of a CAV's lanes true to its map.

    Args:
        parameters: The planner's.
        follows_scenario: Whether the CAV changes lane only as its record says, like a listed one.

    Attributes:
        records: Its own lane, the left one and the right one, as records of `LANE`.
        endings: The lanes that end, in the columns that `forecast` names, shape (n, 5).
        has_firm_limit: Whether its wished speed is one that it may not or cannot exceed.
    """

    def __init__(self, parameters: Parameters, follows_scenario: bool) -> None:
        self._parameters = parameters
        self._follows_scenario = follows_scenario
        self._merging = parameters.keep_right + parameters.merge_lane
        self._road: Road | None = None
        self._optional: list[int] = []  # the places of the lanes that it may take by choice
        self.records = np.zeros(3, LANE)
        self.endings: Array = np.zeros((0, 5))
        self.has_firm_limit = True

    def update(self, view: NodeView) -> bool:
        """Take the view's map, and return whether that is a new one."""
        road = view.road
        if road is self._road:
            return False
        self._road = road
        me = view.vehicle
        own = road.lane(road.own)
        assert own is not None
        top = float(min(me.max_speed, me.desired_speed if own.speed_limit == inf else inf))
        self.has_firm_limit = own.speed_limit < inf or top + 1.0 > me.max_speed or not top
        x = float(view.state[X])
        cell = cell_length(1.2 * HORIZON * max(min(top, 1.5 * own.speed_limit), view.state[SPEED]))
        turning = self._parameters.curve_share * me.max_lateral_acceleration
        self._optional = []
        for place, step in ((OWN, 0), (LEFT, 1), (RIGHT, -1)):
            lane = road.lane(own.number + step)
            if lane is None:
                self.records[_FIELDS][place] = (
                    0.0,
                    inf,
                    inf,
                    0,
                    0,
                    0.0,
                    x,
                    cell,
                    False,
                    False,
                    False,
                )
                continue
            entry = lane.entry
            if self._follows_scenario:  # whose start is for its centre, and not for its rear
                entry = max(entry, me.change_start - me.length / 2)
            is_needed = self._changes(me, own) * step > 0 and entry < inf
            if (
                step
                and entry < inf
                and not (is_needed or self._follows_scenario or lane.hands_back)
            ):
                self._optional.append(place)
            changes = abs(self._changes(me, lane))
            costs = (
                (0, 0.0) if self._follows_scenario else (step + 1, self._merging * lane.merged_into)
            )
            facts = lane.y, entry, lane.end, changes, *costs, x, cell, *[is_needed] * 3
            self.records[_FIELDS][place] = facts
            slowing = float(self._parameters.slowing)
            set_ceiling(self.records, place, lane.limits, lane.curves, top, turning, slowing)
        self.endings = np.reshape([_ending(road, lane) for lane in road.endings], (-1, 5))
        return True

    def open_options(self, view: NodeView, is_resting: bool) -> bool:
        """Settle which lanes it may choose now, and return whether there is any."""
        x, _, speed, _ = view.state.tolist()
        is_free = not is_resting and x + _NO_OPTION_WITHIN * speed <= view.road.end
        options = self.records["is_option"]
        for place in self._optional:
            options[place] = is_free
        return bool(options[LEFT] or options[RIGHT])

    def is_on_route(self, place: int) -> bool:
        """Return whether a lane is on the way to one that its route needs."""
        return bool(self.records["is_on_route"][place])

    def _changes(self, me: Vehicle, lane: Lane) -> int:
        """Return the changes that it must make from a lane, positive to the left."""
        if self._follows_scenario:
            return round((me.target_y - lane.y) / me.lane_width) if me.changes_lane else 0
        return lane.changes


def _ending(road: Road, lane: Lane) -> tuple[float, ...]:
    joins = lane.y + road.lane_width * (1 if lane.changes > 0 else -1)
    return lane.y, lane.entry, lane.end, joins, lane.speed_limit
