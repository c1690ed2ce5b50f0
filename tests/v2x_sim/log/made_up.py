"""Logs whose content is known."""

import numpy as np

from v2x_sim.log.record import Record
from v2x_sim.log.writer import LogWriter
from v2x_sim.network.messages import Header, Status, encode
from v2x_sim.network.reports import StageReport


def status(stage=1, sender="cav", x=1.0):
    return encode(Header(sender, "rsu", stage, "status"), Status(np.array([x, 0.0, 10.0, 0.0])))


def write_stages(path, stages, each=3):
    """Write `each` statuses and a report a stage. Return the file's size after each stage."""
    writer, sizes = LogWriter(path), []
    for stage in range(1, stages + 1):
        for number in range(each):
            writer.add("status", Record(stage, stage + 0.01, 1, "", status(stage, x=number)))
        report = encode(Header("rsu", "coordinator", stage), StageReport())
        writer.add("report", Record(stage, stage, 0, "", report))
        writer.flush()
        sizes.append(path.stat().st_size)
    writer.close()
    return sizes


def write_records(path, records, kind="status"):
    writer = LogWriter(path)
    for record in records:
        writer.add(kind, record)
    writer.close()
    return path
