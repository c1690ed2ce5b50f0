import json
import re
import runpy
import shlex
import tomllib
from pathlib import Path

import pytest

import v2x_sim
from tests.running import apart, command, run

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    return re.findall(f"```{language}\n(.*?)```", text, re.DOTALL)


def test_the_reference_tables_are_those_of_the_schemas():
    for page, text in runpy.run_path(str(ROOT / "docs" / "update_reference.py"))["pages"]().items():
        assert page.read_text(encoding="utf-8") == text, "run docs/update_reference.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            titles = re.findall("^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


@pytest.mark.parametrize("example", range(2))
def test_the_example_scenario_is_safe(example):
    result = run(tomllib.loads(blocks("scenario.md", "toml")[example]))
    assert (result.exit_code, result.arrived) == (0, True)


def test_the_python_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(blocks("run-folder.md", "python")[0], {})
    assert capsys.readouterr().out.startswith("True [")


def test_the_learning_example_trains_a_policy_that_runs(tmp_path, monkeypatch, capsys):
    for code in blocks("learning.md", "python"):
        (tmp_path / code.split()[1]).write_text(code)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    runpy.run_path("train.py")
    printed = capsys.readouterr().out
    untrained, trained = map(int, re.findall(r"-?\d+", printed))
    assert trained > 1.25 * untrained > 0 and "safe: True" in printed

    chooser = runpy.run_path("chooser.py")["Chooser"]
    env = v2x_sim.parallel_env("motorway", policy=chooser)
    _, infos = env.reset()
    rewards = env.step(dict.fromkeys(env.agents, 1))[1]
    lanes = {agent: round(info["state"][1] / 3.5) for agent, info in infos.items()}
    assert all(rewards[agent] <= 1 - 0.1 * lane for agent, lane in lanes.items())
    assert env.action_space("cav_0").n == 3 and max(lanes.values()) > 0


@pytest.fixture
def plugins(tmp_path):
    for code in blocks("extending.md", "python"):
        (tmp_path / code.split()[1]).write_text(code)
    return [shlex.split(line)[1:] for line in blocks("extending.md", "sh")]


@pytest.mark.parametrize("example", range(3))
def test_each_example_plugin_takes_effect(tmp_path, plugins, example):
    done = command(*plugins[example], "--backend", "central", "--out", "out", cwd=tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    result, plain = v2x_sim.load_run(tmp_path / "out")[1], run(plugins[example][1])
    if "channel.model" in " ".join(plugins[example]):
        assert result.stages[-1].total.air_ms > plain.stages[-1].total.air_ms == 0
    else:
        assert apart(result, plain) > 0.01


def test_the_first_method_drives_on_listed_vehicles_and_in_sumo(tmp_path):
    (tmp_path / "advice.py").write_text(blocks("own-method.md", "python")[0])
    words = shlex.split(blocks("own-method.md", "sh")[0])[1:]
    done = command(*words, "--backend", "central", "--out", "out", cwd=tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    assert apart(v2x_sim.load_run(tmp_path / "out")[1], run(words[1])) > 0.1
    settings = {"control.method": "advice:Advised", "steps": 480, "sumo.warm_up": 0.0}
    plugins = [tmp_path / "advice.py"]
    result = v2x_sim.run("on-ramp", backend="central", overrides=settings, plugins=plugins)
    assert result.safe
    assert result.traffic.takeovers > 10


def test_the_example_plugins_together_give_the_same_on_both_back_ends(tmp_path, plugins):
    options = [word for words in plugins for word in words[2:]]
    ray, central = (
        json.loads(command("run", *options, "--backend", backend, "--json", cwd=tmp_path).stdout)
        for backend in ("ray", "central")
    )
    assert ray["vehicles"] == central["vehicles"]
    assert len(set(ray["stages"][-1]["humans"]["hv"]["learned_weights"])) == 2  # a style's


@pytest.mark.parametrize(
    ("key", "method", "returned"),
    [
        ("vehicles.hv.driver", "control", "float('nan'), 0"),
        ("learning.estimator", "estimate", "[1, -1, 1]"),
        ("channel.model", "delay", "-1"),
        ("channel.model", "delay", "1 / 0"),
    ],
)
def test_a_faulty_plugin_is_named(tmp_path, key, method, returned):
    file = tmp_path / "faulty.py"
    file.write_text(f"class Mine:\n    def {method}(self, _):\n        return {returned}\n")
    with pytest.raises(v2x_sim.RunError, match="plugin faulty:Mine failed"):
        v2x_sim.run("offline", backend="central", overrides={key: "faulty:Mine"}, plugins=[file])


def test_each_of_the_papers_equations_leads_to_its_function():
    table = (ROOT / "docs" / "solver.md").read_text(encoding="utf-8").partition("## From the")[2]
    rows = re.findall(r"\| (`.*`) \| \[.*\]\((.*)\) \|", table)
    assert len(rows) > 15
    for names, file in rows:
        source = (ROOT / "docs" / file).read_text(encoding="utf-8")
        for name in re.findall(r"\w+", names):
            assert re.search(rf"(def|class) {name}\b", source), name


def test_the_example_of_tables_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(blocks("tables.md", "python")[0], {})
    assert re.search(r"\nstrategy +[\d.]+ +5\.0\n", capsys.readouterr().out)
