"""An RSU's part in the game on real roads: it hears the CAVs' plans, and keeps their prices.

In each round every price moves toward what its gap is worth at the margin (`shared_gaps`):

    price <- price + price step * (worth - price)

The RSU solves nobody's problem, and knows nobody's weights.
"""

from collections.abc import Mapping
from functools import cache
from math import isnan

import numpy as np

from v2x_sim.compiling import compile_once
from v2x_sim.game.rules import Rules, Verdict
from v2x_sim.model.arrays import Array
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.border import Committed
from v2x_sim.network.road_messages import Intent
from v2x_sim.planning.courses import COURSE, FACTS, HORIZON, STEP, STEPS, facts_of
from v2x_sim.planning.parameters import Parameters
from v2x_sim.planning.shared_gaps import later, marginal_costs, move_on

_NEGLIGIBLE = 0.1  # m of shortfall: a lower price is not worth its bytes
_LINES = ["y", "target_y", "enters", "leaves"]
_NO_PRICES = np.zeros(STEPS + 1)


class PriceKeeper:
    """Call `hear` with each plan, and `close_round` at the end of each round.

    Attributes:
        plans: The latest that it has heard of each CAV, unless that is out of date.
        prices: For each CAV that is paid anything, its prices from the last round's time on.
    """

    def __init__(self, parameters: Parameters, rules: Rules, min_gap: float) -> None:
        load_prices()
        self._parameters = parameters
        self._tuning = parameters.record()
        self._rules = rules
        self._min_gap = min_gap
        self._time = 0.0  # s: of the prices
        self.plans: dict[str, Intent] = {}
        self.prices: dict[str, Array] = {}

    def hear(self, name: str, intent: Intent) -> None:
        """Take a CAV's plan, unless a later one has overtaken it on the air."""
        if name not in self.plans or self.plans[name].time < intent.time:
            self.plans[name] = intent

    def forget(self, now: float, vehicles: Mapping[str, Vehicle]) -> None:
        """Drop the plans that are too old at this time (s), or of vehicles that have gone."""
        oldest = now - self._parameters.merge_delay
        self.plans = {n: p for n, p in self.plans.items() if p.time >= oldest and n in vehicles}

    def close_round(
        self, now: float, vehicles: Mapping[str, Vehicle], own: set[str], number: int
    ) -> Verdict:
        """Judge the plans at this time (s), and update the prices unless they have settled.

        The step is the distance by which the prices differ from their gaps' worth, in metres of
        shortfall, over the distance by which the plans fall behind their free courses. The
        violation is the furthest that one enters another's safety zone in the next 1.2 s, m.

        Args:
            now: The world's time.
            vehicles: The record of everyone in the RSU's sight.
            own: The CAVs in its stretch. Only those are paid here.
            number: The round's number in its stage.
        """
        parameters = self._parameters
        self.forget(now, vehicles)
        names, courses = self._courses(now, vehicles)
        is_own = np.array([name in own for name in names], bool)
        bodies = self._rules.zone == "bodies"
        worth, intrusions, intruded = marginal_costs(courses, bodies, self._min_gap, self._tuning)
        worth[~is_own] = 0.0
        held = np.reshape([self.prices.get(name, _NO_PRICES) for name in names], worth.shape)
        prices = later(held, now - self._time)

        verdict = Verdict(round=number, violation=float(intrusions.max(initial=0.0)))
        if parameters.price_step:
            residual = np.linalg.norm(worth - prices) / parameters.gap_weight
            verdict.step = float(residual / max(self._deviation(names, courses), 1.0))
        clashing = np.flatnonzero(intrusions > self._rules.violation_tolerance).tolist()
        verdict.conflicts = [[names[i], names[intruded[i]]] for i in clashing]
        verdict.conflicts += [[name] for name in names if isnan(self.plans[name].cost)]
        is_settled = verdict.step <= self._rules.step_tolerance
        verdict.converged = is_settled and not verdict.conflicts
        if not verdict.converged:
            prices += min(parameters.price_step, 1.0) * (worth - prices)
            prices[prices < _NEGLIGIBLE * parameters.gap_weight] = 0.0
        verdict.price = float(STEP * prices.max(initial=0.0))
        self.prices = {names[i]: prices[i] for i in np.flatnonzero(prices.any(axis=1)).tolist()}
        self._time = now
        return verdict

    def committed(self, vehicles: Mapping[str, Vehicle], steps: int) -> dict[str, Committed]:
        """Return the plans that keep their lanes, as controls, for the humans who react to them."""
        found = {}
        for name, plan in self.plans.items():
            if plan.y == plan.target_y:
                dt = vehicles[name].dt
                speeds = np.interp(
                    dt * np.arange(steps + 1), STEP * np.arange(STEPS + 1), plan.speeds
                )
                controls = np.zeros((steps, 2))
                controls[:, 0] = np.diff(speeds) / dt
                state = np.array([plan.x, plan.y, speeds[0], 0.0])
                found[name] = Committed(round(plan.time / dt), state, controls)
        return found

    def _courses(self, now: float, vehicles: Mapping[str, Vehicle]) -> tuple[list[str], np.ndarray]:
        """Return the CAVs in order along the road, and their plans as courses from now on."""
        names = list(self.plans)
        plans = list(self.plans.values())
        courses = np.zeros(len(names), COURSE)
        if not names:
            return names, courses
        courses[list(FACTS)] = [facts_of(vehicles[name]) for name in names]
        courses[_LINES] = [(plan.y, plan.target_y, plan.enters, plan.leaves) for plan in plans]
        courses["x"][:, 0] = [plan.x for plan in plans]
        courses["speed"] = [plan.speeds for plan in plans]
        move_on(courses, np.array([max(now - plan.time, 0.0) for plan in plans]))
        order = np.argsort(courses["x"][:, 0], kind="stable")
        return [names[i] for i in order.tolist()], courses[order]

    def _deviation(self, names: list[str], courses: np.ndarray) -> float:
        """Return the norm of the plans' lags behind a steady drive over their free distances, m."""
        free = [self.plans[name].free_distance for name in names]
        shares = STEP * np.arange(STEPS + 1) / (HORIZON + self._parameters.beyond)
        return float(np.linalg.norm(np.outer(free, shares) - courses["x"] + courses["x"][:, :1]))


@cache
def load_prices() -> None:
    """Compile or load what a round needs, so that no stage's time includes that."""

    def measure_nobody() -> None:
        courses = np.zeros(0, COURSE)
        move_on(courses, np.zeros(0))
        later(marginal_costs(courses, True, 0.0, Parameters().record())[0], 0.0)

    compile_once((marginal_costs,), measure_nobody)
