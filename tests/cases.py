"""Models that tests in several folders use."""

import numpy as np

from lattice.habitat import RESERVE, Habitat

TWO_PREY = {
    "r": 0.4, "s": 0.33, "kappa": 1 / 16, "beta13": 0.8, "beta23": 0.8, "phi13": 0.1,
    "phi23": 0.125, "mu1": 0.1, "mu2": 0.1, "h1": 0.004, "h2": 0.0,
}  # fmt: skip
COEXISTENCE = TWO_PREY | {"phi13": 0.25, "phi23": 0.3}
START = (0.3, 0.3, 0.1)


def half_reserved(height, width, **options):
    zone = np.zeros((height, width), np.uint8)
    zone[:, width // 2 :] = RESERVE
    return Habitat(zone, **options)
