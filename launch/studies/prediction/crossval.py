"""Predicting every driver with models that were fitted on other drivers."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from v2x_sim.drivers.population import Population, bundled
from v2x_sim.drivers.situation import Situations
from v2x_sim.errors import InputError
from v2x_sim.launch.studies.prediction.baselines import idm, papers_travel
from v2x_sim.launch.studies.prediction.cases import STEPS, Cases, gather
from v2x_sim.launch.studies.prediction.fitting import distances, fit_population
from v2x_sim.launch.studies.prediction.instants import HORIZONS, Instant, choose_instants
from v2x_sim.launch.studies.prediction.scores import CONFIDENCE, coverage, score
from v2x_sim.model.arrays import SPEED, Mask
from v2x_sim.rsu.prediction.belief import TRAITS
from v2x_sim.rsu.prediction.margin import laplace_quantile
from v2x_sim.rsu.prediction.recorded.prediction import COVERAGE
from v2x_sim.rsu.prediction.road_terms import BAND_SIGMAS, DriverModel
from v2x_sim.traffic.tracks import Array, Recording

FOLDS = 5
FEW_CASES = 50  # with fewer, the fits stay near their starting values
SENSOR_NOISE = 0.05  # m, a run's default
MODELS = ("ours", "paper", "constant_velocity", "idm", "idm_population", "ours_population")
_CALIBRATED = 0.95  # the least share of all outcomes that the 95% band is made to hold
_IN_SLOW_DOWNS = 0.9  # the same among slow-downs


@dataclass(frozen=True)
class Evaluation:
    """A batch of B cases, and what each model made of them."""

    instants: list[Instant]
    cases: Cases
    vehicle: NDArray[np.intp]
    fold: NDArray[np.intp]
    predicted: dict[str, Array]
    """Distance travelled, m, shape (2, B, len(HORIZONS)): without plans, and with them."""
    spread: Array
    """Of our model, with that shape, for a band factor of 1."""
    given: Population | None
    """The population that was scored, if ours was not fitted."""
    notes: list[str]

    def summary(self) -> dict[str, Any]:
        """Return what `v2x-sim evaluate --json` prints."""
        factor = np.full(len(self.fold), self.given.band_factor if self.given else np.nan)
        if not self.given and self.fold.any():
            for group in np.unique(self.fold):
                factor[self.fold == group] = self._band_factor(self.fold != group)
        sigmas = self._scaled_errors / factor[:, None]
        alone, planned = (
            {kind: self._part(kind, plans, sigmas[plans]) for kind in ("cut_in", "following")}
            for plans in (0, 1)
        )
        head = {"horizons_s": HORIZONS.tolist(), "confidence": CONFIDENCE}
        return head | planned | {"without_plans": alone, "band": COVERAGE, "notes": self.notes}

    def population(self) -> Population:
        """Fit our model on every case, as recorded and through a run's sensor."""
        every = np.ones(len(self.fold), dtype=bool)
        seen = [c.for_fitting(every) for c in (self.cases, gather(self.instants, SENSOR_NOISE))]
        situations = Situations.join([s for s, _ in seen])
        truth = np.vstack([t for _, t in seen])
        model = fit_population(DriverModel.of(bundled()), situations, truth)
        return Population(model.values(model.parameters[: -TRAITS.start]), self._band_factor(every))

    def _part(self, kind: str, plans: int, sigmas: Array) -> dict[str, Any]:
        rows = np.array([instant.kind == kind for instant in self.instants])
        errors = {n: (x[plans] - self.cases.truth)[rows] for n, x in self.predicted.items()}
        banded = rows.any() and np.isfinite(sigmas).all()
        inside = sigmas[rows] <= laplace_quantile(COVERAGE)
        return {
            "cases": int(rows.sum()),
            "vehicles": len(np.unique(self.vehicle[rows])),
            "models": score(errors, self.vehicle[rows], "ours") if rows.any() else {},
            "inside_band": inside.mean(axis=0).round(3).tolist() if banded else None,
            "inside_95": coverage(sigmas[rows] <= BAND_SIGMAS, self.cases.slowing[rows])
            if banded
            else None,
        }

    @property
    def _scaled_errors(self) -> Array:
        return np.abs(self.predicted["ours"] - self.cases.truth) / self.spread

    def _band_factor(self, rows: Mask) -> float:
        """Return the least factor with which the band holds its shares of the marked cases.

        They are judged at the longest horizon, without plans.
        """
        sizes = self._scaled_errors[0, :, -1] / BAND_SIGMAS
        slowing = sizes[rows & self.cases.slowing]
        least = np.quantile(slowing, _IN_SLOW_DOWNS) if len(slowing) >= FEW_CASES else 0.0
        return float(max(np.quantile(sizes[rows], _CALIBRATED), least, 1e-3))


