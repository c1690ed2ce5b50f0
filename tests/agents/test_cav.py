from types import SimpleNamespace

import numpy as np
import pytest

from v2x_sim.agents.cav.negotiation import Negotiator
from v2x_sim.game.terms import Terms
from v2x_sim.model.styles import unit
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.messages import (
    Decision,
    Header,
    Missing,
    Prepare,
    Question,
    Status,
    decode,
    encode,
)
from v2x_sim.network.setups import CavSetup

START = np.array([0.0, 0.0, 10.0, 0.0])
TERMS = Terms(START, np.zeros((120, 2)), np.outer([0.01, 0, 0, 0], np.ones(121)))


def view(sent):
    def send(envelope):
        sent.append(decode(encode(*envelope))[1])

    return SimpleNamespace(name="a", rsu="rsu", send=send, charge=lambda *a, **k: None)


def tell(cav, body, stage=1, serial=1, game="predict"):
    sent = []
    cav.receive(view(sent), Header("rsu", "a", stage, game, 1, serial), body)
    return sent


def open_stage(cav, stage, start=0):
    cav.open_stage(view([]), stage, Vehicle("a"), Status(START), start)


def new_cav():
    cav = Negotiator(CavSetup(Vehicle("a"), unit([5, 1, 1]), "daqp", 500))
    open_stage(cav, 1)
    return cav


def test_it_uses_its_true_weights_only_when_asked_privately():
    typical, own = (tell(new_cav(), Question(TERMS, private))[0] for private in (False, True))
    assert np.abs(typical.correction - own.correction).max() > 0.01


def test_stale_questions_get_no_answer():
    cav = new_cav()
    assert len(tell(cav, Question(TERMS), serial=5)) == 1
    assert tell(cav, Question(TERMS), serial=4) == []
    open_stage(cav, 2)
    assert tell(cav, Question(TERMS), stage=1, serial=6) == []


def test_a_long_answer_is_repeated_in_parts_that_fit_a_packet():
    cav = new_cav()
    (whole,), parts = tell(cav, Question(TERMS)), tell(cav, Question(TERMS))
    header, joined = decode(b"".join(part.data for part in parts))
    assert len(parts) > 1
    assert (joined.correction == whole.correction).all()
    assert max(len(encode(header, part)) for part in parts) <= 500
    assert tell(cav, Missing([1])) == [parts[1]]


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
    (first,) = tell(cav, Question(TERMS, True), serial=1, game="plan")
    (second,) = tell(cav, Question(TERMS, False), serial=2, game="plan")
    assert cav.outcome.controls is None
    tell(cav, Decision(True, plan=1), serial=3, game="agree")
    assert cav.outcome.controls == pytest.approx(first.strategy(TERMS), abs=1e-6)
    assert cav.outcome.controls != pytest.approx(second.strategy(TERMS), abs=1e-3)
