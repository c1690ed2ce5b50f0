"""Every constraint's derivatives against differences, and the step against a dense solve."""

import numpy as np
import pytest

from v2x_sim.game.pairs import find_pairs
from v2x_sim.game.rules import Player, Rules
from v2x_sim.game.statement import state_problem
from v2x_sim.model.safety_zone import intrusion, semi_axes
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.solver.section import Section

STEPS = 8
CARS = [
    Vehicle("a", target_y=4.0, time_gap=1.0, arrive_by=5, max_speed=11.0),
    Vehicle("b", lane_y=4.0, target_y=0.0, length=6.0),
]


def scene(seed):
    """Two who start far apart, so that nothing is relaxed, and then stand around each other."""
    random = np.random.default_rng(seed)
    starts = np.array([[0.0, 0.0, 10.0, 0.0], [20.0, 4.0, 10.0, 0.0]])
    players = [Player(car, start, stops=True) for car, start in zip(CARS, starts, strict=True)]
    problem, z = state_problem(players, {name: random.uniform(1, 2, 6) for name in "ab"}, STEPS, 0)
    pairs = find_pairs(problem, z, Rules(STEPS))
    pairs["minds_gap"], pairs["room_along"], pairs["room_across"] = True, 0.0, 0.0
    z[:, :, 1:] = (
        np.c_[[0, 0, 10, 0, 0, 0]]
        + random.normal(size=(2, 6, STEPS)) * np.c_[[1, 0.1, 1, 0.1, 1, 0.1]]
    )
    z[1, :2, 1:] = z[0, :2, 1:] + random.uniform([[5.5], [0.5]], [[7.0], [4.5]], (2, STEPS))
    z[1, 2, 1:] = z[0, 2, 1:] + 2.0  # so that there is room to stop
    return problem, pairs, z


def linearised(problem, pairs, z):
    section = Section.of(problem, [0, 1], pairs)
    section.run(problem, z, 0.0)
    return section


@pytest.mark.parametrize("seed", range(3))
def test_gradients_and_curvatures_are_those_of_the_values(seed):
    problem, pairs, z = scene(seed)
    here = linearised(problem, pairs, z)
    rows, families = here.rows, here.first_family[-1]
    assert families == 14 + 12 + 4
    for entry in range(12):
        nudge = np.zeros_like(z)
        nudge[entry // 6, entry % 6, 1:] = 1e-6
        up, down = (linearised(problem, pairs, z + sign * nudge).rows for sign in (1, -1))
        for f in range(families):
            entries, later = list(rows.entry[f, : rows.width[f]]), slice(1 - rows.shift[f], None)
            j = entries.index(entry) if entry in entries else None
            slope = (up.value[f] - down.value[f])[later] / 2e-6
            assert slope == pytest.approx(0 if j is None else rows.gradient[f, j, later], abs=1e-5)
            for m in range(0 if j is None else len(entries)):
                bend = (up.gradient[f, m] - down.gradient[f, m])[later] / 2e-6
                stated = rows.curvature[f, max(j, m), min(j, m), later] if rows.curved[f] else 0
                assert bend == pytest.approx(stated, abs=1e-4)


def test_the_zones_value_is_the_sixth_root_of_the_papers():
    problem, pairs, z = scene(0)
    section, (mine, theirs) = linearised(problem, pairs, z), z[:, :4, 1:].transpose(0, 2, 1)
    axes = semi_axes(*CARS, "paper")
    expected = axes[0] * ((1 - intrusion(mine, theirs, axes)) ** (1 / 6) - 1)
    assert section.rows.value[section.first_family[0]] == pytest.approx(expected)


def test_the_riccati_step_solves_the_dense_kkt_system():
    stages = linearised(*scene(1)).stages
    (nz, length), nx = stages.gradient.shape, len(stages.defect)
    hessian, dynamics = np.zeros((length, nz, length, nz)), np.zeros((length, nx, length, nz))
    for k in range(length):
        lower = np.tril(stages.hessian[:, :, k])
        hessian[k, :, k], dynamics[k, :, k, :nx] = lower + np.tril(lower, -1).T, np.eye(nx)
        if k:
            dynamics[k, stages.nonzero[:, 0], k - 1, stages.nonzero[:, 1]] = -stages.slope[:, k - 1]
    hessian, dynamics = hessian.reshape(length * nz, -1), dynamics.reshape(length * nx, -1)
    matrix = np.block([[hessian, dynamics.T], [dynamics, np.zeros((length * nx,) * 2)]])
    right = np.r_[-stages.gradient.T.ravel(), np.zeros(nx), stages.defect.T.ravel()]
    expected = np.linalg.solve(matrix, right)[: length * nz].reshape(length, nz).T
    assert stages.step[:, :-1] == pytest.approx(expected[:, :-1], abs=1e-8)
