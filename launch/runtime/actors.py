"""The Ray back end: each RSU and each CAV in an actor, which a newcomer takes over when it is free.

A node's outputs depend on its setup and its inputs alone. So an actor that is lost is rebuilt by
giving a new one the same requests, and a checksum shows that it answered them the same way.
"""

import logging
import pickle
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from functools import partial
from math import inf
from typing import Any
from zlib import crc32

from v2x_sim.errors import RunError
from v2x_sim.launch.runtime.actor_manager import Actor, ActorManager, call_timeout
from v2x_sim.launch.runtime.host import Due, Senses, in_turn, is_rsu
from v2x_sim.launch.runtime.journal import Journal
from v2x_sim.launch.runtime.machines import Machine, assign, least_loaded
from v2x_sim.launch.runtime.memory import BASE_BYTES, check_fit, free_memory
from v2x_sim.launch.runtime.ray_process import Lost
from v2x_sim.launch.runtime.ray_session import Session, chosen_cluster, ray_session
from v2x_sim.network.codec import pack, unpack
from v2x_sim.network.node import Output
from v2x_sim.network.scenes import whole_frame
from v2x_sim.network.steps import Scene
from v2x_sim.results.schema import Placement
from v2x_sim.scenario.settings import Cluster

MOST_RESTARTS = 3  # of one actor
_LEAST_JOBS = 2  # that are worth a call to an actor
_MOST_UNSENT = 200  # scenes that are kept for an idle actor

_Call = Callable[[], Any]  # waits for what an actor was asked


