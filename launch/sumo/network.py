"""Reading SUMO's files, and refusing a stretch that is not a motorway's kind of road."""

import gzip
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeAlias
from xml.etree.ElementTree import ParseError

from defusedxml.ElementTree import iterparse

from v2x_sim.errors import InputError, suggestion
from v2x_sim.scenario.sumo import Configuration

# sumolib's classes, which have no type annotations:
Net: TypeAlias = Any
Edge: TypeAlias = Any
NetLane: TypeAlias = Any
Connection: TypeAlias = Any

_TURNING_BACK = ("t", "T")  # a connection's direction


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


def vehicle_types(configuration: Configuration) -> list[str]:
    """Return the id of every vehicle type. SUMO itself reads its demand only as time passes."""
    found = ["DEFAULT_VEHTYPE"]
    for path in configuration.files("additional-files") + configuration.files("route-files"):
        try:
            with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as stream:
                for _, element in iterparse(stream):
                    found += [element.get("id", "")] if element.tag == "vType" else []
                    element.clear()
        except (OSError, EOFError, ParseError, ValueError) as error:
            raise InputError(f"{path}: cannot be read: {error}") from None
    return found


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
    return edges


def connections(edge: Edge, following: Edge) -> list[Connection]:
    """Return the connections from one edge to another, apart from U-turns."""
    found = edge.getOutgoing().get(following, [])
    return [each for each in found if each.getDirection() not in _TURNING_BACK]


def successors(edge: Edge) -> list[Edge]:
    """Return the edges to which it leads."""
    return [e for e in edge.getOutgoing() if not e.getFunction() and connections(edge, e)]


def predecessors(edge: Edge) -> list[Edge]:
    """Return the edges that lead to it."""
    return [e for e in edge.getIncoming() if not e.getFunction() and connections(e, edge)]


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
