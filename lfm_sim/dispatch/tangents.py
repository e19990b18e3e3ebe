"""Where to touch a pull's parabola with tangents, which bound it from below in both engines."""

import numpy as np

from lfm_sim.core.arrays import Floats

# How far below a pull its tangents may lie at the answer, summed over the steps.
PULL_GAP_EUR, ROUGH_PULL_GAP_EUR = 2e-5, 3e-4
_FAN = np.concatenate((-(3.0 ** np.arange(7, -1, -1)), [0.0], 3.0 ** np.arange(8)))


def tangents_around(
    net_kwh: Floats, weight_eur_per_kwh2: Floats, gap_eur: float = PULL_GAP_EUR
) -> Floats:
    """A sorted row of net loads per step: at `net_kwh`, and ever further apart on both sides.

    The nearest are close enough for `gap_eur`: tangents h apart miss weight·h²/8 at most.
    """
    pulled = max(int(np.count_nonzero(weight_eur_per_kwh2)), 1)
    finest_kwh = np.sqrt(4 * gap_eur / pulled / np.maximum(weight_eur_per_kwh2, 1e-12))
    return np.asarray(net_kwh[:, None] + finest_kwh[:, None] * _FAN)
