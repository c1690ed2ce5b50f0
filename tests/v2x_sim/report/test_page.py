"""What the page holds, read back without a browser."""

import base64
import gzip
import json
import re

import numpy as np
import pytest

from v2x_sim import read_log
from v2x_sim.network.codec import pack
from v2x_sim.report.body_fields import body_fields
from v2x_sim.report.human_data import weight_interval
from v2x_sim.report.look import Shot
from v2x_sim.report.outcome import figures
from v2x_sim.report.page import MOST_BYTES, build_page
from v2x_sim.report.replay import Replay


def page_of(*folders, most_bytes=MOST_BYTES):
    replays = [Replay(folder) for folder in folders]
    return build_page(replays, Shot(replays[0].protagonist()), most_bytes)


def packed(page):
    return re.search(r'id="data" type="text/plain">([^<]*)<', page)[1]


def first_run(page):
    return json.loads(gzip.decompress(base64.b64decode(packed(page))))["runs"][0]


def test_a_page_repeats_exactly_and_does_not_tell_where_the_run_was_kept(lossy):
    page = page_of(lossy)
    assert page == page_of(lossy)
    assert str(lossy.parent) not in page + json.dumps(first_run(page))


@pytest.mark.parametrize("most_bytes", [160_000, 300_000])
def test_a_page_keeps_its_bound_and_all_that_was_driven(fleet, most_bytes):
    page, replay = page_of(fleet, most_bytes=most_bytes), Replay(fleet)
    assert len(page.encode()) <= most_bytes
    vehicles = first_run(page)["vehicles"]
    assert len(vehicles) == 100
    for vehicle in vehicles:
        along = np.cumsum(np.cumsum(vehicle["series"]["x"])) / 1000
        np.testing.assert_allclose(along, replay.states[vehicle["id"]][:, 0], atol=5.1e-4)


def test_what_cannot_be_thinned_leaves_room_for_a_minute_of_two_fleets(fleet):
    least = len(packed(page_of(fleet, fleet, most_bytes=1000)))
    assert least * 600 / 12 < MOST_BYTES / 2


def test_thinning_keeps_the_totals_and_some_losses_of_everyone(fragmented):
    log, messages = (
        first_run(page_of(fragmented, most_bytes=3000))["log"],
        list(read_log(fragmented)),
    )
    assert log["total"] == len(messages)
    for number, stage in enumerate(log["stages"], 1):
        radio = [message for message in messages if message.stage == number and message.packets]
        lost = [message for message in radio if not message.delivered]
        assert (stage["sent"], stage["lost"]) == (len(radio), len(lost))
        missed = {(m.number, name): m for m in radio for name, _, why in m.receptions if why}
        missed |= {(m.number, m.receiver): m for m in lost if not m.receptions}
        columns = stage["columns"]
        receivers = [log["words"][word] for word in columns["receiver"]]
        kept = missed.keys() & set(zip(columns["number"], receivers, strict=True))
        assert len(kept) < len(missed)
        parties = [
            {key[1] if missed[key].sender == "rsu" else missed[key].sender for key in some}
            for some in (kept, missed)
        ]
        assert parties[0] == parties[1]


@pytest.mark.parametrize(
    ("damage", "note"),
    [
        (lambda data: data[: len(data) * 3 // 4], "messages.mcap: cut off after message"),
        (lambda data: b"not a log", "messages.mcap: "),
    ],
)
def test_a_damaged_log_costs_only_its_own_chart(copied, damage, note):
    path = copied / "messages.mcap"
    path.write_bytes(damage(path.read_bytes()))
    run = first_run(page_of(copied))
    assert run["log"]["notes"][0].startswith(note)
    assert len(run["stages"]) == 2


def test_the_log_of_a_longer_run_is_noticed(copied, ideal):
    (copied / "messages.mcap").write_bytes((ideal / "messages.mcap").read_bytes())
    notes = first_run(page_of(copied))["log"]["notes"]
    assert notes == ["messages.mcap: has a stage 3, which this run does not."]


def test_a_body_is_an_outline_that_marks_what_it_cuts():
    body = {"terms": {"start": np.array([1.5, 2.0]), "rows": np.ones((50, 2))}, "data": bytes(1300)}
    terms, start, rows, data = body_fields(pack([body]))
    assert (terms[:2], start[:2]) == ((0, "terms:"), (1, "start: [1.5, 2]"))
    assert rows.text == "rows: array of 50 x 2"
    assert rows.values.splitlines()[-2:] == ["1, 1", "... and 4 more"]
    assert data.text == "data: 1,300 bytes, 00 00 00 00 00 00 00 00 ..."
    assert "cannot be decoded" in body_fields(b"\xc1")[0].text


def test_the_clearance_drawn_agrees_with_the_result(ideal):
    replay = Replay(ideal)
    least = min(one.metres.min() for one in replay.clearances.values())
    assert least == pytest.approx(min(stage.least_clearance for stage in replay.result.stages))
    assert dict(figures(replay))["Least clearance"] == f"{least:.3f} m"


def test_a_negative_clearance_is_tolerated_only_without_a_zone_entry(ideal, crash):
    replay = Replay(ideal)
    replay.result.stages[0].least_clearance = -0.0006
    assert dict(figures(replay))["Least clearance"] == "\u22120.001 m (tolerated)"
    assert re.fullmatch("\u2212[0-9.]+ m", dict(figures(Replay(crash)))["Least clearance"])


def test_a_weights_interval_holds_95_in_100_of_sampled_weights():
    weights, covariance = np.array([0.8, 0.48, 0.36]), np.diag([0.01, 0.002, 0.005])
    drawn = np.exp(np.random.default_rng(0).multivariate_normal(np.log(weights), covariance, 20000))
    drawn /= np.linalg.norm(drawn, axis=1, keepdims=True)
    low, high = weight_interval(weights, covariance).T
    np.testing.assert_allclose(((low < drawn) & (drawn < high)).mean(axis=0), 0.95, atol=0.01)
