"""Who needs to hear of whom, where an RSU's forecast is too long for one packet."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping

_LISTENERS = 16  # CAVs that share a packet
_REACH = 320.0  # m: as far as a CAV sees on a motorway, with room for errors


def audiences(
    cavs: Mapping[str, float | None], humans: Mapping[str, float]
) -> Iterator[tuple[list[str], list[str]]]:
    """Yield groups of neighbouring CAVs, each with the humans that one of them may see.

    So the bytes on the air grow with the traffic, and not with its square. The arguments give each
    vehicle's x, m. CAVs whose x is None are one group, which hears of everyone.
    """
    placed = sorted((x, name) for name, x in cavs.items() if x is not None)
    in_order = sorted(humans, key=humans.__getitem__)
    for first in range(0, len(placed), _LISTENERS):
        group = placed[first : first + _LISTENERS]
        start = bisect_left(in_order, group[0][0] - _REACH, key=humans.__getitem__)
        end = bisect_left(in_order, group[-1][0] + _REACH, key=humans.__getitem__)
        yield [name for _, name in group], in_order[start:end]
    if unplaced := [name for name, x in cavs.items() if x is None]:
        yield unplaced, in_order
