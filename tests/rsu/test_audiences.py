import numpy as np

from v2x_sim.rsu.audiences import audiences


def test_each_cav_is_told_once_of_every_human_in_sight_and_of_few_others():
    random = np.random.default_rng(0)
    cavs = {f"cav{n}": x for n, x in enumerate(random.uniform(0, 2e4, 450))}
    humans = {f"hv{n}": x for n, x in enumerate(random.uniform(0, 2e4, 450))}
    groups = list(audiences(cavs | {"unseen": None}, humans))
    assert groups.pop() == (["unseen"], sorted(humans, key=humans.get))
    assert sorted(name for listeners, _ in groups for name in listeners) == sorted(cavs)
    for listeners, named in groups:
        near = {h for h in humans for c in listeners if abs(humans[h] - cavs[c]) < 300}
        assert near <= set(named)
    assert sum(len(named) for _, named in groups) < 2.5 * len(humans)
