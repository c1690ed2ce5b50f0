from types import SimpleNamespace

import numpy as np
import pytest

from v2x_sim.agents.cav.negotiation import Negotiator
from v2x_sim.game.rules import Rules
from v2x_sim.game.strategies import Link, Strategy, Turn
from v2x_sim.model.dynamics import roll_out
from v2x_sim.model.styles import unit
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.messages import Decision, Header, Lacking, Prepare, Status, decode, encode
from v2x_sim.network.setups import CavSetup

STEPS = 30
START = np.array([0.0, 0.0, 12.0, 0.0])  # faster than it wants to be
LEADER = Strategy(7, Vehicle("b"), np.array([6.0, 0.0, 8.0, 0.0]), np.zeros((STEPS, 2)))
BEHIND_LEADER = Turn(8, START, [Link(LEADER.ticket, ahead=True, give=1e-6)], listeners=["b"])


def view(sent):
    def send(envelope):
        sent.append(decode(encode(*envelope))[1])

    return SimpleNamespace(name="a", rsu="rsu", send=send, charge=lambda *a, **k: None)


def tell(cav, body, stage=1, serial=1, game="predict", sender="rsu"):
    sent = []
    cav.receive(view(sent), Header(sender, "a", stage, game, 1, serial), body)
    return sent


def open_stage(cav, stage, start=0):
    cav.open_stage(view([]), stage, Vehicle("a"), Status(START), start)


def new_cav():
    cav = Negotiator(CavSetup(Vehicle("a"), unit([5, 1, 1]), Rules(STEPS)))
    open_stage(cav, 1)
    return cav


def test_it_uses_its_true_weights_only_when_asked_privately():
    typical, own = (tell(new_cav(), Turn(1, START, private=asked))[0] for asked in (False, True))
    assert np.abs(typical.controls - own.controls).max() > 0.01


def test_stale_turns_get_no_answer():
    cav = new_cav()
    assert len(tell(cav, Turn(2, START), serial=5)) == 1
    assert tell(cav, Turn(1, START), serial=4) == []
    open_stage(cav, 2)
    assert tell(cav, Turn(3, START), stage=1, serial=6) == []


def test_it_answers_as_soon_as_it_hears_the_other_cav_and_keeps_clear_of_it():
    cav = new_cav()
    assert tell(cav, BEHIND_LEADER) == []
    (answer,) = tell(cav, LEADER, sender="b")
    assert (answer.ticket, answer.listeners) == (8, ["rsu", "b"])
    ahead = roll_out(LEADER.vehicle, LEADER.start, LEADER.controls)
    gaps = (ahead - roll_out(answer.vehicle, START, answer.controls))[:, 0]
    assert gaps.min() == pytest.approx(3.852, abs=1e-3)  # the zone's length


def test_reminded_of_its_turn_it_names_what_it_lacks_or_repeats_its_answer():
    cav = new_cav()
    tell(cav, BEHIND_LEADER)
    assert tell(cav, BEHIND_LEADER) == [Lacking([LEADER.ticket])]
    (answer,) = tell(cav, LEADER)  # as the RSU relays it
    assert tell(cav, LEADER, sender="b") == []
    (again,) = tell(cav, BEHIND_LEADER)
    assert (again.controls == answer.controls).all()


def test_it_drives_no_plan_between_a_prepare_and_its_decision():
    cav = new_cav()
    tell(cav, Prepare(np.ones((30, 2))))
    assert cav.outcome.controls is None
    tell(cav, Decision(True, plan=1))
    assert len(tell(cav, Prepare(np.ones((30, 2))))) == 1  # a late copy is only acknowledged
    assert (cav.outcome.agreed, cav.outcome.controls[0, 0]) == (1, 1.0)
    open_stage(cav, 2, start=15)
    tell(cav, Prepare(np.zeros((30, 2))), stage=2)
    assert (cav.outcome.controls, cav.outcome.start) == (None, 15)
    tell(cav, Decision(commit=False), stage=2)
    assert cav.outcome is None  # it goes on with its old plan


def test_an_answer_in_planning_is_a_vote_and_it_drives_the_one_that_is_committed():
    cav = new_cav()
    (first,) = tell(cav, Turn(1, START, private=True), serial=1, game="plan")
    (second,) = tell(cav, Turn(2, START), serial=2, game="plan")
    assert cav.outcome.controls is None
    tell(cav, Decision(True, plan=1), serial=3, game="agree")
    assert cav.outcome.controls == pytest.approx(first.controls, abs=1e-6)
    assert cav.outcome.controls != pytest.approx(second.controls, abs=1e-3)
