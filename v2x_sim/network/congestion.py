"""ETSI's adaptive congestion control (TS 102 687), which bounds each station's share of the air.

Every 200 ms a station's allowed duty cycle d follows the channel busy ratio that it senses:

    d <- clip(0.984 d + clip(0.0012 (0.68 - busy ratio), -0.00025, 0.0005), 0.0006, 0.03)

After a packet, its gate stays shut for air time / d, but from 25 ms to 1 s.
"""

from dataclasses import dataclass
from math import inf

import numpy as np

from v2x_sim.model.arrays import Array

UPDATE = 0.2  # s
LEAST_DUTY, MOST_DUTY = 0.0006, 0.03
SHORTEST_WAIT, LONGEST_WAIT = 0.025, 1.0  # s


def adapted(duty: Array, busy: Array) -> Array:
    """Return the allowed duty cycles after one update."""
    offset = np.clip(0.0012 * (0.68 - busy), -0.00025, 0.0005)
    return np.clip(0.984 * duty + offset, LEAST_DUTY, MOST_DUTY)


@dataclass(slots=True)
class Station:
    """One radio's gate, which its awareness messages and the protocol's packets both pass."""

    period: float  # s between its awareness messages; infinite if it sends none
    awareness: float  # s: their air time
    next_awareness: float  # s
    controlled: bool  # False: the gate never shuts
    duty: float = MOST_DUTY  # allowed
    opens_at: float = -inf  # s
    on_air: float = 0.0  # s since the accounts were last closed
    negotiating: float = 0.0  # s of that, in the protocol's packets

    def earliest(self, time: float) -> float:
        """Return when a packet that is ready at `time` passes the gate.

        An awareness message that fell due before goes first. A newer one replaces one that waits.
        """
        while self.next_awareness <= time:
            start = max(self.next_awareness, self.opens_at)
            self.sent(start, self.awareness)
            self.next_awareness += self.period * (1 + (start - self.next_awareness) // self.period)
        return max(time, self.opens_at)

    def sent(self, start: float, seconds: float) -> None:
        """Count a packet, and shut the gate."""
        wait = min(max(seconds / self.duty, SHORTEST_WAIT), LONGEST_WAIT) * self.controlled
        self.on_air, self.opens_at = self.on_air + seconds, start + seconds + wait
