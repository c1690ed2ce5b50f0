"""What the coordinator needs of a back end, and the choice between the two."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from time import thread_time
from typing import Any, Protocol

from v2x_sim.errors import InputError, suggestion
from v2x_sim.launch.runtime.addresses import check_address
from v2x_sim.launch.runtime.cpus import check_cpus
from v2x_sim.launch.runtime.host import Cast, Due, Host, Usage, nothing
from v2x_sim.network.node import Output
from v2x_sim.network.steps import Scene
from v2x_sim.results.schema import Placement
from v2x_sim.scenario.settings import Cluster

BACKENDS = ("ray", "central")


class Backend(Protocol):
    """Runs nodes somewhere."""

    process_of: dict[str, int]  # nodes with the same number compute one after the other
    usage: Usage

    def show(self, frame: bytes, scene: Scene | None = None) -> None:
        """Let the nodes sense the scene in this frame, which holds a change to the last one.

        `scene` is the whole of it, for an actor that starts later.
        """

    def deliver(
        self, batches: Mapping[str, list[Due]], stage: int, meanwhile: Callable[[], None] = nothing
    ) -> dict[str, Output]:
        """Hand each node its frames and calls, do `meanwhile`, and wait for every output."""

    def reassign(self, setups: Mapping[str, bytes], gone: Iterable[str]) -> None:
        """End the nodes that are `gone`, and build new ones from their packed setups."""

    def spread(self, function: Callable[..., Any], jobs: list[tuple[Any, ...]]) -> list[Any]:
        """Return `function(*job)` for each job. This is the world's work, which no node sees."""

    def placement(self) -> dict[str, Placement]:
        """Say where each node is."""


class Central:
    """Every node in this process. Each method is that of `Backend`."""

    def __init__(self, cast: Cast) -> None:
        self._host = Host(cast.setups, cast.sensors)
        self.process_of = self._host.process_of
        self.usage = Usage()

    def show(self, frame: bytes, scene: Scene | None = None) -> None:
        """Let the nodes sense the scene in this frame."""
        self._counted(self._host.show, frame)

    def deliver(
        self, batches: Mapping[str, list[Due]], stage: int, meanwhile: Callable[[], None] = nothing
    ) -> dict[str, Output]:
        """Do `meanwhile`, and then return each node's output."""
        meanwhile()
        outputs: dict[str, Output] = self._counted(self._host.deliver, batches, stage)
        return outputs

    def reassign(self, setups: Mapping[str, bytes], gone: Iterable[str]) -> None:
        """End the nodes that are `gone`, and build new ones."""
        self._counted(self._host.reassign, setups, gone)

    def spread(self, function: Callable[..., Any], jobs: list[tuple[Any, ...]]) -> list[Any]:
        """Do the jobs in turn."""
        return self._host.spread(function, jobs)

    def placement(self) -> dict[str, Placement]:
        """Say where each node is."""
        return dict.fromkeys(self.process_of, Placement(**self._host.describe()))

    def _counted(self, method: Callable[..., Any], *arguments: Any) -> Any:
        began = thread_time()
        result = method(*arguments)
        self.usage.busy[0] += thread_time() - began
        return result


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
    name: str, cast: Cast, cluster: Cluster, address: str | None, cpus: int | None = None
) -> Iterator[Backend]:
    """Start the nodes, and stop them afterwards."""
    if name == "central":
        yield Central(cast)
        return
    from v2x_sim.launch.runtime.actors import ray_backend

    with ray_backend(cast, cluster, address, cpus) as backend:
        yield backend
