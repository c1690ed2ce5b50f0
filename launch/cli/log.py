"""`v2x-sim log` and `v2x-sim replay`."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from v2x_sim.errors import InputError
from v2x_sim.launch.cli import common
from v2x_sim.launch.cli.log_text import note, outline, print_csv, print_table

if TYPE_CHECKING:
    from v2x_sim.log.reader import Message


def _option(name: str, metavar: str | None, text: str) -> object:
    return Option(name, metavar=metavar, help=text)


def log(
    folder: common.RunFolder,
    stages: Annotated[list[int] | None, _option("--stage", "N", "Stages count from 1.")] = None,
    games: Annotated[list[str] | None, _option("--game", "NAME", "A game, or a phase.")] = None,
    rounds: Annotated[list[int] | None, _option("--round", "N", "A round of a game.")] = None,
    nodes: Annotated[list[str] | None, _option("--node", "ID", "Sender or receiver.")] = None,
    kinds: Annotated[list[str] | None, _option("--kind", "KIND", "Such as answer.")] = None,
    lost: Annotated[bool, _option("--lost", None, "Messages that were not delivered.")] = False,
    number: Annotated[int | None, _option("--message", "N", "One message, decoded.")] = None,
    links: Annotated[bool, _option("--links", None, "Bytes, loss and latency a link.")] = False,
    convergence: Annotated[bool, _option("--convergence", None, "Each round's verdict.")] = False,
    radio: Annotated[bool, _option("--radio", None, "Busy ratios and duty cycles.")] = False,
    delivery: Annotated[bool, _option("--delivery", None, "Delivery against distance.")] = False,
    foxglove: Annotated[Path | None, _option("--foxglove", "FILE", "Export for Foxglove.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print one JSON object a line.")] = False,
    as_csv: Annotated[bool, Option("--csv", help="Print CSV.")] = False,
    force: common.Force = False,
    pcap: Annotated[Path | None, _option("--pcap", "FILE", "Export for Wireshark.")] = None,
) -> None:
    """Show a run's messages.

    --stage to --lost are filters; repeat one to allow several values. --message to --foxglove and
    --pcap are views, of which you can pick one.

    Examples:

        v2x-sim log runs/g5 --stage 2 --game plan --node cav1

        v2x-sim log runs/g5 --message 42

        v2x-sim log runs/g5 --links --csv > links.csv

        v2x-sim log runs/g5 --foxglove g5.mcap

        v2x-sim log runs/g5 --pcap g5.pcap
    """
    from v2x_sim.log import views
    from v2x_sim.log.reader import read_log

    one = {"--message": number is not None}
    export = {"--foxglove": foxglove is not None, "--pcap": pcap is not None}
    sums = {
        "--links": links,
        "--convergence": convergence,
        "--radio": radio,
        "--delivery": delivery,
    }
    _at_most_one({**one, **sums, **export})
    _at_most_one({"--json": as_json, "--csv": as_csv, **export})
    _at_most_one({**one, "--csv": as_csv})
    chosen = views.Filter(stages or (), games or (), rounds or (), nodes or (), kinds or (), lost)
    _at_most_one({**one, "a filter": chosen != views.Filter()})
    if radio:  # a station is inside a message, and not its sender
        chosen = replace(chosen, nodes=())
    messages = chosen.apply(read_log(folder, on_cut_off=note))
    if number is not None:
        return _print_message(messages, number, as_json)
    if foxglove is not None:
        return _export(folder, messages, foxglove, force)
    if pcap is not None:
        return _capture(folder, messages, pcap, force)
    columns: Sequence[str] = views.MESSAGE_COLUMNS
    rows: Iterator[views.Row] = map(views.message_row, messages)
    if links:
        columns, rows = views.LINK_COLUMNS, views.link_rows(messages)
    elif radio:
        columns, rows = views.RADIO_COLUMNS, views.radio_rows(messages, nodes or ())
    elif delivery:
        columns, rows = views.DELIVERY_COLUMNS, views.delivery_rows(messages)
    elif convergence:
        columns = views.ROUND_COLUMNS
        rows = (views.round_row(message) for message in messages if message.kind == "verdict")
    if as_json:
        for row in rows:
            common.print_json(row)
    else:
        (print_csv if as_csv else print_table)(columns, rows)


def replay(
    folder: common.RunFolder, plugins: common.Plugins = None, as_json: common.Json = False
) -> None:
    """Feed a run's messages to fresh nodes, and name the first reply that differs.

    Exit code 0: every reply is the same, byte for byte. 1: one differs. 2: bad input.

    Examples:

        v2x-sim replay runs/g5

        v2x-sim replay runs/mine --plugin my_estimator.py
    """
    from v2x_sim.launch.coordinator.replay import replay_run

    found = replay_run(folder, plugins or [], note)
    first = found.difference
    if as_json:
        common.print_json({"same": first is None, **asdict(found)})
    elif first is None:
        print(f"Fed {found.fed} messages to fresh nodes. All {found.matched} replies are the same.")
    else:
        which = "A reply" if first.number is None else f"Message {first.number}"
        game = f", game {first.game}, round {first.round}" if first.game else ""
        route = f"{first.kind} from {first.sender} to {first.receiver}, stage {first.stage}{game}"
        print(common.printable(f"{which} differs ({route}): {first.what}."))
    raise Exit(0 if first is None else 1)


def _at_most_one(options: Mapping[str, bool]) -> None:
    given = [name for name, is_given in options.items() if is_given]
    if len(given) > 1:
        raise InputError(f"{given[0]} and {given[1]} cannot be used together")


def _print_message(messages: Iterable[Message], number: int, as_json: bool) -> None:
    from v2x_sim.log.views import message_row

    message = next((message for message in messages if message.number == number), None)
    if message is None:
        raise InputError(f"--message {number}: no such message; `v2x-sim log` lists their numbers")
    whole = {**message_row(message), "serial": message.serial, "body": message.body()}
    if as_json:
        return common.print_json(whole)
    for line in outline(whole):
        print(common.printable(line))


def _check_target(option: str, folder: Path, path: Path, force: bool) -> None:
    from v2x_sim.results.folder import RUN_FILES, SCENARIO_NAME

    if path.is_dir() or not path.absolute().parent.is_dir():
        raise InputError(f"{option} {path}: expected a file in a folder that exists")
    own = [folder, *(folder / name for name in (*RUN_FILES, SCENARIO_NAME))]
    if path.resolve() in map(Path.resolve, own):
        raise InputError(f"{option} {path}: this is the run's own file; choose another name")
    if path.exists() and not force:
        raise InputError(f"{option} {path}: exists; choose another, or add --force")


def _capture(folder: Path, messages: Iterable[Message], path: Path, force: bool) -> None:
    from v2x_sim.log.pcap import write_pcap
    from v2x_sim.report.geography import locator
    from v2x_sim.results.folder import RESULT_NAME, load_run
    from v2x_sim.scenario.settings import Channel

    _check_target("--pcap", folder, path, force)
    channel = Channel()
    traffic = None
    if (folder / RESULT_NAME).is_file():
        scenario, result = load_run(folder)
        channel = scenario.channel
        traffic = result.traffic
    else:
        note(f"{folder}: has no {RESULT_NAME}, so the road is taken to run east from 0° N, 0° E")
    packets, cams = write_pcap(path, messages, locator(traffic), channel.packet_bytes)
    print(common.printable(f"Wrote {packets} packets to {path}, of which {cams} are CAMs."))
    if not cams:
        note("CAVs send awareness messages on a real radio, or with --set channel.awareness=etsi")


def _export(folder: Path, messages: Iterable[Message], path: Path, force: bool) -> None:
    from v2x_sim.log.foxglove import message_samples, write_foxglove
    from v2x_sim.results.folder import RESULT_NAME, load_run
    from v2x_sim.results.scene import scene_samples

    _check_target("--foxglove", folder, path, force)
    finished = (folder / RESULT_NAME).is_file()
    scene = scene_samples(*load_run(folder)) if finished else ()
    count = write_foxglove(path, chain(message_samples(messages), scene))
    if not finished:
        note(f"{folder}: has no {RESULT_NAME}, so the export has no vehicles")
    print(common.printable(f"Wrote {count} messages to {path}."))
