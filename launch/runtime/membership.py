"""Keeping this machine in a cluster, for `v2x-sim cluster`."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial

import psutil

from v2x_sim.errors import InputError, RunError
from v2x_sim.launch.runtime import addresses
from v2x_sim.launch.runtime.cpus import usable_cpus
from v2x_sim.launch.runtime.ray_node import head_node, member_node, node_name
from v2x_sim.launch.runtime.ray_session import admitted, connected, leave
from v2x_sim.launch.runtime.shipping import local_code


@dataclass(frozen=True)
class HeldNode:
    """A node that lives as long as this process."""

    address: str  # of its cluster
    ip: str
    id: str
    servers: list[psutil.Process]  # its raylet, and a head's GCS

    def wait(self) -> None:
        """Return when the node has died."""
        with suppress(psutil.NoSuchProcess):
            while all(server.status() != psutil.STATUS_ZOMBIE for server in self.servers):
                time.sleep(0.5)


@contextmanager
def held_node(head: str | None, ip: str | None, port: int, cpus: int | None) -> Iterator[HeldNode]:
    """Start a head on `ip` and `port`, or a node that joins `head`."""
    cpus = usable_cpus(cpus)
    if head is not None:
        addresses.check_address(head)
        node = admitted(head, partial(member_node, head=addresses.reached(head), ip=ip, cpus=cpus))
    elif token := addresses.user_token():
        node = head_node(token, ip or addresses.LOOPBACK, port, cpus)
    else:
        raise InputError(f"a cluster needs a secret token: {addresses.TOKEN_HINT}")
    with ExitStack() as stack:
        process, address = stack.enter_context(node)
        if head is not None:
            stack.callback(leave, process)
        session = connected(process, address, local_code())
        own = [record for record in session.nodes() if record["NodeName"] == node_name(process)]
        if not own:
            raise RunError("Ray's node stopped as soon as it had started")
        process.tell("disconnect")
        children = psutil.Process(process.pid).children()
        servers = [child for child in children if child.name() in ("raylet", "gcs_server")]
        yield HeldNode(session.address, own[0]["NodeManagerAddress"], own[0]["NodeID"], servers)
