"""A step's choices as a list of corners, between which cost and physics are linear.

A choice is the battery's AC energy p, the devices' draw d and the net load n. With all PV in use
the net load is u = base + p + d; curtailing raises it as far as u + pv.
"""

import numpy as np

from lfm_sim.core.arrays import Floats, Ints
from lfm_sim.dispatch.fast.compiled import entry, inner
from lfm_sim.dispatch.fast.structs import Struct, tail

# The columns of the corner table. Rows of the LP can refer to the first FEATURES of them.
CHANGE, CHARGE, DISCHARGE, DRAW, NET, IMPORT, ABOVE_PEAK, EXCESS, COST = range(9)
FEATURES, COLUMNS = 8, 9
# What else than the step's own cost cares about its net load, and so which corners are dominated.
NOTHING, PEAK, ANYTHING = range(3)
TINY_KWH = 1e-9


class Steps(Struct):
    """What each step allows and costs. Prices hold the signal's terms and its cost weight."""

    count: int
    base_kwh: Floats
    pv_kwh: Floats
    min_draw_kwh: Floats
    max_draw_kwh: Floats
    draw_cost: Floats  # per kWh that the devices draw
    low_kwh: Floats
    high_kwh: Floats
    buy: Floats
    sell: Floats
    holding: Floats  # calendar cost of a kWh that enters the cells in this step and stays
    pull_weight: Floats
    pull_centre_kwh: Floats
    move_price: Floats  # charged on a net load below `move_from_kwh`; if negative, above it
    move_from_kwh: Floats
    watched_by: Ints
    peak_kwh: Floats  # the import up to which no peak charge rises
    points: int
    ac_kwh: Floats  # the inverter's points, from full discharge to full charge
    change_kwh: Floats
    curtailment: float
    wear: float  # of the shallowest part
    import_limit_kwh: float
    export_limit_kwh: float


class _Listing(Struct):
    """The corner table while it is written, and the kinks in the cost of the step in hand."""

    size: int
    table: Floats
    start: Ints
    width: int  # tangents per step
    tangents_kwh: Floats
    kinks: int
    kinks_kwh: Floats  # their net loads, and from `width + 8` on their costs


def list_corners(steps: Steps, tangents_kwh: Floats | None) -> tuple[Floats, Ints]:
    """The corner table, and where each step's corners start in it.

    A pull is replaced by its tangents at the step's sorted row of `tangents_kwh`.
    """
    count, width = steps.count, 0 if tangents_kwh is None else tangents_kwh.shape[1]
    kinks = 8 * count + (width * int(np.count_nonzero(steps.pull_weight)) if width else 0)
    table = np.empty((kinks * (4 * steps.points + 4), COLUMNS))
    start = np.empty(count + 1, np.int64)
    listing = _Listing(
        table=table.reshape(-1),
        start=start,
        width=width,
        kinks_kwh=2 * (width + 8),
    )
    if tangents_kwh is not None:
        listing.set(tangents_kwh=tangents_kwh.reshape(-1))
    _list_steps(steps, listing)
    return table[: listing.size], start


@entry
def _list_steps(steps: Steps, out: _Listing) -> None:
    out.start[0] = 0
    for t in range(steps.count):
        base, most_ac = steps.base_kwh[t], steps.ac_kwh[steps.points - 1]
        low = max(steps.low_kwh[t], base + steps.ac_kwh[0] + steps.min_draw_kwh[t])
        high = min(steps.high_kwh[t], base + steps.pv_kwh[t] + most_ac + steps.max_draw_kwh[t])
        while low <= high + TINY_KWH:
            # Where export pays more than import costs, the cost is convex only on each side of 0.
            splits = steps.sell[t] > steps.buy[t] and low < 0 < high
            _list_kinks(steps, t, low, 0.0 if splits else max(low, high), out)
            _list_side(steps, t, out)
            if not splits:
                break
            low = 0.0
        out.start[t + 1] = out.size


@inner
def grid_cost(steps: Steps, t: int, net: float) -> float:
    """What a net load costs in a step, with the pull and the charge for a move."""
    off = net - steps.pull_centre_kwh[t]
    pull = steps.pull_weight[t] / 2 * off * off
    moved = max(steps.move_price[t] * (steps.move_from_kwh[t] - net), 0.0)
    return net * (steps.buy[t] if net > 0 else steps.sell[t]) + pull + moved


