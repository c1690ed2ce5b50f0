"""An MCAP file with JSON messages and schemas, since Foxglove cannot show msgpack."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

from mcap.writer import Writer

from v2x_sim.files import writing_whole
from v2x_sim.log.reader import Message
from v2x_sim.log.views import message_row, round_row

Sample = tuple[str, float, dict[str, Any]]  # topic, time in s, and message

SCHEMA_NAMES = {
    "/road": "foxglove.SceneUpdate",
    "/scene": "foxglove.SceneUpdate",
    "/tf": "foxglove.FrameTransform",
}
_MOST_TOPICS = 65_000  # MCAP numbers them in 16 bits, so later vehicles are only in the scene
_TYPES = {bool: "boolean", int: "integer", float: "number", str: "string"}
_NUMBERS = ("time", "latency_ms", "step", "violation", "price")  # those that may be None


def message_samples(messages: Iterable[Message]) -> Iterator[Sample]:
    """Yield each message, with its body as text, and each round's stopping criterion."""
    for message in messages:
        row = {**message_row(message), "body": json.dumps(message.body())}
        yield f"/messages/{message.kind}", message.time, row
        if message.kind == "verdict":
            yield "/convergence", message.time, round_row(message)


def write_foxglove(path: Path, samples: Iterable[Sample]) -> int:
    """Write the file whole or not at all, and return the number of samples."""
    with writing_whole(path) as stream:
        return _write(stream, samples)


def _write(stream: BinaryIO, samples: Iterable[Sample]) -> int:
    writer = Writer(stream)
    count = 0
    channels: dict[str, int] = {}
    schemas: dict[str, int] = {}
    writer.start(library="v2x-sim")
    for count, (topic, time, value) in enumerate(samples, 1):
        if topic not in channels:
            if topic.startswith("/vehicles/") and len(channels) >= _MOST_TOPICS:
                continue
            name = SCHEMA_NAMES.get(topic, "v2x_sim." + topic.split("/")[1])
            if name not in schemas:
                schema = json.dumps(_schema(value)).encode()
                schemas[name] = writer.register_schema(name, "jsonschema", schema)
            channels[topic] = writer.register_channel(topic, "json", schemas[name])
        data = json.dumps({key: member for key, member in value.items() if member is not None})
        nanoseconds = round(time * 1e9)
        writer.add_message(channels[topic], nanoseconds, data.encode(), nanoseconds, count)
    writer.finish()
    return count


def _schema(value: Any) -> dict[str, Any]:
    """Describe values like this one. An empty list is one of objects."""
    if isinstance(value, dict):
        members = {key: _schema(0.0 if key in _NUMBERS else v) for key, v in value.items()}
        return {"type": "object", "properties": members}
    if isinstance(value, list):
        return {"type": "array", "items": _schema(value[0] if value else {})}
    return {"type": _TYPES.get(type(value), "number")}
