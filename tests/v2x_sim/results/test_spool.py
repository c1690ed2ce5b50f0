import json
import pickle

import v2x_sim
from v2x_sim.launch.worlds.listed import world
from v2x_sim.results.spool import Spool


def test_a_large_runs_lists_stay_on_disk_and_are_saved_as_any_others(monkeypatch, tmp_path):
    options = {"backend": "central", "overrides": {"steps": 30}}
    small = v2x_sim.run("motorway", **options)
    monkeypatch.setattr(world, "MOST_IN_MEMORY", 10)
    large = v2x_sim.run("motorway", out=tmp_path / "run", **options)

    assert isinstance(large.stages, Spool) and isinstance(large.vehicles, Spool)
    assert large.vehicles == small.vehicles
    assert [stage.humans for stage in large.stages] == [stage.humans for stage in small.stages]
    assert (large.stages[-1].steps, large.reasons) == (6, small.reasons)
    stored = json.loads((tmp_path / "run" / "result.json").read_text())
    assert stored == large.model_dump(mode="json")
    assert v2x_sim.load_run(tmp_path / "run")[1].stages == list(large.stages)
    assert pickle.loads(pickle.dumps(large)).vehicles == small.vehicles
