"""Seeded properties of the decoder, on messages of every kind made up from their declared types."""

import random
from dataclasses import is_dataclass
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

import msgpack
import numpy as np
import pytest

from tests.mutating import mutated
from v2x_sim.network.codec import builder, pack, unpack
from v2x_sim.network.messages import KINDS, Broadcast, Header, decode, encode, peek, requests_to

pytestmark = pytest.mark.filterwarnings("error")

HEADER = Header("rsu", "cav", 2, "plan", 3, 7)
ODD_VALUES = (
    None,
    True,
    -1,
    2**63,
    float("nan"),
    "",
    "ab",
    b"ab",
    [],
    [[]],
    [1, "a"],
    {},
    {"a": 1},
)


def made_up(hint, rng):
    origin, members = get_origin(hint), get_args(hint)
    if isinstance(hint, type) and is_dataclass(hint):
        return hint(**{name: made_up(part, rng) for name, part in get_type_hints(hint).items()})
    if origin is UnionType or type(None) in members:
        return made_up(members[0], rng)
    if origin in (list, tuple):
        return origin(made_up(members[0], rng) for _ in range(rng.randint(1, 2)))
    if origin is dict:
        return {made_up(members[0], rng): made_up(members[1], rng)}
    plain = {bool: True, int: rng.randint(1, 999), float: rng.random(), str: "\u00e9", bytes: b"\0"}
    if hint is Any or hint in plain:
        return plain.get(hint, 1)
    return np.array([[rng.choice((0.0, rng.random())) for _ in range(4)] for _ in range(3)])


def with_an_odd_value(data, rng):
    """Replace one part of plain data, at any depth."""
    if not isinstance(data, list | dict) or not data or rng.random() < 0.1:
        return rng.choice(ODD_VALUES)
    key = rng.choice(list(data) if isinstance(data, dict) else range(len(data)))
    data[key] = with_an_odd_value(data[key], rng)
    return data


@pytest.mark.parametrize("kind", KINDS)
def test_a_message_comes_back_as_it_was_sent(kind):
    frame = encode(HEADER, made_up(KINDS[kind], random.Random(kind)))
    assert peek(frame) == (kind, HEADER)
    assert encode(*decode(frame)) == frame


@pytest.mark.parametrize("kind", KINDS)
def test_a_damaged_frame_is_refused_or_gives_a_message_that_can_be_sent(kind, seeds=range(150)):
    refused = 0
    for seed in seeds:
        rng = random.Random(f"{kind} {seed}")
        frame = encode(HEADER, made_up(KINDS[kind], rng))
        *head, body = msgpack.unpackb(frame)
        odd = msgpack.packb([*head, with_an_odd_value(body, rng)])
        try:
            peek(frame := odd if seed % 2 else mutated(frame, rng))
            header, body = decode(frame)
        except ValueError:
            refused += 1
        else:
            assert peek(encode(header, body)) == peek(frame), seed
    assert refused > len(seeds) / 3


@pytest.mark.parametrize(
    "request_", [1, [], [1.5, "plan", 1, 1, "poll", {}], [["cav"], "", 1, 1, "x", {}]]
)
def test_a_broadcast_with_a_damaged_request_is_refused(request_):
    with pytest.raises(ValueError, match="damaged"):
        list(requests_to("cav", *decode(encode(HEADER, Broadcast([request_])))))


def test_one_value_is_not_spread_over_an_array_that_has_lost_the_others():
    whole = msgpack.unpackb(pack(np.array([1.0, 2.0, 3.0])))
    with pytest.raises(ValueError, match="wrong number of values"):
        unpack(msgpack.packb(msgpack.ExtType(whole.code, whole.data[:-16])))


@pytest.mark.parametrize(
    ("hint", "data"), [(list[str], "ab"), (list[str], {"a": 1}), (dict[str, int], {b"a": 1})]
)
def test_what_only_looks_like_the_declared_type_is_refused(hint, data):
    with pytest.raises(TypeError):
        builder(hint)(data)
