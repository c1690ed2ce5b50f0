"""A real radio on its own, as in the papers' simulations: a crowd that sends at a fixed rate."""

import numpy as np

from v2x_sim.network.codec import builder
from v2x_sim.network.fates import FATES
from v2x_sim.network.medium import Place
from v2x_sim.network.radio import Radio
from v2x_sim.network.setups import ChannelSetup
from v2x_sim.scenario.settings import Channel

STEP = 0.1  # s
SPEED = 70 / 3.6  # m/s, in both directions


def radio_of(places, seed=1, **settings):
    table = Channel(**settings).model_dump(exclude={"rsu_x", "awareness"})
    radio = Radio(builder(ChannelSetup)(table), seed)
    radio.open(0.0, places)
    return radio


def crowd(density, seconds, warm_up, length=4000.0, seed=1, **settings):
    """Return the busy ratio, and the share of each fate every 25 m, in the middle of the road."""
    random = np.random.default_rng(seed)
    count = round(density * length / 1000)
    names = [f"cav{n}" for n in range(count)]
    x = (np.arange(count) + random.random(count)) * length / count
    radio = radio_of({}, seed, **{"congestion_control": False, **settings})
    period = 1 / radio.channel.awareness_hz
    due = random.random(count) * period
    fates = np.zeros((41, len(FATES)))
    for step in range(round(seconds / STEP)):
        now = step * STEP
        if step in (0, round(warm_up / STEP)):
            radio.open(now, {n: Place(at, 0.0, True) for n, at in zip(names, x, strict=True)})
            fates[:] = 0
        while (senders := np.flatnonzero(due < now + STEP)).size:
            for n in senders.tolist():
                radio.post(now, due[n] - now, names[n], radio.channel.awareness_bytes, 0)
            due[senders] += period
        x = (x + STEP * SPEED * (-1) ** np.arange(count)) % length
        central = np.abs(x - length / 2) < length / 5
        inside = {name for name, is_central in zip(names, central, strict=True) if is_central}
        landings = radio.collect(now + STEP, names, x[:, None])
        for landed in landings[::3] if now > warm_up - STEP / 2 else ():
            kept = np.fromiter(map(inside.__contains__, landed.receivers), bool)
            np.add.at(fates, (np.rint(landed.metres[kept] / 25).astype(int), landed.fates[kept]), 1)
    busy = radio.close(seconds).busy_ratio[central].mean()
    return busy, dict(zip(FATES, (fates / np.maximum(fates.sum(1), 1)[:, None]).T, strict=True))


def carry(radio, flight):
    """Land a flight, and return it."""
    while flight.packets:
        radio.land(flight)
    return flight
