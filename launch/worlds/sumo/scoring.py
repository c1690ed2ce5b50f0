"""SUMO's last few seconds, in the form that the scorer takes and that the stage file holds."""

from collections.abc import Mapping, Sequence

import numpy as np

from v2x_sim.launch.scoring.driving import Driven
from v2x_sim.launch.worlds.sumo.motion import Frame
from v2x_sim.launch.worlds.sumo.stretch import Lane, Stretch
from v2x_sim.metrics.trajectories import Trajectories
from v2x_sim.model.arrays import ACCELERATION, HEADING, SPEED, X, Y
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.results.schema import Incident, Measures
from v2x_sim.results.stages import Track


def driven_in(
    frames: Sequence[Frame], records: Mapping[str, Vehicle], first_step: int, steps: int
) -> Driven:
    """Return the frames as arrays. Whoever is absent from one keeps its nearest state.

    Args:
        frames: They end with the stage.
        records: Those of everyone in the frames. A CAV that SUMO drives is of the kind "hv".
        first_step: The run's step at which the stage starts.
        steps: The stage's number of steps.
    """
    row_of = {name: row for row, name in enumerate(records)}
    present = np.zeros((len(records), len(frames)), dtype=bool)
    states = np.zeros((*present.shape, 4))
    for k, frame in enumerate(frames):
        rows = np.fromiter(map(row_of.__getitem__, frame.states), int, len(frame.states))
        states[rows, k] = frame.rows
        present[rows, k] = True
    last_seen = np.maximum.accumulate(present * np.arange(len(frames)), axis=1)
    nearest = np.maximum(last_seen, present.argmax(axis=1)[:, None])
    states = np.take_along_axis(states, nearest[..., None], axis=1)

    automated = np.zeros_like(present[:, 1:])
    controls = np.zeros((*automated.shape, 2))
    dt = np.array([vehicle.dt for vehicle in records.values()])
    controls[..., ACCELERATION] = np.diff(states[..., SPEED]) / dt[:, None]
    for k, frame in enumerate(frames):
        if frame.controls:
            rows = np.fromiter(map(row_of.__getitem__, frame.controls), int, len(frame.controls))
            controls[rows, k] = list(frame.controls.values())
            automated[rows, k] = True
    return Driven(
        Trajectories(list(records.values()), states, controls, present, unforced=automated),
        first_step,
        steps,
        automated,
        recorded={name for name, vehicle in records.items() if vehicle.kind != "cav"},
        markers={name for name, vehicle in records.items() if vehicle.kind == "obstacle"},
    )


def track_of(vehicle: Vehicle, equipped: bool, driven: Driven, measures: Measures | None) -> Track:
    """Return the part of a stage in which a vehicle was on the road."""
    first, last = np.flatnonzero(driven.present[vehicle.id])[[0, -1]].tolist()
    return Track(
        id=vehicle.id,
        kind=vehicle.kind,
        equipped=equipped,
        length=vehicle.length,
        width=vehicle.width,
        first_step=driven.first_step + first,
        states=driven.states[vehicle.id][first : last + 1].round(4).tolist(),
        controls=driven.controls[vehicle.id][first:last].round(4).tolist(),
        measures=measures,
    )


def locate(stretch: Stretch, incident: Incident, recent: Trajectories, index: int) -> None:
    """Give an incident SUMO's lane and position of its cause, and say whom our nodes drove."""
    vehicles = {name: recent.vehicles[recent.rows[name]] for name in incident.vehicles}
    culprit = vehicles[str(incident.caused_by)]
    state = np.nan_to_num(recent.states[recent.rows[culprit.id], index])
    front = float(state[X] + np.cos(state[HEADING]) * culprit.length / 2)
    if stretch.period:
        front %= stretch.period

    def distance(lane: Lane) -> float:
        across = abs(state[Y] - lane.number * stretch.lane_width)
        return float(across + max(lane.start - front, front - lane.end, 0.0))

    lane = min(stretch.lanes.values(), key=distance)
    share = (front - lane.start) / (lane.end - lane.start or 1.0)
    incident.lane = lane.id
    incident.position = round(min(max(share, 0.0), 1.0) * lane.length, 2)
    incident.driven = [name for name, vehicle in vehicles.items() if vehicle.kind == "cav"]
