"""What each node's own sensors give it at a step. It follows from the scene and the seed alone.

Each process that has nodes gets a copy of `Sensors`, and senses for its own. So the class keeps
only plain values of the scenario, and one node's sensing may never depend on another's.
"""

from bisect import bisect_left
from dataclasses import dataclass
from itertools import compress
from math import inf, radians
from typing import TYPE_CHECKING

import numpy as np

from v2x_sim.launch.coordinator.stretches import Stretches
from v2x_sim.model.arrays import HEADING, SPEED, Array, X
from v2x_sim.model.road import Road
from v2x_sim.model.sight import CLOSING, FARTHEST, rows_near, sight_of
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.steps import Scene, Sensing
from v2x_sim.perception.line_of_sight import look
from v2x_sim.perception.position_error import PositionError
from v2x_sim.perception.sight import FROM_X, NO_SIGHT, TO_X, all_round, is_lane_end
from v2x_sim.seeds import stream

if TYPE_CHECKING:  # an actor does not load the scenario's schema
    from v2x_sim.scenario.schema import Scenario

_NOISE_SHAPE = np.array([1.0, 1.0, 1.0, 0.1])  # m, m, m/s and rad for each metre of noise
OVERLAP = 100.0  # m that an RSU sees into its neighbours' stretches
_LONGEST = 15.0  # m from a centre that is out of range to a corner that may be within it


@dataclass
class _Told:
    """What one node's sensors have given it."""

    random: np.random.Generator
    rsu: str | None = None
    scene: int = 0  # the number of the last scene that it sensed
    drift: PositionError | None = None


