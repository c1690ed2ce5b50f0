"""Paired differences, counts of unsafe runs, and kept runs."""

import csv
import json
from contextlib import contextmanager

import numpy as np
import pytest
from scipy import stats

from tests.running import command
from v2x_sim.launch.cli import sweep_tables
from v2x_sim.launch.cli.experiments import sweep
from v2x_sim.launch.studies.sweep import figure
from v2x_sim.launch.studies.sweep import sweep as sweeping
from v2x_sim.launch.studies.sweep.differences import paired_differences
from v2x_sim.launch.studies.sweep.measures import measure
from v2x_sim.launch.studies.sweep.trials import Workers, run_trials
from v2x_sim.results.folder import load_run

METHODS = ["game", "idm", "$mine$:Own"]
SHARES = [1.0, 0.5]
KEYS = ["method", "share"]
SHORT = ["steps=12", "certificate.enabled=false"]
OWN_METHOD = """from v2x_sim import Command
class Own:
    def control(self, view):
        return Command({})
"""


def made_up(seeds=6):
    """Return runs, and their costs by method, share and seed. Most of a cost is its seed's."""
    random = np.random.default_rng(0)
    costs = 100 * random.normal(size=seeds) + random.normal(size=(3, 2, seeds))
    rows = [
        {
            "method": METHODS[method],
            "share": SHARES[share],
            "seed": seed,
            "safe": (method, share) != (1, 0) or seed > 1,
            "arrived": True,
            "converged": True,
            "driven_cost": float(cost),
            "rounds_per_game": 2.0 if method == 0 else None,
        }
        for (method, share, seed), cost in np.ndenumerate(costs)
    ]
    return rows, costs


