import pickle
import tracemalloc
from contextlib import suppress

import mcap.reader
import mcap.writer
import msgpack
import pytest

from tests.v2x_sim.log.made_up import status, write_records, write_stages
from v2x_sim import InputError, read_log
from v2x_sim.log.record import Record
from v2x_sim.log.views import link_rows


@pytest.fixture
def path(tmp_path):
    return tmp_path / "messages.mcap"


def test_a_message_reads_back_as_it_was_written(path):
    write_records(path, [Record(0.5, None, 2, "loss", status(stage=3, x=4.25))])
    (message,) = read_log(path.parent)
    assert message[:-1] == (1, 0.5, None, "cav", "rsu", 3, "status", 0, 0, "status", 2, "loss")
    assert not message.delivered
    assert message.body() == {"state": [4.25, 0.0, 10.0, 0.0], "expected": None}


def test_the_mcap_library_reads_the_same_frames(path):
    write_stages(path, 3)
    with path.open("rb") as stream:
        theirs = mcap.reader.make_reader(stream).iter_messages(log_time_order=False)
        frames = [msgpack.unpackb(message.data)["frame"] for _, _, message in theirs]
    assert frames == [message.frame for message in read_log(path)]
    assert len(frames) == 12


@pytest.mark.parametrize("tail", [b"", bytes(4096)])
def test_a_log_cut_anywhere_keeps_its_finished_stages_and_says_so(path, tail):
    sizes = write_stages(path, 3)
    data, whole = path.read_bytes(), list(read_log(path))
    for size in sizes if tail else range(sizes[0], sizes[-1] + 40):
        path.write_bytes(data[:size] + tail)
        notes = []
        messages = list(read_log(path, on_cut_off=notes.append))
        assert messages == whole[: len(messages)]
        assert len(messages) >= 4 * sum(end <= size for end in sizes)
        assert len(notes) == 1 and f"stage {len(messages) // 4} is the last finished" in notes[0]


def test_a_changed_byte_is_refused_or_changes_no_message(path):
    write_stages(path, 2)
    data, whole, refused = path.read_bytes(), list(read_log(path)), 0
    for place in range(len(data)):
        path.write_bytes(data[:place] + bytes([data[place] ^ 4]) + data[place + 1 :])
        refused += 1
        with suppress(InputError):
            assert list(read_log(path, on_cut_off=pytest.fail)) == whole
            refused -= 1
    assert refused > len(data) / 4


def write_mcap(path, profile, version):
    with path.open("wb") as stream:
        writer = mcap.writer.Writer(stream)
        writer.start(profile=profile)
        writer.add_metadata(profile, {"format": version})
        writer.finish()


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda path: None, "no such file"),
        (lambda path: path.touch(), "is empty"),
        (lambda path: path.write_bytes(pickle.dumps([1])), "not an MCAP file"),
        (lambda path: write_mcap(path, "ros2", "1"), "not a v2x-sim log"),
        (lambda path: write_mcap(path, "v2x-sim", "4"), "needs a newer v2x-sim"),
    ],
)
def test_a_foreign_file_is_refused_at_once(path, write, cause):
    write(path)
    with pytest.raises(InputError, match=rf"messages\.mcap: .*{cause}"):
        read_log(path.parent)


@pytest.mark.parametrize(
    "record",
    [
        Record(0.0, 0.0, 1, "", pickle.dumps([1])),
        Record(0.0, "soon", 1, "", status()),
        Record(0.0, float("nan"), 1, "", status()),
        Record(0.0, 0.0, None, "", status()),
    ],
)
def test_a_foreign_record_is_refused_with_its_place(path, record):
    write_records(path, [Record(0.0, 0.0, 1, "", status()), record])
    with pytest.raises(InputError, match="damaged after message 1"):
        list(read_log(path))


def test_reading_keeps_no_more_than_a_chunk_in_memory(path):
    frame = status(sender="c" * 5000)
    write_records(path, (Record(0.0, 0.0, 1, "", frame) for _ in range(10_000)))  # 50 MB
    tracemalloc.start()
    (row,) = link_rows(read_log(path))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert row["messages"] == 10_000
    assert peak < 10e6


def test_a_links_figures_are_those_of_its_messages(path):
    delivered = [Record(1.0, 1.0 + ms / 1e3, 2, "", status()) for ms in range(101)]
    others = [Record(1.0, None, 2, fate, status()) for fate in ("loss", "range", "late")]
    by_wire = Record(1.0, 1.0, 0, "", status(sender="sensor"))
    (row,) = link_rows(read_log(write_records(path, [*delivered, *others, by_wire])))
    sums = ["cav", "rsu", 104, 104 * len(status()), 208, 2, 1, 2 / 104]
    assert list(row.values()) == [*sums, 50.0, 95.0, 99.0, 100.0]
