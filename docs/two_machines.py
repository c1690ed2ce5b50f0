"""Run a v2x-sim command on a cluster of two made-up machines, with a delay between them.

    sudo .venv/bin/python docs/two_machines.py DELAY_MS run motorway --out runs/two

Each machine is a network namespace that offers one CPU. Their only link is a pair of TUN devices,
between which this program carries each packet after the delay. They can reach nothing else, and all
their processes end with it. It needs Linux, root, and the commands unshare, nsenter and ip.
"""

import fcntl
import os
import secrets
import struct
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from queue import SimpleQueue

NEAR, FAR = "192.0.2.1", "192.0.2.2"  # addresses that are reserved for examples
V2X_SIM = [sys.executable, "-m", "v2x_sim"]
_TUNSETIFF = 0x400454CA
_TUN_WITHOUT_HEADER = 0x1001
_MTU = 60_000


def open_tun(name: str) -> int:
    """Make a network device, and return the descriptor through which its packets pass."""
    descriptor = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(descriptor, _TUNSETIFF, struct.pack("16sH22x", name.encode(), _TUN_WITHOUT_HEADER))
    return descriptor


def carry(source: int, target: int, delay: float) -> None:
    """From now on, pass each packet from one device to the other after `delay` seconds."""
    under_way = SimpleQueue[tuple[float, bytes]]()

    def take() -> None:
        while True:
            packet = os.read(source, _MTU)
            under_way.put((time.monotonic() + delay, packet))

    def give() -> None:
        while True:
            due, packet = under_way.get()
            time.sleep(max(due - time.monotonic(), 0.0))
            os.write(target, packet)

    for work in (take, give):
        threading.Thread(target=work, daemon=True).start()


@contextmanager
def cluster_node(enter: list[str], *words: str) -> Iterator[None]:
    """Make a machine a node of the cluster, wait until it is up, and end it afterwards."""
    command = [*enter, *V2X_SIM, "cluster", *words, "--cpus=1", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as node:
        try:
            if not (node.stdout and node.stdout.readline()):
                sys.exit("error: a node did not start")
            yield
        finally:
            node.terminate()


def run_on_both(delay: float, words: list[str]) -> int:
    """On the near machine: set up the far one and the cluster, and run the command."""
    holder = ["unshare", "--net", "sh", "-c", "echo up && exec sleep infinity"]
    far = subprocess.Popen(holder, stdout=subprocess.PIPE)
    if not (far.stdout and far.stdout.readline()):
        sys.exit("error: the second namespace cannot be made")
    on_far = ["nsenter", f"--target={far.pid}", "--net"]
    near_end = open_tun("near")
    far_end = open_tun("far")
    subprocess.run(["ip", "link", "set", "far", "netns", str(far.pid)], check=True)
    for enter, device, address in (([], "near", NEAR), (on_far, "far", FAR)):
        for setting in (
            "link set lo up",
            f"address add {address}/24 dev {device}",
            f"link set {device} mtu {_MTU} up",
        ):
            subprocess.run([*enter, "ip", *setting.split()], check=True)
    carry(near_end, far_end, delay)
    carry(far_end, near_end, delay)

    os.environ["RAY_AUTH_TOKEN"] = secrets.token_hex(32)
    with (
        cluster_node([], "head", f"--ip={NEAR}"),
        cluster_node(on_far, "join", f"--address={NEAR}:6379", f"--ip={FAR}"),
    ):
        return subprocess.call([*V2X_SIM, *words, f"--address={NEAR}:6379"])


if __name__ == "__main__":
    if len(sys.argv) < 3 or not sys.argv[1].replace(".", "", 1).isdigit():
        sys.exit(__doc__)
    if os.environ.get("TWO_MACHINES_INSIDE") and os.getpid() == 1:
        sys.exit(run_on_both(1e-3 * float(sys.argv[1]), sys.argv[2:]))
    os.environ["TWO_MACHINES_INSIDE"] = "1"
    own_machine = ["unshare", "--net", "--pid", "--fork", "--kill-child", "--mount-proc"]
    sys.exit(subprocess.call([*own_machine, sys.executable, *sys.argv]))
