"""One CAV's software, with no coordinator, among vehicles that drive given paths."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from v2x_sim.agents.cav.onboard import OnBoard
from v2x_sim.agents.cav.solo import Solo
from v2x_sim.control import NodeView
from v2x_sim.game.rules import Rules
from v2x_sim.model.dynamics import roll_out
from v2x_sim.model.road import Lane, Road
from v2x_sim.model.safety_zone import intrusion, semi_axes
from v2x_sim.model.styles import unit
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.setups import CavSetup, PilotSettings

WIDTH = 3.5
ON_ROAD = PilotSettings(zone="bodies", road=True, acceleration_lag=0.2, steering_lag=0.05)
CHOOSING = replace(ON_ROAD, in_sumo=True)  # where a CAV chooses its lanes for itself


def car(name, kind="hv", lane=0, to=None, **facts):
    usual = {"max_speed": 40.0, "desired_speed": 25.0, "time_gap": 1.0, "lane_width": WIDTH}
    target = lane if to is None else to
    return Vehicle(name, kind, lane_y=WIDTH * lane, target_y=WIDTH * target, **usual | facts)


def lanes(count):
    return [Lane(number, WIDTH * number) for number in range(count)]


def steady(vehicle, state, acceleration=0.0, steps=60):
    """Return a vehicle and its path at one acceleration, which ends if it stands."""
    controls = np.zeros((steps, 2))
    controls[: int(state[2] / max(-acceleration * vehicle.dt, 1e-9)), 0] = acceleration
    return vehicle, roll_out(vehicle, np.array(state, float), controls)


def view_of(me, step, state, sensed, road, acceleration=0.0):
    states = np.reshape([seen for _, seen in sensed], (-1, 4))
    nothing = {"hazards": (), "rsu": None, "inbox": [], "woken": False, "random": None}
    facts = step * me.dt, step, me.id, me, state, sensed
    return NodeView(
        *facts, road=road, port=None, states=states, acceleration=acceleration, **nothing
    )


def drive(me, state, others, road, steps, pilot=ON_ROAD, command=None, min_gap=0.0):
    """Drive by `solo`, or by one lasting command, and return what happened at each step.

    `others` are vehicles with their paths, and `road` is a list of lanes.
    """
    solo = Solo()
    if command is None:
        solo.setup(CavSetup(me, unit([1.0] * (6 if me.changes_lane else 3)), Rules(36), pilot))
    on_board = OnBoard(pilot, True, me.dt)
    maps = [Road(WIDTH, road, lane.number, min_gap=min_gap) for lane in road]
    states = [np.array(state, float)]
    done = []
    for step in range(steps):
        sensed = [(other, path[step]) for other, path in others]
        own = maps[round(states[-1][1] / WIDTH)]
        view = view_of(me, step, states[-1], sensed, own, on_board.actuators.acceleration)
        done.append(on_board.actuate(command or solo.control(view), view))
        control = np.array([[done[-1].acceleration, done[-1].steering]])
        states.append(roll_out(me, states[-1], control)[1])
    states = np.array(states)
    zones = [
        intrusion(states[:steps], path[:steps], semi_axes(me, other, "bodies")).max()
        for other, path in others
    ]
    return SimpleNamespace(
        states=states,
        y=states[:, 1],
        accelerations=np.array([each.acceleration for each in done]),
        fallbacks=[each.fallback for each in done if each.fallback],
        is_clear=max(zones, default=-1.0) < 0,
    )
