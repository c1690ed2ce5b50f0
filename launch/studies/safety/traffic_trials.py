"""The trials in traffic: behind recorded drivers, and on a seeded motorway."""

import tomllib
from collections.abc import Sequence
from copy import deepcopy

import numpy as np
from pydantic import ValidationError

from v2x_sim.launch.studies.safety.cases import LENGTH, STANDSTILL_GAP, Setup, scripted
from v2x_sim.launch.studies.sweep.trials import Trial
from v2x_sim.scenario.generator import with_traffic
from v2x_sim.scenario.loading import bundled_scenarios, parse_scenario
from v2x_sim.scenario.overrides import apply_overrides
from v2x_sim.traffic.tracks import Recording

SHORTEST_TRACK, _LONGEST_TRACK = 3.0, 300.0  # s: a longer one is cut
_WANTED_SPEED, _EAGERNESS = 29.0, 2.0  # m/s: at least 65 mph, and this much above the leader's top
_FASTEST = 42.0  # m/s: a track that is ever faster holds a jump, and is left out
_SPEED_OVER = 1.0  # s


def recorded_leaders(
    setup: Setup, count: int, recordings: Sequence[Recording]
) -> tuple[list[Trial], int]:
    """Return a case for each recorded vehicle, and how many were too short or too fast to use.

    The vehicle drives alone in one lane, along its recorded x, and never backwards. Its speed is
    the mean over the second around each step. The CAV starts at its wanted gap, and would like to
    drive faster throughout.
    """
    cases, left_out = list[Trial](), 0
    tracks = [(recording, track) for recording in recordings for track in recording.tracks]
    for (recording, track), _ in setup.sample("recorded", [tracks], len(tracks)):
        if len(cases) == count:
            break
        seconds = min(track.time[-1] - track.time[0], _LONGEST_TRACK)
        times = setup.times(seconds)
        before, x, after = (
            np.maximum.accumulate(track.x_at(track.time[0] + times + shift * _SPEED_OVER))
            for shift in (-0.5, 0.0, 0.5)
        )
        speed = np.maximum(after - before, 0.0) / _SPEED_OVER
        if seconds < SHORTEST_TRACK or speed.max() > _FASTEST:
            left_out += 1
            continue
        behind = LENGTH + STANDSTILL_GAP + setup.time_gap * speed[0]
        wanted = max(_WANTED_SPEED, float(speed.max()) + _EAGERNESS)
        vehicles = [
            setup.cav("cav", -behind, round(speed[0], 4), desired_speed=wanted),
            scripted("leader", times, x - x[0], 0.0, speed),
        ]
        labels = {"file": recording.path.name, "vehicle": track.id}
        labels_in_time = {**labels, "from_s": round(float(track.time[0]), 2)}
        cases.append(setup.case(labels_in_time, vehicles, times, 0.0))
    return cases, left_out


def motorway_runs(setup: Setup, count: int) -> list[Trial]:
    """The bundled `motorway`, on `count` seeds from the setup's."""
    data = tomllib.loads(bundled_scenarios()["motorway"].read_text(encoding="utf-8"))
    data.update(steps=len(setup.times(data["steps"] * Setup().dt)) - 1, dt=setup.dt)
    apply_overrides(data, {k: v for k, v in setup.settings.items() if k.startswith("traffic.")})
    try:
        with_traffic(data)
    except ValidationError:
        parse_scenario(data, "--set")  # which raises the fault in words
    return [
        setup.finished({"seed": seed}, with_traffic(deepcopy({**data, "seed": seed})), None)
        for seed in range(setup.seed, setup.seed + count)
    ]
