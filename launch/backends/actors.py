"""The Ray back end: the RSU in an actor, and each CAV in another."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from launch.backends.ray_session import ray_session
from v2x_sim._door import ROOT
from v2x_sim.errors import RunError
from v2x_sim.network.codec import pack, unpack
from v2x_sim.network.messages import RSU
from v2x_sim.network.node import Output, Timed
from v2x_sim.results.schema import Placement
from v2x_sim.scenario.settings import Cluster


def _actor_class() -> type:
    """Defined in a function, it travels by value, and finds our packages before importing them."""

    class V2xNode:
        def __init__(self, root: str, setups: dict[str, bytes]) -> None:
            import sys
            from importlib import import_module

            sys.path.insert(0, root)
            self._door = import_module("v2x_sim._door").own_packages()
            self._door.__enter__()
            self._host = import_module("launch.backends.host").Host(setups)

        def call(self, request: bytes) -> Any:
            return self._host.call(request)

        def describe(self) -> Any:
            return self._host.describe()

    return V2xNode


class Actors:
    """Calls all the actors of a round at once."""

    def __init__(self, ray: Any, setups: Mapping[str, bytes], cluster: Cluster) -> None:
        cavs, size = [name for name in setups if name != RSU], cluster.cavs_per_actor
        groups = [[RSU], *(cavs[first : first + size] for first in range(0, len(cavs), size))]
        self.process_of = {name: number for number, group in enumerate(groups) for name in group}
        # No CPU is reserved: an actor would hold it for life, and surplus ones would wait for ever.
        remote = ray.remote(num_cpus=0, enable_task_events=False)(_actor_class())
        self._ray = ray
        self.actors = [remote.remote(str(ROOT), {n: setups[n] for n in group}) for group in groups]

    def deliver(self, batches: Mapping[str, list[Timed]]) -> dict[str, Output]:
        """Hand each node its frames, and wait for every output."""
        shares: dict[int, dict[str, list[Timed]]] = {}
        for name, frames in batches.items():
            shares.setdefault(self.process_of[name], {})[name] = frames
        calls = [self.actors[number].call.remote(pack(share)) for number, share in shares.items()]
        outputs = {}
        for reply in map(unpack, self._ray.get(calls)):
            if isinstance(reply, str):
                raise RunError(reply)
            outputs.update({name: Output(*output) for name, output in reply.items()})
        return {name: outputs[name] for name in batches}

    def placement(self) -> dict[str, Placement]:
        """Say where each node is."""
        places = self._ray.get([actor.describe.remote() for actor in self.actors])
        return {name: Placement(**places[number]) for name, number in self.process_of.items()}


@contextmanager
def ray_backend(
    setups: Mapping[str, bytes], cluster: Cluster, address: str | None
) -> Iterator[Actors]:
    """Start the actors, and end them afterwards."""
    with ray_session(address) as ray:
        backend = Actors(ray, setups, cluster)
        try:
            backend.placement()  # waits until every node is built
            yield backend
        finally:
            for actor in backend.actors:
                ray.kill(actor)
