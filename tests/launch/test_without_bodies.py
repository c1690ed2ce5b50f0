import pytest

import v2x_sim
from tests.running import command

LOSSY = {"steps": 24, "channel.preset": "its-g5", "channel.loss": 0.2}


def test_a_log_without_bodies_keeps_all_else_and_says_what_it_lacks(tmp_path):
    whole, thin = tmp_path / "whole", tmp_path / "thin"
    v2x_sim.run(backend="central", out=whole, overrides=LOSSY)
    v2x_sim.run(backend="central", out=thin, overrides=LOSSY | {"log.bodies": False})

    def outline(folder):
        return [(*each[:-1], each.bytes, each.receptions) for each in v2x_sim.read_log(folder)]

    assert outline(thin) == outline(whole)
    assert (thin / "messages.mcap").stat().st_size < 0.6 * (whole / "messages.mcap").stat().st_size
    verdicts = [[m for m in v2x_sim.read_log(run) if m.kind == "verdict"] for run in (whole, thin)]
    assert verdicts[0] == verdicts[1] != []
    with pytest.raises(v2x_sim.InputError, match="message 1: the run kept no bodies"):
        next(v2x_sim.read_log(thin)).body()
    refused = command("replay", thin)
    assert refused.returncode == 2 and "log.bodies: a replay needs them" in refused.stderr
    assert command("report", thin).returncode == 0
