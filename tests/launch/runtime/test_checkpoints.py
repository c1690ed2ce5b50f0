"""Pickling an actor's nodes. No Ray is started."""

import pickle
import threading

import numpy as np
import pytest

import v2x_sim
from v2x_sim.launch.runtime import host
from v2x_sim.launch.runtime.checkpoints import can_be_loaded, checkpoint_of

RECORD = np.dtype([("x", float), ("row", float, 3), ("flag", bool)], align=True)


def test_views_and_records_still_share_their_arrays_memory():
    grid = np.arange(24.0).reshape(4, 6)
    records = np.zeros(4, RECORD)
    frozen = grid[1]
    frozen.flags.writeable = False
    state = grid, grid[::-1, 2], grid.T, frozen, records, records[2], records[1]["row"]
    for _ in range(2):  # a rebuilt actor takes checkpoints too
        state = pickle.loads(checkpoint_of(state))
    grid, column, turned, frozen, records, record, row = state
    column[0] = -1.0
    record["x"] = 5.0
    row[1] = 7.0
    assert grid[3, 2] == turned[2, 3] == -1.0
    assert (records["x"][2], records["row"][1, 1]) == (5.0, 7.0)
    assert not frozen.flags.writeable and np.shares_memory(frozen, grid)


class Unloadable:
    def __reduce__(self):
        return int, ("no number",)


def test_what_cannot_be_pickled_or_loaded_is_found_out():
    assert checkpoint_of([threading.Lock()]) is None
    assert not can_be_loaded(checkpoint_of(Unloadable()))
    assert can_be_loaded(checkpoint_of(lambda: 1))


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("online", {"steps": 36, "certificate.enabled": False}),
        ("motorway", {"steps": 48, "roadside.spacing_m": 150}),
        ("motorway", {"steps": 36, "control.method": "fifo"}),
    ],
)
def test_nodes_that_are_restored_at_every_stage_drive_the_same(monkeypatch, name, overrides):
    expected = v2x_sim.run(name, backend="central", overrides=overrides)
    deliver = host.Host.deliver
    restored = set()

    def restoring(self, batches, stage):
        if stage not in restored:
            restored.add(stage)
            self.restore(self.checkpoint())
        return deliver(self, batches, stage)

    monkeypatch.setattr(host.Host, "deliver", restoring)
    found = v2x_sim.run(name, backend="central", overrides=overrides)
    assert len(restored) == len(expected.stages)
    assert [each.states for each in found.vehicles] == [each.states for each in expected.vehicles]
