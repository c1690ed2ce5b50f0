"""Feeding a run's log to fresh nodes, and comparing what they send and do with the log."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from v2x_sim.errors import InputError, RunError
from v2x_sim.launch.coordinator.dispatcher import Dispatcher, checksums
from v2x_sim.launch.coordinator.setups import Casting
from v2x_sim.launch.coordinator.timing import charges_computing
from v2x_sim.launch.runtime.base import Central
from v2x_sim.log.reader import Message, read_with_steps
from v2x_sim.log.record import LOG_NAME
from v2x_sim.network.beacons import BEACONS
from v2x_sim.network.messages import SENSOR, VERSION, WIRED, Header, decode, peek, version_of
from v2x_sim.network.node import Output, Timed
from v2x_sim.network.steps import Step
from v2x_sim.plugins import load_plugin
from v2x_sim.results.folder import RESULT_NAME, SCENARIO_NAME
from v2x_sim.scenario.fleet import fleet_of
from v2x_sim.scenario.loading import load_scenario
from v2x_sim.threads import one_thread

# A reply stands in the log only once it has arrived, so each waits here for its logged twin.
_Waiting = dict[tuple[str, Header], list[Timed]]


@dataclass(frozen=True)
class Difference:
    """The first reply that is not the same in the log and in the replay."""

    number: int | None  # in the log; None if the log lacks it
    kind: str
    sender: str
    receiver: str
    stage: int
    game: str
    round: int
    what: str


@dataclass
class Replay:
    """What a replay found."""

    fed: int = 0
    matched: int = 0
    difference: Difference | None = None


def replay_run(folder: Path, plugins: Sequence[str], on_cut_off: Callable[[str], None]) -> Replay:
    """Replay up to the first difference. Replies are compared byte for byte, with their times.

    Computing time is charged outside the nodes, so with it a reply may be later in the log.
    """
    if folder.is_file():
        raise InputError(f"{folder}: give the run's folder, which also has {SCENARIO_NAME}")
    cuts: list[str] = []
    messages = read_with_steps(folder, cuts.append)
    scenario = load_scenario(folder / SCENARIO_NAME)
    if not scenario.log.bodies:
        raise InputError(f"{folder / SCENARIO_NAME}: log.bodies: a replay needs them; run it again")
    if ":" in scenario.learning.estimator:  # drivers and channels run outside the nodes
        load_plugin(scenario.learning.estimator, "estimate", plugins)
    feeder = _Feeder(Casting(scenario, fleet_of(scenario), plugins))
    replay = Replay()
    timed = not charges_computing(scenario)
    waiting: _Waiting = {}
    with one_thread():
        for message in messages:
            if message.number == 1 and (version := version_of(message.frame)) != VERSION:
                raise InputError(
                    f"{folder / LOG_NAME}: its messages are of version {version}, and today's "
                    f"nodes speak version {VERSION}; `log` and `report` still open it"
                )
            if message.sender not in WIRED:
                if what := _compare(message, waiting, timed):
                    replay.difference = _at(message.number, *peek(message.frame), what)
                    return replay
                replay.matched += 1
            with _blaming_the_log(message, folder):
                outputs = feeder.feed(message)
            replay.fed += len(message.heard) if message.receiver not in WIRED else 0
            if feeder.differing:
                header = Header(feeder.differing, "its vehicle", message.stage)
                what = f"what it does at {message.time:.6g} s differs"
                replay.difference = _at(message.number, "command", header, what)
                return replay
            for time, frame in (sent for output in outputs.values() for sent in output.frames):
                waiting.setdefault(peek(frame), []).append((time, frame))
    for note in cuts:
        on_cut_off(note)
    if waiting and not cuts and (folder / RESULT_NAME).is_file():
        replay.difference = _at(None, *next(iter(waiting)), "the log does not have it")
    return replay


class _Feeder:
    """Gives fresh nodes what the log's records gave those of the run.

    `differing` names a CAV whose command was not the one in the log.
    """

    def __init__(self, casting: Casting) -> None:
        self._backend = Central(replace(casting.cast(), setups={}))
        self._nodes = Dispatcher(self._backend, casting)
        self.differing = ""

    def feed(self, message: Message) -> dict[str, Output]:
        """Return the output of each node that acts on one record."""
        nodes = self._nodes
        if message.kind == "step":
            nodes.stage = message.stage
            return self._step(message.frame, message.time)
        heard = message.heard if message.receiver not in WIRED else []
        if message.kind in BEACONS:
            nodes.hear(message.frame, heard)
            return {}
        batches = {name: [(message.arrival or 0.0, message.frame)] for name in heard}
        return nodes.hand(batches) if message.sender == SENSOR else nodes.deliver(batches)

    def _step(self, frame: bytes, time: float) -> dict[str, Output]:
        step: Step = decode(frame)[1]
        if step.coming is not None:
            self._nodes.reassign(step.coming, step.going)
        elif step.scene:
            self._backend.show(frame)
        outputs = self._nodes.call(step.hook, time, step.answers)
        found = checksums(outputs)
        self.differing = next((name for name in found if found[name] != step.answers[name]), "")
        return outputs


@contextmanager
def _blaming_the_log(message: Message, folder: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, RunError):
        raise
    except Exception as error:  # the log is the user's file, and may hold anything
        raise InputError(
            f"{folder / LOG_NAME}: message {message.number} does not fit the nodes of "
            f"{SCENARIO_NAME}: {type(error).__name__}: {error}"
        ) from None


def _compare(logged: Message, waiting: _Waiting, timed: bool) -> str:
    """Strike the logged reply from those that wait, or else say how it differs."""
    key = peek(logged.frame)
    twins = waiting.get(key)
    if not twins:
        return "the replay does not send it"
    same = [twin for twin in twins if twin[1] == logged.frame]
    same = [
        twin for twin in same if twin[0] == logged.time or (not timed and twin[0] < logged.time)
    ]
    if same:
        twins.remove(same[0])
        if not twins:
            del waiting[key]
        return ""
    time, frame = twins[0]
    if frame == logged.frame:
        return _first_change("time", logged.time, time)
    change = _first_change("body", logged.body(), logged._replace(frame=frame).body())
    return change or "its bytes differ"


def _first_change(place: str, old: Any, new: Any) -> str:
    if isinstance(old, dict) and isinstance(new, dict) and old.keys() == new.keys():
        parts = [(f"{place}.{key}", old[key], new[key]) for key in old]
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        parts = [(f"{place}[{i}]", a, b) for i, (a, b) in enumerate(zip(old, new, strict=True))]
    elif old == new:
        return ""
    else:
        return f"{place} is {_brief(old)} in the log and {_brief(new)} in the replay"
    return next((_first_change(*part) for part in parts if part[1] != part[2]), "")


def _brief(value: Any) -> str:
    return f"a list of {len(value)}" if isinstance(value, list) else repr(value)[:80]


def _at(number: int | None, kind: str, header: Header, what: str) -> Difference:
    return Difference(
        number, kind, header.sender, header.receiver, header.stage, header.game, header.round, what
    )
