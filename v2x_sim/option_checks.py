"""Checking the numbers that a built-in method takes from `control.options`."""

from math import inf, isfinite

from v2x_sim.errors import InputError


def check_option(
    name: str, value: object, *, above: float = -inf, least: float = -inf, most: float = inf
) -> float:
    """Return an option's value, or raise InputError unless it is a finite number in range.

    Args:
        name: Its key in `control.options`.
        value: What the scenario gave.
        above: A bound that it must exceed.
        least: The lowest value that it may have.
        most: The highest value that it may have.
    """
    if isinstance(value, bool) or not isinstance(value, int | float) or not isfinite(value):
        wanted = "a finite number"
    elif value <= above:
        wanted = f"above {above:g}"
    elif value < least:
        wanted = f"at least {least:g}"
    elif value > most:
        wanted = f"at most {most:g}"
    else:
        return float(value)
    raise InputError(f"control.options.{name}: should be {wanted}, not {value!r:.40}")
