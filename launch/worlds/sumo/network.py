"""Reading SUMO's files, and refusing a stretch that is not a motorway's kind of road."""

from collections.abc import Sequence
from itertools import chain, pairwise
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from v2x_sim.errors import InputError, suggestion
from v2x_sim.scenario.sumo import Configuration
from v2x_sim.scenario.sumo_xml import stream_elements

# sumolib's classes, which have no type annotations:
Net: TypeAlias = Any
Edge: TypeAlias = Any
NetLane: TypeAlias = Any
Connection: TypeAlias = Any

_TURNING_BACK = ("t", "T")  # a connection's direction
PRIORITY = "M"  # the state of a connection that never gives way


def read_network(path: Path) -> Net:
    """Return sumolib's model of the network, with the lanes inside junctions."""
    import sumolib

    try:
        net = sumolib.net.readNet(str(path), withInternal=True, lxml=False)
    except Exception as error:  # sumolib raises whatever its parser stumbles into
        raise InputError(f"{path}: not a SUMO network: {error}") from None
    if not net.getEdges():
        raise InputError(f"{path}: not a SUMO network: it has no edges")
    return net


def projection_of(net: Net) -> tuple[str, tuple[float, float]]:
    """Return the network's projection in PROJ's notation, or "" for none, and its offset, m."""
    projection = net._location.get("projParameter", "!")  # sumolib has no getter for the text
    if projection == "!":
        return "", (0.0, 0.0)
    east, north, *_ = net.getLocationOffset()
    return projection, (east, north)


def class_limits(configuration: Configuration) -> dict[str, dict[str, float]]:
    """Return, for each type of edge, the speed limits that it sets by vehicle class, m/s."""
    files = configuration.files("net-file") + configuration.files("additional-files")
    limits: dict[str, dict[str, float]] = {}
    for path, element in chain.from_iterable(stream_elements(file, ["type"]) for file in files):
        name = element.get("id", "")
        for restriction in element.iter("restriction"):
            try:
                speed = float(restriction.get("speed", ""))
            except ValueError:
                raise InputError(f"{path}: type {name!r}: a restriction needs a speed") from None
            limits.setdefault(name, {})[restriction.get("vClass", "")] = speed
    return limits


def barred_from(lane: NetLane) -> frozenset[str]:
    """Return the vehicle classes that the network does not allow on a lane."""
    from sumolib.net.lane import SUMO_VEHICLE_CLASSES

    return frozenset(SUMO_VEHICLE_CLASSES) - frozenset(lane.getPermissions())


def controlled_edges(net: Net, names: Sequence[str], path: Path) -> list[Edge]:
    """Return the edges of `sumo.edges`, once they are known to form one road. Raises InputError."""
    known = {edge.getID(): edge for edge in net.getEdges(withInternal=False)}
    for name in names:
        if name not in known:
            raise InputError(f"sumo.edges: {path} has no edge {name!r}; {suggestion(name, known)}")
    edges = [known[name] for name in names]
    for edge, following in pairwise(edges):
        if not connections(edge, following):
            onward = ", ".join(repr(other.getID()) for other in successors(edge)) or "no edge"
            raise InputError(
                f"sumo.edges: {edge.getID()!r} is not connected to {following.getID()!r}; it leads "
                f"to {onward}. List the main road in driving order, without its ramps"
            )
        _check_junction(edge, following)
    _check_roundabouts(net, names)
    return edges


def connections(edge: Edge, following: Edge) -> list[Connection]:
    """Return the connections from one edge to another, apart from U-turns."""
    found = edge.getOutgoing().get(following, [])
    return [each for each in found if not _turns_back(each)]


def _turns_back(link: Connection) -> bool:
    """Networks mark some straight links as U-turns, so the lanes' own directions decide."""
    if link.getDirection() not in _TURNING_BACK:
        return False
    arriving = np.diff(link.getFromLane().getShape()[-2:], axis=0)
    leaving = np.diff(link.getToLane().getShape()[:2], axis=0)
    return bool(np.vdot(arriving, leaving) <= 0)


def successors(edge: Edge) -> list[Edge]:
    """Return the edges to which it leads."""
    return [e for e in edge.getOutgoing() if not e.getFunction() and connections(edge, e)]


def predecessors(edge: Edge) -> list[Edge]:
    """Return the edges that lead to it."""
    return [e for e in edge.getIncoming() if not e.getFunction() and connections(e, edge)]


def _check_roundabouts(net: Net, names: Sequence[str]) -> None:
    """netconvert marks ring roads as roundabouts too, but nobody gives way to enter those."""
    for roundabout in net.getRoundabouts():
        circle = [net.getEdge(name) for name in roundabout.getEdges()]
        listed = [edge for edge in circle if edge.getID() in names]
        entries = [
            link
            for edge in circle
            for arm in predecessors(edge)
            if arm not in circle
            for link in connections(arm, edge)
        ]
        if listed and any(link.getState() != PRIORITY for link in entries):
            raise InputError(
                f"sumo.edges: {listed[0].getID()!r} is part of a roundabout, at junction "
                f"{listed[0].getFromNode().getID()!r}; end the stretch before it"
            )


def _check_junction(edge: Edge, following: Edge) -> None:
    """Traffic crosses if it conflicts with ours, yet neither comes from nor goes to our road."""
    junction = edge.getToNode()
    where = f"sumo.edges: junction {junction.getID()!r}, after {edge.getID()!r},"
    ours = [junction.getLinkIndex(each) for each in connections(edge, following)]
    for other in junction.getIncoming():
        if other is edge or other.getFunction() or not junction.hasFoes():
            continue
        for target in successors(other):
            theirs = [junction.getLinkIndex(each) for each in connections(other, target)]
            if target is not following and any(
                junction.areFoes(i, j) for i in ours for j in theirs if min(i, j) >= 0
            ):
                raise InputError(
                    f"{where} has crossing traffic, from {other.getID()!r} to {target.getID()!r}; "
                    "end the stretch before it"
                )
    if any(each.getTLSID() for each in connections(edge, following)):
        raise InputError(f"{where} has traffic lights; end the stretch before it")
