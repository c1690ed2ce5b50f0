"""Telling, for the scoring alone, which human each of the RSUs' own tracks is."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from v2x_sim.model.arrays import Array
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.reports import StageReport

_ALONG = 4.0  # m, beside three standard deviations of the CAVs' error of position
_ACROSS = 1.5  # m


def identified(
    report: StageReport,
    vehicles: Mapping[str, Vehicle],
    states: Mapping[str, Array],
    position_error: float,
) -> StageReport:
    """Return a report with each track under the name of the nearest human as the stage opened.

    `vehicles` and `states` are the truth then, and `position_error` is in m.
    A track that is near no human is left out, and so is a second one of the same human.
    """
    humans = [name for name, vehicle in vehicles.items() if vehicle.is_predicted]
    places = np.reshape([states[name][:2] for name in humans], (-1, 2))
    gate = np.array([_ALONG + 3.0 * position_error, _ACROSS])
    found = {}
    for track, human in report.humans.items() if humans else ():
        distances = (((places - human.predicted[0, :2]) / gate) ** 2).sum(axis=1)
        if distances.min() < 1.0:
            found[track] = humans[int(distances.argmin())]
    names = {name: name for name in vehicles} | found

    def renamed(table: dict[str, Any]) -> dict[str, Any]:
        return {names[key]: value for key, value in reversed(table.items()) if key in names}

    games = [
        replace(
            game,
            starts=renamed(game.starts),
            controls=dict(sorted(renamed(game.controls).items())),
            references=renamed(game.references),
        )
        for game in report.games
    ]
    return replace(report, games=games, humans=dict(sorted(renamed(report.humans).items())))
