"""Which cluster is used, and how many CPUs. No Ray is started."""

import os

import pytest

from tests.launch.runtime.support import short_run
from v2x_sim import InputError, RunError
from v2x_sim.compiling import cache_folder
from v2x_sim.launch.runtime import cpus, ray_session
from v2x_sim.launch.runtime.ray_process import quiet_environment
from v2x_sim.launch.runtime.ray_session import chosen_cluster


@pytest.mark.parametrize(
    ("given", "variable", "chosen"),
    [
        (None, "", "local"),
        (None, "head:1", "head:1"),
        (None, "local", "local"),
        ("auto", "", "auto"),
        ("auto", "head:1", "head:1"),
        ("local", "head:1", "local"),
        ("other:2", "ray://head:1", "other:2"),
    ],
)
def test_an_address_comes_before_the_variable(monkeypatch, given, variable, chosen):
    monkeypatch.setenv("RAY_ADDRESS", variable)
    assert chosen_cluster(given).address == chosen


@pytest.mark.parametrize("address", ["ray://head:10001", "http://head:8265"])
def test_a_client_or_dashboard_address_is_refused_with_the_way_that_works(monkeypatch, address):
    with pytest.raises(InputError, match=f"^--address {address}: .*ray job submit"):
        short_run(address=address)
    monkeypatch.setenv("RAY_ADDRESS", address)
    with pytest.raises(InputError, match=f"^RAY_ADDRESS={address}: .*ray job submit"):
        short_run()


@pytest.mark.parametrize("address", ["head", "head:0", "head:99999", ":1", ""])
def test_a_malformed_address_is_bad_input(address):
    with pytest.raises(InputError, match="expected HOST:PORT"):
        short_run(address=address)


def test_auto_says_when_this_machine_has_no_node(monkeypatch):
    monkeypatch.setattr(ray_session, "local_node", lambda _: None)
    with pytest.raises(RunError, match="no Ray node runs on this machine"):
        short_run(address="auto")


@pytest.mark.parametrize(
    ("variables", "files", "allowed"),
    [
        ({}, {"cpu.max": "max 100000"}, 16),
        ({}, {"cpu.max": "450000 100000"}, 4),
        ({}, {"cpu.max": "50000 100000"}, 1),
        ({}, {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 16),
        ({}, {"cpu/cpu.cfs_quota_us": "300000", "cpu/cpu.cfs_period_us": "100000"}, 3),
        ({"SLURM_CPUS_ON_NODE": "8"}, {}, 8),
        ({"SLURM_CPUS_ON_NODE": "8", "SLURM_CPUS_PER_TASK": "2"}, {}, 2),
        ({"SLURM_CPUS_ON_NODE": "64", "SLURM_CPUS_PER_TASK": ""}, {}, 16),
    ],
)
def test_the_tightest_limit_on_cpus_holds(monkeypatch, tmp_path, variables, files, allowed):
    (tmp_path / "cpu").mkdir()
    for name, text in files.items():
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(cpus, "_CGROUP", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setattr(os, "environ", variables)
    assert [cpus.usable_cpus(wanted) for wanted in (None, 1, 99)] == [allowed, 1, allowed]


@pytest.mark.parametrize("wanted", [0, -1, 1.5, "2", True])
def test_a_bad_number_of_cpus_is_bad_input(wanted):
    with pytest.raises(InputError, match="--cpus: expected a whole number"):
        short_run(cpus=wanted)


def test_rays_own_home_keeps_the_users_compiled_solver_and_no_other_cluster(monkeypatch, tmp_path):
    monkeypatch.setenv("RAY_REDIS_ADDRESS", "elsewhere:1")
    environment = quiet_environment(tmp_path, None)
    assert environment["HOME"] == str(tmp_path)
    assert (tmp_path / "ray_bootstrap_config.yaml").read_text() == "{}\n"
    assert environment["V2X_SIM_CACHE"] == str(cache_folder())
    assert "RAY_REDIS_ADDRESS" not in environment
