"""The accounts of one stage: time and traffic, by game and by phase."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from time import perf_counter

from v2x_sim.network.node import Output
from v2x_sim.network.reports import phase_of
from v2x_sim.results.schema import Timing

Account = dict[str, float]  # seconds, by field of `Timing`


class Ledger:
    """Every moment since it was made is booked once to a phase."""

    def __init__(self, process_of: Mapping[str, int]) -> None:
        self._process_of, self._booked_until = process_of, perf_counter()
        self.games: dict[str, Account] = defaultdict(lambda: defaultdict(float))
        self.phases: dict[str, Account] = defaultdict(lambda: defaultdict(float))
        self.traffic: dict[str, Counter[str]] = defaultdict(Counter)
        self.history: dict[str, list[list[float]]] = defaultdict(list)
        self.exchanges = 0

    def book_call(self, outputs: Mapping[str, Output]) -> None:
        """Book the time since the last call, in proportion to the CPU time that each game took."""
        now = perf_counter()
        wall, self._booked_until = now - self._booked_until, now
        busy: dict[int, list[float]] = defaultdict(lambda: [0.0, 0.0])
        by_game: dict[str, list[float]] = defaultdict(list)
        by_phase: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        for name, output in outputs.items():
            busy[self._process_of[name]][0] += sum(output.cpu.values())
            busy[self._process_of[name]][1] += output.coding
            for game, seconds in output.cpu.items():
                by_game[game].append(seconds)
                by_phase[phase_of(game)][name] += seconds
        cpu, coding = max(busy.values())
        whole = max(sum(total for total, _ in busy.values()), 1e-12)
        split = {"wall_ms": wall, "compute_ms": cpu - coding, "serialisation_ms": coding}
        split["transport_ms"] = max(wall - cpu, 0.0)
        phases = {phase: list(nodes.values()) for phase, nodes in by_phase.items()}
        for accounts, spent in ((self.games, by_game), (self.phases, phases)):
            for name, times in spent.items():
                accounts[name]["critical_path_ms"] += max(times)
                for field, seconds in split.items():
                    accounts[name][field] += seconds * sum(times) / whole

    def book_air(self, games: Collection[str], seconds: float) -> None:
        """Book simulated time in which these games waited for the channel."""
        phases = {phase_of(game) for game in games}
        for account in (*(self.games[g] for g in games), *(self.phases[p] for p in phases)):
            account["air_ms"] += seconds
            account["critical_path_ms"] += seconds

    def total(self) -> Account:
        """Return the sum over the phases."""
        return {f: sum(account[f] for account in self.phases.values()) for f in Timing.model_fields}


def in_milliseconds(account: Account) -> dict[str, float]:
    """Return the fields of a `Timing`."""
    return {field: round(1e3 * seconds, 4) for field, seconds in account.items()}
