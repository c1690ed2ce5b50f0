"""The planner's own solver, and the prices between planners, against cvxpy."""

import cvxpy as cp
import numpy as np
import pytest

from v2x_sim.agents.cav.planning import speed_problem as rows
from v2x_sim.agents.cav.planning.speed_problem import FIRM, PROBLEM, solve
from v2x_sim.game.rules import Rules
from v2x_sim.model.safety_zone import semi_axes
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.road_messages import Intent
from v2x_sim.planning.courses import STEP, STEPS
from v2x_sim.planning.parameters import Parameters
from v2x_sim.rsu.coordination import road_prices
from v2x_sim.rsu.coordination.road_prices import PriceKeeper

TIMES = STEP * np.arange(STEPS + 1)


def new_problem(**fields):
    problems = np.zeros(1, PROBLEM)
    problems["bounds"] = np.inf
    problems["bounds"][0, [rows.BEHIND, rows.PRICE]] = -np.inf
    for name, value in fields.items():
        problems[name] = value
    return problems


def stated(problem, speed, acceleration):
    """Return the cost that the module's docstring states, with s and v from step 1 on."""
    v = cp.Variable(STEPS)
    speeds = cp.hstack([speed, v])
    s = STEP * cp.cumsum(speeds[1:] + speeds[:-1]) / 2
    a = cp.diff(speeds) / STEP
    jerk = cp.diff(cp.hstack([acceleration, a])) / STEP
    lack = problem["wish"][1:] - v
    squares = [
        (problem["speed"], lack),
        (problem["acceleration"], a),
        (problem["jerk"], jerk),
        (FIRM, cp.pos(a - problem["most"])),
        (FIRM, cp.pos(-a - problem["braking"])),
        (FIRM, cp.pos(-v)),
        (rows._DISCOMFORT, cp.pos(-a - problem["comfort"])),
    ]
    way = 100 * cp.square(cp.pos(v) / 10) / 2  # scaled for the cone solver
    sides = {
        rows.GAP: s + problem["time_gap"] * v,
        rows.ENTRY: s + problem["time_gap"] * v,
        rows.ROOM: s,
        rows.STOP: s + problem["reaction"] * v + way / problem["braking"],
        rows.WAY_OUT: s + way / problem["way_out_braking"],
        rows.CEILING: v,
        rows.BEHIND: s,
        rows.PRICE: s,
    }
    for row, bounds in enumerate(problem["bounds"][:, 1:]):
        if len(bounded := np.flatnonzero(np.isfinite(bounds))):
            h = sides[row][bounded] - bounds[bounded]
            is_lower = row in (rows.BEHIND, rows.PRICE)
            squares.append((problem["weights"][row], cp.pos(-h if is_lower else h)))
    cost = problem["delay"] * cp.sum(lack) + sum(w / 2 * cp.sum_squares(h) for w, h in squares)
    return STEP * cost, s, v


def least(cost):
    program = cp.Problem(cp.Minimize(cost))
    program.solve(cp.CLARABEL)
    assert program.status == cp.OPTIMAL
    return program.value


def random_problem(random, speed):
    between = random.uniform
    problems = new_problem(
        delay=between(0.05, 0.3),
        speed=between(0.02, 0.1),
        acceleration=between(0.5, 2.5),
        jerk=between(0.2, 1.2),
        time_gap=between(0.6, 2.0),
        reaction=between(0.1, 0.8),
        braking=between(4, 9),
        most=between(1, 3),
        comfort=between(1, 3),
        way_out_braking=between(2, 4),
        weights=random.choice([0.1, 3.0, FIRM], 8),
        wish=between(5, 35),
    )
    leader_speed = np.maximum(speed + between(-8, 3) + between(-3, 0.5) * TIMES, 0.0)
    leader = between(0.3, 2.0) * speed + STEP * np.cumsum(leader_speed)
    offered = {
        rows.GAP: leader,
        rows.ENTRY: np.where(np.arange(STEPS + 1) == random.integers(1, STEPS), leader, np.inf),
        rows.ROOM: leader,
        rows.STOP: leader + leader_speed**2 / 18,
        rows.WAY_OUT: between(0.1, 0.5) * speed**2 + 5,
        rows.BEHIND: np.where(between(1, 6) > TIMES, speed * TIMES + between(-5, 2), -np.inf),
        rows.PRICE: np.where(between(1, 9) > TIMES, speed * TIMES + between(-5, 5), -np.inf),
        rows.CEILING: between(5, 35),
    }
    for row, bounds in offered.items():
        if random.random() < 0.5:
            problems["bounds"][0, row] = bounds
    return problems


