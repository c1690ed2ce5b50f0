"""A cluster's address and token, checked before Ray sees them."""

import os
import socket
from pathlib import Path

from v2x_sim.errors import InputError, RunError
from v2x_sim.files import read_text

LOOPBACK = "127.0.0.1"
TOKEN_HINT = "set RAY_AUTH_TOKEN or RAY_AUTH_TOKEN_PATH"
_CONNECT_S = 4.0


def split_address(address: str) -> tuple[str, int]:
    """Return the host and the port."""
    host, _, port = address.rpartition(":")
    plain = host.isascii() and host.replace("-", "").replace(".", "").replace("_", "").isalnum()
    if not (
        plain and port.isascii() and port.isdigit() and len(port) < 6 and 0 < int(port) < 2**16
    ):
        raise InputError(f"--address {address}: expected HOST:PORT, as in 10.0.0.1:6379")
    return host, int(port)


def reached(address: str) -> str:
    """Return `ip:port` if something listens there."""
    host, port = split_address(address)
    try:
        ip = socket.gethostbyname(host)
        socket.create_connection((ip, port), _CONNECT_S).close()
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise RunError(f"the cluster at {address} is unreachable: {cause}") from None
    return f"{ip}:{port}"


def check_own(ip: str, port: int) -> None:
    """Refuse an address that a node on this machine cannot listen on."""
    try:
        if socket.inet_pton(socket.AF_INET, ip) == bytes(4):
            raise OSError
    except OSError:
        raise InputError(f"--ip {ip}: expected one IPv4 address of this machine") from None
    with socket.socket() as trial:
        trial.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            trial.bind((ip, port))
        except OSError as error:
            place = f"--ip {ip} --port {port}" if port else f"--ip {ip}"
            raise InputError(f"{place}: cannot be listened on: {error.strerror}") from None


def user_token() -> str | None:
    """Return the token from where Ray itself would look."""
    if token := os.environ.get("RAY_AUTH_TOKEN", "").strip():
        return token
    named, usual = os.environ.get("RAY_AUTH_TOKEN_PATH"), os.path.expanduser("~/.ray/auth_token")
    if named or os.path.isfile(usual):
        return read_text(Path(named or usual), 100_000).strip() or None
    return None
