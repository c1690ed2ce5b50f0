"""`v2x-sim cluster`."""

from typing import Annotated

from typer import Argument, Option

from launch.cli import common
from v2x_sim.errors import InputError, RunError, suggestion

_ROLES = ("head", "join")


def cluster(
    role: Annotated[str, Argument(metavar="head|join", help="Begin a cluster, or add to one.")],
    address: common.Address = None,
    ip: Annotated[
        str | None,
        Option("--ip", metavar="IP", help="This machine's address. A head's default is loopback."),
    ] = None,
    port: Annotated[
        int, Option("--port", min=0, max=65535, help="A head's port; 0 takes a free one.")
    ] = 6379,
    cpus: Annotated[
        int | None, Option("--cpus", min=1, metavar="N", help="CPUs to offer. Default: all.")
    ] = None,
    as_json: common.Json = False,
) -> None:
    """Make this machine a node of a Ray cluster, until Ctrl-C.

    Every machine needs the same secret in RAY_AUTH_TOKEN. Whoever has it can run code on them.

    Examples:

        v2x-sim cluster head --ip 10.0.0.1

        v2x-sim cluster join --address 10.0.0.1:6379

        v2x-sim run --address 10.0.0.1:6379
    """
    from launch.backends import addresses
    from launch.backends.node_process import node_process

    if role not in _ROLES:
        raise InputError(f"unknown role {role!r}; {suggestion(role, _ROLES)}")
    if (role == "join") != (address is not None):
        raise InputError("--address: `join` needs the head's HOST:PORT, and `head` takes none")
    token = addresses.user_token()
    if token is None:
        raise InputError(f"a cluster needs a secret token: {addresses.TOKEN_HINT}")
    if address is None:
        ip = ip or addresses.LOOPBACK
    if ip is not None:
        addresses.check_own(ip, 0 if address else port)
    head = None if address is None else addresses.reached(address)
    with node_process(token, head=head, ip=ip, port=port, cpus=cpus) as node:
        place = node.ready()
        if as_json:
            common.print_json({"address": place["address"], "ip": place["ip"], "id": place["id"]})
        else:
            print(f"Node {place['id']} is up on {place['ip']}. Ctrl-C ends it.")
            print(f"  v2x-sim cluster join --address {place['address']}")
            print(f"  v2x-sim run --address {place['address']}")
        print(end="", flush=True)
        node.wait()
    raise RunError(f"the node on {place['ip']} has stopped: Ray died, or lost its head")
