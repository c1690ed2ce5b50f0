"""Errors that reach the user as one line, with no traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A file or an option is wrong. The message names it, the field and the cause. Exit code 2."""


class RunError(RuntimeError):
    """The run could not go on: a lost node, an unreachable cluster, a full disk. Exit code 1."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return a hint at the nearest known word, or else a list of them."""
    options = list(known)
    nearest = get_close_matches(word.lower(), options, n=1)
    if nearest:
        return f"did you mean '{nearest[0]}'?"
    return "choose from " + ", ".join(options[:20]) + (", ..." if len(options) > 20 else "")
