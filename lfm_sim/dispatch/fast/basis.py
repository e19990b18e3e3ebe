"""The corner LP's basis, and the linear algebra on it.

The weights of a step's corners sum to one, which is a generalised upper bound (GUB). So each step
has a *key* corner, which takes the weight that the step's other corners leave, and those sums need
no rows. Of the other rows only the binding ones are held: the *working matrix* has a line for each
binding row and a column for each other basic variable. Its inverse is kept explicitly.

Variables are numbered corners first, then plain ones; the last of those are the deep draws.

A *store*, such as a building's heat, lies inside its bounds in most steps. So it is no variable
here, but is worked out from the draws, and has a line only in the steps in which a bound binds.
"""

import numpy as np

from lfm_sim.core.arrays import Floats, Ints
from lfm_sim.dispatch.fast.compiled import inner, summing, whole
from lfm_sim.dispatch.fast.corners import (
    ABOVE_PEAK,
    CHANGE,
    CHARGE,
    COLUMNS,
    DISCHARGE,
    DRAW,
    EXCESS,
    FEATURES,
    IMPORT,
    NET,
)
from lfm_sim.dispatch.fast.structs import Struct, tail

ROUNDING_KWH = 1e-13


class Lp(Struct):
    """A `Program` as the simplex sees it, with the cuts and branches of the search so far."""

    homes: int
    span: int  # each home's steps
    steps: int  # of all homes
    corners: int
    plains: int  # plain variables, deep draws included
    depths: int
    used: int  # how many of the corner table's features any row refers to
    table: Floats  # the corner table, row after row
    start: Ints  # per step, its first corner
    step: Ints  # per corner
    allowed: Ints  # per corner; branching forbids some
    cost: Floats  # per variable
    lower: Floats  # per plain variable
    upper: Floats
    given: int  # the program's rows; cuts on wear follow them
    rows: int
    row_room: int
    entry_room: int
    row_start: Ints
    row_feature: Ints
    row_value: Floats
    row_lower: Floats
    row_upper: Floats
    stores: int
    store: Ints  # per store, its feature
    carry: Floats  # a store is this multiple of the one before it, plus its terms
    term_start: Ints
    term_feature: Ints
    term_value: Floats
    first_depth: Ints  # per home
    depth_kwh: Floats
    filled_kwh: Floats
    noise_eur: float  # differences in cost below this are rounding


class Basis(Struct):
    """A basis with its primal and dual solution."""

    size: int  # of the working matrix
    room: int  # its greatest size
    effort: int  # a rough count of the arithmetic done, by which the search pauses
    key: Ints  # per step
    others: Ints  # per step, how many more of its corners are basic
    basic: Ints  # per column of the working matrix, its variable
    binding: Ints  # per line, twice its row, plus one if it is at its upper bound
    inverse: Floats  # transposed: the entry for line i and column k is at i·room + k
    dual: Floats  # per line
    value: Floats  # per column
    plain: Floats  # per plain variable; zero while it is basic
    reduced: Floats  # per variable, its cost less the rows' duals; the key's is least in its step
    features: Floats  # of the basic solution
    spread: Floats  # scratch, per feature
    line: Floats  # scratch, per line
    column: Floats  # scratch, per column


@inner
def fill(values: Floats, value: float, size: int) -> None:
    for i in range(size):
        values[i] = value


