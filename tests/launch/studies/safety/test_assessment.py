"""The trials' geometry and bookkeeping. How well a CAV does in them is not judged here."""

import csv
import json

import numpy as np
import pytest

import v2x_sim
from tests.running import command
from v2x_sim.launch.studies.safety import braking, regulation
from v2x_sim.launch.studies.safety.cases import BRAKING, LENGTH, Setup
from v2x_sim.launch.studies.safety.figures import figures_of
from v2x_sim.launch.studies.safety.outcome import run_case, unavoidable
from v2x_sim.scenario.fleet import fleet_of


def loaded(case):
    return v2x_sim.load_scenario(case.scenario["scenario"])


def test_a_cut_in_passes_through_its_grid_point():
    for case in regulation.cut_ins(Setup(), 25):
        across, speed = case.labels["lateral_mps"], case.labels["speed_kmh"] / 3.6
        time, x, y, velocity, heading = np.transpose(loaded(case).vehicles[1].track)
        at = case.scenario["cue"] + across / 1.5
        assert np.interp(at, time, y) == pytest.approx(3.5, abs=0.005)
        assert np.interp(at, time, x) - speed * at - LENGTH == pytest.approx(
            case.labels["gap_m"], abs=0.001
        )
        lateral = velocity * np.sin(heading)
        assert lateral.min() == pytest.approx(-across, abs=0.005)
        assert np.gradient(y, time) == pytest.approx(lateral, abs=0.04)
        assert y.min() > -1e-3 and y[-1] < 1.9


def test_a_standing_car_comes_into_view_as_the_leader_leaves():
    for case in regulation.cut_outs(Setup(), 15):
        replays = fleet_of(loaded(case)).replays
        leader, standing = replays["leader"].states, replays["standing"]
        assert leader[standing.first_step - 1, 1] < 0.375 <= leader[standing.first_step, 1]
        leaves = np.flatnonzero(leader[:, 1])[0] - 1
        gap = standing.states[-1, 0] - leader[leaves, 0] - LENGTH
        assert gap == pytest.approx(case.labels["distance_m"], abs=0.1 * leader[0, 2] + 0.01)


@pytest.mark.parametrize(("gap", "expected"), [(0.32, True), (0.41, False)])
def test_no_braking_avoids_a_leader_who_stops_in_less_room(gap, expected):
    # At 30 m/s, 900 / 2 (1 / 7.59 - 1 / 9.3) = 10.9 m, which is 0.363 s.
    labels = {"speed_kmh": 108, "braking_mps2": 9.3, "gap_s": gap}
    assert (
        unavoidable(loaded(braking.braking_leader(Setup(), labels, 1.0, exact=True)), 1.0)
        is expected
    )


def test_a_seed_draws_the_cases_and_a_larger_count_extends_them():
    def labels(seed, count):
        return [case.labels for case in braking.short_gaps(Setup(seed=seed), count)]

    assert labels(0, 5) == labels(0, 9)[:5] != labels(1, 5)
    assert len({str(point) for point in labels(0, 1000)}) == 12 * 8 * 4


def test_settings_reach_the_scenario_and_every_cav():
    setup = Setup({"cav.limits.max_braking": 6.0, "channel.loss": 0.2})
    scenario = loaded(braking.columns(setup, 1)[0])
    assert [entry.limits.max_braking for entry in scenario.vehicles] == [6.0] * 10 + [BRAKING]
    assert scenario.channel.loss == 0.2


def test_a_baseline_that_never_brakes_crashes_as_the_closed_form_says(tmp_path):
    plugin = tmp_path / "blind.py"
    plugin.write_text("class Blind:\n    def control(self, view):\n        return 0.0, 0.0\n")
    labels = {"speed_kmh": 36, "braking_mps2": 4.0, "gap_s": 1.0}
    case = braking.braking_leader(Setup(baseline="blind:Blind"), labels, 0.5, exact=True)
    row = {**labels, **run_case(case.scenario, [str(plugin)])}
    assert (row["baseline_caused"], row["baseline_manner"]) == (True, "rear-end")
    assert row["baseline_closing_speed"] == pytest.approx(np.sqrt(2 * 4.0 * 10), abs=0.65)
    contacts, hopeless, *_ = figures_of("short-gap", [row])
    assert (contacts.baseline, contacts.of, hopeless.cav) == (1, 1, 0)


def test_the_command_follows_a_recorded_leader_and_resumes(tmp_path):
    rows = [f"a,{t / 10},{t * 1.2 - 0.005 * t * t},0\n" for t in range(50)]
    (tmp_path / "one.csv").write_text("id,time,x,y\n" + "".join(rows) + "b,0,90,0\nb,1,99,0\n")
    words = ("assess", "one.csv", "--only", "recorded", "--backend", "central")
    first = command(*words, "--json", cwd=tmp_path)
    assert first.returncode == 0, first.stderr
    assert "1 recorded track(s) left out" in first.stderr
    folder = tmp_path / json.loads(first.stdout)["folder"]
    table = (folder / "recorded.csv").read_text()
    (row,) = csv.DictReader(table.splitlines())
    assert (row["vehicle"], row["baseline_crash"]) == ("a", "False")
    assert 0.3 < float(row["baseline_hardest_braking"]) < 2.0  # the leader slows at 1 m/s^2
    assert (folder / "assess.png").read_bytes().startswith(b"\x89PNG")
    assert "median time gap" in command(*words, cwd=tmp_path).stdout
    assert (folder / "recorded.csv").read_text() == table  # its CPU time too, so nothing reran


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["--only", "cutin"], "did you mean 'cut-in'"),
        (["--only", "recorded"], "name at least one FILE"),
        (["--set", "steps=5"], "each trial sets this itself"),
        (["--quick", "--set", "cav.timegap=1"], "did you mean 'time_gap'"),
    ],
)
def test_bad_input_stops_before_anything_is_written(tmp_path, words, expected):
    done = command("assess", *words, cwd=tmp_path)
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert expected in done.stderr