class Sensors:
    """Call `show` with each scene, and `take` for a node before it acts in that scene."""

    def __init__(
        self, scenario: "Scenario", stretches: Stretches | None, rsus_sense: bool = True
    ) -> None:
        """`stretches` is None if the run has no RSU. Without `rsus_sense`, RSUs get nothing."""
        self._seed = scenario.seed
        self._stage_steps = scenario.stage_steps
        self._onboard_noise = scenario.observation.onboard_noise_std
        self._roadside_noise = scenario.observation.noise_std
        self._dt = scenario.dt
        sensors = scenario.sensors
        self._has_blind_spots = sensors.has_blind_spots
        self._range = sensors.range_m
        self._near_range = sensors.near_range_m
        self._half_angle = radians(sensors.field_of_view_deg) / 2
        self._occlusion = sensors.occlusion
        self._position_error = sensors.position_error_m, sensors.position_drift_s
        self._roadside_range = sensors.roadside_range_m
        self._stretches = stretches
        self._rsus_sense = rsus_sense
        self._scene = Scene(0, [], np.zeros((0, 4)), {}, {})
        self._shown = 0  # scenes so far
        self._rows: dict[str, int] = {}
        self._records: list[Vehicle] = []  # by row
        self._order: list[int] = []  # the rows, from the rear to the front
        self._along: list[float] = []  # their x, m
        self._on_road = scenario.plans_on_road
        self._speeds: list[float] = []  # and under road rules their speeds, m/s
        self._fastest = 0.0  # m/s
        self._cavs: frozenset[str] = frozenset()
        self._hazards: frozenset[str] = frozenset()
        self._told: dict[str, _Told] = {}

    def show(self, scene: Scene) -> None:
        """Let this be what there is to sense."""
        last = self._scene
        self._scene = scene
        self._shown += 1
        if scene.names is not last.names or scene.records is not last.records:
            self._rows = {name: row for row, name in enumerate(scene.names)}
            self._records = [scene.records[name] for name in scene.names]
        if scene.cavs is not last.cavs:
            self._cavs = frozenset(scene.cavs)
        self._hazards = frozenset(scene.hazards)
        order = scene.states[:, X].argsort(kind="stable")
        self._order = order.tolist()
        self._along = scene.states[order, X].tolist()
        self._speeds = scene.states[order, SPEED].tolist() if self._on_road else []
        self._fastest = max(self._speeds, default=0.0)

    def forget(self, name: str) -> None:
        """Drop what is kept for a node that has gone."""
        self._told.pop(name, None)

    def take(self, name: str, is_rsu: bool) -> Sensing | None:
        """Return what a node senses, unless it has had this scene, or its CAV has left it."""
        if not (self._rsus_sense if is_rsu else name in self._cavs):
            return None
        told = self._told.get(name)
        if told is None:
            told = self._told[name] = _Told(stream(self._seed, "onboard", name))
        if told.scene == self._shown:
            return None
        told.scene = self._shown
        sensing = self._of_rsu(name, told) if is_rsu else self._of_cav(name, told)
        if self._hazards:
            sensing.hazards = [other.id for other in sensing.records if other.id in self._hazards]
        return sensing

    def _of_cav(self, name: str, told: _Told) -> Sensing:
        scene = self._scene
        row = self._rows[name]
        vehicle = self._records[row]
        own = scene.states[row]
        x, _, speed, _ = own.tolist()
        leader = scene.leaders.get(name)
        left_out = (row, self._rows.get(leader.vehicle.id)) if leader else (row,)
        usual = sight_of(vehicle, speed)
        within = max(self._range + _LONGEST, usual) if self._range else usual
        rows = rows_near(self._order, self._along, x, within)
        if speed + CLOSING < self._fastest and not self._range:
            rows = sorted({*rows, *self._coming_up(x, speed)})
        for each in left_out:
            if each in rows:
                rows.remove(each)
        records, states = self._in(rows)
        if leader:
            records.append(leader.vehicle)
            states = np.vstack([states, leader.state])
        road = scene.roads[name]
        if self._has_blind_spots:
            records, states, sight = self._in_line_of_sight(own, road, records, states)
            sight[:, : TO_X + 1] = sight[:, : TO_X + 1].clip(x - within, x + within)
        else:
            sight = all_round(x, usual)
        states = _with_noise(states, self._onboard_noise, told.random)

        # It stays with one RSU for a whole stage.
        if self._stretches and (told.rsu is None or scene.step % self._stage_steps == 0):
            told.rsu = self._stretches.name(self._stretches.number_at(x))
        state = scene.own.get(name, own).copy()
        if self._position_error[0]:
            told.drift = told.drift or PositionError(self._seed, name, *self._position_error)
            error = told.drift.at(scene.step * self._dt)
            state[X] += error
            states[:, X] += error
            sight[:, [FROM_X, TO_X]] += error
        return Sensing(scene.step, state, records, states, road, told.rsu, vehicle, [], sight)

    def _in_line_of_sight(
        self, own: Array, road: Road, records: list[Vehicle], states: Array
    ) -> tuple[list[Vehicle], Array, Array]:
        """Return those of these whom a CAV in the state `own` sees, and its sight."""
        x, y = own[:2].tolist()
        is_body = np.array([not is_lane_end(record) for record in records], bool)
        bodies = np.empty((len(records), 5))
        bodies[:, :2] = states[:, :2] - own[:2]
        bodies[:, 2] = states[:, HEADING]
        bodies[:, 3] = [record.length for record in records]
        bodies[:, 4] = [record.width for record in records]
        lanes = road.lane_width * round(y / road.lane_width) - y, road.lane_width
        reach = self._range or inf
        field = reach, min(self._near_range, reach), self._half_angle
        seen = ~is_body
        seen[is_body], sight = look(bodies[is_body], *lanes, *field, self._occlusion)
        return list(compress(records, seen.tolist())), states[seen], sight + np.array([x, x, y, y])

    def _of_rsu(self, name: str, told: _Told) -> Sensing:
        scene = self._scene
        stretches = self._stretches
        assert stretches is not None
        number = stretches.number_of(name)
        x = stretches.x(number)
        reach = stretches.spacing / 2 + OVERLAP if stretches.spacing else inf
        behind = inf if number == 1 else reach
        if self._roadside_range is not None:
            reach = behind = self._roadside_range
        ahead = scene.states[:, X] - x
        visible = (ahead < reach) & (ahead > -behind)
        if self._roadside_range is not None:
            visible |= np.array([is_lane_end(record) for record in self._records], bool)
        records, states = self._in(visible.nonzero()[0].tolist())
        states = _with_noise(states, self._roadside_noise, told.random)
        sensing = Sensing(
            scene.step, np.array([x, 0, 0, 0.0]), records, states, scene.roads[""], name
        )
        sensing.sight = all_round(x, reach) if reach else NO_SIGHT
        return sensing

    def _coming_up(self, x: float, speed: float) -> list[int]:
        """Return the rows of those behind who are much faster, as far back as their sight goes."""
        along = self._along
        behind = range(bisect_left(along, x - FARTHEST), bisect_left(along, x))
        fast = [place for place in behind if self._speeds[place] > speed + CLOSING]
        order = self._order
        sights = (sight_of(self._records[order[place]], self._speeds[place]) for place in fast)
        return [order[n] for n, sight in zip(fast, sights, strict=True) if x - along[n] < sight]

    def _in(self, rows: list[int]) -> tuple[list[Vehicle], Array]:
        records = self._records
        return [records[row] for row in rows], self._scene.states.take(rows, axis=0)


def _with_noise(states: Array, noise: float, random: np.random.Generator) -> Array:
    """Return states, shape (n, 4), as sensed with this standard deviation in m and m/s."""
    return states + noise * _NOISE_SHAPE * random.standard_normal(states.shape) if noise else states
