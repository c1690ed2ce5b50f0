"""Summing up one stage on the 802.11p channel."""

from collections.abc import Collection, Mapping

import numpy as np

from v2x_sim.model.arrays import Array
from v2x_sim.network.reports import Load
from v2x_sim.results.schema import RadioResult


def radio_result(
    load: Load, rsus: Collection[str], delivery: Mapping[tuple[float, bool], int]
) -> RadioResult:
    """Return a stage's figures. A stage may have no RSU, or no station at all.

    `delivery` counts the messages addressed over each distance, by whether they were heard.
    """

    def of_rsus(shares: Array) -> dict[str, float]:
        pairs = zip(load.stations, shares.round(5).tolist(), strict=True)
        return {name: share for name, share in pairs if name in rsus}

    is_cav = np.array([name not in rsus for name in load.stations], dtype=bool)
    heard = {far: delivery.get((far, True), 0) for far, _ in sorted(delivery)}
    return RadioResult(
        busy_ratio=of_rsus(load.busy_ratio),
        duty_cycle=of_rsus(load.duty_cycle),
        allowed_duty_cycle=of_rsus(load.allowed),
        cav_duty_cycle=round(float(load.duty_cycle[is_cav].max(initial=0.0)), 5),
        used_allowance=round(float((load.duty_cycle / load.allowed).max(initial=0.0)), 4),
        delivery=[[far, n + delivery.get((far, False), 0), n] for far, n in heard.items()],
    )