class Actors:
    """Calls all the actors of a round at once."""

    def __init__(
        self,
        session: Session,
        setups: Mapping[str, bytes],
        sensors: Senses,
        cluster: Cluster,
        cpus: int | None = None,
    ) -> None:
        rsus = {name for name, setup in setups.items() if is_rsu(setup)}
        self._session, self._cluster, self._cpus = session, cluster, cpus
        self._groups = groups_of(setups, rsus, cluster, cpus)
        self._roles = [(group[0] in rsus, cluster.pin.get(group[0])) for group in self._groups]
        self.process_of = {name: n for n, group in enumerate(self._groups) for name in group}
        self._setups = [{name: setups[name] for name in group} for group in self._groups]
        spread = cluster.placement == "spread"
        places = assign(self._groups, session.machines(), spread, cluster.pin)
        for machine, actors in () if session.local else Counter(places).items():
            here = [name for name, n in self.process_of.items() if places[n] == machine]
            check_fit(actors, len(set(here) - rsus), machine.memory, machine.address)
        self._manager = ActorManager(session, "v2x_sim.launch.runtime.host:moved_host")
        self._sensors = pickle.dumps(sensors)
        self._scene: Scene | None = None
        self._unsent: list[list[bytes]] = [[] for _ in places]  # the scenes that each actor lacks
        self._actors = list(map(self._start, places, self._setups))
        self._journal, self._checksums = Journal(), [0] * len(places)
        self._restarts = [0] * len(places)

    def show(self, frame: bytes, scene: Scene | None = None) -> None:
        """Keep a scene's frame, which goes to each actor with its next request."""
        self._scene = scene
        for frames in self._unsent:
            frames.append(frame)
        behind = [n for n, frames in enumerate(self._unsent) if len(frames) > _MOST_UNSENT]
        self._call("reassign", dict.fromkeys(behind, ({}, ())))

    def deliver(self, batches: Mapping[str, list[Due]], stage: int) -> dict[str, Output]:
        """Hand each node its frames and calls, and wait for every output."""
        shares: dict[int, dict[str, list[Due]]] = {}
        for name, frames in batches.items():
            shares.setdefault(self.process_of[name], {})[name] = frames
        outputs = self._call("deliver", {number: (own, stage) for number, own in shares.items()})
        return {name: outputs[name] for name in batches}

    def reassign(self, setups: Mapping[str, bytes], gone: Iterable[str]) -> None:
        """End the nodes that are `gone`, and build new ones in the actors that have room."""
        changes: dict[int, tuple[dict[str, bytes], list[str]]] = defaultdict(lambda: ({}, []))
        for name in gone:
            number = self.process_of.pop(name)
            self._groups[number].remove(name)
            changes[number][1].append(name)
        for name, setup in setups.items():
            number = self.process_of[name] = self._room_for(name, is_rsu(setup))
            self._groups[number].append(name)
            changes[number][0][name] = setup
        self._call("reassign", changes)

    def spread(self, function: Callable[..., Any], jobs: list[tuple[Any, ...]]) -> list[Any]:
        """Deal jobs out to the RSUs' actors, which are idle between negotiations.

        Jobs leave nothing behind there, so they are not in the journal.
        """
        numbers = [number for number, (rsu, _) in enumerate(self._roles) if rsu]
        numbers = numbers[: len(jobs) // _LEAST_JOBS]
        if len(numbers) < 2:
            return in_turn(function, jobs)
        shares = [(function, jobs[first :: len(numbers)]) for first in range(len(numbers))]
        asks = [
            partial(self._ask, number, pack([[], "spread", pickle.dumps(share)]))
            for number, share in zip(numbers, shares, strict=True)
        ]
        results: list[Any] = [None] * len(jobs)
        for first, call in enumerate([ask() for ask in asks]):
            reply = unpack(self._result(numbers[first], call, asks[first]))
            if isinstance(reply, str):
                raise RunError(reply)
            results[first :: len(numbers)] = pickle.loads(reply)
        return results

    def wait_built(self) -> None:
        """Wait until every node is built."""
        for number in range(len(self._actors)):
            self._wait_built(number)

    def placement(self) -> dict[str, Placement]:
        """Say where each node is."""
        asks = [partial(self._describe, number) for number in range(len(self._actors))]
        calls = [ask() for ask in asks]
        facts = [self._result(number, call, asks[number]) for number, call in enumerate(calls)]
        places = [
            Placement(**own, address=a.machine.address, ray_node=a.machine.id, restarts=restarts)
            for own, a, restarts in zip(facts, self._actors, self._restarts, strict=True)
        ]
        return {name: places[number] for name, number in self.process_of.items()}

    def close(self) -> None:
        """End the actors."""
        self._journal.close()
        self._manager.end(self._actors)

    def _start(self, machine: Machine, setups: Mapping[str, bytes]) -> Actor:
        return self._manager.start(machine, (setups, self._sensors))

    def _call(self, method: str, requests: Mapping[int, Any]) -> dict[str, Output]:
        calls = []
        for number, content in requests.items():
            request = pack([self._unsent[number], method, content])
            self._unsent[number] = []
            calls.append((number, request, self._ask(number, request)))
        outputs = {}
        for number, request, call in calls:
            reply = _outputs(self._result(number, call, partial(self._ask, number, request)))
            self._journal.add(number, request)
            self._checksums[number] = _checksum(reply, self._checksums[number])
            outputs.update(reply)
        return outputs

    def _room_for(self, name: str, rsu: bool) -> int:
        """Return the emptiest actor of a newcomer's kind. If that is full start another, unless
        the CPUs or this machine's memory are used up."""
        cluster, role = self._cluster, (rsu, self._cluster.pin.get(name))
        alike = [number for number, own in enumerate(self._roles) if own == role]
        if alike:
            emptiest = min(alike, key=lambda number: len(self._groups[number]))
            size = cluster.rsus_per_actor if rsu else cluster.cavs_per_actor
            tight = self._session.local and free_memory() < BASE_BYTES
            if len(self._groups[emptiest]) < size or len(alike) >= (self._cpus or inf) or tight:
                return emptiest
        machines = self._session.machines()
        choice = machines if cluster.placement == "spread" else machines[:1]
        machine = least_loaded(choice, [actor.machine for actor in self._actors])
        if name in cluster.pin:
            (machine,) = assign([[name]], machines, True, cluster.pin)
        self._actors.append(self._start(machine, {}))
        self._roles.append(role)
        self._groups.append([])
        self._setups.append({})
        self._unsent.append([whole_frame(self._scene)] if self._scene else [])
        self._checksums.append(0)
        self._restarts.append(0)
        self._wait_built(len(self._actors) - 1)
        return len(self._actors) - 1

    def _wait_built(self, number: int) -> None:
        try:
            self._make_ready(self._actors[number])
        except (Lost, TimeoutError) as lost:
            self._restart(number, str(lost))

    def _make_ready(self, actor: Actor) -> None:
        self._manager.wait_built(actor)
        if self._cluster.transport == "direct" and self._session.local:
            self._manager.open_line(actor)

    def _ask(self, number: int, request: bytes) -> _Call:
        return self._manager.ask(self._actors[number], request)

    def _describe(self, number: int) -> _Call:
        return self._manager.describe(self._actors[number])

    def _result(self, number: int, call: _Call, again: Callable[[], _Call]) -> Any:
        while True:
            try:
                return call()
            except TimeoutError as error:  # it is running, and would take as long again
                raise RunError(f"{self._name(number)}: {error}") from None
            except Lost as lost:
                self._restart(number, str(lost))
            call = again()

    def _restart(self, number: int, why: str) -> None:
        name = self._name(number)
        while self._restarts[number] < MOST_RESTARTS:
            self._restarts[number] += 1
            machines, old = self._session.machines(), self._actors[number]
            self._manager.end([old])
            machine = old.machine
            if machine not in machines:
                choice = machines if self._cluster.placement == "spread" else machines[:1]
                machine = least_loaded(choice, [actor.machine for actor in self._actors])
            logging.getLogger("v2x_sim").warning(f"{name}: {why}; restarting on {machine.address}")
            self._actors[number] = self._start(machine, self._setups[number])
            try:
                if self._replay(number) != self._checksums[number]:
                    raise RunError(f"{name}: {why}, and once restarted it answered differently")
                return
            except (Lost, TimeoutError) as lost:
                why = str(lost)
        raise RunError(f"{name}: {why}, after {MOST_RESTARTS} restarts")

    def _replay(self, number: int) -> int:
        actor, checksum = self._actors[number], 0
        self._make_ready(actor)
        for request in self._journal.requests(number):
            reply = self._manager.ask(actor, request)()
            checksum = _checksum(_outputs(reply), checksum)
        return checksum

    def _name(self, number: int) -> str:
        return ", ".join(self._groups[number]) or "an idle actor"


def groups_of(
    names: Iterable[str], rsus: Collection[str], cluster: Cluster, cpus: int | None = None
) -> list[list[str]]:
    """Return each actor's nodes. They are all RSUs or all CAVs, with the same pin or none."""
    alike: dict[tuple[bool, str | None], list[str]] = {}
    for name in names:
        alike.setdefault((name in rsus, cluster.pin.get(name)), []).append(name)
    groups = []
    for (rsu, _), members in alike.items():
        size = cluster.rsus_per_actor if rsu else cluster.cavs_per_actor
        size = max(size, -(-len(members) // cpus) if cpus else 1)
        groups += [members[first : first + size] for first in range(0, len(members), size)]
    return groups


def _outputs(reply: bytes) -> dict[str, Output]:
    outputs = unpack(reply)
    if isinstance(outputs, str):
        raise RunError(outputs)
    return {name: Output(*output) for name, output in outputs.items()}


def _checksum(outputs: Mapping[str, Output], checksum: int) -> int:
    for output in outputs.values():
        checksum = crc32(output.answer, checksum)
        for _, frame in output.frames:
            checksum = crc32(frame, checksum)
    return checksum


@contextmanager
def ray_backend(
    setups: Mapping[str, bytes],
    sensors: Senses,
    cluster: Cluster,
    address: str | None,
    cpus: int | None = None,
    plugins: Sequence[str] = (),
) -> Iterator[Actors]:
    """Start the actors, and end them afterwards. With `cpus`, the CAVs share that many actors,
    and so do the RSUs."""
    call_timeout()  # a bad value is refused before Ray starts
    rsus = {name for name, setup in setups.items() if is_rsu(setup)}
    actors, cavs = len(groups_of(setups, rsus, cluster, cpus)), len(setups) - len(rsus)
    if chosen_cluster(address).is_new:
        check_fit(actors, cavs, free_memory() - BASE_BYTES, "this machine")
    with (
        ray_session(address, plugins=plugins, cpus=min(cpus or actors, actors) or 1) as ray,
        closing(Actors(ray, setups, sensors, cluster, cpus)) as backend,
    ):
        backend.wait_built()
        yield backend
