"""A dual simplex for the corner LP, with a bound-flipping ratio test. basis.py has its basis."""

import numpy as np

from lfm_sim.core.arrays import Floats, Ints
from lfm_sim.dispatch.fast.basis import (
    Basis,
    Lp,
    activity,
    add_line,
    add_multiple,
    cheapest,
    dot,
    drop_line,
    price_step,
    replace_column,
    solve_column,
    spread_rows,
    swap_key,
)
from lfm_sim.dispatch.fast.compiled import inner, whole
from lfm_sim.dispatch.fast.corners import FEATURES
from lfm_sim.dispatch.fast.structs import Struct, tail
from lfm_sim.dispatch.fast.wear import add_cut, deep_draw

FEASIBLE, NO_ROOM = -1, -2


class Pivot(Struct):
    """One iteration's ratio test. A *group* is a step, a plain variable or a line's slack."""

    tolerance: float  # by how much a solution may break a bound
    smallest: float  # a rate below this is rounding
    violation: float  # of the leaving variable: positive below its bound, negative above
    suspects: int
    suspect: Ints  # the rows that were broken when all were last checked, and may still be
    groups: int
    rate: Floats  # per variable: how fast it mends the violation
    group: Ints  # the groups that the dual step touches
    choice: Ints  # per such group, the variable that would enter first
    ratio: Floats  # and the dual step at which it would
    weight: Floats  # per step, of its key


@inner
def objective(lp: Lp, basis: Basis) -> float:
    """The basic solution's cost."""
    corners, total = lp.corners, 0.0
    for t in range(lp.steps):
        total += lp.cost[basis.key[t]]
    for k in range(basis.size):
        j = basis.basic[k]
        instead = lp.cost[basis.key[lp.step[j]]] if j < corners else 0.0
        total += basis.value[k] * (lp.cost[j] - instead)
    return total + dot(tail(lp.cost, corners), basis.plain, lp.plains)


@inner
def leave_forbidden(lp: Lp, basis: Basis) -> bool:
    """Follow a branch where that takes no pivot. False if a step has no corner left."""
    for j in range(lp.plains):
        if lp.upper[j] == 0 < basis.plain[j]:
            basis.plain[j] = 0.0
    for t in range(lp.steps):
        if not lp.allowed[basis.key[t]] and basis.others[t] == 0:
            basis.key[t] = cheapest(lp, basis.reduced, t)
            if not lp.allowed[basis.key[t]]:
                return False
    return True


@inner
def choose_leaving(lp: Lp, basis: Basis, pivot: Pivot, tolerance: float) -> int:
    """The column with the worst violation, or FEASIBLE or NO_ROOM. Sets `pivot.violation`.

    Basic variables come first, then the program's rows, then new cuts on wear. A key is swapped
    into a column for this, and a broken row gets a line and a column.
    """
    size, corners, count = basis.size, lp.corners, lp.steps
    place = step = whole(-1)
    worst, violation = tolerance, 0.0
    for k in range(size):
        if basis.basic[k] < corners:
            pivot.weight[lp.step[basis.basic[k]]] = 1.0
    for k in range(size):
        j, value = basis.basic[k], basis.value[k]
        if j < corners:
            pivot.weight[lp.step[j]] -= value
            off = -value if value < 0 or not lp.allowed[j] else 0.0
        else:
            off = _outside(value, lp.lower[j - corners], lp.upper[j - corners])
        if abs(off) > worst:
            place, worst, violation = k, abs(off), off
    for k in range(size):
        if basis.basic[k] < corners:
            t = lp.step[basis.basic[k]]
            value = pivot.weight[t]
            if abs(value) > worst and (value < 0 or not lp.allowed[basis.key[t]]):
                step, worst, violation = t, abs(value), -value
    if violation != 0:
        pivot.violation = violation
        return swap_key(lp, basis, step, -violation) if step >= 0 else place

    row = _worst_row(lp, basis, pivot, tolerance)
    violation = pivot.violation
    if row < 0:
        paid_kwh = tail(basis.features, FEATURES * count + lp.plains - lp.depths)
        owner, depth, violation = whole(-1), whole(-1), 10 * tolerance
        for home in range(lp.homes):
            for k in range(lp.first_depth[home], lp.first_depth[home + 1]):
                drawn_kwh = deep_draw(lp, tail(basis.features, home * lp.span), k)
                if drawn_kwh == 0:
                    break
                if drawn_kwh - paid_kwh[k] > violation:
                    owner, depth, violation = home, k, drawn_kwh - paid_kwh[k]
        if depth < 0:
            return FEASIBLE
        row = lp.rows
        if row == lp.row_room or lp.row_start[row] + lp.span + 2 > lp.entry_room:
            return NO_ROOM
        add_cut(lp, basis.features, owner, depth)
    if size == basis.room:
        return NO_ROOM
    add_line(lp, basis, 2 * row + (violation < 0))
    pivot.violation = violation
    return size


