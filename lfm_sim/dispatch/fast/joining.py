"""Makes one program of several homes' programs, and one basis of their bases."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lfm_sim.core.arrays import Floats, Ints
from lfm_sim.dispatch.fast.corners import FEATURES
from lfm_sim.dispatch.fast.program import Program, Rows, stack
from lfm_sim.dispatch.fast.resuming import Start


class Shared(NamedTuple):
    """Rows over all homes' steps, and plain variables of their own. Both go before the homes'.

    The variables have no lower bound but zero. Those in `basic` are basic for the `binding` rows.
    """

    rows: Rows
    cost: Floats
    upper: Floats
    basic: Ints
    binding: Ints


def join(homes: Sequence[Start], shared: Shared) -> Start:
    """The homes must have equally many steps."""
    programs, join = [home.program for home in homes], np.concatenate
    numbers = _Numbering(programs, len(shared.cost))
    first_row = _firsts([len(p.rows.lower) for p in programs], len(shared.rows.lower))
    first_point = _firsts([len(p.ac_kwh) for p in programs])

    rows = stack([p.rows for p in programs])
    rows = rows._replace(feature=numbers.features([p.rows.feature for p in programs]))
    store_rows, home = _gathered([p.stores[::2] for p in programs])
    stores = store_rows + first_row[home], numbers.features([p.stores[1::2] for p in programs])
    exclusive, home = _gathered([p.exclusive for p in programs])
    ends, home_of_step = _gathered([p.start[1:] for p in programs])
    program = Program(
        corners=join([p.corners for p in programs]),
        start=np.append(0, ends + numbers.first_corner[home_of_step]),
        export_premium=join([p.export_premium for p in programs]),
        cost=join([shared.cost, *(p.cost for p in programs)]),
        lower=join([0 * shared.cost, *(p.lower for p in programs)]),
        upper=join([shared.upper, *(p.upper for p in programs)]),
        rows=stack([shared.rows, rows]),
        stores=np.column_stack(stores).ravel(),
        exclusive=exclusive + numbers.first_plain[home, None],
        deep_wear=join([p.deep_wear for p in programs]),
        depth_kwh=join([p.depth_kwh for p in programs]),
        filled_kwh=join([p.filled_kwh for p in programs]),
        ac_kwh=join([p.ac_kwh for p in programs]),
        change_kwh=join([p.change_kwh for p in programs]),
        taper_share=np.nan,  # only one home's dynamic programme reads it
        constant_eur=sum(p.constant_eur for p in programs),
        homes=np.column_stack((first_point, numbers.first_depth))[:-1].ravel(),
    )
    binding, home = _gathered([each.binding for each in homes])
    return Start(
        program,
        numbers.variables([each.key for each in homes]),
        join([numbers.variables([x.basic for x in homes]), len(program.corners) + shared.basic]),
        join([binding + 2 * first_row[home], shared.binding]),
    )


class _Numbering:
    """From each home's own numbers to the joint program's. All depths follow all other plains."""

    def __init__(self, programs: Sequence[Program], shared_plains: int) -> None:
        self._span = len(programs[0].start) - 1
        self._steps = self._span * len(programs)
        self.first_corner = _firsts([len(p.corners) for p in programs])
        self.first_plain = _firsts([len(p.cost) for p in programs], shared_plains)
        self.first_depth = _firsts([len(p.deep_wear) for p in programs])

    def features(self, by_home: Sequence[Ints]) -> Ints:
        own, home = _gathered(by_home)
        kind, step = np.divmod(own, self._span)
        plain = FEATURES * self._steps + self._plains(own - FEATURES * self._span, home)
        return np.where(kind < FEATURES, kind * self._steps + home * self._span + step, plain)

    def variables(self, by_home: Sequence[Ints]) -> Ints:
        own, home = _gathered(by_home)
        plain = own - np.diff(self.first_corner)[home]
        corner = own + self.first_corner[home]
        return np.where(plain < 0, corner, self.first_corner[-1] + self._plains(plain, home))

    def _plains(self, own: Ints, home: Ints) -> Ints:
        depth = own - np.diff(self.first_plain)[home]
        deep = self.first_plain[-1] + self.first_depth[home] + depth
        return np.where(depth < 0, self.first_plain[home] + own, deep)


def _firsts(sizes: Sequence[int], first: int = 0) -> Ints:
    """Where each block begins, and where the last ends."""
    return np.cumsum([first, *sizes], dtype=np.int64)


def _gathered(by_home: Sequence[Ints]) -> tuple[Ints, Ints]:
    """All homes' entries, and each one's home."""
    return np.concatenate(by_home), np.arange(len(by_home)).repeat([len(x) for x in by_home])
