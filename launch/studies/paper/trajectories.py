"""Single runs: trajectories in fact and in cognition, and the error at each step."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from v2x_sim.launch.coordinator.run import run_scenario
from v2x_sim.launch.studies.paper.setting import OURS, PAPER, SCHEMES, Claim, trial
from v2x_sim.launch.studies.sweep.plots import chart, look
from v2x_sim.launch.studies.sweep.trials import Row, Trial, write_csv
from v2x_sim.model.arrays import Array
from v2x_sim.results.schema import Result
from v2x_sim.scenario.loading import parse_scenario

_NOISE = {"offline": 0.2, "online": 0.05}  # m
_VIEWS = {"in fact": "-", "as the human believes": "--", "as CAVs model that belief": ":"}
_SPEED = 10.0  # m/s, everyone's at the start


def trials(quick: bool) -> Iterator[Trial]:
    """None: its four runs are short, and are needed whole."""
    return iter(())


def report(rows: Sequence[Row], folder: Path) -> Iterator[Claim]:
    """Run seed 0 of each scene and scheme, and draw it."""
    table: list[Row] = []
    for scene, noise in _NOISE.items():
        with chart(folder / f"trajectories-{scene}.png", 3, 2, height=2.6) as panels:
            for side, scheme in enumerate((PAPER, OURS)):
                settings = {**SCHEMES[scheme], "observation.noise_std": noise}
                scenario = parse_scenario(trial(scene, 0, settings).scenario)
                result = run_scenario(scenario, backend="central")
                paths = _paths(result)
                _draw(panels[side::2], paths, scenario.dt, f"{scene}, {scheme}")
                table += [
                    {"scene": scene, "scheme": scheme, "vehicle": name, "view": view, "step": step}
                    | {"x": x, "y": y}
                    for (name, view), path in paths.items()
                    for step, (x, y) in enumerate(path.tolist(), 1)
                ]
                if scene == "offline":
                    yield from _claims(paths, scheme)
    write_csv(folder / "trajectories.csv", table)


def _paths(result: Result) -> dict[tuple[str, str], Array]:
    """Return the x and y after each driven step, by vehicle and view."""
    paths, stages = {}, result.stages
    for vehicle in result.vehicles:
        paths[vehicle.id, "in fact"] = np.array(vehicle.states)[1:, :2]
        for view, field in zip(list(_VIEWS)[1:], ("believed", "modelled"), strict=True):
            parts = [getattr(s.humans["hv"], field)[vehicle.id][1 : s.steps + 1] for s in stages]
            paths[vehicle.id, view] = np.concatenate(parts)
    paths["hv", "observed"] = np.array([row for s in stages for row in s.humans["hv"].observed])
    return paths


def _distance(paths: dict[tuple[str, str], Array], name: str, one: str, two: str) -> Array:
    first, second = paths[name, one], paths[name, two]
    return np.linalg.norm(first - second[: len(first)], axis=1)


def _draw(panels: list[Any], paths: dict[tuple[str, str], Array], dt: float, title: str) -> None:
    road, ahead, errors = panels
    times = dt * np.arange(1, len(paths["hv", "in fact"]) + 1)
    for number, name in enumerate(("hv", "cav1")):
        for view, dashes in _VIEWS.items():
            x, y = paths[name, view].T
            style = {"linestyle": dashes, "color": look(number)["color"]}
            road.plot(x, y, label=f"{name} {view}", **style)
            ahead.plot(times, x - _SPEED * times, **style)
    for number, (label, view) in enumerate(
        {"observed": "observed", "predicted": list(_VIEWS)[2]}.items(), 2
    ):
        error = _distance(paths, "hv", view, "in fact")
        errors.plot(times[: len(error)], error, label=label, **look(number))
    road.set(title=title, xlabel="x, m", ylabel="y, m")
    ahead.set(xlabel="time, s", ylabel=f"x less {_SPEED:g} m/s * time, m")
    errors.set(xlabel="time, s", ylabel="error in the human's position, m")
    if not road.figure.legends:
        road.figure.legend(*road.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    errors.legend()


def _claims(paths: dict[tuple[str, str], Array], scheme: str) -> Iterator[Claim]:
    fact, believed, modelled = _VIEWS
    model, truth = (_distance(paths, "cav1", believed, view).mean() for view in (modelled, fact))
    yield Claim(
        "CAVs' model of how the human sees cav1 is closer to that view than cav1's real path is",
        scheme,
        f"mean distance {model:.3f} m against {truth:.3f} m",
        bool(model < truth),
        "here cav1's true weights are its typical ones, so without a margin all three nearly agree",
    )
    seen, foreseen = (_distance(paths, "hv", view, fact).mean() for view in ("observed", modelled))
    yield Claim(
        "Step by step, the predicted position is more accurate than the observed one",
        scheme,
        f"mean error {foreseen:.3f} m against {seen:.3f} m",
        bool(foreseen < seen),
    )
