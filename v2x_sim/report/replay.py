"""A finished run as checked arrays, from which the page and the pictures are both drawn."""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from v2x_sim.errors import InputError
from v2x_sim.model.arrays import SPEED, Array, X, Y
from v2x_sim.report.clearances import clearances
from v2x_sim.results.folder import RESULT_NAME, load_run
from v2x_sim.results.schema import HumanResult, Result, Rows, StageResult
from v2x_sim.scenario.fleet import LANE_END, fleet_of
from v2x_sim.scenario.schema import Scenario

_FURTHEST = 1e12  # beyond any run's values, and small enough to count in thousandths
_SPAN = 66.0, 160.0  # m: the least and the most road in view


@dataclass(frozen=True)
class HumanPaths:
    """One human in one stage. Each array is (points, 2), from the stage's first step."""

    predicted: Array
    band: Array  # half widths, m
    believed: dict[str, Array]
    modelled: dict[str, Array]


@dataclass(frozen=True)
class StagePaths:
    """What lay ahead as a stage began."""

    plans: dict[str, Array]
    humans: dict[str, HumanPaths]


class Replay:
    """Vehicles are in the scenario's order, and obstacles and lane ends follow.

    `present` says at which states each is on the road. A `run` that is given is not read again.
    It may be an excerpt, whose steps count from the stage of index `first_stage`.
    """

    def __init__(
        self, folder: Path, run: tuple[Scenario, Result] | None = None, first_stage: int = 0
    ) -> None:
        self.folder, self.first_stage = folder, first_stage
        self.scenario, self.result = run or load_run(folder)
        fleet, steps = fleet_of(self.scenario), self.scenario.steps
        self.drivers = [entry.id for entry in self.scenario.vehicles]
        self.vehicles = {  # a parked human is drawn as a human
            e.id: replace(fleet.vehicles[e.id], kind=e.kind) for e in self.scenario.vehicles
        }
        ends = [name for name in fleet.vehicles if name not in self.vehicles]
        self.vehicles.update({name: fleet.vehicles[name] for name in ends})
        self.lane_ends = {name for name in ends if name.startswith(LANE_END)}
        self.present = {name: np.ones(steps + 1, dtype=bool) for name in self.vehicles}
        self.states = {name: np.tile(fleet.starts[name], (steps + 1, 1)) for name in ends}
        self.controls = {name: np.zeros((steps, 2)) for name in ends}
        for i, one in enumerate(self.result.vehicles):
            self.states[one.id] = self._array(f"vehicles.{i}.states", one.states, 4, steps + 1)
            self.controls[one.id] = self._array(f"vehicles.{i}.controls", one.controls, 2, steps)
            last = steps if one.last_step is None else one.last_step
            if not 0 <= one.first_step <= last <= steps:
                raise self._fault(f"vehicles.{i}.first_step", "must be a step up to last_step")
            self.present[one.id][: one.first_step] = self.present[one.id][last + 1 :] = False
        self._check_order_and_names()
        self.paths = [self._stage(f"stages.{i}", s) for i, s in enumerate(self.result.stages)]
        self.clearances = clearances(
            self.vehicles, self.states, self.scenario.safety.zone, self.present
        )

    @property
    def label(self) -> str:
        """The folder's name, without the path that leads to it."""
        return self.folder.resolve().name

    @property
    def duration(self) -> float:
        """Simulated s."""
        return self.scenario.steps * self.scenario.dt

    @property
    def origin(self) -> float:
        """The time in the whole run at which it begins, s."""
        return round(self.first_stage * self.scenario.stage_steps * self.scenario.dt, 6)

    @property
    def span(self) -> float:
        """The length of road that shows a vehicle with its plan and its followers, m."""
        speed = np.median([self.states[name][:, SPEED].mean() for name in self.drivers])
        return float(np.clip(1.7 * speed * self.scenario.horizon * self.scenario.dt, *_SPAN))

    def stage_at(self, step: int) -> int:
        """Return the index of the stage that drives on from this step, or of the last."""
        return bisect_right(self.result.stages, step, key=lambda stage: stage.first_step) - 1

    def protagonist(self) -> str:
        """Return who is most worth following: in an incident, or else a CAV that changes lane."""
        result, vehicles = self.result, self.vehicles
        involved = [n for event in result.contacts + result.zone_entries for n in event.vehicles]

        def rank(name: str) -> tuple[float, ...]:
            if result.traffic:  # a CAV that is there from the start, and moves furthest across
                across = np.ptp(self.states[name][:, Y]) // self.scenario.road.lane_width
                there = self.present[name]
                return vehicles[name].kind != "cav", not there[0], -across, -there.sum()
            return not vehicles[name].changes_lane, vehicles[name].kind != "cav"

        ranked = sorted(self.drivers, key=rank)
        return next(name for name in involved + ranked if name in self.drivers)

    def human_near(self, name: str, step: int) -> str | None:
        """Return the human nearest to a vehicle at a step, which may be the vehicle itself."""
        here = self.states[name][step, :2]
        there = (other for other in self.drivers if self.present[other][step])
        humans = (other for other in there if self.vehicles[other].kind == "hv")
        return min(humans, key=lambda n: np.hypot(*(self.states[n][step, :2] - here)), default=None)

    def extent(self) -> tuple[float, float]:
        """Return the least and the greatest x that any vehicle's centre reaches, m."""
        along = np.concatenate([self.states[name][self.present[name], X] for name in self.drivers])
        return float(along.min()), float(along.max())

    def _stage(self, field: str, stage: StageResult) -> StagePaths:
        self._check_names(f"{field}.humans", stage.humans)
        for i, game in enumerate(stage.games):
            self._array(f"{field}.games.{i}.history", game.history, 3, len(game.history))
        humans = {n: self._human(f"{field}.humans.{n}", h) for n, h in stage.humans.items()}
        return StagePaths(self._paths(f"{field}.plans", stage.plans), humans)

    def _human(self, field: str, human: HumanResult) -> HumanPaths:
        count = len(human.true_weights or human.learned_weights)
        if count not in (3, 6) or len(human.learned_weights) != count:
            raise self._fault(f"{field}.learned_weights", "must be 3 or 6, like true_weights")
        if human.covariance is not None:
            self._array(f"{field}.covariance", human.covariance, count, count)
        predicted = self._array(f"{field}.predicted_states", human.predicted_states, 4)
        return HumanPaths(
            predicted[:, :2],
            self._array(f"{field}.band", human.band, 2, len(predicted)),
            self._paths(f"{field}.believed", human.believed),
            self._paths(f"{field}.modelled", human.modelled),
        )

    def _paths(self, field: str, paths: dict[str, Rows]) -> dict[str, Array]:
        self._check_names(field, paths)
        moving = (name for name in paths if self.vehicles[name].kind != "obstacle")
        return {name: self._array(f"{field}.{name}", paths[name], 2) for name in moving}

    def _array(self, field: str, rows: Rows, width: int, count: int | None = None) -> Array:
        """Return rows as an array: `count` of them, or by default at least one."""
        if set(map(len, rows)) - {width} or len(rows) != (
            len(rows) or 1 if count is None else count
        ):
            wanted = "rows" if count is None else f"{count} rows"
            raise self._fault(field, f"must be {wanted} of {width} numbers")
        return np.array(rows, dtype=float).reshape(-1, width).clip(-_FURTHEST, _FURTHEST)

    def _check_order_and_names(self) -> None:
        result, step = self.result, 0
        for i, stage in enumerate(result.stages):
            if stage.first_step != step or stage.steps < 1:
                raise self._fault(f"stages.{i}", f"must drive on from step {step}")
            step += stage.steps
        if step != self.scenario.steps:
            raise self._fault("stages", f"cover {step} steps, not {self.scenario.steps}")
        for field in ("zone_entries", "contacts", "limit_violations"):
            self._check_names(field, (n for one in getattr(result, field) for n in one.vehicles))
        self._check_names("fallbacks", (fallback.vehicle for fallback in result.fallbacks))

    def _check_names(self, field: str, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.vehicles:
                raise self._fault(field, f"the scenario has no vehicle {name!r}")

    def _fault(self, field: str, cause: str) -> InputError:
        return InputError(f"{self.folder / RESULT_NAME}: {field}: {cause}")
