"""Logs that another program has stored in a different, valid way."""

import random
from contextlib import suppress

import mcap.reader
import pytest
from mcap.writer import CompressionType, IndexType, Writer

from tests.mutating import mutated
from tests.v2x_sim.log.made_up import status, write_records
from v2x_sim import InputError, read_log
from v2x_sim.log.record import Record

BARE = {"index_types": IndexType.NONE, "use_statistics": False, "use_summary_offsets": False}
PLAIN = {"compression": CompressionType.NONE, "enable_crcs": False}
WAYS = {
    "lz4": {"compression": CompressionType.LZ4},
    "uncompressed": {"compression": CompressionType.NONE},
    "checksums of 0": {"enable_crcs": False},
    "no chunks": {"use_chunking": False},
    "no summary": BARE,
    "tiny chunks": {"chunk_size": 1},
    "sorted by time": {"by_time": True},
    "unnumbered": {"numbered": False},
    "metadata last": {"metadata_first": False},
    "no profile": {"profile": ""},
}


@pytest.fixture
def log(tmp_path):
    times = (0.0, 0.3, 0.1, 0.2, 0.9, 0.5)
    return write_records(tmp_path / "a.mcap", [Record(t, t, 1, "", status(x=t)) for t in times])


def rewritten(
    log, by_time=False, numbered=True, metadata_first=True, profile="v2x-sim", without=0, **options
):
    path = log.with_name("b.mcap")
    with log.open("rb") as source, path.open("wb") as stream:
        reader, writer = mcap.reader.make_reader(source), Writer(stream, **options)
        (metadata,) = reader.iter_metadata()
        writer.start(profile=profile)
        writer.add_metadata("notes", {"format": "free"})
        if metadata_first:
            writer.add_metadata(metadata.name, metadata.metadata)
        channel = writer.register_channel("/all", "msgpack", writer.register_schema("a", "", b""))
        for _, _, message in reader.iter_messages(log_time_order=by_time):
            if message.sequence != without:
                time = message.log_time
                writer.add_message(channel, time, message.data, time, message.sequence * numbered)
        if not metadata_first:
            writer.add_metadata(metadata.name, metadata.metadata)
        writer.finish()
    return path


@pytest.mark.parametrize("way", WAYS)
def test_it_gives_the_same_messages_in_the_same_order(log, way):
    messages = list(read_log(rewritten(log, **WAYS[way]), on_cut_off=pytest.fail))
    assert messages == list(read_log(log))
    assert len(messages) == 6


def test_a_message_that_the_other_program_dropped_is_missed(log):
    with pytest.raises(InputError, match="after message 2: messages are missing"):
        list(read_log(rewritten(log, without=3, **BARE)))


@pytest.mark.parametrize("options", [PLAIN, {**PLAIN, **WAYS["lz4"]}], ids=["plain", "lz4"])
def test_damage_without_a_checksum_to_show_it_raises_no_other_error(log, options):
    path, rng, opened = rewritten(log, **options), random.Random(0), 0
    data = path.read_bytes()
    for _ in range(500):
        path.write_bytes(mutated(data, rng))
        with suppress(InputError):
            for message in read_log(path, on_cut_off=lambda note: None):
                message.body()
            opened += 1
    assert 0 < opened < 400
