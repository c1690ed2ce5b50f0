"""The paper's estimator (Algorithms 2 and 4): the weights that best meet the KKT conditions.

minimise |grad J(s; theta) + grad g^T lambda + grad h^T mu|^2 + omega |theta - theta_before|^2
such that lambda >= 0, lambda = 0 where g + kappa < 0, theta >= its floor, sum(theta) fixed
"""

from dataclasses import replace

import numpy as np

from v2x_sim.model import full_space, limits
from v2x_sim.model.arrays import HEADING, SPEED, Array, X, Y
from v2x_sim.model.reference import reference_states
from v2x_sim.model.styles import unit
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.reports import GameReport
from v2x_sim.rsu.coordination.play import play
from v2x_sim.rsu.prediction.belief import Belief
from v2x_sim.rsu.prediction.perceived import Forecast, Scene
from v2x_sim.rsu.prediction.update import Track
from v2x_sim.rsu.tasks import StageContext, Task

_LEAST_WEIGHT = 1e-3  # of their sum
_AT_A_LIMIT = 1e-3  # kappa is for the zones: on limits in SI units it would make all of them active
_LEAST_RESPONSE = 0.01  # m/s: with exact signals, a smaller change of speed is no interaction


def interacted(vehicle: Vehicle, start: Array, track: Track) -> bool:
    """Return whether the human left its reference from `start` by more than the noise explains."""
    reference = reference_states(vehicle, start[X], len(track.samples))
    if track.samples.shape[1] > 2:
        off = track.samples[:, [Y, SPEED]] - reference[1:, [Y, SPEED]]
        return bool(np.abs(off).max() > _LEAST_RESPONSE)
    return bool(np.mean(track.misfit(reference) ** 2) > 4.0)


def estimate(
    context: StageContext,
    report: GameReport,
    belief: Belief,
    scene: Scene,
    last: Forecast,
    track: Track,
    conservativeness: float,
) -> Task[Array | None]:
    """Have the CAVs solve their perceived strategies around the observed human, then invert.

    Args:
        context: The stage, in which the game is played.
        report: Takes that game's rounds and outcome.
        belief: What is believed of the human where the track begins.
        scene: Who was in its game there.
        last: Its forecast from there.
        track: What it then did.
        conservativeness: The weight omega on staying near the belief's weights.

    Returns:
        Weights of unit length, or None if the game or the inverse problem had no solution.
    """
    vehicle, weights, start = belief.human()
    states, controls = _signals(vehicle, start, track.samples)
    if context.setup.learning.integrate_speed and track.samples.shape[1] > 2:
        advances = vehicle.dt * states[:-1, SPEED] * np.cos(states[:-1, HEADING])
        states[1:, X] = start[X] + np.cumsum(advances)
    # The part of its plan that it did not drive is taken from the model.
    fixed = last.states + (states[-1] - last.states[len(controls)]) * [1, 1, 0, 0]
    fixed[: len(states)] = states
    players = [
        replace(p, fixed=fixed) if p.vehicle.id == vehicle.id else p
        for p in scene.players(belief, scene.centre(belief), last.warm)
    ]
    paths = {p.vehicle.id: p.fixed for p in players if p.fixed is not None}
    report.converged = True
    if len(paths) < len(players):
        game = yield from play(context, report, players, {}, private=False)
        paths = dict(zip(game.names, game.states, strict=True))
    if not report.converged or len(controls) < 2:
        return None
    others = [(other, paths[name][: len(states)]) for name, other in scene.vehicles.items()]
    return invert(
        vehicle,
        states,
        controls,
        others,
        weights,
        zone=scene.rules.zone,
        kappa=context.setup.learning.kappa,
        conservativeness=conservativeness,
        whole_plan=len(controls) == scene.rules.steps,
    )


def invert(
    vehicle: Vehicle,
    states: Array,
    controls: Array,
    others: list[tuple[Vehicle, Array]],
    before: Array,
    *,
    zone: str,
    kappa: float,
    conservativeness: float,
    whole_plan: bool,
) -> Array | None:
    """Solve the module's problem. Return weights of unit length, or None if the solver failed.

    Args:
        vehicle: The human's record.
        states: Its observed states, shape (n + 1, 4).
        controls: Its observed controls, shape (n, 2).
        others: Each other player, with its states of shape (n + 1, 4).
        before: The weights theta_before.
        zone: The shape of the safety zones, "paper" or "bodies".
        kappa: How far from its bound a zone's constraint still counts as active.
        conservativeness: The weight omega.
        whole_plan: Whether all of its plan was seen. If not, the last state's condition is left
            out, since the rest of the plan acts on it.
    """
    import cvxpy as cp

    def inequalities(at: Array, using: Array) -> Array:
        zones = full_space.zone_values(vehicle, at, others, zone)
        return np.vstack([zones + kappa, limits.excess(vehicle, at, using) + _AT_A_LIMIT])

    columns = full_space.used_columns(vehicle)
    steps = len(controls)
    reference = reference_states(vehicle, states[0, X], steps)
    deviation = full_space.strategy(states - reference, controls)[:, columns]
    by_weights = (deviation[:, :, None] * np.eye(len(columns))).reshape(-1, len(columns))
    active = inequalities(states, controls) >= 0
    active_rows = full_space.stepwise_rows(vehicle, inequalities, states, controls, active)
    dynamics = full_space.dynamics_rows(vehicle, states, controls)
    theta = cp.Variable(len(columns))
    mu = cp.Variable(dynamics.shape[0])
    residual = by_weights @ theta + dynamics.T @ mu
    if active.any():
        residual += active_rows.T @ cp.Variable(active_rows.shape[0], nonneg=True)
    counted = np.ones(deviation.shape, dtype=bool)
    counted[-1] = whole_plan | (np.array(columns) >= 4)
    residual = residual[np.flatnonzero(counted)]
    # The same minimiser as the squares', and solvers resolve it where the residual is near zero.
    size = cp.norm(cp.hstack([residual, np.sqrt(conservativeness) * (theta - before)]))
    scale = [cp.sum(theta) == before.sum(), theta >= _LEAST_WEIGHT * before.sum()]
    problem = cp.Problem(cp.Minimize(size), scale)
    try:
        problem.solve(solver=cp.CLARABEL)
    except cp.SolverError:
        return None
    return unit(np.maximum(theta.value, 1e-9)) if problem.status == cp.OPTIMAL else None


def _signals(vehicle: Vehicle, start: Array, samples: Array) -> tuple[Array, Array]:
    """Return states and controls: as observed, or else differenced from the positions."""
    if samples.shape[1] > 2:
        return np.vstack([start, samples[:, :4]]), samples[:, 4:]
    states = np.tile(start, (len(samples), 1))
    positions = np.vstack([start[:2], samples])
    if not vehicle.changes_lane:
        positions[:, Y] = vehicle.lane_y
    dx, dy = np.diff(positions, axis=0).T / vehicle.dt
    states[:, :2] = positions[:-1]
    states[:, SPEED] = np.hypot(dx, dy)
    states[:, HEADING] = np.arctan2(dy, np.abs(dx))
    acceleration, turn = np.diff(states[:, [SPEED, HEADING]], axis=0).T / vehicle.dt
    steering = np.arctan(turn * vehicle.length / np.maximum(states[:-1, SPEED], 1.0))
    return states, np.column_stack([acceleration, steering])
