"""Scoring the RSU's predictions of recorded drivers inside whole runs.

Every vehicle of a file drives its recorded track past the run's sensor, so the RSU knows nobody's
future. The figures are read from the runs' results.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from v2x_sim.errors import InputError
from v2x_sim.launch.coordinator.run import run_scenario
from v2x_sim.launch.studies.prediction.cases import STEPS, slows_down
from v2x_sim.launch.studies.prediction.instants import FIRST, HORIZONS, Instant, has_leader
from v2x_sim.launch.studies.prediction.scores import CONFIDENCE, coverage, score
from v2x_sim.model.arrays import SPEED, X
from v2x_sim.rsu.prediction.recorded.sensing import DT
from v2x_sim.scenario.schema import Scenario
from v2x_sim.traffic.entries import StraightRoad
from v2x_sim.traffic.replaying import recorded_entry
from v2x_sim.traffic.tracks import INSTANT, Recording, Track

_LONGEST_RUN = 120.0  # s: a longer recording is cut into several runs


def score_runs(
    recordings: list[Recording], noise: float, progress: Callable[[str], None]
) -> dict[str, Any]:
    """Return what `v2x-sim evaluate --in-run --json` prints. `noise` is the sensor's, m.

    A case is every stage of every driver who has a leader, its lane changes included. Constant
    velocity starts from the RSU's own estimate of position and speed.
    """
    ours = []
    steady = []
    inside = []
    slowing = []
    vehicle = []
    numbers: dict[Track, int] = {}
    for recording in recordings:
        for scenario, start, origin, tracks in _runs(recording, noise):
            progress(f"running {len(tracks)} vehicle(s) of {recording.path.name}")
            for stage in run_scenario(scenario, backend="central").stages:
                time = start + stage.first_step * DT
                for name, human in stage.humans.items():
                    track = tracks[int(name)]
                    seen = track.covers(time - FIRST, time + HORIZONS[-1]) and time >= start + FIRST
                    if seen and has_leader(Instant("following", recording, track, time)):
                        states = np.array(human.predicted_states)
                        truth = track.x_at(time + HORIZONS)
                        ours.append(origin + states[STEPS, X] - truth)
                        steady.append(origin + states[0, X] + states[0, SPEED] * HORIZONS - truth)
                        inside.append(np.abs(ours[-1]) <= np.array(human.band)[STEPS, X])
                        slowing.append(slows_down(track, time))
                        vehicle.append(numbers.setdefault(track, len(numbers)))
    if not ours:
        names = ", ".join(dict.fromkeys(str(recording.path) for recording in recordings))
        raise InputError(f"{names}: nothing to score: no vehicle follows another for 5 s")
    errors = {"ours": np.array(ours), "constant_velocity": np.array(steady)}
    following = {
        "cases": len(ours),
        "vehicles": len(numbers),
        "models": score(errors, np.array(vehicle), "ours"),
        "inside_95": coverage(np.array(inside), np.array(slowing)),
    }
    notes = [f"{r.path.name}: {note}" for r in recordings for note in r.notes]
    head = {"horizons_s": HORIZONS.tolist(), "confidence": CONFIDENCE}
    return head | {"following": following, "notes": notes}


def _runs(
    recording: Recording, noise: float
) -> Iterator[tuple[Scenario, float, float, list[Track]]]:
    """Yield each run's scenario, the recording's time and x at its zero, and its tracks by id."""
    driving = [track for track in recording.tracks if not track.fixed]
    first = min(t.time[0] for t in driving)
    last = max(t.time[-1] for t in driving)
    for start in np.arange(first, last - FIRST - HORIZONS[-1], _LONGEST_RUN).tolist():
        steps = int((min(last - start, _LONGEST_RUN) + INSTANT) / DT)
        times = start + DT * np.arange(steps + 1)
        tracks = [t for t in driving if min(t.time[-1], times[-1]) - max(t.time[0], start) > 0.5]
        if not tracks:
            continue
        road = StraightRoad.around(recording, tracks[0], tracks[0].time[0])
        table = {
            "mode": "online",
            "steps": steps,
            "road": {"lanes": road.lanes, "lane_width": road.lane_width},
            "observation": {"noise_std": noise},
            "safety": {"zone": "bodies", "close_starts": True},
            "certificate": {"enabled": False},
            "vehicles": [
                recorded_entry(road, track, times) | {"id": str(number)}
                for number, track in enumerate(tracks)
            ],
        }
        yield Scenario.model_validate(table), start, road.origin, tracks
