"""Giving each CAV its reference under the road rules: this stage's manoeuvre, and its pace."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from v2x_sim.compiling import compile_once
from v2x_sim.game.rules import Player, Rules
from v2x_sim.model.arrays import X, Y
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.rsu.coordination.road.lane_changes import decide
from v2x_sim.rsu.coordination.road.margins import fit_margins
from v2x_sim.rsu.coordination.road.pace import set_paces
from v2x_sim.rsu.coordination.road.scene import describe


def with_road_references(
    players: list[Player],
    records: Mapping[str, Vehicle],
    accelerations: Mapping[str, float],
    rules: Rules,
    stage_steps: int,
    merge_time_gap: float | None = None,
) -> list[Player]:
    """Return the players, with a manoeuvre and a pace for each CAV that decides.

    `accelerations` are the CAVs' present ones, where known. Those who are already between lanes
    decide first, and then the others from the front backward, so no two take the same gap.
    `merge_time_gap` is the scenario's key of that name.
    """
    free = [i for i, p in enumerate(players) if p.fixed is None and p.vehicle.kind == "cav"]
    if not free:
        return players
    dt, bodies, result = players[0].vehicle.dt, rules.zone == "bodies", list(players)
    users, paths = describe(players, records, accelerations, rules.steps)
    if merge_time_gap:
        humans = ~users["cav"] & ~users["obstacle"]
        users["time_gap"][humans], users["prompt"][humans] = merge_time_gap, True

    def turn(i: int) -> tuple[bool, float]:
        vehicle, start = players[i].vehicle, players[i].start
        lanes = (start[Y] - vehicle.lane_y) / vehicle.lane_width
        return abs(lanes - round(lanes)) < 0.02, -start[X]

    stage, prompt = stage_steps * dt, bool(merge_time_gap)
    vehicles = {
        i: decide(players[i].vehicle, users, paths, i, stage, bodies, prompt)
        for i in sorted(free, key=turn)
    }
    paces = set_paces(users, paths, dt, bodies)
    for i, vehicle in vehicles.items():
        result[i] = replace(players[i], vehicle=vehicle, pace=paces[i])
    merging = [i for i, vehicle in vehicles.items() if vehicle.changes_lane]
    return fit_margins(result, users, paths[:, 0], merging, bodies)


@cache
def load_road_rules() -> None:
    """Compile or load them ahead of a run, with a CAV that must wait for a gap."""
    cars = Vehicle("a", target_y=4.0), Vehicle("b", lane_y=4.0, target_y=4.0)
    players = [Player(car, np.array([0.0, car.lane_y, 10.0, 0.0])) for car in cars]
    compile_once((set_paces,), lambda: with_road_references(players, {}, {}, Rules(12), 12))
