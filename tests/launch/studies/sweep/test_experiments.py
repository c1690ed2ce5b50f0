import csv
import json
from dataclasses import replace
from itertools import count

import pytest

from tests.running import command
from v2x_sim import InputError
from v2x_sim.launch.cli.bench import bench
from v2x_sim.launch.studies.benchmark import stages
from v2x_sim.launch.studies.benchmark.section import interleaved, timed_run
from v2x_sim.launch.studies.paper import merges
from v2x_sim.launch.studies.paper.reproduce import plan_trials, reproduce
from v2x_sim.launch.studies.paper.setting import OURS, OURS_EXACT, PAPER
from v2x_sim.launch.studies.sweep.measures import measure
from v2x_sim.launch.studies.sweep.sweep import parse_axes, sweep_trials
from v2x_sim.launch.studies.sweep.trials import Workers, run_trials
from v2x_sim.results.folder import load_run

SHORT = {"steps": 12, "certificate.enabled": False}
CENTRAL = Workers("central")


def test_values_are_toml_or_plain_words():
    axes = parse_axes(["a=0,0.5", "b=its-g5,ideal", "c=[1,2],[3,4]"])
    assert axes == {"a": [0, 0.5], "b": ["its-g5", "ideal"], "c": [[1, 2], [3, 4]]}


def test_a_bad_value_stops_a_sweep_before_it_starts():
    with pytest.raises(InputError, match=r"channel\.loss"):
        sweep_trials("online", {}, {"channel.loss": [0, 2]}, range(2))


def test_an_interrupted_sweep_runs_only_what_is_missing(tmp_path):
    trials, ran = sweep_trials("online", SHORT, {"channel.loss": [0, 0.1]}, range(2)), []

    def resume(some):
        def counted(*job):
            ran.append(job)
            return measure(*job)

        return run_trials(some, tmp_path, CENTRAL, lambda _: None, function=counted)

    first, journal = resume(trials), tmp_path / "trials.jsonl"
    journal.write_bytes(journal.read_bytes()[:-40])
    assert [row["plan_cost"] for row in resume(trials)] == [row["plan_cost"] for row in first]
    assert len(ran) == 4 + 1
    resume([replace(trials[0], scenario={**trials[0].scenario, "steps": 13}), *trials])
    assert len(ran) == 4 + 2


def test_a_sweep_on_ray_gives_the_rows_of_one_process_and_keeps_text_as_text(tmp_path):
    tables = []
    for backend in ("ray", "central"):
        over = ["--over", 'name="=1+1","$b$"', "--set", "steps=12", "--seeds", 2, "--json"]
        done = command(
            "sweep", *over, "--keep-runs", "--backend", backend, "--out", tmp_path / backend
        )
        assert (done.returncode, done.stderr) == (0, "")
        assert [row["runs"] for row in json.loads(done.stdout)["means"]] == [2, 2]
        rows = list(csv.DictReader((tmp_path / backend / "sweep.csv").read_text().splitlines()))
        assert [load_run(tmp_path / backend / row["run"])[0].seed for row in rows] == [0, 1, 0, 1]
        tables.append([(row["name"], row["seed"], row["plan_cost"]) for row in rows])
        assert (tmp_path / backend / "sweep.png").read_bytes().startswith(b"\x89PNG")
    assert tables[0] == tables[1]
    assert tables[0][0][0] == "'=1+1"


def test_the_full_set_has_the_papers_numbers_of_trials():
    planned = plan_trials(["level1", "noise"], quick=False)
    assert len({trial.text for trial in planned["noise"]}) == 3 * (40 * 50 + 1)
    assert len({trial.text for trial in planned["level1"]}) == 2 * 1000


