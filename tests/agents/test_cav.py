import numpy as np

from v2x_sim.agents.cav.negotiation import Cav
from v2x_sim.game.terms import Terms
from v2x_sim.model.styles import unit
from v2x_sim.model.vehicle import Vehicle
from v2x_sim.network.messages import (
    Decision,
    Ego,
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


def tell(cav, body, stage=1, serial=1, game="predict"):
    sender = "sensor" if isinstance(body, Ego) else "rsu"
    frames = cav.handle([(0.0, encode(Header(sender, "a", stage, game, 1, serial), body))]).frames
    return [decode(frame)[1] for _, frame in frames]


def new_cav():
    cav = Cav(CavSetup(Vehicle("a"), unit([5, 1, 1]), "daqp", 500))
    tell(cav, Ego(Status(START)))
    return cav


def test_it_uses_its_true_weights_only_when_asked_privately():
    typical, own = (tell(new_cav(), Question(TERMS, private))[0] for private in (False, True))
    assert np.abs(typical.correction - own.correction).max() > 0.01


def test_stale_questions_get_no_answer():
    cav = new_cav()
    assert len(tell(cav, Question(TERMS), serial=5)) == 1
    assert tell(cav, Question(TERMS), serial=4) == []
    tell(cav, Ego(Status(START)), stage=2)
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
    assert tell(cav, Prepare(np.ones((30, 2))))[0].controls is None
    assert tell(cav, Decision(True, plan=1))[0].agreed == 1
    assert len(tell(cav, Prepare(np.ones((30, 2))))) == 1  # a late copy is only acknowledged
    tell(cav, Ego(Status(START), start=15), stage=2)
    void = tell(cav, Prepare(np.zeros((30, 2))), stage=2)[0]
    assert (void.controls, void.start) == (None, 15)
    restored = tell(cav, Decision(commit=False), stage=2)[0]
    assert (restored.agreed, restored.controls[0, 0], restored.start) == (1, 1.0, 0)


def test_an_answer_in_planning_is_a_vote_and_it_drives_the_one_that_is_committed():
    cav = new_cav()
    void, first = tell(cav, Question(TERMS, True), serial=1, game="plan")
    (second,) = tell(cav, Question(TERMS, False), serial=2, game="plan")
    drive = tell(cav, Decision(True, plan=1), serial=3, game="agree")[0]
    assert void.controls is None
    assert (drive.controls == first.strategy(TERMS)).all()
    assert (drive.controls != second.strategy(TERMS)).any()
