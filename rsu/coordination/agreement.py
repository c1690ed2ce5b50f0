"""Putting solved plans into force for a whole group, or for none of it: a two-phase commit.

A CAV's answer in planning is its vote. Having voted, it will drive neither its old plan nor the new
one unless it hears the decision, and the RSU commits a group only with every member's vote. So no
vehicle drives the old plan while another drives the new one, whatever is lost or late.
"""

from collections.abc import Mapping

import numpy as np

from v2x_sim.model.arrays import Array
from v2x_sim.network.messages import Decision, Prepare
from v2x_sim.rsu.tasks import Request, StageContext, Task, side_by_side

Plans = Mapping[str, Array]  # each CAV's controls


def agree(context: StageContext, groups: Mapping[str, Plans], last_call: float) -> Task[set[str]]:
    """Commit each planning game's plans if possible, and return the CAVs whose plans are.

    Votes that are lacking are collected until the share `last_call` of the deadline. Every other
    CAV that was asked for a vote is told to keep its old plan.
    """
    names = ["agree" + game.removeprefix("plan") for game in groups]
    context.deadline_share = last_call
    votes = yield from side_by_side(
        _collect_votes(context, name, plans)
        for name, plans in zip(names, groups.values(), strict=True)
    )
    context.deadline_share, abort = 1.0, context.named("agree", context.name, 1)
    decisions = {cav: Request(cav, abort, 2, Decision(commit=False)) for cav in context.votes}
    for name, serials in zip(names, votes, strict=True):
        decisions |= {cav: Request(cav, name, 2, Decision(True, s)) for cav, s in serials.items()}
    if decisions:
        context.charge(abort)
        yield list(decisions.values())
    return {cav for serials in votes for cav in serials}


def _collect_votes(context: StageContext, name: str, plans: Plans) -> Task[dict[str, int]]:
    """Return the serial under which each CAV holds its plan, or nothing unless all do."""
    context.charge(name)
    serials = {
        cav: serial
        for cav, controls in plans.items()
        for serial, answer in context.votes.get(cav, {}).items()
        if np.array_equal(answer, controls)
    }
    lacking = [cav for cav in plans if cav not in serials]
    acks = (
        (yield [Request(cav, name, 1, Prepare(plans[cav])) for cav in lacking]) if lacking else []
    )
    unheard = [cav for cav, ack in zip(lacking, acks, strict=True) if ack is None]
    if unheard:
        reason = f"no confirmation in time from {', '.join(unheard[:5])}"
        context.report.unplanned.update(dict.fromkeys(plans, reason))
        return {}
    return serials | dict.fromkeys(lacking, context.serial)
