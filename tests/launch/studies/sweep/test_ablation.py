"""Each variant of an ablation takes away what it says, and nothing else."""

import json

import pytest

import v2x_sim
from tests.running import apart, command, run
from v2x_sim.errors import InputError
from v2x_sim.launch.studies.sweep.ablation import ablation_trials, variants_of


def variants(name, **overrides):
    return variants_of(v2x_sim.load_scenario(name, overrides=overrides))


def test_a_scenario_gets_the_variants_that_mean_something_in_it():
    assert {"no-game", "steady", "no-cavs"} <= variants("on-ramp").keys()
    assert "oracle" in variants("dense-merge")
    assert {"no-game", "steady", "oracle"}.isdisjoint(variants("online"))


def test_without_the_game_and_without_humans_it_is_solo(tmp_path):
    crowded = {"steps": 60, "traffic.human_share": 0.0, "traffic.density": 25.0}
    crowded |= {"traffic.idm_share": 0.0, "traffic.erratic_share": 0.0}
    runs = {
        name: run("motorway", **crowded, **keys)
        for name, keys in variants("motorway", **crowded).items()
        if name in ("ours", "no-prices", "no-game", "solo")
    }
    assert apart(runs["no-game"], runs["solo"]) == 0
    assert apart(runs["no-prices"], runs["solo"]) > 0.01
    assert apart(runs["no-prices"], runs["ours"]) > 0.01


@pytest.mark.parametrize(
    ("fixed", "only", "said"),
    [({}, ["steady"], "--only steady: no such"), ({"control.method": "idm"}, [], "control.method")],
)
def test_what_cannot_be_compared_is_refused(fixed, only, said):
    with pytest.raises(InputError, match=said):
        ablation_trials("motorway", fixed, only, range(2))


def test_the_command_pairs_each_variant_with_ours(tmp_path):
    done = command(
        *("ablate", "overtake", "--only", "idm", "--seeds", 2, "--set", "steps=24"),
        *("--backend", "central", "--out", tmp_path / "out", "--json"),
    )
    printed = json.loads(done.stdout)
    assert [row["variant"] for row in printed["means"]] == ["ours", "idm"]
    cost = next(row for row in printed["differences"] if row["measure"] == "driven_cost")
    ours, idm = (row["driven_cost"] for row in printed["means"])
    assert (cost["baseline"], cost["pairs"]) == ("ours", 2)
    assert cost["difference"] == pytest.approx(idm - ours)
