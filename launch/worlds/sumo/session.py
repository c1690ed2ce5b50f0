"""Checking a scenario against its SUMO files, and holding the one simulation of this process."""

import os
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from math import isclose
from pathlib import Path
from typing import IO, Any

from v2x_sim.errors import InputError, RunError, suggestion
from v2x_sim.launch.worlds.sumo.installation import check_installation
from v2x_sim.launch.worlds.sumo.layout import lay_out
from v2x_sim.launch.worlds.sumo.network import class_limits, controlled_edges, read_network
from v2x_sim.launch.worlds.sumo.options import notes_on, read_demand
from v2x_sim.launch.worlds.sumo.stretch import Stretch
from v2x_sim.launch.worlds.sumo.vehicle_types import VehicleTypes
from v2x_sim.scenario.schema import Scenario
from v2x_sim.scenario.sumo import Configuration, Sumo, read_configuration

CACC_TYPE = "v2x-sim:cacc"
_CACC_FILE = Path(__file__).with_name("cacc.add.xml")
_NEVER_FETCH = [f"--xml-validation{part}=never" for part in ("", ".net", ".routes")]
_SEEDS = 2**31
_MOST_MESSAGE = 400  # characters


@dataclass(frozen=True)
class Site:
    """What a scenario's SUMO files hold, once it has passed every check that needs no run."""

    settings: Sumo
    configuration: Configuration
    stretch: Stretch
    types: VehicleTypes
    notes: tuple[str, ...]  # on what in these files does not hold for a CAV, or for the figures


def survey(scenario: Scenario) -> Site:
    """Read and check the files, starting and writing nothing. Raises InputError."""
    settings = scenario.sumo
    assert settings is not None
    check_installation()
    configuration = read_configuration(Path(settings.config))
    path = configuration.path
    step = settings.step_length or configuration.seconds("step-length") or scenario.dt
    if not isclose(step, scenario.dt):
        where = "sumo.step_length" if settings.step_length else f"{path}: step-length"
        raise InputError(
            f"{where}: {step:g} s does not fit dt = {scenario.dt:g} s; "
            f"set sumo.step_length = {scenario.dt:g} to run SUMO at that step"
        )
    if not isclose(1000 * step, round(1000 * step)):
        raise InputError(f"dt: SUMO's step length must be whole milliseconds, not {step:g} s")
    if configuration.is_on("mesosim"):
        raise InputError(f"{path}: mesosim: CAVs need SUMO's microscopic model")
    if configuration.options.get("remote-port", "0") != "0":
        raise InputError(f"{path}: remote-port: SUMO runs inside v2x-sim; remove this option")
    if settings.gui and sys.platform == "linux" and not os.environ.get("DISPLAY"):
        raise InputError("sumo.gui: there is no display to show sumo-gui on")
    demand = read_demand(configuration)
    known = demand.types.attributes
    for key, names in (("cav_types", settings.cav_types), ("methods", settings.methods)):
        for name in names:
            if name not in known:
                raise InputError(f"sumo.{key}: no type {name!r}; {suggestion(name, known)}")
    network = configuration.files("net-file")[0]
    net = read_network(network)
    main = controlled_edges(net, settings.edges, network)
    internal = not configuration.is_on("no-internal-links")
    stretch = lay_out(net, main, class_limits(configuration), internal)
    notes = tuple(notes_on(configuration, demand, stretch, settings))
    return Site(settings, configuration, stretch, demand.types, notes)


def command_line(site: Site, scenario: Scenario) -> list[str]:
    """Return SUMO's command line. No option in it changes how SUMO's own drivers behave."""
    settings, configuration = site.settings, site.configuration
    words = ["sumo-gui" if settings.gui else "sumo", "-c", str(configuration.path), *_NEVER_FETCH]
    words += [f"--step-length={scenario.dt:g}", "--no-step-log=true", "--random=false"]
    if scenario.seed:
        words.append(f"--seed={scenario.seed % _SEEDS}")
    if settings.scale is not None:
        words.append(f"--scale={settings.scale}")
    if settings.output_prefix:
        words.append(f"--output-prefix={settings.output_prefix}")
    if settings.controller == "cacc":
        files = [*configuration.files("additional-files"), _CACC_FILE]
        words.append("--additional-files=" + ",".join(map(str, files)))
    if settings.gui:
        words += ["--start=true", "--quit-on-end=true"]
    return words


class Session:
    """A running SUMO. `api` is libsumo. What SUMO prints goes to `printed`, not to the terminal."""

    def __init__(self, words: Sequence[str], config: Path) -> None:
        import libsumo

        if libsumo.simulation.isLoaded():
            raise RunError("SUMO is already running in this process, which can hold only one")
        self.api: Any = libsumo
        self._config, self._stack = config, ExitStack()
        self.printed: IO[bytes] = self._stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        self._running = True
        try:
            with self.guarded():
                libsumo.start(list(words))
        except BaseException:
            self.close()
            raise

    def step(self) -> None:
        """Advance by one step. SUMO reads its demand as it goes, so a fault in it may show here."""
        with self.guarded():
            self.api.simulationStep()

    def finish(self) -> None:
        """End the simulation, at which SUMO completes its outputs."""
        if self._running:
            self._running = False
            with self.guarded():
                self.api.close()

    def close(self) -> None:
        """Let go of everything, after a run that ended in any way."""
        with self._stack, suppress(InputError):
            self.finish()

    @contextmanager
    def guarded(self) -> Iterator[None]:
        """Keep what SUMO prints meanwhile, and give a fault of its own one clear line.

        SUMO writes to the process's descriptors 1 and 2, and raises often without the cause.
        """
        began, saved = os.fstat(self.printed.fileno()).st_size, [os.dup(1), os.dup(2)]
        try:
            for descriptor in (1, 2):
                os.dup2(self.printed.fileno(), descriptor)
            yield
        except (self.api.TraCIException, self.api.FatalTraCIError) as error:
            raise InputError(f"{self._config}: SUMO: {self._cause(began, error)}") from None
        finally:
            for descriptor, original in enumerate(saved, 1):
                os.dup2(original, descriptor)
                os.close(original)

    def _cause(self, since: int, error: Exception) -> str:
        self.printed.seek(since)
        text = self.printed.read().decode(errors="replace")
        printed = text.partition("Error: ")[2].replace("Error: ", "")
        return " ".join((printed or str(error)).split())[:_MOST_MESSAGE]
