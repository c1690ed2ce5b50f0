import numpy as np
import pytest

from v2x_sim.model.vehicle import Vehicle
from v2x_sim.perception.sight import NO_SIGHT, all_round, seen_along
from v2x_sim.perception.tracks import Told, Tracks, as_reports

CAR = Vehicle("", "hv", length=4.5, width=1.8)


def road(random):
    """Return the states of dense traffic in three lanes, each lane at its own speed."""
    lanes = [(np.cumsum(random.uniform(9, 40, 14)), 3.5 * n, 20.0 + 3 * n) for n in range(3)]
    return np.array([[x, y, speed, 0.0] for places, y, speed in lanes for x in places])


@pytest.mark.parametrize("error", [0.0, 1.5])
@pytest.mark.parametrize("seed", range(5))
def test_each_vehicle_that_anyone_sees_gets_one_track_that_lasts(seed, error):
    random = np.random.default_rng(seed)
    truth = road(random)
    me, *senders = 20, 17, 23, 6, 9, 33, 36
    errors = dict(zip((me, *senders), error * random.standard_normal(7), strict=True))
    tracks = Tracks("me", 0.1, error)
    ids = []

    def seen_by(row):
        near = np.abs(truth[:, 0] - truth[row, 0]) < 70
        rows = [row, *(other for other in np.flatnonzero(near) if other != row)]
        noise = 0.02 * random.standard_normal((len(rows), 4)) * [1, 1, 1, 0.1]
        return rows, truth[rows] + noise + [errors[row], 0, 0, 0]

    for step in range(40):
        rows, states = seen_by(me)
        records = [Vehicle(f"own {row}", length=4.5, width=1.8) for row in rows]
        picture = tracks.update(step / 10, records, states, all_round(states[0, 0], 70), 3.5, "idm")
        fused = np.vstack([states, picture.states]) - [errors[me], 0, 0, 0]
        distances = np.abs(fused[:, None, :2] - truth[None, :, :2]).sum(axis=2)
        names = [record.id for record in (*records, *picture.records)]
        ids.append(dict(zip(distances.argmin(axis=1).tolist(), names, strict=True)))
        if step > 10:
            assert distances.min(axis=1).max() < 0.5
            assert len(ids[-1]) == len(names)
            assert set(ids[-1]) >= {row for sender in senders for row in seen_by(sender)[0][:1]}
        for sender in senders:
            if random.random() < 0.4:
                theirs, told = seen_by(sender)
                reports = as_reports(step / 10, [CAR] * len(theirs), told)
                tracks.hear(Told(f"cav{sender}", step / 10, reports, True))
        truth[:, 0] += 0.1 * truth[:, 2]

    assert len(picture.records) > 5
    for row, name in ids[-1].items():
        assert name.startswith("own") or name == ids[-5].get(row, name)
        assert name.startswith("own") or (name == f"cav{row}") == (row in senders)


def test_a_track_ends_where_its_place_is_seen_empty_and_a_senders_sight_adds_to_ones_own():
    tracks = Tracks("me", 0.1, 0.0)
    states = np.array([[30.0, 0, 0, 0], [90.0, 0, 0, 0]])
    tracks.hear(Told("rsu", 0.0, as_reports(0.0, [CAR] * 2, states), False, all_round(100.0, 60)))
    picture = tracks.update(0.1, [], states[:0], all_round(0.0, 50), 3.5, "idm")
    assert picture.states.tolist() == [[90.0, 0, 0, 0]]
    assert seen_along(picture.sight, 0.0, 0.0) == (-50.0, 160.0)
    later = tracks.update(2.3, [], states[:0], NO_SIGHT, 3.5, "idm")
    assert not later.records and not len(later.sight)
