"""What each node's own sensors give it at a step. It follows from the scene and the seed alone.

Each process that has nodes gets a copy of `Sensors`, and senses for its own. So the class keeps
only plain values of the scenario, and one node's sensing may never depend on another's.
"""

from dataclasses import dataclass
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from v2x_sim.launch.coordinator.stretches import Stretches
from v2x_sim.model.arrays import Array, X
from v2x_sim.model.sight import rows_near, sight_of
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.steps import Scene, Sensing
from v2x_sim.seeds import stream

if TYPE_CHECKING:  # an actor does not load the scenario's schema
    from v2x_sim.scenario.schema import Scenario

_NOISE_SHAPE = np.array([1.0, 1.0, 1.0, 0.1])  # m, m, m/s and rad for each metre of noise
_OVERLAP = 100.0  # m that an RSU sees into its neighbours' stretches


@dataclass
class _Told:
    """What one node's sensors have given it."""

    random: np.random.Generator
    rsu: str | None = None
    scene: int = 0  # the number of the last scene that it sensed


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
        self._stretches = stretches
        self._rsus_sense = rsus_sense
        self._scene = Scene(0, [], np.zeros((0, 4)), {}, {})
        self._shown = 0  # scenes so far
        self._rows: dict[str, int] = {}
        self._records: list[Vehicle] = []  # by row
        self._order: list[int] = []  # the rows, from the rear to the front
        self._along: list[float] = []  # their x, m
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
        rows = rows_near(self._order, self._along, x, sight_of(vehicle, speed))
        for each in left_out:
            if each in rows:
                rows.remove(each)
        records, states = self._in(rows)
        if leader:
            records.append(leader.vehicle)
            states = np.vstack([states, leader.state])
        states = _with_noise(states, self._onboard_noise, told.random)

        # It stays with one RSU for a whole stage.
        if self._stretches and (told.rsu is None or scene.step % self._stage_steps == 0):
            told.rsu = self._stretches.name(self._stretches.number_at(x))
        state = scene.own.get(name, own).copy()
        return Sensing(scene.step, state, records, states, scene.roads[name], told.rsu, vehicle)

    def _of_rsu(self, name: str, told: _Told) -> Sensing:
        scene = self._scene
        stretches = self._stretches
        assert stretches is not None
        number = stretches.number_of(name)
        x = stretches.x(number)
        reach = stretches.spacing / 2 + _OVERLAP if stretches.spacing else inf
        ahead = scene.states[:, X] - x
        visible = (ahead < reach) & ((ahead > -reach) | (number == 1))
        records, states = self._in(visible.nonzero()[0].tolist())
        states = _with_noise(states, self._roadside_noise, told.random)
        return Sensing(scene.step, np.array([x, 0, 0, 0.0]), records, states, scene.roads[""], name)

    def _in(self, rows: list[int]) -> tuple[list[Vehicle], Array]:
        records = self._records
        return [records[row] for row in rows], self._scene.states.take(rows, axis=0)


def _with_noise(states: Array, noise: float, random: np.random.Generator) -> Array:
    """Return states, shape (n, 4), as sensed with this standard deviation in m and m/s."""
    return states + noise * _NOISE_SHAPE * random.standard_normal(states.shape) if noise else states
