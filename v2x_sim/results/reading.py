"""Reading a run's vehicles and stages in the same way, whatever its world."""

from collections.abc import Collection, Iterator, Sequence
from functools import partial
from math import inf
from typing import NamedTuple

from v2x_sim.errors import InputError
from v2x_sim.model.arrays import X
from v2x_sim.results.schema import Result, StageResult, VehicleResult
from v2x_sim.results.stages import STAGES_NAME, StageRecord, Track, read_stages
from v2x_sim.results.stored import Origin, RunFiles, Stored
from v2x_sim.scenario.schema import Scenario

_SAME_PLACE = 1.0  # m: at a ring's seam, x jumps by far more than this between two stages


class LaneSpan(NamedTuple):
    """An unbroken piece of lane, whose centre is at y = number * lane width."""

    number: int
    start: float  # m
    end: float  # m


def attach(result: Result, scenario: Scenario, files: RunFiles | None) -> None:
    """Tie a finished run's result to its scenario and files, and fill in what those hold.

    The vehicles and stages of a run in SUMO are then read from `files` when they are asked for.
    """
    result._origin = Origin(scenario, files)
    if result.traffic and files:
        deadlocked = {name for incident in result.deadlocks for name in incident.vehicles}
        result.vehicles = Stored(partial(_vehicles, files, result.traffic.steps, deadlocked))
        result.stages = Stored(partial(_stages, files))
        return
    if isinstance(result.vehicles, Stored):  # a large run's, which have their sizes
        return
    for vehicle, entry in zip(result.vehicles, scenario.vehicles, strict=True):
        vehicle.length = entry.length
        vehicle.width = entry.width


def steps_driven(scenario: Scenario, result: Result) -> int:
    """Return the run's number of steps. In SUMO the demand may run out before the scenario's."""
    return result.traffic.steps if result.traffic else scenario.steps


def lane_spans(scenario: Scenario, result: Result) -> tuple[list[LaneSpan], float]:
    """Return the road's lanes in order of number, and their spacing (m), in Frenet coordinates.

    A road of listed vehicles has no start, and no end but those of `road.ends`.
    """
    if result.traffic is None:
        road = scenario.road
        ends = {end.lane: end.x for end in road.ends}
        endless = [LaneSpan(lane, -inf, ends.get(lane, inf)) for lane in range(road.lanes)]
        return endless, road.lane_width
    spans: list[LaneSpan] = []
    for span in sorted(LaneSpan(it.number, it.start, it.end) for it in result.traffic.lanes):
        if spans and spans[-1].number == span.number and span.start < spans[-1].end + _SAME_PLACE:
            spans[-1] = spans[-1]._replace(end=max(span.end, spans[-1].end))
        else:
            spans.append(span)
    return spans, result.traffic.lane_width


def moments(scenario: Scenario, result: Result) -> Iterator[list[tuple[Track, Sequence[float]]]]:
    """Yield who is on the road, and in which state, at each step from 0 to the last."""
    steps = steps_driven(scenario, result)
    if result.traffic is None:
        yield from _moments(list(map(_whole_track, result.vehicles)), range(steps + 1))
        return
    assert result._origin.files is not None
    for record in _records(result._origin.files):
        first = record.stage.first_step
        end = first + record.stage.steps  # the next stage begins with this state
        yield from _moments(_moving(record), range(first, end + 1 if end == steps else end))


