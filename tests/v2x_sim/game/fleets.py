"""Games of many vehicles, and hard ones."""

from dataclasses import replace

import numpy as np

from v2x_sim.launch.studies.benchmark.random_games import Setup
from v2x_sim.model.styles import STYLES, typical_weights
from v2x_sim.model.vehicle import Vehicle


def fleet(rows, time_gap=0.0):
    """Each row is (x, lane, speed, target lane, style). Lane changes begin at once and take 3 s."""
    vehicles, starts = [], []
    for number, (x, lane, speed, target, style) in enumerate(rows):
        vehicle = Vehicle(f"v{number:03}", "cav", style, 4.0 * lane, 4.0 * target, x, 3.0 * speed)
        vehicles.append(replace(vehicle, desired_speed=speed, time_gap=time_gap))
        starts.append(np.array([x, 4.0 * lane, speed, 0.0]))
    return Setup(vehicles, [typical_weights(vehicle) for vehicle in vehicles], starts)


def highway(count, seed, time_gap=0.0, spacing=(6.0, 11.0)):
    """Three crowded lanes, on which a quarter of the vehicles change lane."""
    random, rows, ends = np.random.default_rng(seed), [], [0.0, 0.0, 0.0]
    for number in range(count):
        lane = number % 3
        ends[lane] += random.uniform(*spacing)
        target = (1 if lane != 1 else random.choice([0, 2])) if random.random() < 0.25 else lane
        speed = 12.0 + random.uniform(-1.0, 1.0)
        rows.append((ends[lane], lane, speed, int(target), str(random.choice(STYLES))))
    return fleet(rows, time_gap)


def platoon(count, spacing, offset=0.5):
    """A dense platoon, and a lane changer beside the gap in its middle."""
    rows = [(spacing * i, 1, 10.0, 1, STYLES[i % 3]) for i in range(count)]
    return fleet([(spacing * (count // 2 - offset), 0, 10.0, 1, "pose"), *rows])


def one_gap(lead):
    """Two lane changers, from either side, that want the same gap."""
    changers = [(0.0, 0, 10.0, 1, "pose"), (lead, 2, 10.0, 1, "pose")]
    return fleet([*changers, (-6.0, 1, 10.0, 1, "comfort"), (7.0, 1, 10.0, 1, "velocity")])


def lane_end(distance, beside=2.0):
    """A lane changer with a keeper behind it, another beside it, and a standing car ahead."""
    rows = [(0.0, 0, 10.0, 1, "comfort"), (-9.0, 0, 10.0, 0, "pose"), (-beside, 1, 10.0, 1, "pose")]
    setup = fleet([*rows, (distance, 0, 0.0, 0, "comfort")])
    players = setup.players()
    players[3].vehicle = replace(players[3].vehicle, kind="obstacle")
    players[3].fixed = np.tile(players[3].start, (setup.steps + 1, 1))
    return setup, players
