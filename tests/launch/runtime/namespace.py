"""A machine of the tests' own, on which Ray can be started as its users start it.

It has loopback alone, sees only its own processes, and takes them all with it when it ends.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

from tests.launch.runtime.support import PATIENCE_S
from v2x_sim._folders import FOLDERS
from v2x_sim.launch.runtime.ray_process import quiet_environment, short_temp

BIN = Path(sys.executable).parent
OWN_PROCESSES = ["unshare", "--pid", "--fork", "--kill-child", "--mount-proc"]


class Machine:
    def __init__(self, pid, folder, token):
        self.folder = folder
        self._enter = ["nsenter", f"--target={pid}", "--net", "--pid", "--mount", f"--wd={folder}"]
        self._environment = quiet_environment(folder, token) | {
            "RAY_TMPDIR": str(folder),
            "PATH": f"{BIN}:{os.environ['PATH']}",
            "PYTHONPATH": str(FOLDERS["v2x_sim"].parent),
        }

    def run(self, *words, **variables):
        """Run a command to its end. A variable that is None is unset."""
        environment = {k: v for k, v in (self._environment | variables).items() if v is not None}
        # Files and not pipes, which the daemons of `ray start` would hold open.
        with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as error:
            words = [*self._enter, *map(str, words)]
            code = subprocess.call(
                words, stdout=out, stderr=error, env=environment, timeout=PATIENCE_S
            )
            out.seek(0), error.seek(0)
            return subprocess.CompletedProcess(words, code, out.read(), error.read())

    def trace(self, *words, **variables):
        """As `run`. Also return every IP address that the command's processes connect to."""
        if not shutil.which("strace"):
            pytest.skip("needs strace")
        file = self.folder / "trace"
        strace = ["strace", "-f", "--seccomp-bpf", "-e", "trace=connect", "-o", file]
        done = self.run(*strace, *words, **variables)
        found = re.findall(r'(?:inet_addr\(|AF_INET6, )"(?:::ffff:)?([^"]+)"', file.read_text())
        return done, set(found)

    def ray_start(self, *options):
        head = ["ray", "start", "--head", "--node-ip-address=127.0.0.1", "--disable-usage-stats"]
        done = self.run(*head, "--num-cpus=2", "--object-store-memory=100000000", *options)
        assert done.returncode == 0, done.stdout + done.stderr


@contextmanager
def machine(token=None):
    if not all(map(shutil.which, ["unshare", "nsenter", "ip"])):
        pytest.skip("needs unshare, nsenter and ip")
    # With no address but 127.0.0.1, the resolver would hide Ray's attempts to look outward.
    setup = "ip link set lo up && ip address add 192.0.2.1/32 dev lo && echo up && read end"
    words = [*OWN_PROCESSES, "--net", "sh", "-c", setup]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with (
        tempfile.TemporaryDirectory(dir=short_temp(), ignore_cleanup_errors=True) as folder,
        subprocess.Popen(words, text=True, **pipes) as holder,
    ):
        if not holder.stdout.readline():
            pytest.skip(f"needs a network namespace: {holder.stderr.read().strip()}")
        yield Machine(psutil.Process(holder.pid).children()[0].pid, Path(folder), token)
