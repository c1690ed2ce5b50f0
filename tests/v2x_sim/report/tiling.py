"""A long run made by laying a short one end to end, as real ones take minutes."""

import copy
import json
from pathlib import Path

import msgpack
import numpy as np

from v2x_sim.log.reader import read_log
from v2x_sim.log.record import LOG_NAME, Record
from v2x_sim.log.writer import LogWriter
from v2x_sim.results.folder import RESULT_NAME, SCENARIO_NAME, load_run
from v2x_sim.scenario.loading import scenario_text


def tile(source: Path, target: Path, times: int, echoes: int = 1) -> None:
    """Write `source` `times` in a row, each message `echoes` times.

    Each copy lies further along the road and is stretched a little, so that no two compress alike.
    """
    scenario, result = load_run(source)
    short, stages = result.model_dump(), len(result.stages)
    long = {**copy.deepcopy(short), "stages": []}
    for vehicle in long["vehicles"]:
        vehicle["states"], vehicle["controls"] = [], vehicle["controls"] * times
    advance = np.median([v["states"][-1][0] - v["states"][0][0] for v in short["vehicles"]])
    for turn in range(times):

        def moved(rows, turn=turn):
            array = np.array(rows)
            array[:, 0] = array[:, 0] * (1 + 3e-4 * turn) + turn * advance
            return array.tolist()

        for vehicle, original in zip(long["vehicles"], short["vehicles"], strict=True):
            vehicle["states"][-1:] = moved(original["states"])
        for stage in copy.deepcopy(short["stages"]):
            stage["first_step"] += turn * scenario.steps
            games = [h[view] for h in stage["humans"].values() for view in ("believed", "modelled")]
            for paths in (stage["plans"], *games):
                paths.update({name: moved(path) for name, path in paths.items()})
            for human in stage["humans"].values():
                human["predicted_states"] = moved(human["predicted_states"])
            long["stages"].append(stage)
    target.mkdir()
    (target / RESULT_NAME).write_text(json.dumps(long))
    longer = scenario.model_copy(update={"steps": times * scenario.steps})
    (target / SCENARIO_NAME).write_text(scenario_text(longer))
    log, messages = LogWriter(target / LOG_NAME), list(read_log(source))
    for turn in range(times):
        later = turn * scenario.steps * scenario.dt
        for message in messages:
            parts = msgpack.unpackb(message.frame)
            parts[4] += turn * stages
            arrival = message.arrival + later if message.delivered else None
            fate = arrival, message.packets, message.fate
            record = Record(message.time + later, *fate, msgpack.packb(parts))
            for _ in range(echoes):
                log.add(message.kind, record)
    log.close()
