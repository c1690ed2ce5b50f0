"""Small SUMO networks for tests, built by the real netconvert."""

import subprocess
from pathlib import Path

import pytest

import v2x_sim

SUMO_HOME = Path(pytest.importorskip("sumo").SUMO_HOME)
GAMES = SUMO_HOME / "tools" / "game"


def call(program, *words, cwd):
    command = [SUMO_HOME / "bin" / program, *map(str, words), "--xml-validation", "never"]
    subprocess.run(command, cwd=cwd, check=True, capture_output=True)


def build(folder, nodes, edges, connections="", demand="", options="", flags=()):
    """Write a network and its configuration, and return the latter's path.

    `nodes` maps ids to (x, y) or (x, y, type), and `edges` ids to (from, to, lanes, attributes).
    """
    folder.mkdir(exist_ok=True)
    texts = {
        "nodes": "".join(
            f'<node id="{name}" x="{x}" y="{y}" type="{(*kind, "priority")[0]}"/>'
            for name, (x, y, *kind) in nodes.items()
        ),
        "edges": "".join(
            f'<edge id="{name}" from="{one}" to="{two}" numLanes="{lanes}" {" ".join(more)}/>'
            for name, (one, two, lanes, *more) in edges.items()
        ),
        "connections": "".join(
            '<connection from="{}" fromLane="{}" to="{}" toLane="{}"/>'.format(*way.split())
            for way in filter(None, connections.split(","))
        ),
        "routes": demand,
    }
    for tag, text in texts.items():
        (folder / f"{tag}.xml").write_text(f"<{tag}>{text}</{tag}>")
    files = "-n", "nodes.xml", "-e", "edges.xml", "-x", "connections.xml", "-o", "net.xml"
    call("netconvert", *files, "--default.speed", 25, "--no-turnarounds", *flags, cwd=folder)
    (folder / "my.sumocfg").write_text(
        '<configuration><input><net-file value="net.xml"/><route-files value="routes.xml"/></input>'
        f"{options}</configuration>"
    )
    return folder / "my.sumocfg"


def straight(folder, lanes=2, length=600, **more):
    nodes = {"a": (0, 0), "b": (100, 0), "c": (100 + length, 0), "d": (250 + length, 0)}
    edges = {"in": ("a", "b", lanes), "road": ("b", "c", lanes), "out": ("c", "d", lanes)}
    return build(folder, nodes, edges, **more)


def ramps(folder, **more):
    """Two lanes, with an on-ramp and its acceleration lane, and then an exit lane and off-ramp."""
    nodes = {name: (x, 0) for name, x in zip("abcdef", (0, 200, 420, 600, 800, 950), strict=True)}
    nodes |= {"on": (20, -40), "off": (950, -50)}
    edges = {
        "before": ("a", "b", 2),
        "merge": ("b", "c", 3),
        "between": ("c", "d", 2),
        "diverge": ("d", "e", 3),
        "after": ("e", "f", 2),
        "on": ("on", "b", 1, 'shape="20,-40 140,-8 200,-6.4"'),
        "off": ("e", "off", 1, 'speed="15" shape="800,-6.4 840,-9 950,-50"'),
    }
    ways = (
        "on 0 merge 0,before 0 merge 1,before 1 merge 2,merge 1 between 0,merge 2 between 1,"
        "between 0 diverge 1,between 1 diverge 2,diverge 0 off 0,"
        "diverge 1 after 0,diverge 2 after 1"
    )
    return build(folder, nodes, edges, ways, **more)


RAMPS = ["before", "merge", "between", "diverge", "after"]


def vehicle(name, edges, depart=0, lane=0, kind="DEFAULT_VEHTYPE", more=""):
    return (
        f'<vehicle id="{name}" type="{kind}" depart="{depart}" departLane="{lane}" '
        f'departSpeed="desired" {more}><route edges="{edges}"/></vehicle>'
    )


def keys(config, edges, steps=None, **sumo):
    given = {} if steps is None else {"steps": steps}
    return {**given, "sumo": {"config": str(config), "edges": edges, **sumo}}


def run(scenario, out=None, **options):
    return v2x_sim.run(scenario, out=out, **{"backend": "central", **options})
