from collections import defaultdict
from pathlib import Path

import numpy as np

POLICIES = Path(__file__).with_name("policies.py")


def play(env, act, seed=0):
    """Return every step's five results, after one for the reset."""
    observations, infos = env.reset(seed=seed)
    steps = [(observations, {}, {}, {}, infos)]
    while env.agents:
        steps.append(env.step({agent: act(steps[-1][0][agent]) for agent in env.agents}))
    return steps


def coast(observation):
    return np.zeros(2)


def tracks(steps):
    """Return each vehicle's state by step."""
    found = defaultdict(dict)
    for *_, infos in steps:
        for info in infos.values():
            found[info["vehicle"]][round(10 * info["time"])] = info["state"]
    return found