@inner
def _worst_row(lp: Lp, basis: Basis, pivot: Pivot, tolerance: float) -> int:
    """The most broken of the suspect rows or, if none is, of all; -1 if all hold."""
    row, worst, every = -1, 0.0, False
    while True:
        checked, kept = lp.given if every else pivot.suspects, 0
        for k in range(checked):
            i = k if every else pivot.suspect[k]
            off = _outside(activity(lp, i, basis.features), lp.row_lower[i], lp.row_upper[i])
            if abs(off) > tolerance:
                pivot.suspect[kept] = i
                kept += 1
                if abs(off) > abs(worst):
                    row, worst = i, off
        pivot.suspects, pivot.violation = kept, worst
        if kept or every:
            return row
        every = True


@inner
def _outside(value: float, lower: float, upper: float) -> float:
    """What must be added to bring a value within its bounds."""
    return lower - value if value < lower else upper - value if value > upper else 0.0


@inner
def _next_corner(lp: Lp, basis: Basis, pivot: Pivot, g: int) -> None:
    """Note which corner of a group first becomes as cheap as its key, and at what dual step."""
    t, rate, reduced, noise = pivot.group[g], pivot.rate, basis.reduced, lp.noise_eur
    key_rate, key_cost = rate[basis.key[t]], reduced[basis.key[t]]
    choice, cost, speed, j, stop = -1, 1.0, 0.0, lp.start[t], lp.start[t + 1]
    while j < stop:
        faster, dearer = rate[j] - key_rate, reduced[j] - key_cost
        dearer = (dearer if dearer > 0 else 0.0) + noise
        if (faster > pivot.smallest) & (lp.allowed[j] != 0) & (dearer * speed < cost * faster):
            choice, cost, speed = j, dearer, faster
        j += 1
    pivot.choice[g], pivot.ratio[g] = choice, cost / speed if choice >= 0 else np.inf


@inner
def list_groups(lp: Lp, basis: Basis, pivot: Pivot, place: int) -> float:
    """Prepare the ratio test for the variable at `place`. Returns the violation's signed scale.

    The dual direction goes into `basis.line`. Each reduced cost is raised by the noise, so that of
    nearly equal ratios the larger pivot wins.
    """
    size, corners, count, plains = basis.size, lp.corners, lp.steps, lp.plains
    spread, groups, largest = basis.spread, whole(0), 1e4
    for i in range(size):
        basis.line[i] = basis.inverse[i * basis.room + place]
        if abs(basis.line[i]) > largest:
            largest = abs(basis.line[i])
    # The scale keeps the rates' rounding errors below the smallest pivot.
    sign = (1e4 if pivot.violation > 0 else -1e4) / largest
    for i in range(size):
        basis.line[i] *= -sign
    spread_rows(lp, basis, basis.line, whole(0))
    for t in range(count):
        moved = 0.0
        for f in range(FEATURES):
            if f < lp.used:
                moved += abs(spread[f * count + t])
        if moved > 1e-13:
            price_step(lp, spread, t, pivot.rate)
            pivot.group[groups] = t
            groups += 1
    for k in range(size):  # a basic variable cannot enter
        j = basis.basic[k]
        if j >= corners:
            spread[FEATURES * count + j - corners] = 0.0
        elif j >= 0:
            pivot.rate[j] = pivot.rate[basis.key[lp.step[j]]]
    for g in range(groups):
        _next_corner(lp, basis, pivot, g)
    for own in range(plains):
        j, rate = corners + own, spread[FEATURES * count + own]
        if abs(rate) > 1e-13:
            ratio = np.inf
            far = lp.upper[own] if rate > 0 else lp.lower[own]
            if abs(rate) > pivot.smallest and far != basis.plain[own]:
                ratio = _ratio(basis.reduced[j], rate, lp.noise_eur)
            pivot.group[groups], pivot.choice[groups], pivot.ratio[groups] = count + own, j, ratio
            pivot.rate[j] = rate
            groups += 1
    for i in range(size):
        row, rate = basis.binding[i] >> 1, -basis.line[i]
        inward = -rate if basis.binding[i] & 1 else rate
        if inward > pivot.smallest and lp.row_lower[row] < lp.row_upper[row]:
            pivot.group[groups], pivot.choice[groups] = count + plains, i
            pivot.ratio[groups] = _ratio(basis.dual[i], rate, lp.noise_eur)
            groups += 1
    pivot.groups = groups
    return sign


