"""The instants to predict from, as the RSU would have seen them, and what the drivers then did."""

from dataclasses import dataclass, replace

import numpy as np

from v2x_sim.drivers.situation import Situations
from v2x_sim.launch.studies.prediction.instants import HORIZONS, Instant
from v2x_sim.model.arrays import ACCELERATION, Array, Mask, X
from v2x_sim.rsu.prediction.recorded.sensing import DT, Sensed, last_sample, position_noise
from v2x_sim.rsu.prediction.recorded.stages import Stage, follow, stages_of
from v2x_sim.rsu.prediction.road_terms import DriverModel
from v2x_sim.seeds import stream
from v2x_sim.traffic.tracks import Recording, Track

STEPS = np.rint(HORIZONS / DT).astype(int)
SLOW_DOWN = 1.5  # m/s that a driver loses within the longest horizon


@dataclass(frozen=True)
class Passage:
    """One driver's stages, and the case or cases that are predicted from each, by its row."""

    stages: list[Stage]
    noise: float
    cases: dict[int, list[int]]


@dataclass(frozen=True)
class Cases:
    """A batch of B instants to predict from, with what the drivers then did."""

    passages: list[Passage]
    situations: tuple[Situations, Situations]
    """With nobody's future known, and with plans."""
    truth: Array
    """From the estimated position to the later recorded ones, m, shape (B, len(HORIZONS))."""
    slowing: Mask
    """Whether the driver then slows down."""

    def for_fitting(self, rows: Mask) -> tuple[Situations, Array]:
        """Return the cases that `rows` marks, and their truth. Every other one has plans."""
        odd = np.arange(len(rows)) % 2 == 1
        halves = rows & ~odd, rows & odd
        situations = Situations.join(
            [s[half] for s, half in zip(self.situations, halves, strict=True)]
        )
        return situations, np.vstack([self.truth[half] for half in halves])

    def predict(self, model: DriverModel, rows: Mask, plans: bool) -> tuple[Array, Array]:
        """Learn each driver from its past, and return the predicted distances and their spreads.

        Args:
            model: The law that predicts.
            rows: Marks the n cases to predict, shape (B,).
            plans: Whether the futures of the vehicles ahead are known.

        Returns:
            Two arrays in m, each of shape (n, len(HORIZONS)).
        """
        distances, spreads = np.full((2, *self.truth.shape), np.nan)
        for passage in self.passages:
            if any(rows[cases].any() for cases in passage.cases.values()):
                for stage, belief, ahead in follow(model, passage.stages, passage.noise, plans):
                    if cases := passage.cases.get(stage.row):
                        accelerations = ahead.controls[:, ACCELERATION]
                        spread = model.spread(belief, stage.tracked, accelerations)
                        distances[cases] = ahead.states[STEPS, X] - ahead.states[0, X]
                        spreads[cases] = spread[STEPS, X]
        return distances[rows], spreads[rows]


def sense(recording: Recording, noise: float, rebuild: bool) -> tuple[Sensed, dict[Track, Track]]:
    """Add `noise` (m) to every position. Return the recording so seen, and each track's copy."""
    copies = {}
    for number, track in enumerate(recording.tracks):
        random = stream(number, "sensor", track.id)
        dx, dy, ahead = noise * random.standard_normal((3, len(track.x)))
        headway = None if track.headway is None else track.headway + ahead - dx
        copies[track] = replace(track, x=track.x + dx, y=track.y + dy, headway=headway)
    seen = replace(recording, tracks=list(copies.values()))
    level = float(np.median([position_noise(track) for track in seen.tracks]))
    return Sensed(seen, level, rebuild), copies


def slows_down(track: Track, time: float) -> bool:
    """Return whether a driver loses `SLOW_DOWN` between `time` and the longest horizon."""
    return track.speed_at(time) - track.speed_at(time + HORIZONS[-1]) >= SLOW_DOWN


def gather(instants: list[Instant], noise: float = 0.0, rebuild: bool = False) -> Cases:
    """Observe each driver at its instants and before them. `rebuild` is that of `Sensed`."""
    roads = {r: sense(r, noise, rebuild) for r in dict.fromkeys(i.recording for i in instants)}
    by_driver: dict[tuple[Recording, Track], dict[int, list[int]]] = {}
    for case, instant in enumerate(instants):
        rows = by_driver.setdefault((instant.recording, instant.track), {})
        rows.setdefault(last_sample(instant.track, instant.time), []).append(case)
    passages = []
    present = {}
    truth = np.empty((len(instants), len(HORIZONS)))
    slowing = np.empty(len(instants), dtype=bool)
    for (recording, track), rows in by_driver.items():
        sensed, copies = roads[recording]
        stages = stages_of(sensed, copies[track], track.time[list(rows)].tolist(), STEPS[-1])
        passages.append(Passage(stages, sensed.noise, rows))
        for stage in stages:
            for case in rows.get(stage.row, []):
                time = float(track.time[stage.row])
                present[case] = stage.situations
                truth[case] = np.interp(time + HORIZONS, track.time, track.x) - stage.tracked[X]
                slowing[case] = slows_down(track, time)
    alone, planned = (Situations.join([present[c][k] for c in sorted(present)]) for k in (0, 1))
    return Cases(passages, (alone, planned), truth, slowing)
