"""A program that holds one Ray node for as long as its standard input stays open.

It leads a process session of its own, so a terminal's Ctrl-C does not reach Ray, and it can end
all of Ray even if its parent was killed. It writes lines of JSON to a pipe: that the head has
answered, then where the node is, or else an error. It is run by path, only by `node_process`, and
imports nothing of ours.
"""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import Any

import psutil

_OBJECT_STORE_BYTES = 200_000_000  # messages travel inline, so the store is hardly used
_AGENT_PORTS = (
    "metrics_agent_port",
    "metrics_export_port",
    "dashboard_agent_listen_port",
    "runtime_env_agent_port",
)
_IDLE = subprocess.list2cmdline([sys.executable, "-ISc", "import signal; signal.pause()"])


def end_session(leader: int) -> None:
    """Kill the processes of the session that `leader` began, apart from the caller."""
    for _ in range(500):
        found = False
        for pid in set(psutil.pids()) - {os.getpid(), 0}:
            with suppress(OSError, psutil.Error):
                if os.getsid(pid) == leader and psutil.Process(pid).status() != "zombie":
                    os.kill(pid, signal.SIGKILL)
                    found = True
        if not found:
            return
        time.sleep(0.01)


def _end_with_parent(folder: str) -> None:
    sys.stdin.buffer.read()
    end_session(os.getpid())
    shutil.rmtree(folder, ignore_errors=True)
    os.killpg(0, signal.SIGKILL)


def _leave_out_services() -> None:
    """Keep Ray from starting three Python programs that we never use.

    The dashboard's is the one that asks cloud metadata addresses and reports usage, and Ray starts
    it even with no dashboard wanted. The two agents take most of a node's start-up and memory. A
    raylet insists on a living process for each, and on their ports, where -1 means none.
    """
    from ray import _raylet
    from ray._private import node, services

    start = services.start_ray_process

    def start_without_agents(command: list[str], *arguments: Any, **options: Any) -> Any:
        flags = dict(word.partition("=")[::2] for word in command)
        if "--dashboard_agent_command" in flags:
            for service in _AGENT_PORTS:
                _raylet.persist_port(flags["--session_dir"], flags["--node_id"], service, -1)
            idle = {flag: f"{flag}={_IDLE}" for flag in flags if flag.endswith("_agent_command")}
            command = [idle.get(word.partition("=")[0], word) for word in command]
        return start(command, *arguments, **options)

    services.start_ray_process = start_without_agents
    node.Node.start_api_server = lambda *_, **__: None


def _start(head: str | None, ip: str, port: int, cpus: int | None, folder: str) -> Any:
    from ray._private.node import Node
    from ray._private.parameter import RayParams

    _leave_out_services()
    parameters = RayParams(
        gcs_address=head,
        gcs_server_port=None if head else port,
        node_ip_address=ip,
        num_cpus=cpus,
        num_gpus=0,
        object_store_memory=_OBJECT_STORE_BYTES,
        temp_dir=folder,
        include_dashboard=False,
        include_log_monitor=False,
        no_monitor=True,
        webui="127.0.0.1",
    )
    return Node(parameters, head=head is None, shutdown_at_exit=False, spawn_reaper=True)


def _own_member(head: str) -> Any:
    """Return the cluster's record of a living node on this machine, the head if it is here."""
    from ray._private.services import find_node_ids
    from ray._private.utils import check_version_info
    from ray._raylet import GcsClient

    client = GcsClient(address=head)
    check_version_info(json.loads(client.internal_kv_get(b"CLUSTER_METADATA", b"cluster")), "node")
    here = find_node_ids()
    members = client.get_all_node_info().values()
    alive = [m for m in members if m.state == m.ALIVE and m.node_id.hex() in here]
    return max(alive, key=lambda member: member.is_head_node, default=None)


def _facing(head: str) -> str:
    """Return this machine's address on the route to the head. No packet is sent."""
    host, _, port = head.rpartition(":")
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect((host, int(port)))
        return str(probe.getsockname()[0])


def _serve(order: dict[str, Any]) -> None:
    def say(**facts: Any) -> None:
        os.write(order["pipe"], json.dumps(facts).encode() + b"\n")

    head, folder = order["head"], order["folder"]
    try:
        member = _own_member(head) if head else None
        say(reached=True)
        if member and order["cpus"] == 0:
            ip = member.node_manager_address
            say(address=head, ip=ip, id=member.node_id.hex(), folder=member.temp_dir)
            return
        ip = order["ip"] or _facing(head)
        node = _start(head, ip, order["port"], order["cpus"], folder)
    except Exception as error:
        say(error=type(error).__name__, text=" ".join(str(error).split())[:300])
        return
    say(address=node.gcs_address, ip=ip, id=node.node_id, folder=folder)
    while node.remaining_processes_alive():
        time.sleep(0.5)


if __name__ == "__main__":
    _order = json.loads(sys.argv[1])
    _watch = threading.Thread(target=_end_with_parent, args=[_order["folder"]])
    _watch.start()
    try:
        _serve(_order)
    finally:
        os.close(_order["pipe"])  # tells the parent that the node is gone
        _watch.join()
