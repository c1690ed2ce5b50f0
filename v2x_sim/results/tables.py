"""A run's tracks, trips, stages and messages as pandas DataFrames.

docs/tables.md gives each column's meaning and unit.
"""

import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from v2x_sim.errors import InputError
from v2x_sim.log.reader import read_log
from v2x_sim.log.record import LOG_NAME
from v2x_sim.log.views import message_row
from v2x_sim.metrics.braking import hard_brakings
from v2x_sim.metrics.stops import stops
from v2x_sim.metrics.time_lost import time_lost
from v2x_sim.metrics.trajectories import Trajectories
from v2x_sim.model.arrays import X, Y
from v2x_sim.results.folder import load_run
from v2x_sim.results.schema import Result, StageResult, Timing, VehicleResult
from v2x_sim.results.stages import TRIPS_NAME
from v2x_sim.scenario.fleet import fleet_of


def _columns(names: str, **others: str) -> dict[str, str]:
    """Return the type of each column: float, unless `others` lists it under another type."""
    types = {name: kind for kind, listed in others.items() for name in listed.split()}
    return {name: types.get(name, "float") for name in names.split()}


_TRACKS = _columns(
    "id kind automated step time x y speed heading acceleration steering length width",
    str="id kind",
    bool="automated",
    int="step",
)
_TRIPS = _columns(
    "id type cav departure arrived departure_delay duration distance time_lost stops hard_braking"
    " fuel co2 electricity least_time_to_collision removed",
    str="id type",
    bool="cav arrived",
    boolean="removed",
    int="stops hard_braking",
)
_STAGES = _columns(
    "stage time first_step steps games failed_games rounds least_clearance prediction_error"
    f" fresh_share air_bytes {' '.join(Timing.model_fields)}",
    int="stage first_step steps games failed_games rounds air_bytes",
)
_MESSAGES = _columns(
    "number time stage game round sender receiver kind bytes packets delivered latency_ms fate"
    " heard",
    str="game sender receiver kind fate heard",
    bool="delivered",
    int="number stage round bytes packets",
)


class Tables:
    """The tables of one run. They have the same columns among listed vehicles and in SUMO.

    Args:
        run: A run's folder, or a result from `run` or `load_run`.

    Raises:
        InputError: The run, or the file that a table needs, is missing or damaged.
    """

    def __init__(self, run: Result | str | os.PathLike[str]) -> None:
        self._result = run if isinstance(run, Result) else load_run(run)[1]
        origin = self._result._origin
        if origin.scenario is None:
            raise InputError("Tables: give a run's folder, or a result from run or load_run")
        self._scenario = origin.scenario
        self._files = origin.files

    def tracks(self) -> pd.DataFrame:
        """Return a row for each vehicle and each step at which it is on the road."""
        parts = [self._track(vehicle) for vehicle in self._result.vehicles]
        if not parts:
            return _table([], _TRACKS)
        return pd.concat(parts, ignore_index=True).astype(_TRACKS)

    def trips(self) -> pd.DataFrame:
        """Return a row for each vehicle's journey."""
        if self._result.traffic:
            return self._trips_in_sumo()
        return _table(self._listed_trips(), _TRIPS)

    def stages(self) -> pd.DataFrame:
        """Return a row for each stage."""
        numbered = enumerate(self._result.stages, start=1)
        return _table((self._stage(number, stage) for number, stage in numbered), _STAGES)

    def messages(self) -> pd.DataFrame:
        """Return a row for each message, as `v2x-sim log` shows it. The run must have a folder."""
        if self._files is None or self._files.temporary:
            raise InputError("messages: this run kept no log; give `run` a folder with `out`")
        return _table(map(message_row, read_log(self._files.path(LOG_NAME))), _MESSAGES)

    def _track(self, vehicle: VehicleResult) -> pd.DataFrame:
        on_road = vehicle.steps_on_road
        steps = np.array(on_road)
        states = vehicle.states[on_road.start : on_road.stop]
        controls = [*vehicle.controls[on_road.start : on_road.stop - 1], [np.nan, np.nan]]
        automated = np.full(len(steps), vehicle.kind == "cav")
        for first, last in vehicle.driven_by_sumo:
            end = last + 1 if last == steps[-1] else last  # its last state has no step of its own
            automated[(first <= steps) & (steps < end)] = False
        time = (steps * self._scenario.dt).round(9)
        motion = np.hstack([states, controls]).T
        values = (vehicle.id, vehicle.kind, automated, steps, time, *motion)
        return pd.DataFrame(
            dict(zip(_TRACKS, (*values, vehicle.length, vehicle.width), strict=True))
        )

    def _listed_trips(self) -> Iterator[dict[str, Any]]:
        dt = self._scenario.dt
        records = fleet_of(self._scenario).vehicles
        for vehicle, entry in zip(self._result.vehicles, self._scenario.vehicles, strict=True):
            record = records[vehicle.id]
            on_road = vehicle.steps_on_road
            states = np.array([vehicle.states[on_road.start : on_road.stop]])
            controls = np.reshape(vehicle.controls[on_road.start : on_road.stop - 1], (1, -1, 2))
            present = np.ones(states.shape[:2], dtype=bool)
            driven = Trajectories([record], states, controls, present, ~present[:, 1:])
            moves = np.diff(states[0], axis=0)
            measures = vehicle.measures
            yield {
                "id": vehicle.id,
                "type": record.method if vehicle.kind == "cav" else entry.driver,
                "cav": vehicle.kind == "cav",
                "departure": round(on_road.start * dt, 9),
                "arrived": vehicle.arrived,
                "departure_delay": 0.0,
                "duration": round(driven.steps * dt, 9),
                "distance": np.hypot(moves[:, X], moves[:, Y]).sum(),
                "time_lost": time_lost(driven).sum(),
                "stops": stops(driven).sum(),
                "hard_braking": hard_brakings(driven).sum(),
                "least_time_to_collision": measures.least_time_to_collision if measures else None,
                "removed": False,
            }

    def _trips_in_sumo(self) -> pd.DataFrame:
        assert self._files is not None
        path = self._files.path(TRIPS_NAME)
        try:
            texts = {"id": "str", "type": "str"}
            table = pd.read_csv(path, dtype=texts, keep_default_na=False, na_values=[""])
            for name in texts:  # undo the mark that keeps a spreadsheet from running the text
                table[name] = table[name].str.removeprefix("'")
            if "removed" not in table:  # as in format 2
                table["removed"] = None
            return table[list(_TRIPS)].astype(_TRIPS)
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"{path}: is not a table of trips: {error}") from None

    def _stage(self, number: int, stage: StageResult) -> dict[str, Any]:
        errors = [human.position_rms for human in stage.humans.values()]
        return {
            "stage": number,
            "time": round(stage.first_step * self._scenario.dt, 9),
            "first_step": stage.first_step,
            "steps": stage.steps,
            "games": len(stage.games),
            "failed_games": sum(not game.converged for game in stage.games),
            "rounds": sum(game.rounds for game in stage.games),
            "least_clearance": stage.least_clearance,
            "prediction_error": np.mean(errors) if errors else None,
            "fresh_share": stage.fresh_share,
            "air_bytes": stage.air_bytes,
            **stage.total.model_dump(),
        }


def _table(rows: Iterable[Mapping[str, Any]], types: Mapping[str, str]) -> pd.DataFrame:
    """Return the rows with these columns and types. What a row lacks is NaN."""
    cells = ([row.get(name) for name in types] for row in rows)
    return pd.DataFrame(cells, columns=list(types)).astype(types)
