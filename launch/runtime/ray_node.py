"""Starting one Ray node on this machine: a head, or a member of a cluster that has one."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager

from v2x_sim.errors import RunError
from v2x_sim.launch.runtime.addresses import split_address
from v2x_sim.launch.runtime.local_nodes import TRANSIENT
from v2x_sim.launch.runtime.ray_process import Failed, RayProcess, Silent, check_room, ray_process
from v2x_sim.launch.runtime.ray_program import MULTI_NODE

START_S = 120.0
# The head is known to answer, and older releases would repeat a refused attempt for 20 s.
JOINING = {"RAY_NUM_REDIS_GET_RETRIES": "3"}
_OPTIONS = (
    "--num-gpus=0",
    '--resources={"TPU": 0}',  # Ray would ask a cloud about any TPU that it found
    "--object-store-memory=200000000",  # messages travel inline, so the store is hardly used
    "--include-log-monitor=false",
    # Any free port will do, so that several nodes can share a machine.
    "--min-worker-port=0",
    "--max-worker-port=0",
    "--dashboard-agent-listen-port=0",
)
_HEAD_OPTIONS = (
    "--head",
    "--include-dashboard=false",
    "--disable-usage-stats",
    "--no-monitor",  # the autoscaler
)
_HEAD_SETTINGS = {
    "RAY_task_events_report_interval_ms": "0",
    "RAY_enable_metrics_collection": "0",
    # A dead machine is given up after some 5 s, and a silent one within half a minute.
    "RAY_health_check_initial_delay_ms": "1000",
    "RAY_health_check_period_ms": "1000",
    "RAY_health_check_timeout_ms": "3000",
    "RAY_worker_niceness": "0",  # by default any other busy program starves the actors
}


@contextmanager
def head_node(
    token: str, ip: str, port: int, cpus: int, transient: bool = False
) -> Iterator[tuple[RayProcess, str]]:
    """Start a head, on a free port if `port` is 0. Yield its process and the cluster's address.

    A `transient` one serves a single command, and no other command looks for it.
    """
    with ray_process(token, _HEAD_SETTINGS) as process:
        place = [f"--node-ip-address={ip}", f"--port={port}"]
        options = [*_HEAD_OPTIONS, *place]
        yield process, _start(process, options, cpus, transient, "Ray did not start")


@contextmanager
def member_node(
    token: str | None, head: str, ip: str | None, cpus: int
) -> Iterator[tuple[RayProcess, str]]:
    """Add a node to the cluster at `head`. Yield its process and the address to connect to.

    With `cpus=0` it is only a way in: Ray's driver needs a node on its own machine.
    Raises Refused.
    """
    facing = _facing(*split_address(head))
    place = [f"--address={head}", f"--node-ip-address={ip or facing}"]
    with ray_process(token, {**JOINING, MULTI_NODE: "1"}) as process:  # at 0, it may not join
        process.tell("know_address", facing)
        process.tell("keep_own_folder")
        _start(process, place, cpus, transient=not cpus, failure=f"{head} cannot be joined")
        yield process, head


def node_name(process: RayProcess) -> str:
    """Return the name under which the cluster knows the lasting node of this process."""
    return process.folder.name


def _start(
    process: RayProcess, options: list[str], cpus: int, transient: bool, failure: str
) -> str:
    name = node_name(process) + (TRANSIENT if transient else "")
    own = [f"--num-cpus={cpus}", f"--node-name={name}", f"--temp-dir={process.temp_dir}"]
    try:
        return str(process.ask("start_node", [*options, *_OPTIONS, *own], seconds=START_S))
    except (Failed, Silent) as fault:
        check_room(process.folder.parent)
        raise RunError(f"{failure}: {fault}") from None


def _facing(host: str, port: int) -> str:
    """Return this machine's address on the route to the head. No packet is sent."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect((host, port))
        return str(probe.getsockname()[0])
