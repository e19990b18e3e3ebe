"""Cycle ageing (11) without a variable per part and step.

The shallowest parts down to some depth act as one small store: it fills first, empties first, and
what it cannot give is drawn from below. That *deep draw* is the largest sum, over separate spans of
time, of the fall in charge beyond the depth. So it is convex in the path of the state of charge,
and each choice of spans is a linear cut that the simplex adds when it is broken.
"""

import numpy as np

from lfm_sim.core.arrays import Floats
from lfm_sim.dispatch.fast.basis import Lp
from lfm_sim.dispatch.fast.compiled import inner
from lfm_sim.dispatch.fast.corners import FEATURES


@inner
def deep_draw(lp: Lp, gain_kwh: Floats, depth: int) -> float:
    """What is drawn from below a depth, given its home's gain since the start at each step."""
    floor, drawn = -lp.filled_kwh[depth], 0.0  # the gain at which the shallow store is empty
    for t in range(lp.span):
        gain = gain_kwh[t]
        if gain < floor:
            floor, drawn = gain, drawn + floor - gain
        elif gain - lp.depth_kwh[depth] > floor:
            floor = gain - lp.depth_kwh[depth]
    return drawn


@inner
def add_cut(lp: Lp, features: Floats, home: int, depth: int) -> None:
    """Add the cut on a deep draw that is exact for this path."""
    count, row, depth_kwh, filled_kwh = lp.steps, lp.rows, lp.depth_kwh[depth], lp.filled_kwh[depth]
    entry = lp.row_start[row]
    lp.row_feature[entry] = FEATURES * count + lp.plains - lp.depths + depth
    lp.row_value[entry] = 1.0
    entry += 1
    floor, least, full, empty = -filled_kwh, 0.0, -1, -1
    stop = (home + 1) * lp.span
    for t in range(stop - lp.span, stop + 1):
        gain = features[t] if t < stop else np.inf
        if gain < floor:
            floor, empty = gain, t
        elif gain - depth_kwh > floor:
            if empty >= 0:  # the span from `full`, or from the start, to `empty` is over
                lp.row_feature[entry], lp.row_value[entry] = empty, 1.0
                entry += 1
                least -= depth_kwh if full >= 0 else filled_kwh
                if full >= 0:
                    lp.row_feature[entry], lp.row_value[entry] = full, -1.0
                    entry += 1
            floor, full, empty = gain - depth_kwh, t, -1
    lp.row_lower[row], lp.row_upper[row], lp.row_start[row + 1] = least, np.inf, entry
    lp.rows = row + 1
