"""`v2x-sim cluster`."""

from typing import Annotated

from typer import Argument, Option

from v2x_sim.errors import InputError, RunError, suggestion
from v2x_sim.launch.cli import common

_ROLES = ("head", "join")


def cluster(
    role: Annotated[str, Argument(metavar="head|join", help="Begin a cluster, or add to one.")],
    address: Annotated[
        str | None, Option("--address", metavar="HOST:PORT", help="The head to join.")
    ] = None,
    ip: Annotated[
        str | None,
        Option("--ip", metavar="IP", help="This machine's address. A head's default is loopback."),
    ] = None,
    port: Annotated[
        int, Option("--port", min=0, max=65535, help="A head's port; 0 takes a free one.")
    ] = 6379,
    cpus: Annotated[
        int | None,
        Option("--cpus", min=1, metavar="N", help="CPUs to offer. Default: all allowed."),
    ] = None,
    as_json: common.Json = False,
) -> None:
    """Make this machine a node of a Ray cluster, until Ctrl-C.

    A head needs a secret in RAY_AUTH_TOKEN, and so does each machine that joins it. Whoever has
    the secret can run code on them. A cluster from plain `ray start` serves just as well.

    Examples:

        v2x-sim cluster head --ip 10.0.0.1

        v2x-sim cluster join --address 10.0.0.1:6379

        v2x-sim run --address 10.0.0.1:6379
    """
    from v2x_sim.launch.runtime import addresses
    from v2x_sim.launch.runtime.membership import held_node

    if role not in _ROLES:
        raise InputError(f"unknown role {role!r}; {suggestion(role, _ROLES)}")
    if (role == "join") != (address is not None):
        raise InputError("--address: `join` needs the head's HOST:PORT, and `head` takes none")
    if ip is not None or address is None:
        addresses.check_own(ip or addresses.LOOPBACK, 0 if address else port)
    with held_node(address, ip, port, cpus) as node:
        if as_json:
            common.print_json({"address": node.address, "ip": node.ip, "id": node.id})
        else:
            print(f"Node {node.id} is up on {node.ip}. Ctrl-C ends it.")
            print(f"  v2x-sim cluster join --address {node.address}")
            print(f"  v2x-sim run --address {node.address}")
        print(end="", flush=True)
        node.wait()
    raise RunError(f"the node on {node.ip} has stopped: Ray died, or lost its head")
