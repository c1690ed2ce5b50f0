"""Putting a solved plan into force for a whole group, or for none of it: a two-phase commit.

A CAV that has prepared drives neither plan until it hears the decision. So no vehicle drives the
old plan while another drives the new one, whatever is lost.
"""

from collections.abc import Mapping

from rsu.tasks import Request, StageContext, Task
from v2x_sim.model.arrays import Array
from v2x_sim.network.messages import Decision, Prepare


def agree(context: StageContext, game: str, plans: Mapping[str, Array]) -> Task[bool]:
    """Return whether the plans of this game were committed."""
    name = "agree" + game.removeprefix("plan")
    context.charge(name)
    acks = yield [Request(cav, name, 1, Prepare(controls)) for cav, controls in plans.items()]
    context.charge(name)
    unheard = [cav for cav, ack in zip(plans, acks, strict=True) if ack is None]
    for cav in plans if unheard else ():
        context.report.unplanned[cav] = f"no confirmation in time from {', '.join(unheard[:5])}"
    yield [Request(cav, name, 2, Decision(commit=not unheard)) for cav in plans]
    context.charge(name)
    return not unheard
