"""The Ray back end: the RSUs and the CAVs in actors, which newcomers take over as others leave.

A node's outputs depend on its setup and its inputs alone. So an actor that is lost is rebuilt by
giving a new one a recent checkpoint and the requests since. These span at least a stage, and a
checksum shows that it answered them the same way.
"""

import logging
import pickle
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from functools import partial
from time import perf_counter, thread_time
from typing import Any

from v2x_sim.errors import RunError
from v2x_sim.launch.runtime.actor_manager import Actor, ActorManager, call_timeout
from v2x_sim.launch.runtime.cpus import usable_cpus
from v2x_sim.launch.runtime.grouping import groups_of, needs_another
from v2x_sim.launch.runtime.host import Cast, Due, Usage, in_turn, is_rsu, nothing
from v2x_sim.launch.runtime.journal import Journal, checksum_with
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
CHECKPOINT_S = 0.5  # of an actor's CPU time between its checkpoints, at least
_CHECKPOINT_SHARE = 0.02  # of its CPU time that they may take
_NODE_CHECKPOINT_S = 2e-3  # what one is expected to take for each node, until that is measured
_MOST_NAMED = 8  # of an actor's nodes, in a warning or an error
_LEAST_JOBS = 2  # that are worth a call to an actor
_MOST_UNSENT = 200  # scenes that are kept for an idle actor
_MOST_WAITING = 4  # actors that are started for CAVs which have yet to come

_Call = Callable[[], Any]  # waits for what an actor was asked


@dataclass
class _Slot:
    """One actor's place in the run, which a new actor takes if it is lost."""

    actor: Actor
    is_rsu: bool  # whether it is for RSUs
    pin: str | None
    names: list[str]
    journals: list[Journal]  # the one to rebuild from, and for a stage the one to replace it
    unsent: list[bytes] = field(default_factory=list)  # the frames of the scenes that it lacks
    checkpoint_at: float = 0.0  # s of its CPU time, at which it was last asked for one
    checkpoint_cost: float = 0.0  # s
    restarts: int = 0

    @property
    def name(self) -> str:
        named = ", ".join(sorted(self.names)[:_MOST_NAMED]) or "an idle actor"
        more = len(self.names) - _MOST_NAMED
        return f"{named} and {more} more" if more > 0 else named


