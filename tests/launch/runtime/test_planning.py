"""Where actors go, and whether they fit. No Ray is started."""

import re

import pytest

from tests.launch.runtime.support import short_run
from v2x_sim import InputError
from v2x_sim.launch.runtime import actors, journal
from v2x_sim.launch.runtime.grouping import groups_of, needs_another
from v2x_sim.launch.runtime.machines import Machine, assign
from v2x_sim.launch.runtime.memory import ACTOR_BYTES, BASE_BYTES
from v2x_sim.scenario.settings import Cluster

SMALL, LARGE = Machine("a", "10.0.0.1", "small", 1, 1e9), Machine("b", "10.0.0.2", "large", 3, 1e9)
GROUPS = [["rsu"], *([f"cav{number}"] for number in range(7))]


class WouldStart(Exception):
    pass


def test_spreading_follows_the_machines_cpus():
    assert assign(GROUPS, [SMALL, LARGE], True, {}).count(LARGE) == 6


@pytest.mark.parametrize("name", ["b", "10.0.0.2", "large"])
def test_packing_keeps_all_but_the_pinned_on_the_first_machine(name):
    places = assign(GROUPS, [SMALL, LARGE], False, {"cav0": name})
    assert places == [SMALL, LARGE, *[SMALL] * 6]


def test_cavs_share_an_actor_only_with_those_of_the_same_pin():
    cluster = Cluster(cavs_per_actor=2, pin={"b": "large"})
    groups = groups_of(["rsu", "a", "b", "c", "d"], ["rsu"], cluster, cores=8)
    assert groups == [["rsu"], ["a", "c"], ["d"], ["b"]]


def test_by_default_each_kind_has_one_actor_a_core_and_neighbours_share_it():
    groups = groups_of(["rsu", *"abcdefg"], ["rsu"], Cluster(), cores=3)
    assert groups == [["rsu"], ["a", "b", "c"], ["d", "e"], ["f", "g"]]
    alone = Cluster(cavs_per_actor=1)
    assert len(groups_of("abcdefg", [], alone, cores=3)) == 7
    assert len(groups_of("abcdefg", [], alone, cores=3, capped=True)) == 3


@pytest.mark.parametrize(
    ("sizes", "size", "capped", "expected"),
    [
        ([], None, True, True),
        ([1], None, False, False),
        ([50], None, False, True),
        ([50, 50], None, False, False),
        ([3, 3], 3, False, True),
        ([3, 3], 3, True, False),
        ([3, 2], 3, False, False),
    ],
)
def test_a_newcomer_gets_a_new_actor_only_if_all_are_full(sizes, size, capped, expected):
    assert needs_another(sizes, False, Cluster(cavs_per_actor=size), 2, capped) is expected


def test_a_run_that_would_not_fit_is_refused_with_a_setting_that_fits(monkeypatch, tmp_path):
    def starting(*_, **__):
        raise WouldStart

    monkeypatch.setattr(actors, "ray_session", starting)
    monkeypatch.setattr(actors, "free_memory", lambda: BASE_BYTES + 3.5 * ACTOR_BYTES)
    with pytest.raises(InputError, match="4 actors need about") as refusal:
        short_run("ray", {"cluster.cavs_per_actor": 1}, out=tmp_path / "run")
    assert not (tmp_path / "run").exists()
    size = int(re.search(r"cavs_per_actor=(\d+)", str(refusal.value))[1])
    assert size == 2
    with pytest.raises(WouldStart):
        short_run("ray", {"cluster.cavs_per_actor": size})


def test_a_journal_on_disk_gives_back_its_requests_and_goes_on(monkeypatch):
    monkeypatch.setattr(journal, "_IN_MEMORY_BYTES", 10)
    kept = journal.Journal({})
    for request in (b"first", b"second"):
        kept.add(request, {})
    assert next(kept.requests()) == b"first"  # a replay that is cut short
    kept.add(b"third", {})
    assert list(kept.requests()) == [b"first", b"second", b"third"]
    kept.close()
