"""What each node's own sensors give it at a step. It follows from the scene and the seed alone."""

from dataclasses import dataclass, field
from math import inf

import numpy as np

from v2x_sim.launch.coordinator.stretches import Stretches
from v2x_sim.model.arrays import SPEED, Array, Mask, X
from v2x_sim.model.road import Road
from v2x_sim.model.sight import sight_of
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.steps import Scene, Sensing
from v2x_sim.scenario.schema import Scenario
from v2x_sim.seeds import stream

_NOISE_SHAPE = np.array([1.0, 1.0, 1.0, 0.1])  # m, m, m/s and rad for each metre of noise
_OVERLAP = 100.0  # m that an RSU sees into its neighbours' stretches


@dataclass
class _Told:
    """What one node's sensors have given it."""

    random: np.random.Generator
    records: dict[str, Vehicle] = field(default_factory=dict)
    vehicle: Vehicle | None = None
    road: Road | None = None
    rsu: str | None = None
    scene: Scene | None = None


class Sensors:
    """Call `show` with each scene, and `take` for a node before it acts in that scene."""

    def __init__(self, scenario: Scenario, stretches: Stretches | None) -> None:
        """`stretches` is None if the run has no RSU."""
        self._seed = scenario.seed
        self._stage_steps = scenario.stage_steps
        self._observation = scenario.observation
        self._stretches = stretches
        self._scene = Scene(0, [], np.zeros((0, 4)), {}, {})
        self._rows: dict[str, int] = {}
        self._cavs: frozenset[str] = frozenset()
        self._hazards: frozenset[str] = frozenset()
        self._told: dict[str, _Told] = {}

    def show(self, scene: Scene) -> None:
        """Let this be what there is to sense."""
        self._scene = scene
        self._rows = {name: row for row, name in enumerate(scene.names)}
        self._cavs = frozenset(scene.cavs)
        self._hazards = frozenset(scene.hazards)

    def forget(self, name: str) -> None:
        """Drop what is kept for a node that has gone."""
        self._told.pop(name, None)

    def take(self, name: str, is_rsu: bool) -> Sensing | None:
        """Return what a node senses, unless it has had this scene, or its CAV has left it."""
        scene = self._scene
        if not (is_rsu or name in self._cavs):
            return None
        if name not in self._told:
            self._told[name] = _Told(stream(self._seed, "onboard", name))
        told = self._told[name]
        if told.scene is scene:
            return None
        told.scene = scene
        sensing, records = self._of_rsu(name, told) if is_rsu else self._of_cav(name, told)

        sensing.records = [each for each in records if told.records.get(each.id) is not each]
        told.records = dict(zip(sensing.names, records, strict=True))
        if self._hazards:
            sensing.hazards = [other for other in sensing.names if other in self._hazards]
        road = scene.roads["" if is_rsu else name]
        sensing.road = None if road is told.road else road
        told.road = road
        return sensing

    def _of_cav(self, name: str, told: _Told) -> tuple[Sensing, list[Vehicle]]:
        scene = self._scene
        row = self._rows[name]
        vehicle = scene.records[name]
        own = scene.states[row]
        visible = np.abs(scene.states[:, X] - own[X]) < sight_of(vehicle, float(own[SPEED]))
        visible[row] = False
        leader = scene.leaders.get(name)
        if leader and leader.vehicle.id in self._rows:
            visible[self._rows[leader.vehicle.id]] = False
        records, states = self._in(visible)
        if leader:
            records.append(leader.vehicle)
            states = np.vstack([states, leader.state])
        states = _with_noise(states, self._observation.onboard_noise_std, told.random)

        # It stays with one RSU for a whole stage.
        if self._stretches and (told.rsu is None or scene.step % self._stage_steps == 0):
            told.rsu = self._stretches.name(self._stretches.number_at(own[X]))
        names = [record.id for record in records]
        sensing = Sensing(scene.step, scene.own.get(name, own), names, states, rsu=told.rsu)
        sensing.vehicle = None if vehicle is told.vehicle else vehicle
        told.vehicle = vehicle
        return sensing, records

    def _of_rsu(self, name: str, told: _Told) -> tuple[Sensing, list[Vehicle]]:
        stretches = self._stretches
        assert stretches is not None
        number = stretches.number_of(name)
        x = stretches.x(number)
        reach = stretches.spacing / 2 + _OVERLAP if stretches.spacing else inf
        ahead = self._scene.states[:, X] - x
        records, states = self._in((ahead < reach) & ((ahead > -reach) | (number == 1)))
        states = _with_noise(states, self._observation.noise_std, told.random)
        names = [record.id for record in records]
        return Sensing(self._scene.step, np.array([x, 0, 0, 0.0]), names, states, rsu=name), records

    def _in(self, visible: Mask) -> tuple[list[Vehicle], Array]:
        scene = self._scene
        rows = visible.nonzero()[0]
        return [scene.records[scene.names[row]] for row in rows.tolist()], scene.states[rows]


def _with_noise(states: Array, noise: float, random: np.random.Generator) -> Array:
    """Return states, shape (n, 4), as sensed with this standard deviation in m and m/s."""
    return states + noise * _NOISE_SHAPE * random.standard_normal(states.shape) if noise else states