class Actors:
    """Calls all the actors of a round at once."""

    def __init__(
        self, session: Session, cast: Cast, cluster: Cluster, cpus: int | None = None
    ) -> None:
        self._session = session
        self._cluster = cluster
        self._cast = cast
        self._sensors = pickle.dumps(cast.sensors)
        self._manager = ActorManager(session, "v2x_sim.launch.runtime.host:moved_host")
        self._scene: Scene | None = None
        self._stage = 0
        self.usage = Usage()

        machines = session.machines()
        spread = cluster.placement == "spread"
        self._capped = cpus is not None
        self._cores = cpus or sum(machine.cpus for machine in self._open_to_all(machines))
        rsus = _rsus_of(cast)
        groups = _first_groups(cast, cluster, self._cores, self._capped)
        self.process_of = {name: n for n, group in enumerate(groups) for name in group}
        places = assign([group or [""] for group in groups], machines, spread, cluster.pin)
        for machine, actors in () if session.local else Counter(places).items():
            here = [name for name, n in self.process_of.items() if places[n] == machine]
            check_fit(actors, len(set(here) - rsus), machine.memory, machine.address)
        self._slots: list[_Slot] = []
        for machine, group in zip(places, groups, strict=True):
            first = group[0] if group else ""
            setups = {name: cast.setups[name] for name in group}
            self._add_slot(machine, first in rsus, cluster.pin.get(first), setups)

    def show(self, frame: bytes, scene: Scene | None = None) -> None:
        """Keep a scene's frame, which goes to each actor with its next request."""
        self._scene = scene
        for slot in self._slots:
            slot.unsent.append(frame)
        behind = [n for n, slot in enumerate(self._slots) if len(slot.unsent) > _MOST_UNSENT]
        self._call("reassign", dict.fromkeys(behind, ({}, ())))

    def deliver(
        self, batches: Mapping[str, list[Due]], stage: int, meanwhile: Callable[[], None] = nothing
    ) -> dict[str, Output]:
        """Hand each node its frames and calls, do `meanwhile`, and wait for every output."""
        if stage != self._stage:
            self._stage = stage
            self._take_checkpoints()
        shares: dict[int, dict[str, list[Due]]] = {}
        for name, frames in batches.items():
            shares.setdefault(self.process_of[name], {})[name] = frames
        requests = {number: (own, stage) for number, own in shares.items()}
        outputs = self._call("deliver", requests, meanwhile)
        return {name: outputs[name] for name in batches}

    def reassign(self, setups: Mapping[str, bytes], gone: Iterable[str]) -> None:
        """End the nodes that are `gone`, and build new ones in the actors that have room."""
        changes: dict[int, tuple[dict[str, bytes], list[str]]] = defaultdict(lambda: ({}, []))
        for name in gone:
            number = self.process_of.pop(name)
            self._slots[number].names.remove(name)
            changes[number][1].append(name)
        for name, setup in setups.items():
            number = self.process_of[name] = self._room_for(name, is_rsu(setup))
            self._slots[number].names.append(name)
            changes[number][0][name] = setup
        self._call("reassign", changes)

    def spread(self, function: Callable[..., Any], jobs: list[tuple[Any, ...]]) -> list[Any]:
        """Deal jobs out to the RSUs' actors, which are idle between negotiations.

        Jobs leave nothing behind there, so they are not in the journal.
        """
        numbers = [number for number, slot in enumerate(self._slots) if slot.is_rsu]
        numbers = numbers[: len(jobs) // _LEAST_JOBS]
        if len(numbers) < 2:
            return in_turn(function, jobs)
        requests = {
            number: pack([[], "spread", pickle.dumps((function, jobs[first :: len(numbers)]))])
            for first, number in enumerate(numbers)
        }
        results: list[Any] = [None] * len(jobs)
        for first, (_, reply) in enumerate(self._exchange(requests)):
            results[first :: len(numbers)] = pickle.loads(reply)
        return results

    def wait_built(self) -> None:
        """Wait until every node is built."""
        for slot in self._slots:
            self._wait_built(slot)

    def placement(self) -> dict[str, Placement]:
        """Say where each node is."""
        calls = [self._describe(slot) for slot in self._slots]
        places = []
        for slot, call in zip(self._slots, calls, strict=True):
            facts = self._result(slot, call, partial(self._describe, slot))
            machine = slot.actor.machine
            where: dict[str, Any] = {"address": machine.address, "ray_node": machine.id}
            places.append(Placement(**facts, **where, restarts=slot.restarts))
        return {name: places[number] for name, number in self.process_of.items()}

    def close(self) -> None:
        """End the actors."""
        for slot in self._slots:
            for journal in slot.journals:
                journal.close()
        self._manager.end([slot.actor for slot in self._slots])

    def _call(
        self, method: str, arguments: Mapping[int, Any], meanwhile: Callable[[], None] = nothing
    ) -> dict[str, Output]:
        """Call a method of these actors' hosts, enter that in their journals, and wait."""
        requests = {}
        for number, own in arguments.items():
            slot = self._slots[number]
            requests[number] = pack([slot.unsent, method, own])
            slot.unsent = []
        outputs = {}
        for number, reply in self._exchange(requests, meanwhile):
            own = _outputs(reply)
            for journal in self._slots[number].journals:
                journal.add(requests[number], own)
            outputs.update(own)
        return outputs

    def _exchange(
        self, requests: Mapping[int, bytes], meanwhile: Callable[[], None] = nothing
    ) -> Iterator[tuple[int, Any]]:
        """Send each actor its request, and yield its number with what it answered."""
        usage = self.usage
        usage.requests += len(requests)
        began = thread_time()
        calls = [self._ask(self._slots[number], request) for number, request in requests.items()]
        usage.transport += thread_time() - began
        meanwhile()
        for (number, request), call in zip(requests.items(), calls, strict=True):
            slot = self._slots[number]
            began = thread_time()
            reply = self._result(slot, call, partial(self._ask, slot, request))
            usage.transport += thread_time() - began
            answer, seconds = _opened(reply)
            usage.busy[number] += seconds
            yield number, answer

    def _take_checkpoints(self) -> None:
        """As a stage opens: let the last stage's checkpoints take over, and take those now due."""
        busy = self.usage.busy
        due = {}
        for number, slot in enumerate(self._slots):
            if len(slot.journals) > 1:
                slot.journals.pop(0).close()
            cost = slot.checkpoint_cost or _NODE_CHECKPOINT_S * len(slot.names)
            interval = max(CHECKPOINT_S, cost / _CHECKPOINT_SHARE)
            if busy[number] - slot.checkpoint_at >= interval:
                slot.checkpoint_at = busy[number]
                due[number] = pack([[], "checkpoint", None])
        for number, checkpoint in self._exchange(due):
            slot = self._slots[number]
            slot.checkpoint_cost = busy[number] - slot.checkpoint_at
            if checkpoint is not None:  # or else its journal goes on
                slot.journals.append(Journal({}))
                slot.journals[-1].add(pack([[], "restore", checkpoint]), {})

    def _room_for(self, name: str, rsu: bool) -> int:
        """Return the number of a newcomer's actor: the emptiest of its kind, or a new one."""
        cluster = self._cluster
        pin = cluster.pin.get(name)
        slots = enumerate(self._slots)
        sizes = {n: len(slot.names) for n, slot in slots if (slot.is_rsu, slot.pin) == (rsu, pin)}
        is_full = needs_another(list(sizes.values()), rsu, cluster, self._cores, self._capped)
        if sizes and (not is_full or (self._session.local and free_memory() < BASE_BYTES)):
            return min(sizes, key=sizes.__getitem__)
        machines = self._session.machines()
        machine = assign([[name]], machines, True, cluster.pin)[0] if pin else self._next(machines)
        self._wait_built(self._add_slot(machine, rsu, pin, {}))
        return len(self._slots) - 1

    def _add_slot(
        self, machine: Machine, rsu: bool, pin: str | None, setups: Mapping[str, bytes]
    ) -> _Slot:
        slot = _Slot(self._start(machine, rsu, setups), rsu, pin, list(setups), [Journal(setups)])
        if self._scene:
            slot.unsent.append(whole_frame(self._scene))
        self._slots.append(slot)
        return slot

    def _start(self, machine: Machine, rsu: bool, setups: Mapping[str, bytes]) -> Actor:
        loaders = self._cast.rsu_loaders if rsu else self._cast.cav_loaders
        return self._manager.start(machine, (setups, self._sensors, loaders))

    def _open_to_all(self, machines: list[Machine]) -> list[Machine]:
        return machines if self._cluster.placement == "spread" else machines[:1]

    def _next(self, machines: list[Machine]) -> Machine:
        """Return the machine for one more actor."""
        return least_loaded(self._open_to_all(machines), [s.actor.machine for s in self._slots])

    def _wait_built(self, slot: _Slot) -> None:
        try:
            self._make_ready(slot.actor)
        except (Lost, TimeoutError) as lost:
            self._restart(slot, str(lost))

    def _make_ready(self, actor: Actor) -> None:
        self._manager.wait_built(actor)
        if self._cluster.transport == "direct" and self._session.local:
            self._manager.open_line(actor)

    def _ask(self, slot: _Slot, request: bytes) -> _Call:
        return self._manager.ask(slot.actor, request)

    def _describe(self, slot: _Slot) -> _Call:
        return self._manager.describe(slot.actor)

    def _result(self, slot: _Slot, call: _Call, again: Callable[[], _Call]) -> Any:
        while True:
            try:
                return call()
            except TimeoutError as error:  # it is running, and would take as long again
                raise RunError(f"{slot.name}: {error}") from None
            except Lost as lost:
                self._restart(slot, str(lost))
            call = again()

    def _restart(self, slot: _Slot, why: str) -> None:
        began = perf_counter()
        journal = slot.journals[0]
        while slot.restarts < MOST_RESTARTS:
            slot.restarts += 1
            machines = self._session.machines()
            self._manager.end([slot.actor])
            machine = slot.actor.machine if slot.actor.machine in machines else self._next(machines)
            warning = f"{slot.name}: {why}; restarting on {machine.address}"
            logging.getLogger("v2x_sim").warning(warning)
            slot.actor = self._start(machine, slot.is_rsu, journal.setups)
            try:
                checksum = self._replay(slot.actor, journal)
            except (Lost, TimeoutError) as lost:
                why = str(lost)
                continue
            if checksum != journal.checksum:
                raise RunError(f"{slot.name}: {why}, and once restarted it answered differently")
            self.usage.rebuilds.append(perf_counter() - began)
            return
        raise RunError(f"{slot.name}: {why}, after {MOST_RESTARTS} restarts")

    def _replay(self, actor: Actor, journal: Journal) -> int:
        self._make_ready(actor)
        checksum = 0
        for request in journal.requests():
            answer, _ = _opened(self._manager.ask(actor, request)())
            checksum = checksum_with(_outputs(answer), checksum)
        return checksum


def _rsus_of(cast: Cast) -> set[str]:
    return {name for name, setup in cast.setups.items() if is_rsu(setup)}


def _first_groups(cast: Cast, cluster: Cluster, cores: int, capped: bool) -> list[list[str]]:
    """Return the nodes of each actor that a run starts with. An empty one waits for CAVs."""
    groups = groups_of(cast.setups, _rsus_of(cast), cluster, cores, capped)
    waiting = 1 if cluster.cavs_per_actor else min(cores, _MOST_WAITING)
    return groups + [[] for _ in range(waiting if cast.expects_cavs else 0)]


def _opened(reply: bytes) -> tuple[Any, float]:
    """Return an actor's answer and its CPU time, s, or raise the error that it tells of."""
    content = unpack(reply)
    if isinstance(content, str):
        raise RunError(content)
    answer, seconds = content
    return answer, seconds


def _outputs(answer: Mapping[str, Any] | None) -> dict[str, Output]:
    return {name: Output(*output) for name, output in answer.items()} if answer else {}


@contextmanager
def ray_backend(
    cast: Cast, cluster: Cluster, address: str | None, cpus: int | None = None
) -> Iterator[Actors]:
    """Start the actors, and end them afterwards.

    With `cpus`, the CAVs share at most that many actors, and so do the RSUs.
    """
    call_timeout()  # a bad value is refused before Ray starts
    if chosen_cluster(address).is_new:
        groups = _first_groups(cast, cluster, cpus or usable_cpus(None), cpus is not None)
        cavs = len(cast.setups) - len(_rsus_of(cast))
        check_fit(len(groups), cavs, free_memory() - BASE_BYTES, "this machine")
    with (
        ray_session(address, plugins=cast.plugins, cpus=cpus) as ray,
        closing(Actors(ray, cast, cluster, cpus)) as backend,
    ):
        backend.wait_built()
        yield backend