def joined(tracks: Sequence[Track], origin: int, steps: int) -> VehicleResult:
    """Return one vehicle's tracks of several stages as one, with each state once.

    Args:
        tracks: Its tracks, in order of time.
        origin: The step of the run that becomes step 0.
        steps: The number of steps to cover. Outside its tracks, it keeps its nearest state.
    """
    states: list[list[float]] = []
    controls: list[list[float]] = []
    driven_by_sumo: list[tuple[int, int]] = []
    for track in tracks:
        start = track.first_step - origin
        end = start + len(track.states) - 1
        _resize(states, start, states[-1] if states else list(track.states[0]))
        _resize(controls, start, [0.0, 0.0])
        states += map(list, track.states)
        controls += map(list, track.controls[: end - start])
        if track.equipped and track.kind != "cav":
            goes_on = driven_by_sumo and driven_by_sumo[-1][1] == start
            driven_by_sumo.append((driven_by_sumo.pop()[0] if goes_on else start, end))
    _resize(states, steps + 1, states[-1])
    _resize(controls, steps, [0.0, 0.0])
    return VehicleResult.model_construct(
        id=track.id,
        kind="cav" if track.equipped else "hv",
        length=track.length,
        width=track.width,
        states=states,
        controls=controls,
        arrived=True,
        first_step=tracks[0].first_step - origin,
        last_step=end if end < steps else None,
        driven_by_sumo=driven_by_sumo,
        measures=track.measures,
    )


def _resize(rows: list[list[float]], length: int, filler: list[float]) -> None:
    """Cut or pad the rows. The padding is one shared row, so that it takes little memory."""
    del rows[length:]
    rows += [filler] * (length - len(rows))


def _records(files: RunFiles) -> Iterator[StageRecord]:
    path = files.path(STAGES_NAME)
    for record in read_stages(path.parent):
        check_tracks(record, str(path))
        yield record


def check_tracks(record: StageRecord, source: str) -> None:
    """Raise InputError, which names the file `source`, if a track leaves its stage."""
    stage = record.stage
    for track in record.vehicles:
        if not 0 <= track.first_step - stage.first_step <= stage.steps + 1 - len(track.states):
            raise InputError(f"{source}: {track.id!r}: its track leaves its stage")


def _stages(files: RunFiles) -> Iterator[StageResult]:
    return (record.stage for record in _records(files))


def _vehicles(files: RunFiles, steps: int, deadlocked: Collection[str]) -> Iterator[VehicleResult]:
    for tracks in _passages(files):
        vehicle = joined(tracks, 0, steps)
        vehicle.arrived = vehicle.id not in deadlocked
        yield vehicle


def _passages(files: RunFiles) -> Iterator[list[Track]]:
    """Yield the tracks of each unbroken passage over the road, in the order in which they end."""
    under_way: dict[str, list[Track]] = {}
    for record in _records(files):
        earlier = under_way
        under_way = {}
        for track in _moving(record):
            tracks = earlier.get(track.id)
            under_way[track.id] = [track]
            if tracks is None or _last_step(tracks[-1]) != track.first_step:
                continue
            if abs(track.states[0][X] - tracks[-1].states[-1][X]) < _SAME_PLACE:
                under_way[track.id] = [*earlier.pop(track.id), track]
            else:  # a new lap of a ring, to which the shared step belongs
                tracks[-1].states.pop()
                if not tracks[-1].states:
                    tracks.pop()
        yield from filter(None, earlier.values())
    yield from under_way.values()


def _last_step(track: Track) -> int:
    return track.first_step + len(track.states) - 1


def _moving(record: StageRecord) -> list[Track]:
    return [track for track in record.vehicles if track.kind != "obstacle"]


def _whole_track(vehicle: VehicleResult) -> Track:
    on_road = vehicle.steps_on_road
    return Track.model_construct(
        id=vehicle.id,
        kind=vehicle.kind,
        equipped=vehicle.kind == "cav",
        length=vehicle.length,
        width=vehicle.width,
        first_step=on_road.start,
        states=vehicle.states[on_road.start : on_road.stop],
        controls=vehicle.controls[on_road.start : on_road.stop - 1],
    )


def _moments(tracks: list[Track], steps: range) -> Iterator[list[tuple[Track, Sequence[float]]]]:
    for step in steps:
        present = (track for track in tracks if track.first_step <= step <= _last_step(track))
        yield [(track, track.states[step - track.first_step]) for track in present]