@inner
def _list_kinks(steps: Steps, t: int, low: float, high: float, out: _Listing) -> None:
    """List the net loads from `low` to `high` where the cost bends, and that cost."""
    pulled, size, net = steps.pull_weight[t] > 0 and out.width > 0, 0, low
    i, last = t * out.width, (t + 1) * out.width - 1
    while True:
        cost, following = grid_cost(steps, t, net), high
        if pulled:
            tangents = out.tangents_kwh
            while i < last and (tangents[i] + tangents[i + 1]) / 2 <= net:
                i += 1
            cost -= steps.pull_weight[t] / 2 * (net - tangents[i]) * (net - tangents[i])
            if i < last:
                following = min(high, (tangents[i] + tangents[i + 1]) / 2)
        out.kinks_kwh[size], out.kinks_kwh[out.width + 8 + size] = net, cost
        size += 1
        if net >= high:
            out.kinks = size
            return
        for bend in (-steps.export_limit_kwh, 0.0, steps.peak_kwh[t], steps.import_limit_kwh):
            if net < bend < following:
                following = bend
        if steps.move_price[t] != 0 and net < steps.move_from_kwh[t] < following:
            following = steps.move_from_kwh[t]
        net = following


@inner
def _list_side(steps: Steps, t: int, out: _Listing) -> None:
    """Add the corners with a net load from the first kink to the last, where its cost is convex."""
    count, nets, costs = out.kinks, out.kinks_kwh, tail(out.kinks_kwh, out.width + 8)
    low, high = nets[0], nets[count - 1]
    # Curtailing aims at the cheapest net load: one of the kinks from `first` to `last`.
    last = 0
    for i in range(count):  # all of them: between two that nearly coincide, the slope is noise
        if costs[i] - costs[last] + steps.curtailment * (nets[i] - nets[last]) < 0:
            last = i
    first = last
    if steps.watched_by[t] == ANYTHING:
        first, last = 0, count - 1
    while steps.watched_by[t] == PEAK and first > 0 and nets[first] > steps.peak_kwh[t]:
        first -= 1

    base, pv = steps.base_kwh[t], steps.pv_kwh[t]
    least, most = steps.min_draw_kwh[t], steps.max_draw_kwh[t]
    ends = 2 if most > least else 1
    for end in range(ends):
        draw = most if end else least
        for point in range(steps.points):
            uncurtailed = base + steps.ac_kwh[point] + draw
            if uncurtailed > high + TINY_KWH or uncurtailed + pv < low - TINY_KWH:
                continue
            previous = -np.inf
            for i in range(first, last + 1):
                net = min(max(nets[i], uncurtailed), uncurtailed + pv)
                if net > previous:
                    _write(steps, t, steps.ac_kwh[point], draw, net, out)
                    previous = net

    for i in range(count):  # where the net load meets a kink, with all PV or with none
        for dark in range(2):
            if (i > last or (pv == 0 and i >= first)) if dark else i < first:
                continue
            flexible = nets[i] - base - dark * pv
            for end in range(ends):
                draw = most if end else least
                if _inside_piece(steps, flexible - draw):
                    _write(steps, t, flexible - draw, draw, nets[i], out)
            for point in range(steps.points):
                ac = steps.ac_kwh[point]
                if least + TINY_KWH < flexible - ac < most - TINY_KWH:
                    _write(steps, t, ac, flexible - ac, nets[i], out)


@inner
def _inside_piece(steps: Steps, ac: float) -> bool:
    """Whether an AC energy lies strictly between two neighbouring points of the inverter."""
    for i in range(steps.points - 1):
        if steps.ac_kwh[i] + TINY_KWH < ac < steps.ac_kwh[i + 1] - TINY_KWH:
            return True
    return False


@inner
def between(xs: Floats, ys: Floats, count: int, x: float) -> float:
    """Linear interpolation in the first `count` points."""
    for i in range(count - 1):
        if x < xs[i + 1]:
            return ys[i] + (ys[i + 1] - ys[i]) * max(x - xs[i], 0.0) / (xs[i + 1] - xs[i])
    return ys[count - 1]


@inner
def _write(steps: Steps, t: int, ac: float, draw: float, net: float, out: _Listing) -> None:
    """Add a corner to the table."""
    corner = tail(out.table, out.size * COLUMNS)
    change = between(steps.ac_kwh, steps.change_kwh, steps.points, ac)
    curtailed = net - steps.base_kwh[t] - ac - draw
    corner[CHANGE], corner[CHARGE], corner[DISCHARGE] = change, max(ac, 0.0), max(-ac, 0.0)
    corner[DRAW], corner[IMPORT], corner[NET] = draw, max(net, 0.0), net
    corner[ABOVE_PEAK] = max(net - steps.peak_kwh[t], 0.0)
    corner[EXCESS] = max(max(net - steps.import_limit_kwh, -net - steps.export_limit_kwh), 0.0)
    grid = between(out.kinks_kwh, tail(out.kinks_kwh, out.width + 8), out.kinks, net)
    ageing = steps.holding[t] * change + steps.wear * max(-change, 0.0)
    corner[COST] = grid + steps.curtailment * curtailed + ageing + steps.draw_cost[t] * draw
    out.size += 1
