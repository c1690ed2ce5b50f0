"""The words in which the command line and the report both put a result."""

from v2x_sim.results.schema import Incident, Measures

_MANNERS = {
    "rear-end": "{} ran into the back of {}",
    "cut-in": "{} cut in too close before {}",
    "side": "{} moved into the side of {}",
    "appeared": "{} appeared too close to {}",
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


def who_ran_into_whom(contact: Incident) -> str:
    """Return a contact's cause as a clause, or nothing if the result does not say."""
    others = [name for name in contact.vehicles if name != contact.caused_by]
    if contact.manner not in _MANNERS or len(others) != 1:
        return ""
    words = _MANNERS[contact.manner].format(contact.caused_by, others[0])
    return f"{words}, at {contact.closing_speed or 0:.1f} m/s"


def measures_in_words(measures: Measures | None) -> list[tuple[str, str | None]]:
    """Return each measure's label, and its value with its unit if it has one."""
    values = {key: getattr(measures, key, None) for key in _MEASURES}
    return [
        (label, None if values[key] is None else f"{values[key]:.2f} {unit}")
        for key, (label, unit) in _MEASURES.items()
    ]
