"""Which nodes share an actor."""

from collections.abc import Collection, Iterable
from itertools import pairwise

from v2x_sim.scenario.settings import Cluster

_WORTH_AN_ACTOR = 8  # CAVs in each one, before the run waits for another to start


def groups_of(
    names: Iterable[str], rsus: Collection[str], cluster: Cluster, cores: int, capped: bool = False
) -> list[list[str]]:
    """Return each actor's nodes: all RSUs or all CAVs, with the same pin or none.

    Args:
        names: The nodes, in their order along the road. Neighbours stay together.
        rsus: Those of them that are RSUs.
        cluster: The scenario's table. Where it gives no size, each kind gets one actor a core.
        cores: How many cores there are.
        capped: Whether a kind gets at most one actor a core, whatever the size.
    """
    alike: dict[tuple[bool, str | None], list[str]] = {}
    for name in names:
        alike.setdefault((name in rsus, cluster.pin.get(name)), []).append(name)
    groups = []
    for (rsu, _), members in alike.items():
        size = _size(cluster, rsu)
        if size is None or (capped and size * cores < len(members)):
            count = min(cores, len(members))
            ends = [-(-len(members) * number // count) for number in range(count + 1)]
        else:
            ends = [*range(0, len(members), size), len(members)]
        groups += [members[first:end] for first, end in pairwise(ends)]
    return groups


def needs_another(sizes: list[int], rsu: bool, cluster: Cluster, cores: int, capped: bool) -> bool:
    """Return whether a newcomer needs a new actor, beside those of its kind with these `sizes`.

    The other arguments are those of `groups_of`.
    """
    size = _size(cluster, rsu)
    if sizes and len(sizes) >= cores and (capped or size is None):
        return False
    return all(taken >= (size or (1 if rsu else _WORTH_AN_ACTOR)) for taken in sizes)


def _size(cluster: Cluster, rsu: bool) -> int | None:
    return cluster.rsus_per_actor if rsu else cluster.cavs_per_actor
