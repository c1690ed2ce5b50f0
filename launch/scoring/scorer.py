"""The one scorer. Each world feeds it stage by stage, and it keeps none of them but the last."""

from typing import Any

from v2x_sim._version import VERSION
from v2x_sim.launch.scoring.certificate import certify_stage, worst_of
from v2x_sim.launch.scoring.cost import stage_costs
from v2x_sim.launch.scoring.driving import DrivingRecord, Locate
from v2x_sim.launch.scoring.incident_log import IncidentLog
from v2x_sim.launch.scoring.stage import StageFacts, score_stage
from v2x_sim.results.reading import attach
from v2x_sim.results.schema import Certificate, Placement, Result
from v2x_sim.results.stages import StageRecord
from v2x_sim.results.stored import RunFiles
from v2x_sim.results.verdict import judged
from v2x_sim.scenario.schema import Scenario

_COUNTS = (
    "games",
    "failed_games",
    "settled_games",
    "cav_stages",
    "planned",
    "cav_steps",
    "filtered_steps",
)


class Scorer:
    """The only part of a run that sees both the truth and the estimates.

    Args:
        scenario: What is run.
        log: Takes the incidents. The world may add those that only it can find.
        locate: Gives an incident its place in the world.

    Attributes:
        totals: The counts over the closed stages, under the names of `traffic.totals`.
    """

    def __init__(self, scenario: Scenario, log: IncidentLog, locate: Locate) -> None:
        self._scenario = scenario
        self._log = log
        self.driving = DrivingRecord(scenario, log, locate)
        self.totals = dict.fromkeys(_COUNTS, 0)
        self._converged = True
        self._certificates: list[Certificate] = []  # only listed vehicles have any
        self._open: tuple[StageFacts, StageRecord] | None = None

    def score(self, facts: StageFacts) -> StageRecord:
        """Score a stage that has been driven. The record has no tracks yet."""
        clearance = self.driving.add(facts.driven)
        stage = score_stage(self._scenario, facts, clearance)
        stage.certificate = certify_stage(self._scenario, facts)
        if stage.certificate:
            self._certificates.append(stage.certificate)
        solved = [game.converged for game in stage.games]
        solved += [human.converged for human in stage.humans.values()]
        self._converged &= all(solved) and not facts.report.unplanned
        record = StageRecord(stage=stage, vehicles=[], **self._log.close_stage(facts.fallbacks))
        self._open = facts, record
        return record

    def close_stage(self) -> StageRecord | None:
        """Finish the last stage and return it, once the run has added its plans' ages to it."""
        if self._open is None:
            return None
        facts, record = self._open
        self._open = None
        stage = record.stage
        stage.costs = stage_costs(self._scenario, facts)
        self.totals["games"] += len(stage.games)
        self.totals["failed_games"] += sum(not game.converged for game in stage.games)
        self.totals["settled_games"] += sum(bool(game.settled) for game in stage.games)
        self.totals["cav_steps"] += len(stage.costs) * stage.steps
        self.totals["filtered_steps"] += stage.filtered_steps
        self.totals["cav_stages"] += len(stage.plan_ages)
        self.totals["planned"] += round(len(stage.plan_ages) * (stage.fresh_share or 0.0))
        return record

    def result(
        self,
        backend: str,
        startup: float,
        placement: dict[str, Placement],
        files: RunFiles | None,
        **fields: Any,
    ) -> Result:
        """Return the finished run's result.

        Args:
            backend: The name of the back end.
            startup: The time that it took to start, s.
            placement: Where each node ran.
            files: The run's files, if it has any.
            fields: The result's fields that only the world knows, and `empty` as for `judged`.
        """
        result = judged(
            self._scenario.dt,
            version=VERSION,
            name=self._scenario.name,
            backend=backend,
            converged=self._converged,
            measures=self.driving.measures.overall(),
            certificate=worst_of(self._certificates) if self._certificates else None,
            startup_ms=round(1e3 * startup, 1),
            placement=placement,
            **self._log.lists,
            **fields,
        )
        attach(result, self._scenario, files)
        return result
