"""Choosing the part of a run in SUMO that a report plays, and the page's data on its traffic."""

from pathlib import Path
from typing import Any

from v2x_sim.errors import InputError
from v2x_sim.report.replay import Replay
from v2x_sim.report.time_space import SPEED_COLOURS
from v2x_sim.report.traffic_figures import HEADINGS, journeys, upright_lanes
from v2x_sim.results.excerpt import excerpt
from v2x_sim.results.schema import Result
from v2x_sim.scenario.schema import Scenario

_PLAYED = 30.0  # s
_BEFORE_INCIDENT = 8.0  # s
_SHADES = 48


def opening_time(scenario: Scenario, result: Result) -> float:
    """Return where a report begins by default: before the first contact, or on a filled road, s."""
    assert result.traffic is not None and scenario.sumo is not None
    for incident in result.contacts + result.zone_entries:
        return max(incident.first_step * scenario.dt - _BEFORE_INCIDENT, 0.0)
    diagram, end = result.traffic.time_space, result.traffic.steps * scenario.dt
    filled = [sum(speed is not None for speed in row) for row in diagram.speeds] or [0]
    busy = [i * diagram.cell_time for i, cells in enumerate(filled) if cells >= 0.7 * max(filled)]
    start = next((time for time in busy if time >= scenario.sumo.warm_up), busy[0])
    return max(min(start, end - _PLAYED), 0.0)


def replay_from(folder: Path, scenario: Scenario, result: Result, time: float) -> Replay:
    """Return the replay that begins with the stage in which `time` falls. Raises InputError."""
    assert result.traffic is not None
    step = min(round(time / scenario.dt), result.traffic.steps - 1) if 0 <= time < 1e9 else -1
    end = result.traffic.steps * scenario.dt
    if step < 0 or time > end + 1e-9:
        raise InputError(f"--time {time:g}: must be from 0 to {end:g} s")
    first_stage = step // scenario.stage_steps
    run = excerpt(folder, scenario, result, first_stage, _PLAYED)
    if not run[1].vehicles:
        raise InputError(
            f"{folder}: no vehicle is on the stretch at {time:g} s; try another --time"
        )
    return Replay(folder, run, first_stage)


def traffic_data(replay: Replay) -> dict[str, Any] | None:
    """Return what `web/traffic.js` draws, if this is a run in SUMO."""
    traffic, start = replay.result.traffic, replay.origin
    if traffic is None:
        return None
    from matplotlib import colormaps  # slow to import, and other pages do without it
    from matplotlib.colors import to_hex

    duration = traffic.steps * replay.scenario.dt
    return {
        "origin": start,
        "duration": duration,
        "headings": HEADINGS,
        "journeys": journeys(traffic),
        "diagram": traffic.time_space.model_dump(),
        "palette": [to_hex(colormaps[SPEED_COLOURS](i / (_SHADES - 1))) for i in range(_SHADES)],
        "lanes": [lane.model_dump(exclude={"id"}) for lane in upright_lanes(traffic)],
        "note": (
            f"The figures above are the whole run's. The rest of this page plays {start:g} to "
            f"{start + replay.duration:g} s of its {duration:g} s, and counts time from "
            f"{start:g} s. For another part, run v2x-sim report again with --time."
        ),
    }
