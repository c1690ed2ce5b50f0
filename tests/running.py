"""Short ways to run the product in tests."""

import re
import subprocess
import sys

import numpy as np

import v2x_sim

# A short command spends a third of its time collecting garbage, as it imports and as it exits.
FEWER_COLLECTIONS = "import atexit, gc; gc.set_threshold(50_000); atexit.register(gc.freeze)"
_AS_MAIN = "import runpy; runpy.run_module('v2x_sim', run_name='__main__', alter_sys=True)"


def run(scenario="online", seed=0, out=None, **settings):
    """Run on the central back end with no certificate. `a__b=1` sets the key a.b."""
    overrides = {key.replace("__", "."): value for key, value in settings.items()}
    overrides = {"certificate.enabled": False, **overrides}
    return v2x_sim.run(scenario, backend="central", seed=seed, out=out, overrides=overrides)


def states(result):
    return {vehicle.id: np.array(vehicle.states) for vehicle in result.vehicles}


def apart(one, two, shift=0.0):
    """The largest difference between two runs' states, after taking `shift` off the second's x."""
    first, second = states(one), states(two)
    return max(np.abs(second[name] - [shift, 0, 0, 0] - first[name]).max() for name in first)


def command(*arguments, cwd=None, env=None):
    words = [sys.executable, "-c", f"{FEWER_COLLECTIONS}; {_AS_MAIN}", *map(str, arguments)]
    done = subprocess.run(words, capture_output=True, text=True, cwd=cwd, env=env, timeout=300)
    done.stderr = re.sub(
        r"(?m)^\w+: \d+ of \d+\..*\n", "", done.stderr
    )  # a slow machine's progress
    return done
