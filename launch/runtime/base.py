"""What the coordinator needs of a back end, and the choice between the two."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, Protocol

from v2x_sim.errors import InputError, suggestion
from v2x_sim.launch.runtime.addresses import check_address
from v2x_sim.launch.runtime.cpus import check_cpus
from v2x_sim.launch.runtime.host import Due, Host, Senses
from v2x_sim.network.node import Output
from v2x_sim.network.steps import Scene
from v2x_sim.results.schema import Placement
from v2x_sim.scenario.settings import Cluster

BACKENDS = ("ray", "central")


class Backend(Protocol):
    """Runs nodes somewhere."""

    process_of: dict[str, int]  # nodes with the same number compute one after the other

    def show(self, frame: bytes, scene: Scene | None = None) -> None:
        """Let the nodes sense the scene in this frame, which holds a change to the last one.

        `scene` is the whole of it, for an actor that starts later.
        """

    def deliver(self, batches: Mapping[str, list[Due]], stage: int) -> dict[str, Output]:
        """Hand each node its frames and calls, and wait for every output."""

    def reassign(self, setups: Mapping[str, bytes], gone: Iterable[str]) -> None:
        """End the nodes that are `gone`, and build new ones from their packed setups."""

    def spread(self, function: Callable[..., Any], jobs: list[tuple[Any, ...]]) -> list[Any]:
        """Return `function(*job)` for each job. This is the world's work, which no node sees."""

    def placement(self) -> dict[str, Placement]:
        """Say where each node is."""


class Central(Host):
    """Every node in this process."""

    def placement(self) -> dict[str, Placement]:
        """Say where each node is."""
        return dict.fromkeys(self.process_of, Placement(**self.describe()))


def check_backend(name: str, address: str | None, cpus: int | None = None) -> None:
    """Refuse an unknown back end, or an address or a number of CPUs that it cannot use."""
    if name not in BACKENDS:
        raise InputError(f"--backend: unknown back end {name!r}; {suggestion(name, BACKENDS)}")
    if address is not None and name != "ray":
        raise InputError("--address: only for --backend ray")
    if address is not None:
        check_address(address)
    check_cpus(cpus)


@contextmanager
def open_backend(
    name: str,
    setups: Mapping[str, bytes],
    sensors: Senses,
    cluster: Cluster,
    address: str | None,
    cpus: int | None = None,
    plugins: Sequence[str] = (),
) -> Iterator[Backend]:
    """Start the nodes, and stop them afterwards. `plugins` are what any node may come to load."""
    if name == "central":
        yield Central(setups, sensors)
        return
    from v2x_sim.launch.runtime.actors import ray_backend

    with ray_backend(setups, sensors, cluster, address, cpus, plugins) as backend:
        yield backend