@inner
def _ratio(reduced: float, rate: float, noise: float) -> float:
    return (reduced / rate if reduced * rate > 0 else 0.0) + noise / abs(rate)


@inner
def exchange(lp: Lp, basis: Basis, pivot: Pivot, place: int, sign: float) -> float:
    """Move the duals until the variable at `place` can leave. Returns what cannot be mended.

    On the way, keys that stand alone are replaced and plain variables go to their other bound,
    as long as some violation is left after that.
    """
    size, corners, count, groups = basis.size, lp.corners, lp.steps, pivot.groups
    rate, reduced, slacks = pivot.rate, basis.reduced, count + lp.plains
    left, tolerance, flipped = pivot.violation * sign, pivot.tolerance * abs(sign), False
    while True:
        g, length = whole(-1), np.inf
        for other in range(groups):
            if pivot.ratio[other] < length:
                g, length = other, pivot.ratio[other]
        if g < 0:
            return left
        group, j = pivot.group[g], pivot.choice[g]
        if group == slacks:
            length = -basis.dual[j] / basis.line[j]
            break
        if group < count:
            mended = rate[j] - rate[basis.key[group]]
            length = (reduced[j] - reduced[basis.key[group]]) / mended
            if basis.others[group] > 0 or left - mended <= tolerance:
                break
            basis.key[group] = j
            _next_corner(lp, basis, pivot, g)
        else:
            own, length = group - count, reduced[j] / rate[j]
            mended = abs(rate[j]) * (lp.upper[own] - lp.lower[own])
            if left - mended <= tolerance:
                break
            basis.plain[own] = lp.upper[own] if rate[j] > 0 else lp.lower[own]
            pivot.ratio[g] = np.inf
        left, flipped = left - mended, True

    if length > 0:
        add_multiple(basis.dual, basis.line, length, size)
        for g in range(groups):
            touched = pivot.group[g]
            if touched < count:
                first = lp.start[touched]
                many = lp.start[touched + 1] - first
                add_multiple(tail(reduced, first), tail(rate, first), -length, many)
            elif touched < slacks:
                reduced[pivot.choice[g]] -= length * rate[pivot.choice[g]]
    else:
        length = 0.0
    leaving = basis.basic[place]
    if leaving >= corners:
        own = leaving - corners
        basis.plain[own] = lp.lower[own] if sign > 0 else lp.upper[own]
        reduced[leaving] = sign * length
    elif leaving >= 0:
        basis.others[lp.step[leaving]] -= 1
        reduced[leaving] = reduced[basis.key[lp.step[leaving]]] + sign * length

    if group == slacks:
        for k in range(size):
            basis.column[k] = -basis.inverse[j * basis.room + k]
    else:
        solve_column(lp, basis, j)
    # The primal step only saves work: `solve_primal` corrects whatever it leaves.
    entering = 0.0 if flipped else -pivot.violation / basis.column[place]
    add_multiple(basis.value, basis.column, -entering, size)
    replace_column(basis, place)
    if group == slacks:
        drop_line(basis, place, j)
        return 0.0
    if group < count:
        basis.others[group] += 1
    else:
        entering += basis.plain[group - count]
        basis.plain[group - count] = 0.0
    basis.basic[place], basis.value[place] = j, entering
    return 0.0