@summing
def dot(first: Floats, second: Floats, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += first[i] * second[i]
    return total


@inner
def add_multiple(target: Floats, source: Floats, multiple: float, size: int) -> None:
    for i in range(size):
        target[i] += multiple * source[i]


@inner
def clear_features(lp: Lp, features: Floats) -> None:
    fill(features, 0.0, lp.used * lp.steps)
    fill(tail(features, FEATURES * lp.steps), 0.0, lp.plains)


@inner
def sum_changes(lp: Lp, changes: Floats, gains: Floats) -> None:
    """Each home's gain since its start, from the steps' changes."""
    for home in range(lp.homes):
        gain = 0.0
        for t in range(home * lp.span, (home + 1) * lp.span):
            gain += changes[t]
            gains[t] = gain


@inner
def activity(lp: Lp, row: int, features: Floats) -> float:
    """A row's left-hand side."""
    total, entry, stop = 0.0, lp.row_start[row], lp.row_start[row + 1]
    while entry < stop:
        total += lp.row_value[entry] * features[lp.row_feature[entry]]
        entry += 1
    return total


@inner
def add_column(lp: Lp, key: Ints, j: int, amount: float, features: Floats) -> None:
    """Add `amount` of a variable to the features, with CHANGE not yet summed over the steps.

    A corner takes that amount from its step's key.
    """
    count = lp.steps
    if j >= lp.corners:
        features[FEATURES * count + j - lp.corners] += amount
        return
    t = lp.step[j]
    own, other = tail(lp.table, j * COLUMNS), tail(lp.table, key[t] * COLUMNS)
    for f in range(FEATURES):
        if f < lp.used:
            features[f * count + t] += amount * (own[f] - other[f])


@inner
def fill_stores(lp: Lp, features: Floats) -> None:
    """Work out the stores from the other features."""
    level, i = 0.0, 0
    for k in range(lp.stores):
        added, stop = 0.0, lp.term_start[k + 1]
        while i < stop:
            added += lp.term_value[i] * features[lp.term_feature[i]]
            i += 1
        level = lp.carry[k] * level + added
        features[lp.store[k]] = level


@inner
def price_stores(lp: Lp, prices: Floats) -> None:
    """Pass the stores' prices on to what fills them."""
    price = 0.0
    for back in range(lp.stores):
        k = lp.stores - 1 - back
        price += prices[lp.store[k]]
        prices[lp.store[k]] = 0.0
        if price != 0:
            i, stop = lp.term_start[k], lp.term_start[k + 1]
            while i < stop:
                prices[lp.term_feature[i]] += lp.term_value[i] * price
                i += 1
            price *= lp.carry[k]


@inner
def solve_primal(lp: Lp, basis: Basis) -> float:
    """Compute all features afresh, and correct the basic variables by what the lines then miss.

    Few lines miss anything after a pivot, so this is cheap, and no rounding error builds up.
    Returns the most that a line missed.
    """
    count, size, used = lp.steps, basis.size, lp.used
    features, changes, correction = basis.features, basis.spread, basis.column
    for t in range(count):
        corner = tail(lp.table, basis.key[t] * COLUMNS)
        for f in range(FEATURES):
            if f < used:
                features[f * count + t] = corner[f]
    for j in range(lp.plains):
        features[FEATURES * count + j] = basis.plain[j]
    for k in range(size):
        add_column(lp, basis.key, basis.basic[k], basis.value[k], features)
        correction[k] = 0.0
    fill_stores(lp, features)
    missed = 0.0
    for t in range(count):
        changes[t] = features[t]
    sum_changes(lp, changes, features)
    for i in range(size):
        row = basis.binding[i] >> 1
        held = lp.row_upper[row] if basis.binding[i] & 1 else lp.row_lower[row]
        residual = held - activity(lp, row, features)
        if abs(residual) > ROUNDING_KWH:
            add_multiple(correction, tail(basis.inverse, i * basis.room), residual, size)
            basis.effort += size
            missed = max(missed, abs(residual))
    if missed == 0:
        return missed
    for t in range(count):
        features[t] = changes[t]
    for k in range(size):
        if correction[k] != 0:
            basis.value[k] += correction[k]
            add_column(lp, basis.key, basis.basic[k], correction[k], features)
    fill_stores(lp, features)
    sum_changes(lp, features, features)
    return missed


@inner
def spread_rows(lp: Lp, basis: Basis, multiples: Floats, first: int) -> None:
    """Sum multiples of the lines from `first` on into `spread`, as a price per feature.

    The price of CHANGE is that of one step's change.
    """
    spread = basis.spread
    clear_features(lp, spread)
    for i in range(first, basis.size):
        multiple = multiples[i]
        if multiple != 0:
            row = basis.binding[i] >> 1
            entry, stop = lp.row_start[row], lp.row_start[row + 1]
            while entry < stop:
                spread[lp.row_feature[entry]] += multiple * lp.row_value[entry]
                entry += 1
    price_stores(lp, spread)
    for home in range(lp.homes):
        total, last = 0.0, (home + 1) * lp.span - 1
        for back in range(lp.span):
            total += spread[last - back]
            spread[last - back] = total


@inner
def price_step(lp: Lp, prices: Floats, t: int, out: Floats) -> None:
    """The worth of each of a step's corners, at a price per feature."""
    count, j, stop, used = lp.steps, lp.start[t], lp.start[t + 1], lp.used
    change, charge, discharge = prices[t], prices[CHARGE * count + t], prices[DISCHARGE * count + t]
    draw = prices[DRAW * count + t] if used > DRAW else 0.0
    net = prices[NET * count + t] if used > NET else 0.0
    bought = prices[IMPORT * count + t] if used > IMPORT else 0.0
    peak = prices[ABOVE_PEAK * count + t] if used > ABOVE_PEAK else 0.0
    excess = prices[EXCESS * count + t] if used > EXCESS else 0.0
    while j < stop:
        corner = tail(lp.table, j * COLUMNS)
        worth = change * corner[CHANGE] + charge * corner[CHARGE] + discharge * corner[DISCHARGE]
        worth += draw * corner[DRAW] + net * corner[NET]
        if used > IMPORT:
            worth += bought * corner[IMPORT] + peak * corner[ABOVE_PEAK] + excess * corner[EXCESS]
        out[j] = worth
        j += 1


@inner
def cheapest(lp: Lp, costs: Floats, t: int) -> int:
    """The step's allowed corner with the least cost; a forbidden one if none is allowed."""
    choice, least = lp.start[t], np.inf
    for j in range(lp.start[t], lp.start[t + 1]):
        if lp.allowed[j] and costs[j] < least:
            choice, least = j, costs[j]
    return choice


@inner
def lagrangian_bound(lp: Lp, basis: Basis) -> float:
    """Compute the reduced costs afresh from the duals, and return the lower bound that they prove.

    All variables are boxed, so any duals give a bound, whatever errors the basis has.
    """
    count, corners, reduced, bound = lp.steps, lp.corners, basis.reduced, 0.0
    for i in range(basis.size):
        row, dual = basis.binding[i] >> 1, basis.dual[i]
        side = lp.row_lower[row] if dual > 0 else lp.row_upper[row]
        if abs(side) == np.inf:
            basis.dual[i] = 0.0
        else:
            bound += dual * side
    spread_rows(lp, basis, basis.dual, whole(0))
    for t in range(count):
        price_step(lp, basis.spread, t, reduced)
        least, j = np.inf, lp.start[t]
        while j < lp.start[t + 1]:
            reduced[j] = lp.cost[j] - reduced[j]
            if lp.allowed[j] and reduced[j] < least:
                least = reduced[j]
            j += 1
        bound += least
    for j in range(lp.plains):
        own = reduced[corners + j] = lp.cost[corners + j] - basis.spread[FEATURES * count + j]
        bound += own * (lp.upper[j] if own < 0 else lp.lower[j])
    return bound


@inner
def add_line(lp: Lp, basis: Basis, binding: int) -> None:
    """Add a row to the working matrix, with its slack as the last column."""
    count, size, room, spread = lp.steps, basis.size, basis.room, basis.spread
    basis.binding[size], basis.basic[size], basis.dual[size] = binding, -1, 0.0
    basis.line[size], basis.value[size], basis.size = 1.0, 0.0, size + 1
    spread_rows(lp, basis, basis.line, size)
    entries, nonzero = basis.column, 0
    for k in range(size):
        j, entry = basis.basic[k], 0.0
        if j >= lp.corners:
            entry = spread[FEATURES * count + j - lp.corners]
        else:
            t = lp.step[j]
            own, key = tail(lp.table, j * COLUMNS), tail(lp.table, basis.key[t] * COLUMNS)
            for f in range(FEATURES):
                if f < lp.used:
                    entry += spread[f * count + t] * (own[f] - key[f])
        entries[k], basis.inverse[size * room + k] = entry, 0.0
        basis.inverse[k * room + size] = 0.0
        if entry != 0:
            nonzero += 1
    if 8 * nonzero > size:
        for i in range(size):
            basis.inverse[i * room + size] = dot(entries, tail(basis.inverse, i * room), size)
    else:
        for k in range(size):
            if entries[k] != 0:
                for i in range(size):
                    basis.inverse[i * room + size] += entries[k] * basis.inverse[i * room + k]
    basis.inverse[size * room + size] = -1.0
    basis.effort += size * nonzero


@inner
def solve_column(lp: Lp, basis: Basis, j: int) -> None:
    """Put into `column` how the basic variables make up variable j's column."""
    size, spread = basis.size, basis.spread
    clear_features(lp, spread)
    add_column(lp, basis.key, j, 1.0, spread)
    if j < lp.corners:
        t = lp.step[j]
        fill(tail(spread, t), spread[t], lp.span - t % lp.span)
    fill_stores(lp, spread)
    fill(basis.column, 0.0, size)
    for i in range(size):
        entry = activity(lp, basis.binding[i] >> 1, spread)
        if entry != 0:
            add_multiple(basis.column, tail(basis.inverse, i * basis.room), entry, size)
            basis.effort += size


@inner
def replace_column(basis: Basis, place: int) -> None:
    """Update the inverse for a new column at `place`, given in `column` by `solve_column`."""
    size, scale = basis.size, 1 / basis.column[place]
    for i in range(size):
        line = tail(basis.inverse, i * basis.room)
        pivoted = line[place] * scale
        if abs(line[place]) > 1e-14:
            add_multiple(line, basis.column, -pivoted, size)
            basis.effort += size
        line[place] = pivoted


@inner
def drop_line(basis: Basis, place: int, line: int) -> None:
    """Forget a line, and the column at `place`, which that line's slack has just taken."""
    last, room, inverse = basis.size - 1, basis.room, basis.inverse
    for i in range(last + 1):
        inverse[i * room + place] = inverse[i * room + last]
    for k in range(last):
        inverse[line * room + k] = inverse[last * room + k]
    basis.basic[place], basis.value[place] = basis.basic[last], basis.value[last]
    basis.binding[line], basis.dual[line] = basis.binding[last], basis.dual[last]
    basis.size = last


@inner
def swap_key(lp: Lp, basis: Basis, t: int, weight: float) -> int:
    """Make another basic corner the step's key; return the column that the old key takes."""
    size, room, place = basis.size, basis.room, whole(-1)
    for k in range(size):
        if lp.start[t] <= basis.basic[k] < lp.start[t + 1]:
            for i in range(size):
                line = tail(basis.inverse, i * room)
                if place < 0:
                    line[k] = -line[k]
                else:
                    line[place] -= line[k]
            if place < 0:
                place = k
    basis.key[t], basis.basic[place], basis.value[place] = basis.basic[place], basis.key[t], weight
    return place


@inner
def save(lp: Lp, basis: Basis, record: Ints) -> int:
    """Write what `restore` needs, and return its length."""
    count, size = lp.steps, basis.size
    record[0] = size
    for t in range(count):
        record[1 + t] = basis.key[t]
    for k in range(size):
        record[1 + count + k], record[1 + count + size + k] = basis.basic[k], basis.binding[k]
    return 1 + count + 2 * size


@inner
def restore(lp: Lp, basis: Basis, record: Ints) -> bool:
    """Rebuild a saved basis with its inverse and duals. False if it has turned singular."""
    count, size, room, corners = lp.steps, record[0], basis.room, lp.corners
    basis.size = size
    for t in range(count):
        basis.key[t], basis.others[t] = record[1 + t], 0
    for i in range(size):  # start from the rows' slacks, and let each variable replace one
        basis.binding[i], basis.basic[i], basis.value[i] = record[1 + count + size + i], -1, 0.0
        fill(tail(basis.inverse, i * room), 0.0, size)
        basis.inverse[i * room + i] = -1.0
    for i in range(size):
        j = record[1 + count + i]
        solve_column(lp, basis, j)
        place, largest = whole(-1), 1e-11
        for k in range(size):
            if basis.basic[k] < 0 and abs(basis.column[k]) > largest:
                place, largest = k, abs(basis.column[k])
        if place < 0:
            return False
        replace_column(basis, place)
        basis.basic[place], basis.line[place] = j, lp.cost[j]
        if j < corners:
            basis.others[lp.step[j]] += 1
            basis.line[place] -= lp.cost[basis.key[lp.step[j]]]
    for i in range(size):
        basis.dual[i] = dot(basis.line, tail(basis.inverse, i * room), size)
    lagrangian_bound(lp, basis)
    for t in range(count):
        if basis.others[t] == 0:
            basis.key[t] = cheapest(lp, basis.reduced, t)
    for j in range(lp.plains):
        basis.plain[j] = lp.upper[j] if basis.reduced[corners + j] < 0 else lp.lower[j]
    for k in range(size):
        if basis.basic[k] >= corners:
            basis.plain[basis.basic[k] - corners] = 0.0
    return True
