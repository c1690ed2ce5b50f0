"""A frame that follows the road: distance along a reference line, and offset to its left."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from v2x_sim.traffic.tracks import Array

CHORD = 10.0  # m of travel over which a vehicle's direction is measured
JUMP = (2.0, 8.0)  # m, at least and at most
KNOT_SPACING = 40.0  # m between the points at which a fitted road's curvature may change
STIFFNESS = 4.0  # chords' worth of evidence that a change of curvature needs
MAP_SMOOTHING = 20.0  # m over which a mapped lane's direction is averaged
_MOST_NODES = 5000


@dataclass(frozen=True)
class RoadFrame:
    """A reference line, straight beyond its ends. Points are complex numbers, east + i north."""

    along: Array
    """Arc length at each node, m."""
    nodes: np.ndarray
    heading: Array
    """Direction at each node, rad, unwrapped."""

    def heading_at(self, along: Array) -> Array:
        """Return the road's direction, in rad, at each distance `along` it, in m."""
        return np.interp(along, self.along, self.heading)

    def project(self, points: np.ndarray) -> tuple[Array, Array]:
        """Return the Frenet coordinates (x, y), in m, with point = line(x) + y * normal(x)."""
        x = np.zeros(len(points))
        nearest = np.full(len(points), np.inf)
        for node in np.linspace(0, len(self.nodes) - 1, 24).astype(int):
            distance = np.abs(points - self.nodes[node])
            x[distance < nearest] = self.along[node]
            nearest = np.minimum(nearest, distance)
        for _ in range(6):
            inside = np.clip(x, self.along[0], self.along[-1])
            foot = np.interp(inside, self.along, self.nodes)
            offset = (points - foot) * np.exp(-1j * self.heading_at(inside))
            x = inside + offset.real
        return x, offset.imag


def _integrate(along: Array, heading: Array, through: complex, at: float) -> RoadFrame:
    """Return the line with these headings that passes `through` a point `at` an arc length."""
    steps = np.diff(along) * np.exp(0.5j * (heading[1:] + heading[:-1]))
    nodes = np.concatenate([[0], np.cumsum(steps)])
    return RoadFrame(along, nodes + through - np.interp(at, along, nodes), heading)


def _grid(start: float, end: float) -> Array:
    return np.linspace(start, end, int(np.clip(end - start, 2, _MOST_NODES)))


def resample(line: np.ndarray) -> tuple[Array, np.ndarray]:
    """Return a polyline's arc lengths and points, about a metre apart."""
    arc = np.concatenate([[0], np.cumsum(np.abs(np.diff(line)))])
    along = _grid(0, max(arc[-1], 1e-3))
    return along, np.interp(along, arc, line)


def frame_from_lane(line: np.ndarray) -> RoadFrame:
    """Follow a mapped lane's centre line, with the kinks of its polyline smoothed out."""
    along, points = resample(line)
    ahead, behind = (np.interp(along + s * MAP_SMOOTHING / 2, along, points) for s in (1, -1))
    return _integrate(along, np.unwrap(np.angle(ahead - behind)), points[0], 0.0)


def chords(time: Array, points: np.ndarray) -> np.ndarray:
    """Cut one vehicle's path into pieces of `CHORD` or more.

    No piece holds a jump to another lane, which says nothing of the road's direction.

    Args:
        time: The time of each sample, in s, shape (n,).
        points: Its position as east + i north, in m, shape (n,).

    Returns:
        Each piece's first and last row, shape (pieces, 2).
    """
    path = points.tolist()
    pieces: list[tuple[int, int]] = []
    for start, end in pairwise([0, *(np.flatnonzero(_jumps(time, points)) + 1), len(path)]):
        corners = [start]
        for row in range(start, end):
            if abs(path[row] - path[corners[-1]]) >= CHORD:
                corners.append(row)
        if len(corners) == 1 and abs(path[end - 1] - path[start]) > 1.0:
            corners.append(end - 1)
        pieces += pairwise(corners)
    return np.array(pieces, dtype=np.intp).reshape(-1, 2)


def _jumps(time: Array, points: np.ndarray) -> np.ndarray:
    """Mark the steps in which a simulator moved the vehicle to another lane at once.

    Such a step ends `JUMP` from where the velocities of two steps next to it lead, which agree.
    """
    if len(time) < 4:
        return np.zeros(len(time) - 1, dtype=bool)
    pause = np.diff(time)
    velocity = np.diff(points) / pause
    before = np.append(velocity[2], velocity[:-1])
    after = np.append(velocity[1:], velocity[-3])
    off = np.minimum(np.abs(velocity - before), np.abs(velocity - after))
    return (off * pause > JUMP[0]) & (off * pause < JUMP[1]) & (np.abs(before - after) < off)


def frame_from_traffic(pieces: np.ndarray, trust: Array) -> RoadFrame:
    """Fit the road's heading h(x), piecewise linear, to the ends of the vehicles' `chords`.

    It minimises sum trust * |chord heading - h| + STIFFNESS * sum |second difference of h|.
    Absolute values let a lane change stand out instead of bending the road. Oncoming traffic
    counts too.
    """
    if not len(pieces):
        return _integrate(np.array([0.0, 1.0]), np.zeros(2), 0j, 0.0)
    stride = len(pieces) // 5000 + 1
    pieces = pieces[::stride]
    trust = trust[::stride]
    middles = pieces.mean(axis=1)
    moves = pieces[:, 1] - pieces[:, 0]
    axis = np.sqrt(np.sum(moves**2 / np.abs(moves)))
    angle = float(np.angle(axis if (moves * axis.conjugate()).real.sum() >= 0 else -axis))
    anchor = middles[np.argmin(np.abs(middles - middles.mean()))]
    at = float((anchor * np.exp(-1j * angle)).real)
    frame = _integrate(np.array([at - 1, at + 1]), np.full(2, angle), anchor, at)
    for _ in range(3):
        x = frame.project(middles)[0]
        guess = frame.heading_at(x)
        seen = guess + np.angle((moves * np.exp(-1j * guess)) ** 2) / 2
        start = x.min() - CHORD
        end = x.max() + CHORD
        knots = np.linspace(start, end, int(np.clip((end - start) / KNOT_SPACING + 1, 2, 150)))
        along = _grid(start, end)
        frame = _integrate(along, np.interp(along, knots, _fit(knots, x, seen, trust)), anchor, at)
    return frame


def _fit(knots: Array, x: Array, headings: Array, trust: Array) -> Array:
    """Return h at the knots with the least absolute deviations, by reweighted least squares."""
    unit = np.eye(len(knots))
    hats = np.array([trust * np.interp(x, knots, row) for row in unit]).T
    # The slight charge on curvature itself settles ties in favour of a straight road.
    rows = np.vstack([hats, STIFFNESS * np.diff(unit, 2, axis=0), np.diff(unit, axis=0)])
    wanted = np.concatenate([trust * headings, np.zeros(len(rows) - len(x))])
    weights = np.ones(len(rows))
    for _ in range(40):
        fitted = np.linalg.solve(rows.T @ (weights[:, None] * rows), rows.T @ (weights * wanted))
        weights = 1 / np.maximum(np.abs(rows @ fitted - wanted), 1e-6)
    return fitted
