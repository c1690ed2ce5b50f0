"""A run's log as the page reads it. A log that is missing or broken costs only its own chart."""

from typing import Any

from v2x_sim.errors import InputError
from v2x_sim.log.reader import read_log
from v2x_sim.log.record import LOG_NAME
from v2x_sim.report.message_sample import MessageSample
from v2x_sim.report.replay import Replay

# Of the room on the page, rows then take about a sixth once compressed, and bodies a quarter.
_ROOM_A_ROW, _ROOM_A_CHARACTER = 80, 2


def message_data(replay: Replay, favourite: str, room: int) -> dict[str, Any]:
    """Return what fits beside the rest of a run that has `room` bytes, with most of `favourite`."""
    favourite = favourite if favourite in replay.drivers else replay.protagonist()
    stages, path = len(replay.paths), replay.folder / LOG_NAME
    sample = MessageSample(stages, favourite, room // _ROOM_A_ROW, room // _ROOM_A_CHARACTER)
    faults: list[str] = []
    try:
        for message in read_log(path, on_cut_off=faults.append) if path.exists() else ():
            if replay.result.traffic:  # the page plays an excerpt
                stage, arrival = message.stage - replay.first_stage, message.arrival
                if stage < 1:
                    continue
                if stage > stages:
                    break
                arrival = None if arrival is None else arrival - replay.origin
                time, receptions = message.time - replay.origin, message.receptions
                message = message._replace(stage=stage, time=time, arrival=arrival)
                message.receptions = receptions
            if not 1 <= message.stage <= stages:
                raise InputError(f"{path}: has a stage {message.stage}, which this run does not")
            sample.add(message)
    except InputError as error:
        faults.append(str(error))
    data = sample.data()
    # A page gets passed on, so it does not tell where the run was kept.
    data["notes"] += [f"{fault.replace(str(path), LOG_NAME)}." for fault in faults]
    if not path.exists():
        data["notes"].append(f"This run's folder has no {LOG_NAME}.")
    return data
