"""IEEE 802.11p at 5.89 GHz, with the parameters of Sepulcre et al. (arXiv:2104.07923).

A packet is sensed from -85 dBm, and then decoded with a chance that depends on its energy a bit
over the noise and interference, Eb/N0. A receiver locks on to the first packet that it senses.
"""

from math import inf, log10

import numpy as np

from v2x_sim.model.arrays import Array
from v2x_sim.network.air import HEARD, Records
from v2x_sim.network.carrier_sensing import ACKNOWLEDGEMENT, SIFS, contend
from v2x_sim.network.congestion import MOST_DUTY, UPDATE, adapted, settled
from v2x_sim.network.medium import Medium, Shape
from v2x_sim.network.propagation import NOISE, band_of, milliwatts
from v2x_sim.network.setups import ChannelSetup

# A station first waits a random time of up to this, s. Otherwise all CAVs would reply in one slot,
# and neighbouring RSUs would open a stage in one.
_CAV_SPREAD = 0.02
_RSU_SPREAD = 0.0008
_GHZ = 5.89
_BANDWIDTH_MHZ = 10.0
_SENSING = -85.0  # dBm
_PREAMBLE = 40e-6  # s
_MAC_BYTES = 30
_ACKNOWLEDGEMENT_BYTES = 14
_MOST_TRIES = 7
_SETTLING_UPDATES = 5
_EB_N0 = np.arange(5.0, 36.0, 5.0)  # dB
_FRAME_ERROR = np.array([1.0, 0.4, 0.015, 0.004, 0.003, 0.002, 0.001])


def air_time(size: int, mbps: float) -> float:
    """Return the seconds for which `size` bytes and the MAC's header occupy the channel."""
    return _PREAMBLE + 8e-6 * (size + _MAC_BYTES) / mbps


class Ieee80211p(Medium):
    """Stations contend for the channel, and an addressed packet is acknowledged and retried."""

    def __init__(self, setup: ChannelSetup, seed: int) -> None:
        band = band_of(setup, _GHZ, _SENSING, _EB_N0, _FRAME_ERROR)
        super().__init__(setup, seed, band, MOST_DUTY)
        self._mbps = setup.data_rate_mbps or 6.0
        self._coding = milliwatts(NOISE), 10.0 * log10(_BANDWIDTH_MHZ / self._mbps)

    def schedule(self, time: float, sender: str, size: int) -> Records:
        """Return the one packet that a station sends for `size` bytes handed in at `time`."""
        is_rsu = self._stations["mast"][self.rows[sender]]
        wait = (_RSU_SPREAD if is_rsu else _CAV_SPREAD) * self._random.random()
        return super().schedule(time + wait, sender, size)

    def retry(self, packet: Records, sender: str, receiver: str, heard: bool) -> Records | None:
        """Acknowledge a packet that was heard, and repeat it unless its sender hears that."""
        start, end, retries = packet[["start", "end", "retries"]][0].item()
        shape = self._shape(_ACKNOWLEDGEMENT_BYTES - _MAC_BYTES, None)
        if heard:
            request = self._request(end + SIFS, receiver, shape, inf, ACKNOWLEDGEMENT)
            if self.receive(self._send([request]), [sender]) == [HEARD]:
                return None
        if retries + 1 == _MOST_TRIES:
            return None
        again = shape._replace(seconds=end - start)
        return self._send(
            [self._request(end + SIFS + shape.seconds, sender, again, inf, retries + 1)]
        )

    def _shape(self, size: int, beacon: int | None) -> Shape:
        return Shape(air_time(size, self._mbps), 1, *self._coding)

    def _access(self, packets: Records) -> int:
        return contend(self._band, self._table, self._count, self._stations, packets)

    def _allowed(self, duty: Array, busy: Array, used: Array, seconds: float) -> Array:
        if self._updates < _SETTLING_UPDATES:  # the traffic was there before the run
            return settled(busy, float(used.mean()))
        for _ in range(round(seconds / UPDATE)):
            duty = adapted(duty, busy)
        return duty
