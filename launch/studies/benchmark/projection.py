"""How long a run would take on more cores, projected from its measured profile on Ray.

On p cores, a call to n nodes goes to a = min(n, p) actors, and takes

    max(slowest node, work / a, beside, (work + beside) / p) + a request + round trip

`work` is the actors' CPU time in that call, and `beside` what the coordinator did meanwhile.
`request` is the coordinator's mean CPU time for one request, and `round trip` the least time by
which any call outlasted its busiest actor. The rest of the coordinator's time is serial.
"""

from v2x_sim.launch.coordinator.profile import Profile


def serial_seconds(profile: Profile) -> float:
    """Return the coordinator's CPU time in which no node could compute, s."""
    return sum(profile.coordinator.values()) - sum(call.beside for call in profile.rounds)


def projected_seconds(profile: Profile, measured_cores: int, cores: int) -> float:
    """Return the wall clock after start-up on `cores`, from a run on `measured_cores`."""
    usage = profile.usage
    rounds = profile.rounds
    request = usage.transport / max(usage.requests, 1)
    round_trip = max(min((call.wall - call.busiest for call in rounds), default=0.0), 0.0)
    seconds = serial_seconds(profile) - usage.transport
    for call in rounds:
        actors = min(call.nodes, cores)
        shared = (call.work + call.beside) / cores
        seconds += max(call.longest, call.work / actors, call.beside, shared)
        seconds += actors * request + round_trip
    # Building nodes, checkpoints and the humans' games are not taken to get any faster.
    between_calls = sum(usage.busy.values()) - sum(call.work for call in rounds)
    return seconds + between_calls / min(cores, measured_cores)
