import msgpack
import numpy as np
import pytest

from v2x_sim.game.strategies import Link, Turn
from v2x_sim.network.codec import pack, unpack
from v2x_sim.network.messages import Header, decode, encode, peek

HEADER = Header("rsu", "cav1", 2, "plan", 3, 7)
FRAME = encode(HEADER, Turn(9, np.arange(4.0), [Link(8, prices=np.array([3, 9]))], private=True))


@pytest.mark.parametrize("seed", range(20))
def test_an_array_comes_back_bit_for_bit(seed):
    random = np.random.default_rng(seed)
    array = random.standard_normal(random.integers(0, 9, random.integers(1, 4)))
    array[random.random(array.shape) < 0.4] = 0.0
    back = unpack(pack(array))
    assert back.shape == array.shape
    assert (back == array).all()


def test_zeros_cost_a_bit_each():
    assert len(pack(np.zeros(800))) < 110


def test_a_frame_is_plain_versioned_msgpack_and_decodes_to_its_types():
    assert msgpack.unpackb(FRAME)[:8] == [3, "turn", *HEADER]
    assert peek(FRAME) == ("turn", HEADER)
    header, body = decode(FRAME)
    assert (header, body.private, body.links[0].prices.tolist()) == (HEADER, True, [3, 9])


@pytest.mark.parametrize(
    "frame",
    [
        FRAME[:-3],
        b"\x80\x04\x95 a pickle",
        msgpack.packb([4, "poll", *HEADER, {}]),
        msgpack.packb([2, "poll", *HEADER, {"weights": 1}]),
        msgpack.packb([2, "decision", *HEADER, {"commit": "yes"}]),
        msgpack.packb([2, "status", *HEADER, {"state": msgpack.ExtType(9, b"")}]),
    ],
    ids=["cut", "foreign", "newer", "unknown field", "wrong type", "unknown array"],
)
def test_a_damaged_frame_is_refused(frame):
    with pytest.raises(ValueError, match=r"damaged|not a v2x-sim|newer|extra data|incomplete"):
        decode(frame)
