"""A cluster's address and token, checked before Ray sees them."""

import os
import socket
from contextlib import suppress
from pathlib import Path

from v2x_sim.errors import InputError, RunError
from v2x_sim.files import read_text

LOOPBACK = "127.0.0.1"
LOCAL, AUTO = "local", "auto"  # Ray's own words: start a new cluster; find this machine's
TOKEN_HINT = "set RAY_AUTH_TOKEN or RAY_AUTH_TOKEN_PATH"
JOB_HINT = (
    "run the command on the cluster, as in "
    "`ray job submit --address http://HEAD:8265 -- v2x-sim run`, "
    "or give the head's own HOST:PORT (usually port 6379)"
)
_CONNECT_S, _ANSWER_S = 4.0, 10.0
# A Ray head speaks gRPC. So it answers HTTP/2's greeting with a frame whose type is SETTINGS.
_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + bytes([0, 0, 0, 4, 0, 0, 0, 0, 0])
_SETTINGS = b"\x04"


def check_address(address: str, source: str = "--address ") -> None:
    """Refuse all but HOST:PORT, `auto` and `local`. `source` says where the address came from."""
    if address in (LOCAL, AUTO):
        return
    scheme = address.partition("://")[0]
    if scheme in ("ray", "http", "https"):
        what = "Ray Client is not supported" if scheme == "ray" else "this is a dashboard's address"
        raise InputError(f"{source}{address}: {what}; {JOB_HINT}, or use --address local")
    split_address(address, source)


def split_address(address: str, source: str = "--address ") -> tuple[str, int]:
    """Return the host and the port."""
    host, _, port = address.rpartition(":")
    plain = host.isascii() and host.replace("-", "").replace(".", "").replace("_", "").isalnum()
    if not (
        plain and port.isascii() and port.isdigit() and len(port) < 6 and 0 < int(port) < 2**16
    ):
        raise InputError(f"{source}{address}: expected HOST:PORT, as in 10.0.0.1:6379")
    return host, int(port)


def reached(address: str) -> str:
    """Return `ip:port` if a head may be answering there. Ray would keep trying for minutes."""
    host, port = split_address(address)
    try:
        ip = socket.gethostbyname(host)
        line = socket.create_connection((ip, port), _CONNECT_S)
    except (OSError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise RunError(f"the cluster at {address} is unreachable: {cause}") from None
    with line, suppress(OSError):
        if os.environ.get("RAY_USE_TLS", "0").lower() in ("1", "true"):
            return f"{ip}:{port}"  # it would answer only after a handshake
        line.settimeout(_ANSWER_S)
        line.sendall(_GREETING)
        if line.recv(9)[3:4] == _SETTINGS:
            return f"{ip}:{port}"
    raise RunError(
        f"{address} is open, but no Ray cluster answers there; a head's port is usually 6379"
    )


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
