import numpy as np

from agents.cav import Cav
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
from v2x_sim.vehicle_qp.terms import Terms

START, WATCHED = np.array([0.0, 0.0, 10.0, 0.0]), np.arange(2, 31)
TERMS = Terms(START, np.zeros((30, 2)), WATCHED, np.full(29, 0.01), np.zeros(29))


def tell(cav, body, stage=1, serial=1):
    sender = "sensor" if isinstance(body, Status) else "rsu"
    frames = cav.handle([(0.0, encode(Header(sender, "a", stage, "plan", 1, serial), body))]).frames
    return [decode(frame)[1] for _, frame in frames]


def new_cav():
    cav = Cav(CavSetup(Vehicle("a"), unit([5, 1, 1]), "daqp", 500))
    tell(cav, Status(START))
    return cav


def test_it_uses_its_true_weights_only_when_asked_privately():
    typical, own = (tell(new_cav(), Question(TERMS, private))[0] for private in (False, True))
    assert np.abs(typical.controls - own.controls).max() > 0.01


def test_stale_questions_get_no_answer():
    cav = new_cav()
    assert len(tell(cav, Question(TERMS), serial=5)) == 1
    assert tell(cav, Question(TERMS), serial=4) == []
    tell(cav, Status(START), stage=2)
    assert tell(cav, Question(TERMS), stage=1, serial=6) == []


def test_a_long_answer_is_repeated_in_parts_that_fit_a_packet():
    cav = new_cav()
    (whole,), parts = tell(cav, Question(TERMS)), tell(cav, Question(TERMS))
    header, joined = decode(b"".join(part.data for part in parts))
    assert len(parts) > 1
    assert (joined.give == whole.give).all()
    assert max(len(encode(header, part)) for part in parts) <= 500
    assert tell(cav, Missing([1])) == [parts[1]]


def test_it_drives_no_plan_between_a_prepare_and_its_decision():
    cav = new_cav()
    assert tell(cav, Prepare(np.ones((30, 2))))[0].controls is None
    assert tell(cav, Decision(commit=True))[0].agreed == 1
    assert len(tell(cav, Prepare(np.ones((30, 2))))) == 1  # a late copy is only acknowledged
    tell(cav, Status(START), stage=2)
    assert tell(cav, Prepare(np.zeros((30, 2))), stage=2)[0].controls is None
    restored = tell(cav, Decision(commit=False), stage=2)[0]
    assert (restored.agreed, restored.controls[0, 0]) == (1, 1.0)
