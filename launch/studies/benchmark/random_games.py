"""Seeded four-vehicle lane changes: one CAV merges beside a human, between two other CAVs."""

from dataclasses import dataclass, replace
from itertools import permutations
from typing import Any

import numpy as np

from v2x_sim.game.base import Game
from v2x_sim.game.prices import PriceGame
from v2x_sim.game.rounds import play_out
from v2x_sim.game.rules import Player, Rules
from v2x_sim.model import limits
from v2x_sim.model.arrays import Array
from v2x_sim.model.dynamics import roll_out
from v2x_sim.model.safety_zone import intrusion, semi_axes
from v2x_sim.model.styles import STYLES, tracking_cost, typical_weights, unit
from v2x_sim.model.vehicle import Vehicle

STEPS = 35
FIRST_SEED = 500_000  # of the benchmark; the tests and the regression set use lower ones
_LANE_WIDTH = 4.0  # m
_GAP = (1.5, 6.0)  # m by which the lane changer starts ahead of or behind the human
_SPEED = (6.0, 16.0)  # m/s, of the traffic
_SPEED_SPREAD = 1.0  # m/s: each vehicle is within this of the traffic's speed
_SPACING = (6.0, 10.0)  # m from the lane changer to its leader, and to its follower
_WAIT = (0.0, 0.5)  # s before the lane change begins
_DURATION = (2.5, 3.5)  # s that the lane change takes
_CHAIN_SPEED, _CHAIN_CLOSING, _CHAIN_SPACING = 10.0, 0.3, 4.5  # m/s, m/s a place, and m
_WEIGHT_SPREAD = 0.3  # standard deviation of each log weight around its style's


@dataclass(frozen=True)
class Setup:
    """One game with every weight known. The three lists are in the same order."""

    vehicles: list[Vehicle]
    weights: list[Array]
    starts: list[Array]
    steps: int = STEPS

    def players(self) -> list[Player]:
        """Return fresh players, with no warm start."""
        return [Player(v, start) for v, start in zip(self.vehicles, self.starts, strict=True)]

    def weights_by_id(self) -> dict[str, Array]:
        """Return the weights as `solve_jointly` takes them."""
        return {v.id: weights for v, weights in zip(self.vehicles, self.weights, strict=True)}

    def scenario(self) -> dict[str, Any]:
        """Return the keys of a scenario whose only game is this one."""
        entries = []
        for v, weights, start in zip(self.vehicles, self.weights, self.starts, strict=True):
            entry = {"id": v.id, "kind": v.kind, "style": v.style, "weights": weights.tolist()}
            entry |= {"lane": round(v.lane_y / v.lane_width), "x": start[0], "speed": start[2]}
            if v.changes_lane:
                change = {"start_x": v.change_start, "length": v.change_length}
                entry["lane_change"] = {"to": round(v.target_y / v.lane_width), **change}
            entries.append(entry)
        keys = {"mode": "offline", "cognition": "level0", "steps": self.steps, "road": {"lanes": 2}}
        return keys | {"certificate": {"enabled": False}, "vehicles": entries}


def by_message(setup: Setup, rules: Rules) -> Game:
    """Play it in rounds. Whoever keeps the prices is told nobody's weights."""
    game = PriceGame(setup.players(), rules, {})
    play_out(game, setup.weights_by_id())
    return game


def total_cost(game: Game, setup: Setup) -> float:
    """Return the deciding players' summed tracking costs, under their true weights."""
    weights, paths = setup.weights_by_id(), (game.states, game.controls, game.references)
    return sum(tracking_cost(weights[game.names[i]], *(p[i] for p in paths)) for i in game.deciding)


def worst_violation(game: Game) -> float:
    """Return the highest h of any zone, or excess over a limit, on the roll-outs of the controls.

    It uses the model alone, and nothing of the solver.
    """
    vehicles = [player.vehicle for player in game.players]
    paths = []
    worst = 0.0
    for player, controls in zip(game.players, game.controls, strict=True):
        paths.append(roll_out(player.vehicle, player.start, controls))
        worst = max(worst, limits.excess(player.vehicle, paths[-1], controls).max())
    for i, j in permutations(range(len(paths)), 2):
        axes = semi_axes(vehicles[i], vehicles[j], game.rules.zone)
        worst = max(worst, intrusion(paths[i], paths[j], axes).max())
    return float(worst)


def squeezed_chain(count: int) -> Setup:
    """Return CAVs in one lane, each a little faster than the one ahead, so that every pair pays."""
    vehicles = [
        Vehicle(f"cav{i:02}", style=STYLES[i % 3], desired_speed=_CHAIN_SPEED + _CHAIN_CLOSING * i)
        for i in range(count)
    ]
    places = [-_CHAIN_SPACING * i for i in range(count)]
    return Setup(vehicles, list(map(typical_weights, vehicles)), _starts(vehicles, places))


def paper_game(x: float = 3.0) -> Setup:
    """Return the paper's lane change, with the lane changer `x` metres ahead of the human."""
    vehicles = [
        Vehicle("cav1", target_y=_LANE_WIDTH, change_start=5.0, change_length=30.0),
        Vehicle("cav2", style="velocity"),
        Vehicle("cav3", style="pose"),
        Vehicle("hv", "hv", lane_y=_LANE_WIDTH, target_y=_LANE_WIDTH),
    ]
    weights = [*map(typical_weights, vehicles[:3]), unit([1.0, 1.0, 5.0])]
    return Setup(vehicles, weights, _starts(vehicles, [x, x + 7.0, x - 7.0, 0.0]))


def random_game(seed: int) -> Setup:
    """Draw the direction, the side of the merge, gaps, speeds, styles and true weights."""
    random = np.random.default_rng(seed)
    first, last = random.permutation([0.0, _LANE_WIDTH]).tolist()
    x = float(random.choice([-1.0, 1.0]) * random.uniform(*_GAP))
    speeds = random.uniform(*_SPEED) + random.uniform(-_SPEED_SPREAD, _SPEED_SPREAD, 4)
    places = [x, x + random.uniform(*_SPACING), x - random.uniform(*_SPACING), 0.0]
    vehicles = [
        Vehicle(name, kind, str(random.choice(STYLES)), y, y, desired_speed=speed)
        for name, kind, y, speed in zip(
            ("cav1", "cav2", "cav3", "hv"),
            ("cav", "cav", "cav", "hv"),
            (first, first, first, last),
            speeds.tolist(),
            strict=True,
        )
    ]
    speed = vehicles[0].desired_speed
    vehicles[0] = replace(
        vehicles[0],
        target_y=last,
        change_start=x + speed * random.uniform(*_WAIT),
        change_length=speed * random.uniform(*_DURATION),
    )
    typical = [typical_weights(vehicle) for vehicle in vehicles]
    weights = [unit(w * random.lognormal(0.0, _WEIGHT_SPREAD, len(w))) for w in typical]
    return Setup(vehicles, weights, _starts(vehicles, places))


def _starts(vehicles: list[Vehicle], places: list[float]) -> list[Array]:
    return [
        np.array([x, vehicle.lane_y, vehicle.desired_speed, 0.0])
        for vehicle, x in zip(vehicles, places, strict=True)
    ]
