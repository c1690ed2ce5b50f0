"""What only a world of listed vehicles can tell the scorer: their aims, and their lanes."""

from collections.abc import Collection, Iterator

import numpy as np

from v2x_sim.launch.scoring.deadlocks import final_deadlocks
from v2x_sim.launch.scoring.driving import Driven, DrivingRecord
from v2x_sim.launch.worlds.listed.motion import World
from v2x_sim.metrics.trajectories import Trajectories
from v2x_sim.model.arrays import X, Y
from v2x_sim.results.schema import Incident, VehicleResult
from v2x_sim.scenario.fleet import Fleet
from v2x_sim.scenario.schema import Scenario
from v2x_sim.scenario.settings import Road

_ARRIVED_WITHIN = 0.5  # m of the target lane's centre
_SCRIPTED = ("recorded", "erratic")  # the drivers who have no aim of their own


def driven_in(world: World, fleet: Fleet, first_step: int, automated: Collection[str]) -> Driven:
    """Return the run so far, whose last stage starts at `first_step`.

    `automated` names the vehicles that count as driven by their own software.
    """
    end = world.step
    is_automated = np.array([[name in automated] for name in world.names])
    is_recorded = np.array([[name in fleet.replays] for name in world.names])
    recent = Trajectories(
        [fleet.vehicles[name] for name in world.names],
        world.states[:, : end + 1],
        world.controls[:, :end],
        world.present[:, : end + 1],
        unforced=world.unprompted[:, :end] | is_recorded | is_automated,
    )
    steps_automated = np.broadcast_to(is_automated, recent.unforced.shape)
    return Driven(recent, first_step, end - first_step, steps_automated, recorded=fleet.replays)


def locate(road: Road, incident: Incident, recent: Trajectories, index: int) -> None:
    """Give an incident the lane and the x of whoever caused it, at the state of this index."""
    state = np.nan_to_num(recent.states[recent.rows[str(incident.caused_by)], index])
    lane = min(max(round(state[Y] / road.lane_width), 0), road.lanes - 1)
    incident.lane = str(lane)
    incident.position = round(float(state[X]), 2)


def conclude(
    scenario: Scenario, whole: Trajectories, record: DrivingRecord
) -> Iterator[VehicleResult]:
    """Enter in the record what only the whole run shows, and yield the vehicles as driven."""
    record.reconsider(whole)
    scripted = {entry.id for entry in scenario.vehicles if entry.driver in _SCRIPTED}
    deadlocked = set()
    for deadlock in final_deadlocks(whole, scripted, scenario.road.lanes):
        locate(scenario.road, deadlock, whole, deadlock.first_step)
        record.log.add("deadlocks", deadlock)
        deadlocked.update(deadlock.vehicles)
    for entry in scenario.vehicles:
        row = whole.rows[entry.id]
        has_aim = entry.lane_change is not None and entry.id not in scripted
        off_target = abs(whole.states[row, -1, Y] - whole.vehicles[row].target_y)
        reached_lane = bool(off_target <= _ARRIVED_WITHIN) or not has_aim
        first, last = np.flatnonzero(whole.present[row])[[0, -1]].tolist()
        yield VehicleResult(
            id=entry.id,
            kind=entry.kind,
            length=entry.length,
            width=entry.width,
            states=whole.states[row].tolist(),
            controls=whole.controls[row].tolist(),
            arrived=reached_lane and entry.id not in deadlocked,
            first_step=first,
            last_step=last if last < scenario.steps else None,
            measures=record.measures.of(entry.id),
        )
