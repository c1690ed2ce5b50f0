"""The Ray that users already have: `ray start`, `ray job submit`, and their own `ray.init()`."""

import json
import secrets
import textwrap
from importlib.util import find_spec

import pytest

from tests.launch.runtime import namespace, support
from tests.launch.runtime.support import assert_same_trajectories, short_run
from v2x_sim import load_run
from v2x_sim.launch.runtime.local_nodes import local_node

HEAD, TOKEN = "127.0.0.1:6379", secrets.token_hex(32)
CHANGES = {**support.PACKED, "learning.estimator": "mine:Mine"}
SETTINGS = [f"--set={k}={json.dumps(v)}" for k, v in (support.SHORT | CHANGES).items()]
RUN = ["python", "-m", "v2x_sim", "run", "--plugin=mine.py", *SETTINGS]
POOL = """
import sys
from v2x_sim.launch.runtime.pool import run_in_pool
from v2x_sim import RunError
job = ("__import__('time').sleep(0.1) or __import__('v2x_sim.rsu').rsu.__file__",)
try:
    print(*dict(run_in_pool("builtins:eval", [job], address=sys.argv[1] or None)).values())
except RunError as error:
    sys.exit(str(error))
"""
# The client talks to a server of its own. The proxy on port 10001 would fork one from among its
# gRPC threads, and now and then that child dies before it starts.
NOTEBOOK = """
import socket, subprocess, sys, time
import ray, v2x_sim
options = ["--mode=legacy", "--host=127.0.0.1", "--port=9001", f"--address={sys.argv[1]}"]
server = subprocess.Popen([sys.executable, "-m", "ray.util.client.server", *options])
try:
    while socket.socket().connect_ex(("127.0.0.1", 9001)):
        assert server.poll() is None
        time.sleep(0.1)
    ray.init("ray://127.0.0.1:9001")
    try:
        v2x_sim.run()
    finally:
        ray.shutdown()
finally:
    server.kill()
"""
FULL_RAY = bool(find_spec("aiohttp_cors") and find_spec("grpc"))
needs_full_ray = pytest.mark.skipif(not FULL_RAY, reason="needs ray[default]")


@pytest.fixture(scope="module")
def open_cluster():
    with namespace.machine() as machine:
        (machine.folder / "mine.py").write_text(support.FIXED_ESTIMATOR)
        machine.ray_start(f"--include-dashboard={FULL_RAY}")
        yield machine


def assert_as_on_central(machine, out):
    result = load_run(machine.folder / out)[1]
    plugins = [machine.folder / "mine.py"]
    assert_same_trajectories(result, short_run("central", CHANGES, plugins=plugins))


def test_auto_finds_a_cluster_without_a_token_even_if_the_user_has_one(open_cluster):
    stray = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": TOKEN}
    done = open_cluster.run(*RUN, "--address=auto", "--out=auto", **stray)
    assert done.returncode == 0, done.stderr
    assert "other users" not in done.stderr
    assert_as_on_central(open_cluster, "auto")


def test_a_node_in_a_container_is_not_this_machines(open_cluster):
    found = local_node(HEAD)
    assert found is None or not found.temp_dir.is_relative_to(open_cluster.folder)


def test_ray_address_is_honoured_and_said_and_so_is_a_folder_open_to_others(open_cluster):
    open_cluster.folder.chmod(0o755)
    try:
        done = open_cluster.run("python", "-c", POOL, "", RAY_ADDRESS=HEAD)
    finally:
        open_cluster.folder.chmod(0o700)
    assert f"other users can write to {open_cluster.folder / 'ray'}" in done.stderr
    assert f"Using the Ray cluster at RAY_ADDRESS={HEAD}" in done.stderr
    assert done.stdout.startswith(str(open_cluster.folder / "ray"))  # shipped to that cluster


@needs_full_ray
def test_a_submitted_job_runs_on_its_cluster_and_keeps_its_own_modules(open_cluster):
    folder = open_cluster.folder
    for name in ("job", "weights"):
        (folder / name).mkdir()
    (folder / "weights" / "__init__.py").write_text("BEST = [7.0, 2.0, 1.0]\n")
    plugin = support.FIXED_ESTIMATOR.replace("[7.0, 2.0, 1.0]", "weights.BEST")
    (folder / "job" / "mine.py").write_text("import weights\n" + plugin)
    done = open_cluster.run(
        *("ray", "job", "submit", "--address=http://127.0.0.1:8265", "--working-dir=job"),
        f"--runtime-env-json={json.dumps({'py_modules': ['weights']})}",
        *("--", *RUN, f"--out={folder}/submitted"),
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert f"Using the Ray cluster at RAY_ADDRESS={HEAD}" in done.stdout
    assert_as_on_central(open_cluster, "submitted")


@needs_full_ray
def test_a_notebook_on_ray_client_is_told_the_way_that_works(open_cluster):
    error = open_cluster.run("python", "-c", NOTEBOOK, HEAD).stderr
    assert "InputError: this process uses Ray Client" in error, error
    assert "ray job submit" in error


def test_a_cluster_with_a_token_takes_the_right_one_from_a_machine_with_no_node():
    with namespace.machine(TOKEN) as machine:
        machine.ray_start("--include-dashboard=false")
        wrong = machine.run("python", "-c", POOL, HEAD, RAY_AUTH_TOKEN="another")
        assert wrong.returncode == 1 and "RAY_AUTH_TOKEN_PATH to its own" in wrong.stderr
        (machine.folder / "token").write_text(TOKEN + "\n")
        by_file = {"RAY_AUTH_TOKEN": None, "RAY_AUTH_MODE": None, "RAY_AUTH_TOKEN_PATH": "token"}
        apart = [*namespace.OWN_PROCESSES, "python", "-c", POOL, HEAD]
        right, contacted = machine.trace(*apart, **by_file)
        assert contacted - {"::1"} == {"127.0.0.1"}
        assert right.stdout.startswith(str(machine.folder / "ray")), right.stderr


def test_a_run_leaves_its_process_as_it_was_and_later_uses_the_users_own_ray():
    script = f"""
    import faulthandler, os, resource, signal, sys, threading
    import v2x_sim

    def state():
        return (
            dict(os.environ), os.getcwd(), list(sys.path), sys.excepthook, sys.breakpointhook,
            [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)],
            faulthandler.is_enabled(), resource.getrlimit(resource.RLIMIT_NOFILE),
            threading.active_count(),
        )

    def run():
        before = state()
        result = v2x_sim.run(overrides={support.SHORT}, cpus=1)
        assert state() == before, [pair for pair in zip(before, state()) if pair[0] != pair[1]]
        assert len({{place.pid for place in result.placement.values()}} - {{os.getpid()}}) == 2
        return result.placement["rsu"].ray_node

    first = run()
    assert "ray" not in sys.modules

    import ray
    ray.init(include_dashboard=False, _node_ip_address="127.0.0.1", object_store_memory=10**8)
    assert run() == ray.get_runtime_context().get_node_id() != first
    print("then", ray.get(ray.remote(lambda: 7).remote()))
    """
    with namespace.machine(TOKEN) as machine:
        fresh = {"KMP_DUPLICATE_LIB_OK": None}  # which an import in this process may have set
        done, contacted = machine.trace("python", "-c", textwrap.dedent(script), **fresh)
    assert contacted - {"::1"} == {"127.0.0.1"}
    assert (done.returncode, done.stdout) == (0, "then 7\n"), done.stderr
