"""The accounts of one stage: time and traffic, by game and by phase."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from time import perf_counter

from v2x_sim.network.node import Output
from v2x_sim.network.reports import phase_of
from v2x_sim.results.schema import Timing

Account = dict[str, float]  # seconds, by field of `Timing`
PHASES = ("status", "learn", "predict", "plan", "agree")


class Ledger:
    """Every moment of its exchange of messages is booked once to a phase.

    The critical path is the longest chain of CPU times in which each node waits for the messages
    that it takes, plus the simulated time. If `clock_computes`, that holds the computing already.
    """

    def __init__(self, process_of: Mapping[str, int], clock_computes: bool = False) -> None:
        self._process_of, self._booked_until = process_of, perf_counter()
        self._cpu_share = float(not clock_computes)
        self._paths: dict[str, float] = defaultdict(float)  # each node's longest chain so far
        self._longest = 0.0
        self._left_out = 0.0  # s of the present call
        self._slowest: dict[str, float] = defaultdict(float)  # CAV in each game's present round
        self.games: dict[str, Account] = defaultdict(lambda: defaultdict(float))
        self.phases: dict[str, Account] = defaultdict(lambda: defaultdict(float))
        self.traffic: dict[str, Counter[str]] = defaultdict(Counter)
        self.history: dict[str, list[list[float]]] = defaultdict(list)
        self.cpu: dict[str, Account] = defaultdict(lambda: defaultdict(float))  # by node and phase
        self.exchanges = 0

    def depends(self, node: str, path: float) -> None:
        """Note that a node takes a message which ends a chain of this length, s."""
        if path > self._paths[node]:
            self._paths[node] = path

    def book_computing(
        self, outputs: Mapping[str, Output], rsus: Collection[str]
    ) -> Mapping[str, float]:
        """Lengthen the chains by these outputs' CPU times, and return each node's."""
        for name, output in outputs.items():
            total = sum(output.cpu.values())
            self._paths[name] += total
            gain = max(self._paths[name] - self._longest, 0.0)
            self._longest += gain
            self.exchanges += name in rsus
            for game, seconds in output.cpu.items():
                self.cpu[name][phase_of(game)] += seconds
                if gain:
                    share = self._cpu_share * seconds / total
                    self.phases[phase_of(game)]["critical_path_ms"] += gain * share
                if name not in rsus:
                    seconds = max(seconds - self._slowest[game], 0.0)
                    self._slowest[game] += seconds
                elif output.frames:
                    self._slowest[game] = 0.0
                self.games[game]["critical_path_ms"] += self._cpu_share * seconds
        return self._paths

    def book_planning(self, outputs: Mapping[str, Output]) -> None:
        """Book what nodes computed for games within one step. They wait for nobody in it."""
        slowest: dict[str, float] = defaultdict(float)
        busy: dict[tuple[str, int], float] = defaultdict(float)
        for name, output in outputs.items():
            for game, seconds in output.cpu.items():
                if game != "status":
                    self.cpu[name][phase_of(game)] += seconds
                    slowest[game] = max(slowest[game], seconds)
                    busy[game, self._process_of[name]] += seconds
        for game, seconds in slowest.items():
            longest = max(used for (each, _), used in busy.items() if each == game)
            for account in (self.games[game], self.phases[phase_of(game)]):
                account["critical_path_ms"] += seconds
                account["compute_ms"] += longest
                account["wall_ms"] += longest

    def resume(self) -> None:
        """Book none of the time since the last call: it went into driving and the world."""
        self._booked_until = perf_counter()
        self._left_out = 0.0

    def leave_out(self, seconds: float) -> None:
        """Do not book this much of the present call, in which the coordinator did other work."""
        self._left_out += seconds

    def book_call(self, outputs: Mapping[str, Output]) -> None:
        """Book the time since the last call, in proportion to the CPU time that each game took."""
        now = perf_counter()
        wall, self._booked_until = now - self._booked_until, now
        busy: dict[int, list[float]] = defaultdict(lambda: [0.0, 0.0])
        by_game: dict[str, float] = defaultdict(float)
        for name, output in outputs.items():
            process = busy[self._process_of[name]]
            process[1] += output.coding
            for game, seconds in output.cpu.items():
                by_game[game] += seconds
                process[0] += seconds
        (cpu, coding), whole = max(busy.values()), max(sum(by_game.values()), 1e-12)
        if self._left_out:  # actors computed meanwhile
            wall = max(wall - self._left_out, cpu)
            self._left_out = 0.0
        for game, seconds in by_game.items():
            share = seconds / whole
            for account in (self.games[game], self.phases[phase_of(game)]):
                account["wall_ms"] += share * wall
                account["compute_ms"] += share * (cpu - coding)
                account["serialisation_ms"] += share * coding
                account["transport_ms"] += share * max(wall - cpu, 0.0)

    def book_message(self, game: str, size: int, packets: int) -> None:
        """Count a message on the air. A broadcast counts toward the game of its first request."""
        traffic = self.traffic[game]
        traffic["messages"] += 1
        traffic["bytes"] += size
        traffic["packets"] += packets

    def book_air(self, games: Collection[str], seconds: float) -> None:
        """Book simulated time in which these games waited, and once to the earliest phase."""
        phases = {phase_of(game) for game in games}
        earliest = [self.phases[phase] for phase in PHASES if phase in phases][:1]
        for account in (*(self.games[game] for game in games), *earliest):
            account["air_ms"] += seconds
            account["critical_path_ms"] += seconds

    def cpu_ms(self) -> dict[str, dict[str, float]]:
        """Return each node's CPU time by phase, ms."""
        return {
            node: in_milliseconds({phase: used[phase] for phase in PHASES if phase in used})
            for node, used in sorted(self.cpu.items())
        }

    def total(self) -> Account:
        """Return the sum over the phases."""
        return {f: sum(account[f] for account in self.phases.values()) for f in Timing.model_fields}


def in_milliseconds(account: Account) -> dict[str, float]:
    """Return the fields of a `Timing`."""
    return {field: round(1e3 * seconds, 4) for field, seconds in account.items()}