# Each judged claim of `reproduce --quick` by its first words, and its verdict under each scheme.
# None: this few trials leave it too close to call.
VERDICTS = {
    "Weights stay accurate": {PAPER: None, OURS_EXACT: True, OURS: False},
    "Prediction error is below": {PAPER: True, OURS_EXACT: True, OURS: True},
    "With learning, 100%": {PAPER: False, OURS_EXACT: True, OURS: True},
    "Without noise, weight error is under 0.04": {PAPER: True, OURS_EXACT: True},
    "Without noise, weight error is under 0.001": {OURS: True},
    "At 0.2 m of noise": {OURS: True},
    "Offline, the 95% band": {OURS: True},
    "CAVs' model of how": {PAPER: None, OURS: True},
    "Step by step": {PAPER: True, OURS: True},
    "At level 1": {"level 1, no margin": True, "level 1, our fixed margin": False},
    "Online weight error": {
        PAPER: False,
        OURS_EXACT: True,
        OURS: False,
        "paper's, looking 3.6 s ahead": False,
        "our defaults, KKT estimator": True,
    },
    "The human's gain": {"no margin": True, "our margin": False},
    **{
        claim: {f"{OURS}, offline": True, f"{OURS}, online": True}
        for claim in ("No run enters", "99% of lane changes", "The 95% band covers")
    },
    **{
        claim: {"population humans": False, "IDM humans": False}  # one seed shows nothing
        for claim in ("Predicting by the hypergame", "Learning lowers")
    },
    "No merge ends": {"all": True},
}


def test_reproduce_draws_every_experiment_and_these_claims_hold(tmp_path):
    planned = plan_trials([], quick=True)
    planned["merges"] = planned["merges"][:8]  # one seed
    claims = reproduce(planned, tmp_path, CENTRAL, lambda _: None, force=False)
    for name in planned:
        assert list(tmp_path.glob(f"{name}*.png"))
        assert (tmp_path / f"{name}.csv").stat().st_size
    assert len((tmp_path / "claims.md").read_text().splitlines()) == len(claims) + 2
    found = {start: {} for start in VERDICTS}
    for claim in (claim for claim in claims if claim.holds is not None):
        (start,) = [start for start in VERDICTS if claim.claim.startswith(start)] or [claim.claim]
        pinned = VERDICTS.get(start, {}).get(claim.scheme, True) is not None
        found.setdefault(start, {})[claim.scheme] = claim.holds if pinned else None
    assert found == VERDICTS


def test_over_a_poor_network_no_run_enters_a_zone(tmp_path):
    few = [t for t in plan_trials(["network"], quick=True)["network"] if not t.labels["seed"] % 100]
    claims = reproduce({"network": few}, tmp_path, CENTRAL, lambda _: None, force=False)
    assert {claim.holds for claim in claims if claim.claim.startswith("No run enters")} == {True}
    assert list(tmp_path.glob("network*.png"))


def test_a_paired_interval_is_students():
    mean, half = merges.paired([3.0, 15.0, 107.0], [2.0, 13.0, 104.0])
    assert (mean, half) == pytest.approx((2.0, 4.303 / 3**0.5), abs=1e-3)


def test_the_schemes_of_the_merges_differ_in_nothing_but_the_prediction():
    scenes = [t.scenario for t in merges.trials(quick=True)][:4]
    rest = [{k: v for k, v in s.items() if k not in ("learning", "cognition")} for s in scenes]
    assert rest == [rest[0]] * 4
    assert len({json.dumps(scene) for scene in scenes}) == 4


def test_timed_jobs_take_turns_and_their_first_calls_do_not_count():
    calls = count()
    found = interleaved({"a": lambda: next(calls), "b": lambda: next(calls)}, repeats=2)
    assert found == {"a": [2, 4], "b": [3, 5]}


def test_the_benchmark_compares_the_same_game_and_draws_its_stages(tmp_path, monkeypatch, capsys):
    """Each variant of the stages runs once and in two actors, since starting those is the cost."""

    def once(jobs, _):
        return {name: [job()] for name, job in jobs.items()}

    def packed(scene, variant, seed, overrides):
        return timed_run(scene, variant, seed, overrides | {"cluster.cavs_per_actor": 3})

    monkeypatch.setattr(stages, "interleaved", once)
    monkeypatch.setattr(stages, "timed_run", packed)
    bench(quick=True, only=["game", "stages"], out=tmp_path)
    parts = json.loads((tmp_path / "bench.json").read_text())["parts"]
    assert [row["cost"] for row in parts["game"]["rows"][:3]] == pytest.approx(
        [1.7308] * 3, rel=5e-3
    )
    assert [len(row["by_stage"]) for row in parts["stages"]["rows"]] == [5] * 5
    assert "derived" in capsys.readouterr().out
    assert (tmp_path / "stages.png").read_bytes().startswith(b"\x89PNG")
