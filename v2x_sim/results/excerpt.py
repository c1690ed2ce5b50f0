"""A part of a run in SUMO, in the form of any other run, so that the same tools can show it."""

from collections import defaultdict
from collections.abc import Sequence
from math import ceil
from pathlib import Path
from typing import Any

from v2x_sim.errors import InputError
from v2x_sim.results.reading import check_tracks, joined
from v2x_sim.results.schema import Result
from v2x_sim.results.stages import STAGES_NAME, StageRecord, Track, read_stages
from v2x_sim.results.wording import UNSAFE
from v2x_sim.scenario.schema import Obstacle, Scenario, VehicleEntry
from v2x_sim.scenario.settings import Road


def excerpt(
    folder: Path, scenario: Scenario, result: Result, first_stage: int, seconds: float
) -> tuple[Scenario, Result]:
    """Return about `seconds` of the run, from the stage of this index. Raises InputError.

    Steps count from the excerpt's start. The scenario lists the vehicles that were seen, and the
    result has their tracks and the stages. The verdicts and `traffic` remain the whole run's.
    """
    traffic = result.traffic
    assert traffic is not None
    count = ceil(seconds / (scenario.stage_steps * scenario.dt) - 1e-9)
    records = list(read_stages(folder, first_stage, count))
    if not records:
        raise InputError(f"{folder / STAGES_NAME}: ends before stage {first_stage + 1}")
    origin = records[0].stage.first_step
    steps = sum(record.stage.steps for record in records)
    tracks: dict[str, list[Track]] = defaultdict(list)
    for record in records:
        check_tracks(record, str(folder / STAGES_NAME))
        for track in record.vehicles:
            tracks[track.id].append(track)
    ends = [own[0] for own in tracks.values() if own[0].kind == "obstacle"]
    moving = [own for own in tracks.values() if own[0].kind != "obstacle"]
    road = Road.model_construct(
        lanes=max(lane.number for lane in traffic.lanes) + 1, lane_width=traffic.lane_width
    )
    keys = {
        "steps": steps,
        "road": road,
        "vehicles": [_entry(own[0], road.lane_width) for own in moving],
        "obstacles": [
            Obstacle.model_construct(
                id=end.id,
                x=end.states[0][0],
                y=end.states[0][1],
                length=end.length,
                width=end.width,
            )
            for end in ends
        ],
    }
    fields = {
        "vehicles": [joined(own, origin, steps) for own in moving],
        "stages": _shifted([record.stage for record in records], "first_step", origin),
        "fallbacks": _shifted(_all(records, "fallbacks"), "step", origin),
        **{name: _shifted(_all(records, name), "first_step", origin) for name in UNSAFE},
        "deadlocks": [
            deadlock.model_copy(update={"first_step": max(deadlock.first_step - origin, 0)})
            for deadlock in result.deadlocks
            if -deadlock.steps < deadlock.first_step - origin <= steps
        ],
    }
    return scenario.model_copy(update=keys), result.model_copy(update=fields)


def _entry(track: Track, lane_width: float) -> VehicleEntry:
    x, y, speed, _ = track.states[0]
    return VehicleEntry.model_construct(
        id=track.id,
        kind="cav" if track.equipped else "hv",
        lane=round(y / lane_width),
        x=x,
        speed=speed,
        desired_speed=max(speed, 1.0),
        style="comfort",
        length=track.length,
        width=track.width,
    )


def _all(records: Sequence[StageRecord], name: str) -> list[Any]:
    return [entry for record in records for entry in getattr(record, name)]


def _shifted(entries: Sequence[Any], field: str, origin: int) -> list[Any]:
    return [entry.model_copy(update={field: getattr(entry, field) - origin}) for entry in entries]
