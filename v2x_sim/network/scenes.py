"""Scenes as a stream of changes. The log and each process with nodes get the same bytes."""

from collections.abc import Iterator, Mapping

import numpy as np

from v2x_sim.model.road import Road
from v2x_sim.network.codec import builder, pack, unpack
from v2x_sim.network.messages import SENSOR, Header, encode
from v2x_sim.network.steps import Scene, SceneChange, Step

_NO_SCENE = Scene(0, [], np.zeros((0, 4)), {}, {})


def change_to(scene: Scene, last: Scene | None) -> SceneChange:
    """Return what a reader who has the `last` scene, or none, needs to have this one."""
    last = last or _NO_SCENE
    change = SceneChange(
        scene.step, scene.states, own=scene.own, leaders=scene.leaders, hazards=scene.hazards
    )
    if scene.names != last.names:
        change.names = scene.names
    if scene.cavs != last.cavs:
        change.cavs = scene.cavs
    if scene.records is not last.records:
        known = last.records.get
        change.records = {
            name: new for name, new in scene.records.items() if known(name) is not new
        }
    if scene.roads is not last.roads:
        drawn = last.roads.get
        change.roads = {
            name: pack(new) for name, new in scene.roads.items() if drawn(name) is not new
        }
    return change


def whole_frame(scene: Scene) -> bytes:
    """Return the frame from which a reader that has had no scene gets this one."""
    return encode(Header(SENSOR, SENSOR, 0), Step(scene=change_to(scene, None)))


class SceneReader:
    """Puts each scene together again. What has not changed stays the same object."""

    def __init__(self) -> None:
        self._scene = _NO_SCENE
        self._roads = _Roads({})

    def read(self, change: SceneChange) -> Scene:
        """Return the next scene."""
        last = self._scene
        names = last.names if change.names is None else change.names
        cavs = last.cavs if change.cavs is None else change.cavs
        records = last.records
        if change.records or change.names is not None:
            known = {**records, **change.records}
            records = {name: known[name] for name in names}
        if change.roads or change.cavs is not None:
            drawn = {**self._roads.stored, **change.roads}
            self._roads = _Roads({name: drawn[name] for name in ("", *cavs)})
        self._scene = Scene(
            change.step,
            names,
            change.states,
            records,
            self._roads,
            cavs,
            change.own,
            change.leaders,
            change.hazards,
        )
        return self._scene


class _Roads(Mapping[str, Road]):
    """Each map is unpacked when it is first asked for, since an actor needs only its own nodes'."""

    def __init__(self, stored: dict[str, Road | bytes]) -> None:
        self.stored = stored

    def __getitem__(self, name: str) -> Road:
        found = self.stored[name]
        road: Road = builder(Road)(unpack(found)) if isinstance(found, bytes) else found
        self.stored[name] = road
        return road

    def __iter__(self) -> Iterator[str]:
        return iter(self.stored)

    def __len__(self) -> int:
        return len(self.stored)
