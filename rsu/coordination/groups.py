"""Who must plan together, and how a vehicle that gets no new plan stands in the others' games."""

from collections.abc import Iterable, Mapping

import numpy as np

from v2x_sim.game.pairs import meeting_pairs
from v2x_sim.game.rules import Player, Rules
from v2x_sim.model.arrays import Array
from v2x_sim.model.dynamics import coast, roll_out, shifted
from v2x_sim.model.neighbours import connected_groups
from v2x_sim.model.safety_zone import intrusion, semi_axes
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.border import Committed
from v2x_sim.network.setups import RsuSetup

_UNPLANNED_ACCELERATION = 1.5  # m/s^2: how far a vehicle with no plan is expected to stray
_STRAYING_SECONDS = 1.2  # and for how long, before the next stage sees it


def groups_of(players: list[Player], rules: Rules) -> list[list[Player]]:
    """Return each group's deciding players, followed by the obstacles that they can meet."""
    pairs = meeting_pairs(players, rules)
    groups = connected_groups(pairs, [i for i, p in enumerate(players) if p.fixed is None])
    near: dict[int, set[int]] = {i: set() for i in range(len(players))}
    for i, j in pairs:
        near[i].add(j)
        near[j].add(i)
    return [
        [players[i] for i in (*group, *sorted({j for i in group for j in near[i]} - set(group)))]
        for group in groups
    ]


def within_reach(players: list[Player], of: Iterable[str], rules: Rules) -> set[str]:
    """Return the deciding players who can meet any of these vehicles."""
    names = set(of)
    return {
        players[one].vehicle.id
        for pair in (meeting_pairs(players, rules) if names else ())
        for one, other in (pair, pair[::-1])
        if players[one].fixed is None and players[other].vehicle.id in names
    }


def in_conflict(
    ours: Mapping[str, Array],
    theirs: Mapping[str, Array],
    vehicles: Mapping[str, Vehicle],
    rules: Rules,
) -> set[str]:
    """Return whose path among `ours` enters a zone with any of `theirs`, after the first state."""
    return {
        name
        for name, path in ours.items()
        for other, their_path in theirs.items()
        if np.abs(path[:, 0] - their_path[:, 0]).min()
        < 2 * (vehicles[name].length + vehicles[other].length)
        for one, first, two, second in (
            (name, path, other, their_path),
            (other, their_path, name, path),
        )
        if intrusion(
            first[1:], second[1:], semi_axes(vehicles[one], vehicles[two], rules.zone)
        ).max()
        > rules.violation_tolerance
    }


def unplanned(player: Player, plan: Committed | None, step: int, setup: RsuSetup) -> Player:
    """Return a vehicle as an obstacle from `step` on: on its old plan, and then at constant speed.

    Its margin grows from where that plan ends.
    """
    vehicle, steps = player.vehicle, setup.rules.steps
    driven = step - plan.start if plan else 0
    if plan and driven < len(plan.controls):
        state = roll_out(vehicle, plan.state, plan.controls)[driven]
        fixed = roll_out(vehicle, state, shifted(plan.controls, driven, steps))
        planned = len(plan.controls) - driven
    else:
        fixed, planned = coast(vehicle, player.start * [1, 1, 1, 0], steps), 0
    loose = vehicle.dt * np.clip(np.arange(steps + 1) - planned, 0, setup.stage_steps)
    along = 0.5 * _UNPLANNED_ACCELERATION * np.minimum(loose, _STRAYING_SECONDS) ** 2
    margin = np.column_stack([along + setup.margin * (loose > 0), np.zeros(steps + 1)])
    return Player(vehicle, fixed[0], fixed=fixed, margin=margin)
