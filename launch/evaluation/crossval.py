"""Predicting every driver with models that were fitted on other drivers."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from launch.evaluation.baselines import ConstantVelocity, Idm, PaperDriver
from launch.evaluation.instants import choose_instants
from launch.evaluation.scores import CONFIDENCE, score
from rsu.recorded.cases import HORIZONS, Cases, gather, travelled
from rsu.recorded.driver import Driver
from rsu.recorded.fitting import expected_error, fit_drivers, fit_population
from rsu.recorded.model import Model
from rsu.recorded.population import COVERAGE, Population
from v2x_sim.errors import InputError
from v2x_sim.traffic.tracks import Array, Recording

FOLDS = 5
FEW_CASES = 50  # with fewer, the fits stay near their starting values
MODELS: dict[str, Model] = {
    "ours": Driver(),
    "paper": PaperDriver(),
    "constant_velocity": ConstantVelocity(),
    "idm": Idm(),
}


@dataclass(frozen=True)
class Evaluation:
    """B cases and what each model made of them."""

    cases: Cases
    kind: NDArray[np.str_]
    vehicle: NDArray[np.intp]
    fold: NDArray[np.intp]
    truth: Array
    """Distance travelled, m, shape (B, len(HORIZONS)), as are the next two."""
    predicted: dict[str, Array]
    expected_error: Array
    notes: list[str]

    def summary(self) -> dict[str, Any]:
        """Return what `v2x-sim evaluate --json` prints."""
        inside, fold = np.full(self.truth.shape, np.nan), self.fold
        if len(np.unique(fold)) > 1:
            for k in np.unique(fold):
                inside[fold == k] = self._surprise[fold == k] <= self._band_factor(fold != k)
        found: dict[str, Any] = {"horizons_s": HORIZONS.tolist(), "confidence": CONFIDENCE}
        for kind in ("cut_in", "following"):
            rows = self.kind == kind
            errors = {name: (x - self.truth)[rows] for name, x in self.predicted.items()}
            banded = rows.any() and np.isfinite(inside).all()
            found[kind] = {
                "cases": int(rows.sum()),
                "vehicles": len(np.unique(self.vehicle[rows])),
                "models": score(errors, self.vehicle[rows], "ours") if rows.any() else {},
                "inside_band": inside[rows].mean(axis=0).round(3).tolist() if banded else None,
            }
        return found | {"band": COVERAGE, "notes": self.notes}

    def population(self) -> Population:
        """Fit our model on every case, for predicting drivers of other recordings."""
        model = MODELS["ours"]
        values = model.decode(fit_population(model, self.cases.present, self.truth))
        factor = self._band_factor(np.ones(len(self.kind), dtype=bool))
        return Population({name: value.item() for name, value in values.items()}, factor)

    @property
    def _surprise(self) -> Array:
        return np.abs(self.predicted["ours"] - self.truth) / self.expected_error

    def _band_factor(self, rows: NDArray[np.bool_]) -> float:
        return float(np.quantile(self._surprise[rows], COVERAGE))


def evaluate(
    recordings: list[Recording],
    rebuild: bool = False,
    progress: Callable[[str], None] = lambda text: None,
) -> Evaluation:
    """Deal the vehicles into `FOLDS` groups, and predict each with fits to the other groups.

    Fits begin at each model's generic values, never at the bundled population, which may have seen
    these vehicles. Then each model learns each driver from that driver's past. `rebuild` is that
    of `courses_ahead`.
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
    cases = gather([(i.recording, i.track, i.time) for i in instants], rebuild)
    truth = np.array([travelled(i.track, i.time, HORIZONS) for i in instants])
    vehicle = _numbered((i.recording.path, i.track.id) for i in instants)
    # Excerpts of one recording share ids, so an id stays in one group across files. Cut-ins come
    # first, so their followers are dealt evenly.
    fold = _numbered(i.track.id for i in instants) % FOLDS
    groups = int(fold.max()) + 1
    predicted = {name: np.empty_like(truth) for name in (*MODELS, "idm_population")}
    expected = np.empty_like(truth)
    for group in range(groups):
        progress(f"fitting and predicting group {group + 1} of {groups}")
        held = fold == group
        scored, others = cases.select(held), cases.present[~held]
        for name, model in MODELS.items():
            population = fit_population(model, others, truth[~held])
            codes = fit_drivers(model, population, scored)
            predicted[name][held] = model.travel(codes, scored.present, HORIZONS)
            if name == "ours":
                expected[held] = expected_error(model, codes, scored, HORIZONS)
            if name == "idm":
                unlearned = model.travel(population, scored.present, HORIZONS)
                predicted["idm_population"][held] = unlearned
    if len(instants) < FEW_CASES or groups < FOLDS:
        notes.append(
            f"only {len(instants)} instant(s) of {vehicle.max() + 1} vehicle(s) to fit on, so the "
            "models are barely calibrated; give more files"
        )
    kind = np.array([instant.kind for instant in instants])
    return Evaluation(cases, kind, vehicle, fold, truth, predicted, expected, notes)


def _numbered(keys: Iterable[Hashable]) -> NDArray[np.intp]:
    """Number equal keys alike, in order of appearance."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])
