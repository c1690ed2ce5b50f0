"""Summing up one stage on the radio: its load, what was delivered, and how old knowledge is."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from itertools import chain, count
from typing import Any

import numpy as np

from v2x_sim.model.arrays import Array
from v2x_sim.network.fates import FATES
from v2x_sim.network.radio import Landed
from v2x_sim.network.reports import Load
from v2x_sim.results.schema import RadioResult

BIN = 25.0  # m
_BINS = 64
_FORGOTTEN = 2.0  # s after the last beacon between them, from which two stations are no pair
_LATE = FATES.index("late")
_NO_LOAD = Load([], np.zeros(0), np.zeros(0), np.zeros(0))
_PAIR = np.dtype([("key", "i8"), ("known", "f8"), ("addressed", "f8"), ("bin", "i8")])


class BeaconRecord:
    """What became of the beacons since the last `radio_result`.

    The *age of information* of a pair of stations is the time since the state was measured that the
    one last heard of the other. Until it hears any, the age counts from the first that it missed.
    It is sampled at each step.
    """

    def __init__(self) -> None:
        self._numbers: dict[str, int] = defaultdict(count().__next__)
        self._pairs = np.zeros(0, _PAIR)  # in order of their keys
        self.clear()

    def clear(self) -> None:
        """Begin a stage."""
        self.messages: Counter[str] = Counter()
        self.bytes = 0
        self.dropped = 0
        self.fates = np.zeros((_BINS, len(FATES)), int)  # of all beacons, by distance
        self.awareness = np.zeros((4, _BINS))  # addressed, heard, summed ages, and their number

    def sent(self, kind: str, size: int) -> None:
        """Count a beacon that a node handed to its radio."""
        self.messages[kind] += 1
        self.bytes += size

    def add(
        self, time: float, landings: Sequence[Landed], aware: Sequence[tuple[str, float, Landed]]
    ) -> None:
        """Count one step's beacons. `aware` has each awareness message's sender and its time."""
        if landings:
            self.dropped += sum(landed.dropped == "congestion" for landed in landings)
            bins, fates = _joined(landings)
            np.add.at(self.fates, (bins, fates), 1)
        if aware:
            self._update_pairs(time, aware)
        if len(self._pairs):
            pairs = self._pairs = self._pairs[self._pairs["addressed"] > time - _FORGOTTEN]
            self.awareness[2] += np.bincount(pairs["bin"], time - pairs["known"], _BINS)
            self.awareness[3] += np.bincount(pairs["bin"], minlength=_BINS)

    def _update_pairs(self, time: float, aware: Sequence[tuple[str, float, Landed]]) -> None:
        number_of = self._numbers.__getitem__
        senders, times, landings = zip(*aware, strict=True)
        counts = [len(landed.receivers) for landed in landings]
        receivers = map(number_of, chain.from_iterable(landed.receivers for landed in landings))
        keys = np.fromiter(receivers, np.int64, sum(counts))
        keys += np.repeat([number_of(sender) << 32 for sender in senders], counts)
        measured = np.repeat(times, counts)
        bins, fates = _joined(landings)
        heard = fates == 0
        self.awareness[0] += np.bincount(bins[fates != _LATE], minlength=_BINS)
        self.awareness[1] += np.bincount(bins[heard], minlength=_BINS)

        known = self._pairs["key"]
        places = known.searchsorted(keys)
        is_new = np.append(known, -1)[places] != keys
        if is_new.any():
            fresh, first = np.unique(keys[is_new], return_index=True)
            new = np.zeros(len(fresh), _PAIR)
            new["key"] = fresh
            new["known"] = measured[is_new][first]
            self._pairs = np.insert(self._pairs, known.searchsorted(fresh), new)
            places = self._pairs["key"].searchsorted(keys)
        self._pairs["addressed"][places] = time
        self._pairs["bin"][places] = bins
        np.maximum.at(self._pairs["known"], places[heard], measured[heard])


def _joined(landings: Sequence[Landed]) -> tuple[Any, Any]:
    """Return the bin of distance and the fate of all these beacons' receptions."""
    metres = np.concatenate([landed.metres for landed in landings])
    bins = np.minimum(np.rint(metres / BIN), _BINS - 1).astype(np.intp)
    return bins, np.concatenate([landed.fates for landed in landings])


def radio_result(
    load: Load | None,
    rsus: Collection[str],
    delivery: Mapping[tuple[float, str], int],
    beacons: BeaconRecord,
) -> RadioResult:
    """Return a stage's figures, and clear `beacons`. A stage may have no RSU, or no station at all.

    `delivery` counts the other messages by their distance and their fate. A channel that is no real
    radio has no `load`.
    """
    load = load or _NO_LOAD

    def of_rsus(shares: Array) -> dict[str, float]:
        pairs = zip(load.stations, shares.round(5).tolist(), strict=True)
        return {name: share for name, share in pairs if name in rsus}

    counts = Counter(delivery)
    for place, fate in np.argwhere(beacons.fates).tolist():
        counts[BIN * place, FATES[fate]] += int(beacons.fates[place, fate])
    addressed: Counter[float] = Counter()
    losses: Counter[str] = Counter()
    for (far, why), number in counts.items():
        if why != "late":
            addressed[far] += number
            losses[why] += number
    is_cav = np.array([name not in rsus for name in load.stations], dtype=bool)
    result = RadioResult(
        busy_ratio=of_rsus(load.busy_ratio),
        duty_cycle=of_rsus(load.duty_cycle),
        allowed_duty_cycle=of_rsus(load.allowed),
        cav_duty_cycle=round(float(load.duty_cycle[is_cav].max(initial=0.0)), 5),
        used_allowance=round(float((load.duty_cycle / load.allowed).max(initial=0.0)), 4),
        delivery=[[far, addressed[far], counts[far, ""]] for far in sorted(addressed)],
        cav_busy_ratio=round(float(load.busy_ratio[is_cav].mean()), 5) if is_cav.any() else None,
        losses={why: losses[why] for why in sorted(losses) if why},
        beacons=dict(beacons.messages),
        beacon_bytes=beacons.bytes,
        dropped_beacons=beacons.dropped,
        awareness=[
            [BIN * place, sent, heard, round(ages / samples, 4) if samples else 0.0, samples]
            for place, (sent, heard, ages, samples) in enumerate(beacons.awareness.T.tolist())
            if sent or samples
        ],
    )
    beacons.clear()
    return result
