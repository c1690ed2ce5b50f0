"""The bodies of version 1 as plain data, so that its logs open without its classes.

A frame leaves out the fields that have their default, and these tables put them back.
"""

from typing import Any

_TERMS: dict[str, Any] = {
    **{"watched": [], "prices": [], "expected": []},
    **{"spring": 0.0, "precision": 1e-3, "wants_drift": False, "walls": None},
}
_GAME = {
    **{"rounds": 0, "converged": False, "warm": False, "failure": ""},
    **{"conflicts": [], "stand_ins": [], "starts": {}, "controls": {}},
}
_HUMAN = {
    **{"game": "", "covariance": None, "styles": {}, "undetermined": []},
    **{"time_gap": 0.0, "desired_speed": 0.0, "note": ""},
}
DEFAULTS: dict[str, dict[str, Any]] = {
    **{kind: {} for kind in ("status", "poll", "part", "missing", "prepare", "decision")},
    **{kind: {} for kind in ("ack", "timeout")},
    "observation": {"history": {}, "tracks": {}, "cavs": {}, "hazards": []},
    "question": {"private": False, "arrive_by": 0},
    "answer": {"slack": [], "reactions": [], "drift": []},
    "verdict": {
        **{"round": 0, "step": 0.0, "violation": 0.0, "price": 0.0},
        **{"converged": False, "failure": "", "conflicts": []},
    },
    "drive": {"agreed": -1, "controls": None},
    "report": {"games": [], "humans": {}, "unplanned": {}, "reduced_margin": []},
}


def whole_body(kind: str, stored: dict[str, Any]) -> dict[str, Any]:
    """Return a stored body with every field. Raises ValueError if it is not of that kind."""
    try:
        body = {**DEFAULTS[kind], **stored}
        if kind == "question":
            body["terms"] = {**_TERMS, **body["terms"]}
        elif kind == "report":
            body["games"] = [{**_GAME, **game} for game in body["games"]]
            body["humans"] = {name: {**_HUMAN, **human} for name, human in body["humans"].items()}
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"damaged {kind} message: {error!r}") from None
    return body
