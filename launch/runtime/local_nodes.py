"""Finding the Ray node through which this machine already belongs to a cluster."""

import os
import socket
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

TRANSIENT = "-transient"  # ends the name of a node that serves one command, and goes with it


@dataclass(frozen=True)
class LocalNode:
    """A running node, as its raylet's command line describes it."""

    head: str  # its cluster's HOST:PORT
    temp_dir: Path
    is_head: bool
    is_own: bool  # whether this user started it
    started: float  # s since 1970


def local_node(head: str | None) -> LocalNode | None:
    """Return a node that a driver on this machine can use, if there is one.

    Args:
        head: The cluster's HOST:PORT. With None, it is the cluster of the newest node, and
            this user's own nodes come first.
    """
    nodes = sorted(_usable_nodes(), key=lambda node: (not node.is_own, -node.started))
    if not nodes:
        return None
    wanted = _endpoint(head or nodes[0].head)
    members = [node for node in nodes if _endpoint(node.head) == wanted]
    return min(members, key=lambda node: (not node.is_head, node.started), default=None)


def _usable_nodes() -> Iterator[LocalNode]:
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.name() != "raylet" or _has_another_network(process.pid):
                continue
            options = dict(word.partition("=")[::2] for word in process.cmdline())
            in_reach = os.access(options.get("--raylet_socket_name", ""), os.W_OK)
            if in_reach and not options.get("--node-name", "").endswith(TRANSIENT):
                yield LocalNode(
                    head=options.get("--gcs-address", ""),
                    temp_dir=Path(options.get("--temp_dir", "")),
                    is_head="--head" in options,
                    is_own=process.uids().real == os.getuid(),
                    started=process.create_time(),
                )


def _has_another_network(pid: int) -> bool:
    """Say whether a process is in a container, where the same address is another machine's."""
    try:
        return os.readlink(f"/proc/{pid}/ns/net") != os.readlink("/proc/self/ns/net")
    except OSError:
        return False


def _endpoint(address: str) -> tuple[str | None, str]:
    """Return the IP address and the port, with None for any address of this machine.

    A head listens on all of its machine's addresses, unless it keeps to loopback.
    """
    host, _, port = address.rpartition(":")
    try:
        ip = socket.gethostbyname(host)
    except (OSError, UnicodeError):
        return host, port
    own = {entry.address for entries in psutil.net_if_addrs().values() for entry in entries}
    is_here = ip in own or ip.startswith("127.")
    return None if is_here else ip, port