@pytest.mark.parametrize("seed", range(25))
def test_a_random_problem_has_the_cost_and_the_solution_that_cvxpy_finds(seed):
    random = np.random.default_rng(seed)
    speed = random.uniform(0, 35) if seed % 5 else 0.0
    acceleration = random.uniform(-3, 1.5)
    problems = random_problem(random, speed)
    cost, _, v = stated(problems[0], speed, acceleration)
    expected = least(cost)
    for guess in (np.full(STEPS, speed), random.uniform(0, 35, STEPS)):
        speeds = np.r_[speed, guess]
        assert solve(problems, speeds, acceleration) == pytest.approx(expected, rel=1e-5, abs=1e-5)
        assert speeds[1:] == pytest.approx(v.value, abs=0.03)


def test_a_problem_that_holds_no_number_has_no_cost():
    problems = random_problem(np.random.default_rng(0), 20.0)
    problems["wish"][0, 5] = np.nan
    assert np.isnan(solve(problems, np.full(STEPS + 1, 20.0), 0.0))


class Chain:
    """Three CAVs in a lane, with their own weights. Each would be faster than its leader."""

    SPEED = 20.0

    def __init__(self, parameters):
        self.parameters = parameters
        self.vehicles = {name: Vehicle(name, time_gap=1.0, max_speed=40.0) for name in "abc"}
        self.spacing = semi_axes(*[self.vehicles["a"]] * 2, "bodies")[0] + parameters.standstill_gap
        self.starts = -(self.spacing + self.SPEED + 1.0) * np.arange(3)
        self.speeds = np.full((3, STEPS + 1), self.SPEED)

    def problem(self, place):
        weights = {"delay": 0.05, "speed": 0.05 + 0.02 * place, "acceleration": 1.5 - 0.3 * place}
        limits = {"time_gap": 1.0, "braking": 8.0, "most": 2.0, "comfort": 1.5}
        return new_problem(**weights, **limits, jerk=0.6, way_out_braking=3.0, wish=19 + 2 * place)

    def travelled(self, place):
        speeds = self.speeds[place]
        return STEP * np.r_[0.0, np.cumsum(speeds[1:] + speeds[:-1]) / 2]

    def play(self, rounds):
        """Let each answer its leader's plan and its follower's prices. Return the last verdict."""
        parameters = self.parameters
        rho = parameters.penalty_share * parameters.gap_weight
        keeper = PriceKeeper(parameters, Rules(36, zone="bodies", step_tolerance=1e-4), 0.0)
        for number in range(rounds):
            for place, name in enumerate(self.vehicles):
                problems = self.problem(place)
                problems["weights"][0, [rows.GAP, rows.PRICE]] = parameters.gap_weight, rho
                bounds = problems["bounds"][0]
                if place:
                    gap = self.starts[place - 1] - self.starts[place] - self.spacing
                    bounds[rows.GAP] = gap + self.travelled(place - 1)
                if name in keeper.prices:
                    prices = keeper.prices[name]
                    bounds[rows.PRICE] = np.where(
                        prices, self.travelled(place) + prices / rho, -np.inf
                    )
                cost = solve(problems, self.speeds[place], 0.0)
                lines = 0.0, 0.0, np.inf
                plan = self.starts[place], 0.0, self.speeds[place].copy(), *lines
                keeper.plans[name] = Intent(0.0, *plan, 600.0, np.zeros(5), cost, "rsu")
            verdict = keeper.close_round(0.0, self.vehicles, set(self.vehicles), number + 1)
        return verdict

    def joint(self):
        """Return the sum of all costs, and its variables."""
        parts = [stated(self.problem(place)[0], self.SPEED, 0.0) for place in range(3)]
        total = sum(cost for cost, _, _ in parts)
        for place in (1, 2):
            (_, ahead, _), (_, s, v) = parts[place - 1 : place + 1]
            gap = self.starts[place - 1] + ahead - self.starts[place] - s
            short = cp.pos(self.spacing + 1.0 * v - gap)
            total += STEP * self.parameters.gap_weight / 2 * cp.sum_squares(short)
        return total, [v for _, _, v in parts]


def test_settled_prices_give_the_least_sum_of_costs_and_best_responses_do_not(monkeypatch):
    total, variables = Chain(Parameters()).joint()
    optimum = least(total)
    best = np.array([v.value for v in variables])

    def played(method):
        """Return the sum of the costs above the least, and the furthest speed from the best."""
        chain = Chain(Parameters().for_method(method))
        assert not chain.play(80).conflicts
        for v, speeds in zip(variables, chain.speeds, strict=True):
            v.value = speeds[1:]
        return total.value - optimum, np.abs(chain.speeds[:, 1:] - best).max()

    saving = played("best-response")[0]
    assert saving > 0.5
    assert played("prices")[0] < 0.05 * saving
    monkeypatch.setattr(road_prices, "_NEGLIGIBLE", 0.0)  # small prices are sent too
    excess, furthest = played("prices")
    assert abs(excess) < 1e-3 * saving and furthest < 0.03
