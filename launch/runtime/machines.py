"""A cluster's machines, and which of them each actor goes to."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from v2x_sim.errors import InputError, suggestion


class Machine(NamedTuple):
    """One Ray node."""

    id: str
    address: str
    host: str
    cpus: int
    memory: float  # bytes that Ray offers to workers


def assign(
    groups: Sequence[Sequence[str]],
    machines: Sequence[Machine],
    spread: bool,
    pin: Mapping[str, str],
) -> list[Machine]:
    """Return each group's machine: its pin, or else the one with the fewest actors a CPU."""
    chosen = {n: _named(g[0], pin[g[0]], machines) for n, g in enumerate(groups) if g[0] in pin}
    for number in range(len(groups)):
        if number not in chosen:
            chosen[number] = least_loaded(machines if spread else machines[:1], [*chosen.values()])
    return [chosen[number] for number in range(len(groups))]


def least_loaded(machines: Sequence[Machine], taken: Sequence[Machine]) -> Machine:
    """`taken` names a machine once for each actor on it."""
    return min(machines, key=lambda machine: taken.count(machine) / machine.cpus)


def _named(node: str, name: str, machines: Sequence[Machine]) -> Machine:
    for machine in machines:
        if name in (machine.id, machine.address, machine.host):
            return machine
    known = dict.fromkeys(label for m in machines for label in (m.address, m.host))
    raise InputError(
        f"cluster.pin.{node}: no machine is called {name!r}; {suggestion(name, known)}"
    )
