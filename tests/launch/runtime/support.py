"""A short run, ways to disturb it, and the command in a process of its own."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil

import v2x_sim
from v2x_sim.launch.runtime.actors import Actors

SHORT = {"steps": 24, "certificate.enabled": False}
PACKED = {"cluster.cavs_per_actor": 3}  # two actors start sooner than four
ENDLESS = ["--set=steps=6000", "--set=certificate.enabled=false", "--set=cluster.cavs_per_actor=3"]
PATIENCE_S = 180

FIXED_ESTIMATOR = """
class Mine:
    def estimate(self, evidence):
        return [7.0, 2.0, 1.0]
"""


def short_run(backend="ray", changes=None, **options):
    overrides = {**SHORT, **(changes or {})}
    return v2x_sim.run("online", backend=backend, overrides=overrides, **options)


def assert_same_trajectories(one, other):
    for a, b in zip(one.vehicles, other.vehicles, strict=True):
        np.testing.assert_allclose(a.states, b.states, rtol=0, atol=1e-9)
        np.testing.assert_allclose(a.controls, b.controls, rtol=0, atol=1e-9)


def disturb(monkeypatch, act, *, stage=2, times=1):
    """Call `act(placement)` just before an RSU gets answers of this stage. Return its calls."""
    deliver, calls = Actors.deliver, []

    def disturbed(backend, batches, *more):
        from v2x_sim.network.messages import peek

        arriving = [peek(f) for due in batches.values() for _, f in due if isinstance(f, bytes)]
        if len(calls) < times and any(k == "strategy" and h.stage >= stage for k, h in arriving):
            calls.append(backend.placement())
            act(calls[-1])
        return deliver(backend, batches, *more)

    monkeypatch.setattr(Actors, "deliver", disturbed)
    return calls


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def living(processes):
    alive = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                alive.append(process)
    return alive


def descendants(process):
    return psutil.Process(process.pid).children(recursive=True)


def kill_all(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


@contextmanager
def command(*words, **environment):
    """Start `v2x-sim` as a terminal would: at the head of a process group."""
    with subprocess.Popen(
        [sys.executable, "-m", "v2x_sim", *map(str, words)],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env={**os.environ, **environment},
        process_group=0,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a job may ignore it
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for_a_stage(process, folder):
    def has_one():
        assert process.poll() is None, process.stderr.read()
        with suppress(v2x_sim.InputError):
            return any(m.kind == "report" for m in v2x_sim.read_log(folder, on_cut_off=len))

    wait_until(has_one)


# What a worker imports from and reads: its HOME, its path, Ray's folder, and the compiled cache.
WORKERS_FOLDERS = """[
    __import__("os").environ["HOME"],
    __import__("ray")._private.worker.global_worker.node.get_session_dir_path() + "/sockets",
    str(__import__("v2x_sim.compiling").compiling.cache_folder()),
    *__import__("sys").path,
]"""


def assert_closed_to_others(folders):
    """As root, let another user try. Otherwise, go by the modes."""
    for folder in filter(os.path.exists, folders):
        if os.getuid() == 0:
            stranger = {"user": 54321, "group": 54321, "extra_groups": []}
            assert subprocess.call(["test", "-w", folder], **stranger) == 1, folder
        elif os.stat(folder).st_mode & 0o002:
            assert any(not above.stat().st_mode & 0o077 for above in Path(folder).parents), folder


def beyond_progress(text):
    return [line for line in text.splitlines() if not line.startswith("Stages: ")]
