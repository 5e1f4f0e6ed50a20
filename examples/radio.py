"""Link prices from a radio model: the seconds that a megabyte takes, given path loss and interference.

    cacheopt replay synthetic --cells 18 --capacity 5% \\
        --link-price examples/radio.py:delay --per size --origin 2 --storage 0

With `--per size`, a file of 3 MB pays three times its link's price. The origin's price is in the same unit.
"""

import numpy as np

HERTZ = 10e6  # the width of the channel
POWER = 30.0  # dBm, of each cell
NOISE = -174 + 10 * np.log10(HERTZ) + 9  # dBm: thermal noise, and the receiver's own
BUSY = 0.2  # the share of the time in which each other cell sends too
LEAST_SINR = -6.0  # dB: a weaker signal gives no link


def delay(metres: np.ndarray) -> np.ndarray:
    """Turn a places × cells array of distances into the delay of each link, or infinity."""
    loss = 140.7 + 36.7 * np.log10(np.maximum(metres, 10) / 1000)  # dB, for a pico cell, by 3GPP TR 36.814
    received = 10 ** ((POWER - loss) / 10)
    interference = BUSY * (received.sum(axis=1, keepdims=True) - received)
    sinr = received / (interference + 10 ** (NOISE / 10))
    bits_a_second = HERTZ * np.log2(1 + sinr)  # Shannon's capacity
    return np.where(sinr >= 10 ** (LEAST_SINR / 10), 8e6 / np.maximum(bits_a_second, 1), np.inf)