def evaluate(
    recordings: list[Recording],
    rebuild: bool = False,
    progress: Callable[[str], None] = lambda text: None,
    population: Population | None = None,
    noise: float = 0.0,
) -> Evaluation:
    """Deal the vehicles into `FOLDS` groups, and predict each with fits to the other groups.

    Fits begin at each model's generic values, never at the bundled population, which may have seen
    these vehicles. Then each model learns each driver from that driver's past.

    Args:
        recordings: The traffic to score on.
        rebuild: As for `Sensed`.
        progress: Is called with a line of text as each part begins.
        population: Takes the place of our model's fit.
        noise: The standard deviation that is added to every position that a model sees, in m.
    """
    instants, notes = choose_instants(sorted(recordings, key=lambda found: found.path.name))
    notes += dict.fromkeys(f"{r.path.name}: {note}" for r in recordings for note in r.notes)
    if rebuild:
        notes.append("missing leaders were rebuilt from the scored drivers' own later rows")
    if all(instant.kind == "practice" for instant in instants):
        names = ", ".join(dict.fromkeys(str(recording.path) for recording in recordings))
        raise InputError(
            f"{names}: nothing to score: no cut-in, and no vehicle follows another for 5 s"
        )
    progress(f"observing {len(instants)} instants")
    cases = gather(instants, noise, rebuild)
    vehicle = _numbered((i.recording.path, i.track.id) for i in instants)
    # Excerpts of one recording share ids, so an id stays in one group across files. Cut-ins come
    # first, so their followers are dealt evenly.
    fold = _numbered(i.track.id for i in instants) % FOLDS
    groups = int(fold.max()) + 1
    shape = (2, *cases.truth.shape)
    predicted = {name: np.empty(shape) for name in MODELS}
    spread = np.empty(shape)
    predicted["constant_velocity"][:] = cases.situations[0].own[:, [SPEED]] * HORIZONS
    predicted["paper"][:] = [papers_travel(situations)[:, STEPS] for situations in cases.situations]
    for group in range(groups):
        progress(f"fitting and predicting group {group + 1} of {groups}")
        held = fold == group
        ours = replace(DriverModel.of(population or bundled()), band_factor=1.0)
        for name, model in (("idm", idm()), ("ours", ours)):
            if name == "idm" or not population:
                model = fit_population(model, *cases.for_fitting(~held))
            for plans, situations in enumerate(cases.situations):
                predicted[f"{name}_population"][plans, held] = distances(model, situations[held])
                # Ours comes last, so its spread is the one that stays.
                travelled, spreads = cases.predict(model, held, bool(plans))
                predicted[name][plans, held] = travelled
                spread[plans, held] = spreads
    if len(instants) < FEW_CASES or groups < FOLDS:
        notes.append(
            f"only {len(instants)} instant(s) of {vehicle.max() + 1} vehicle(s) to fit on, so the "
            "models are barely calibrated; give more files"
        )
    return Evaluation(instants, cases, vehicle, fold, predicted, spread, population, notes)


def _numbered(keys: Iterable[Hashable]) -> NDArray[np.intp]:
    """Number equal keys alike, in order of appearance."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])
