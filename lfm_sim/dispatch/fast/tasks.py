"""The devices' own LPs as rows and variables of the corner LP."""

from collections.abc import Mapping
from weakref import WeakKeyDictionary

import numpy as np

from lfm_sim.core.arrays import Bools, Floats, Ints
from lfm_sim.core.errors import InputError
from lfm_sim.devices.base import LinearPart
from lfm_sim.dispatch.fast.corners import DRAW, FEATURES
from lfm_sim.dispatch.fast.program import Rows, compress
from lfm_sim.dispatch.home import HomeProblem

# A variable that draws less than this for each of its units is not worked out from the draw.
SMALLEST_SHARE = 1e-3
_NO_FLOATS, _NO_INTS = np.zeros(0), np.zeros(0, np.int64)
_TASKS: "WeakKeyDictionary[HomeProblem, Tasks]" = WeakKeyDictionary()


def tasks_of(problem: HomeProblem) -> "Tasks":
    """A home's devices. They are set up once, for its solver and for every joint LP."""
    if problem not in _TASKS:
        _TASKS[problem] = Tasks(_linear_parts(problem), len(problem.load_kwh))
    return _TASKS[problem]


def _linear_parts(problem: HomeProblem) -> dict[str, LinearPart]:
    """Each device's LP, by name."""
    parts = {}
    for name, task in problem.tasks.items():
        if (part := task.linear()) is None:
            raise InputError(
                f"home {problem.name}: the device {name!r} is written in Pyomo only, "
                "which the fast engine cannot solve. Set aggregator.engine: pyomo."
            )
        parts[name] = part
    return parts


class Tasks:
    """All devices of a home. A row per step makes the corners draw what the devices draw.

    Where a step's draw is one variable alone, such as a car's charge, that variable is replaced by
    the corners' DRAW feature, and the step needs no row. The others are the *plain* variables.
    Those that carry a draw on to later steps, such as stored heat, are listed in `stores`.
    Draws here leave out `fixed_kwh`, which no variable changes.
    """

    def __init__(self, parts: Mapping[str, LinearPart], count: int) -> None:
        self.parts, self.count = parts, count
        self.fixed_kwh, self.min_kwh, self.max_kwh, self.draw_cost = np.zeros((4, count))
        self.cost = self.lower = self.upper = _NO_FLOATS  # of the plain variables
        self.exclusive = self.stores = _NO_INTS.reshape(0, 2)
        self.rows: list[Rows] = []
        self.fixed_eur = 0.0
        self.spans: dict[str, slice] = {}  # each device's place among all variables
        self.plain_of = _NO_INTS  # per variable, its number among the plain ones
        size = 0
        for name, part in parts.items():
            self.fixed_kwh += part.fixed_draw_kwh
            self.fixed_eur += float(part.fixed_cost_eur.sum())
            if len(part.lower):
                self.spans[name] = slice(size, size := size + len(part.lower))
                self.min_kwh += part.min_draw_kwh - part.fixed_draw_kwh
                self.max_kwh += part.max_draw_kwh - part.fixed_draw_kwh
        if size:
            self._add_variables(size)

    def _add_variables(self, size: int) -> None:
        count, own = self.count, [(self.parts[name], at.start) for name, at in self.spans.items()]
        join = np.concatenate
        lower = self._lower = join([part.lower for part, _ in own], dtype=float)
        upper = self._upper = join([part.upper for part, _ in own], dtype=float)
        cost = join([np.bincount(p.cost.column, p.cost.value, len(p.lower)) for p, _ in own])
        exclusive = join([part.exclusive + first for part, first in own])
        step = join([part.draw.row for part, _ in own])
        variable = join([part.draw.column + first for part, first in own])
        kwh = join([part.draw.value for part, _ in own])

        uses = np.bincount(variable, minlength=size)
        uses[exclusive] = 0
        alone = (uses[variable] == 1) & (np.bincount(step)[step] == 1) & (kwh > 0)
        replaced, at, per = self._replaced = variable[alone], step[alone], kwh[alone]
        self.min_kwh[at] = np.maximum(self.min_kwh[at], lower[replaced] * per)
        self.max_kwh[at] = np.minimum(self.max_kwh[at], upper[replaced] * per)
        self.draw_cost[at] = cost[replaced] / per
        is_idle = np.bincount(step, minlength=count) == 0
        self.min_kwh[is_idle] = self.max_kwh[is_idle] = 0.0

        kept = self._is_plain = np.ones(size, bool)
        kept[replaced] = False
        self.plain_of = kept.cumsum() - 1
        self.cost, self.lower, self.upper = cost[kept].astype(float), lower[kept], upper[kept]
        self.exclusive = self.plain_of[exclusive]
        feature, scale = FEATURES * count + self.plain_of, np.ones(size)
        feature[replaced], scale[replaced] = DRAW * count + at, 1 / per
        for part, first in own:
            column = part.rows.column + first
            entries = part.rows.row, feature[column], part.rows.value * scale[column]
            self.rows.append(compress(*entries, part.row_lower, part.row_upper))
        if not alone.all():
            may_be_store = (uses > 1) & (cost == 0)
            step, variable, kwh = step[~alone], variable[~alone], kwh[~alone]
            first = np.full(size, count)
            np.minimum.at(first, variable, step)
            is_store = may_be_store[variable] & (first[variable] == step) & (kwh > SMALLEST_SHARE)
            self._add_links(step, feature[variable], kwh, is_store)

    def _add_links(self, step: Ints, feature: Ints, kwh: Floats, is_store: Bools) -> None:
        """A row for each of these steps. It also defines one store that first draws in it."""
        linked = np.bincount(step).nonzero()[0]
        steps, chosen = np.unique(step[is_store], return_index=True)
        rows = sum(len(block.lower) for block in self.rows) + linked.searchsorted(steps)
        self.stores = np.column_stack((rows, feature[is_store][chosen]))
        zeros = np.zeros(len(linked))
        row = linked.searchsorted(np.concatenate((linked, step)))
        feature = np.concatenate((DRAW * self.count + linked, feature))
        self.rows.append(compress(row, feature, np.concatenate((zeros - 1, kwh)), zeros, zeros))

    def read(self, means: Floats, plain: Floats, cost_eur: Floats) -> dict[str, Floats]:
        """Each device's draw in a solution. Their costs are added to `cost_eur`."""
        if self.spans:
            replaced, at, per = self._replaced
            x = np.empty(len(self._is_plain))
            x[self._is_plain], x[replaced] = plain[: len(self.cost)], means[at, DRAW] / per
            x = np.minimum(np.maximum(x, self._lower), self._upper)
        draws = {}
        for name, part in self.parts.items():
            if name in self.spans:
                draws[name] = part.draw_kwh(x[self.spans[name]])
                cost_eur += part.cost_eur(x[self.spans[name]])
            else:
                draws[name] = np.array(part.fixed_draw_kwh, dtype=float)
                cost_eur += part.fixed_cost_eur
        return draws