def read_csv(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_each_difference_is_scipys_paired_interval_within_the_other_keys():
    rows, costs = made_up()
    rows[6:12] = reversed(rows[6:12])  # so that pairing by place would be wrong
    found = [row for row in paired_differences(rows, KEYS) if row["measure"] == "driven_cost"]
    assert [row["compared"] for row in found] == ["method"] * 4 + ["share"] * 3
    for row in found:
        method = METHODS.index(row["method"])
        share = SHARES.index(row["share"])
        baseline = costs[0, share] if row["compared"] == "method" else costs[method, 0]
        interval = stats.ttest_rel(costs[method, share], baseline).confidence_interval(0.95)
        assert (row["low"], row["high"]) == pytest.approx(interval)
        assert row["difference"] == pytest.approx(np.mean(interval))
        assert row["baseline"] == {"method": "game", "share": 1.0}[row["compared"]]


@pytest.mark.parametrize(
    ("costs", "pairs", "printed"),
    [
        ([3.0, 15.0, 107.0], 3, "+2.0 ± 2.5"),  # t = 4.303, s = 1
        ([3.0, None, 107.0], 2, "+2 ± 13 (n=2)"),  # t = 12.706, s = sqrt(2)
        ([None, 15.0, None], 1, "+2 (n=1)"),
        ([1.0, 12.0, 103.0], 3, "-1 ± 0"),
    ],
)
def test_a_seed_without_the_measure_is_no_pair(capsys, costs, pairs, printed):
    runs = {"a": [2.0, 13.0, 104.0], "b": costs}
    rows = [
        {"method": method, "seed": seed, "safe": True, "cost": cost}
        for method in runs
        for seed, cost in enumerate(runs[method])
    ]
    (row,) = paired_differences(rows, ["method"])
    assert row["pairs"] == pairs
    assert (row["low"] is None) == (pairs == 1)
    sweep_tables.print_differences([row], ["method"], ["cost"], seeds=3)
    assert capsys.readouterr().out.endswith(f"  {printed}\n")


def test_a_repeated_value_adds_no_runs():
    assert sweeping.parse_axes(["a=0,0.5,0.0"]) == {"a": [0, 0.5]}


@pytest.mark.parametrize("keys", [KEYS, KEYS[::-1]])
def test_the_table_and_the_figure_count_the_unsafe_runs(tmp_path, capsys, monkeypatch, keys):
    @contextmanager
    def remembering(*arguments, **options):
        with chart(*arguments, **options) as axes:
            panels.extend(axes)
            yield axes

    panels = []
    chart = figure.chart
    monkeypatch.setattr(figure, "chart", remembering)
    summary = sweeping.means(made_up()[0], keys)
    sweep_tables.print_means(summary, keys)
    (line,) = [line for line in capsys.readouterr().out.splitlines() if "2 of 6" in line]
    assert set(line.split()[:2]) == {"idm", "1.0"}

    sweeping.plot_sweep(tmp_path / "sweep.png", summary, keys)
    counts, costs, _ = panels
    assert sorted(text.get_text() for text in counts.texts) == ["0 of 6"] * 5 + ["2 of 6"]
    (unsafe,) = [text for text in counts.texts if text.get_text() == "2 of 6"]
    assert counts.get_xticklabels()[unsafe.get_position()[0]].get_text() in ("idm", "1.0")
    rings = [line.get_ydata() for line in costs.lines if line.get_markerfacecolor() == "none"]
    ringed = [mean for mean in np.concatenate(rings) if not np.isnan(mean)]
    assert ringed == pytest.approx([made_up()[1][1, 0].mean()])


def test_the_json_and_the_csv_hold_the_differences_of_the_runs(tmp_path, capsys):
    over = ["vehicles.cav1.speed=10,8"]
    sweep(over=over, seeds=3, settings=SHORT, out=tmp_path, backend="central", as_json=True)
    printed = json.loads(capsys.readouterr().out)["differences"]
    costs = [float(row["driven_cost"]) for row in read_csv(tmp_path / "sweep.csv")]
    interval = stats.ttest_rel(costs[3:], costs[:3]).confidence_interval()
    for rows in (printed, read_csv(tmp_path / "differences.csv")):
        (row,) = [row for row in rows if row["measure"] == "driven_cost"]
        assert (float(row["low"]), float(row["high"])) == pytest.approx(interval)


def test_a_kept_run_opens_and_only_a_missing_one_runs_again(tmp_path):
    def resume(keep):
        def counted(*job):
            ran.append(job)
            return measure(*job)

        ran = []
        workers = Workers("central")
        rows = run_trials(trials, tmp_path, workers, lambda _: None, function=counted, keep=keep)
        return rows, len(ran)

    trials = sweeping.sweep_trials("online", {"steps": 12}, {"name": ["../up", "a b"]}, range(1))
    assert resume(keep=False)[1] == 2
    assert not (tmp_path / "runs").exists()
    rows, ran = resume(keep=True)
    assert ran == 2
    folders = [tmp_path / row["run"] for row in rows]
    assert {folder.resolve().parent for folder in folders} == {tmp_path.resolve() / "runs"}
    assert [load_run(folder)[0].name for folder in folders] == ["../up", "a b"]
    assert resume(keep=True) == (rows, 0)
    (folders[0] / "result.json").unlink()
    assert resume(keep=True)[1] == 1
    assert command("replay", folders[0]).returncode == 0


def test_methods_are_compared_in_what_they_have_and_a_changed_plugin_runs_again(tmp_path, capsys):
    def compare(acceleration):
        plugin.write_text(OWN_METHOD.format(acceleration))
        over = ["control.method=game,idm,fifo,own:Own"]
        options = {"settings": SHORT, "plugins": [str(plugin)], "backend": "central"}
        sweep(over=over, seeds=2, out=tmp_path / "out", as_json=True, **options)
        differences = json.loads(capsys.readouterr().out)["differences"]
        return {(row["control.method"], row["measure"]): row for row in differences}

    plugin = tmp_path / "own.py"
    first = compare("0.0")
    for method in ("idm", "fifo", "own:Own"):
        assert first[method, "driven_cost"]["pairs"] == 2
        for name in ("plan_cost", "rounds_per_game", "air_ms_per_stage", "weight_error"):
            assert first[method, name]["difference"] is None
    braking = compare("-1.5")
    costs = [found["own:Own", "driven_cost"]["difference"] for found in (first, braking)]
    assert costs[0] < costs[1]
