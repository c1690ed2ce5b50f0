"""The words in which the command line and the report both put a result."""

from v2x_sim.results.schema import Incident, Measures, Result

# The result's lists of incidents, and what one entry of each is called.
INCIDENTS = {
    "collisions": "collision",
    "contacts": "contact",
    "teleports": "teleport",
    "zone_entries": "zone entry",
    "limit_violations": "limit exceeded",
    "deadlocks": "deadlock",
}
UNSAFE = tuple(kind for kind in INCIDENTS if kind != "deadlocks")

_MOST_NAMED = 4
_MANNERS = {
    "rear-end": "{} ran into the back of {}",
    "cut-in": "{} cut in too close before {}",
    "side": "{} moved into the side of {}",
    "appeared": "{} appeared too close to {}",
    "frontal": "{} met {} head-on",
}
_ZONE_MANNERS = _MANNERS | {
    "rear-end": "{} came too close behind {}",
    "side": "{} came too close beside {}",
}
_TELEPORTS = {
    "jam": "it stood too long in a jam",
    "yield": "it waited too long to give way",
    "wrong lane": "it stood too long in a lane that its route cannot use",
}
_MEASURES = {
    "least_time_to_collision": ("Least time to collision", "s"),
    "least_time_gap": ("Least time gap", "s"),
    "median_time_gap": ("Median time gap", "s"),
    "hardest_braking": ("Hardest braking", "m/s^2"),
    "forced_braking": ("Braking forced on a human", "m/s^2"),
    "largest_jerk": ("Largest jerk", "m/s^3"),
    "largest_lateral_acceleration": ("Lateral acceleration", "m/s^2"),
}


def reasons_in_words(result: Result) -> list[str]:
    """Return a sentence for each verdict that is false, or one for two with the same reason."""
    claims: dict[str, list[str]] = {}
    for claim, reason in result.reasons.items():
        claims.setdefault(reason, []).append(claim)
    return [f"Why not {' or '.join(names)}: {reason}." for reason, names in claims.items()]


def incident_in_words(kind: str, incident: Incident, dt: float) -> str:
    """Return what happened, to whom, when, where and why. `kind` is a key of `INCIDENTS`."""
    names = incident.vehicles
    who = " and ".join(names)
    if len(names) > 2:
        who = ", ".join(names[:_MOST_NAMED])
    if len(names) > _MOST_NAMED:
        who += f" and {len(names) - _MOST_NAMED} more"
    time = incident.first_step * dt if incident.time is None else incident.time
    detail = incident_detail(kind, incident, dt)
    return f"{INCIDENTS[kind]}: {who}, at {round(time, 3)} s, {detail}"


def incident_detail(kind: str, incident: Incident, dt: float) -> str:
    """Return where an incident was, how long it lasted, what caused it, and who was driving."""
    parts = []
    if incident.lane is not None:
        parts.append(f"in lane {incident.lane} at {incident.position or 0:.1f} m")
    if kind != "teleports":
        parts.append(f"for {round(incident.steps * dt, 3):g} s")
    if kind == "zone_entries":
        parts.append(f"with h up to {incident.worst:.3g}")
    if kind == "limit_violations":
        parts.append(f"by up to {incident.worst:.3g} in SI units")
    detail = ": ".join(filter(None, [", ".join(parts), _cause(kind, incident)]))
    if incident.driven is None:
        return detail
    if not incident.driven:
        return f"{detail} (SUMO was driving)"
    return f"{detail} (v2x-sim was driving {', '.join(incident.driven[:_MOST_NAMED])})"


def _cause(kind: str, incident: Incident) -> str:
    """Return an incident's cause as a clause, or nothing if the result does not say."""
    culprit = incident.caused_by
    manner = incident.manner or ""
    if culprit is None:
        return ""
    if kind == "deadlocks":
        return f"{culprit} stood at its head with nothing to wait for"
    if kind == "limit_violations":
        return f"{culprit} passed its own limits"
    if kind == "teleports":
        if manner == "collision":
            return f"it was in a collision that {culprit} caused"
        return _TELEPORTS.get(manner, f"SUMO's reason is {manner}")
    other = " and ".join(name for name in incident.vehicles if name != culprit)
    manners = _ZONE_MANNERS if kind == "zone_entries" else _MANNERS
    words = manners.get(manner, "{} ran into {}").format(culprit, other)
    return f"{words}, at {incident.closing_speed or 0:.1f} m/s"


def measures_in_words(measures: Measures | None) -> list[tuple[str, str | None]]:
    """Return each measure's label, and its value with its unit if it has one."""
    values = {key: getattr(measures, key, None) for key in _MEASURES}
    return [
        (label, None if values[key] is None else f"{values[key]:.2f} {unit}")
        for key, (label, unit) in _MEASURES.items()
    ]
