"""The memory in which the compiled search works."""

import threading
from operator import le

import numpy as np

from lfm_sim.dispatch.fast.basis import Basis, Lp
from lfm_sim.dispatch.fast.branching import Disjunctions
from lfm_sim.dispatch.fast.corners import COLUMNS, FEATURES
from lfm_sim.dispatch.fast.loading import LINES_PER_STEP, SPARE_LINES, Given, load
from lfm_sim.dispatch.fast.program import Program, Solution
from lfm_sim.dispatch.fast.simplex import Pivot
from lfm_sim.dispatch.fast.tree import Tree, advance

# Compiled code returns to Python after about so many multiplications: a tenth of a second or so.
PAUSE_EFFORT = 100_000_000
# Room for saved bases, in numbers. Nodes beyond it start from nothing.
MOST_RECORDED = 2**24


class Workspace(threading.local):
    """One thread's memory for searches, which only grows. No search reads what another left."""

    def __init__(self) -> None:
        self.given, self.lp, self.basis = Given(), Lp(), Basis()
        self.pivot, self.choices, self.tree = Pivot(), Disjunctions(), Tree()
        self._sizes: tuple[int, ...] = (0,) * 9

    def load(
        self,
        program: Program,
        gap_eur: float,
        node_limit: int,
        spare_nodes: int,
        lines: int = 0,
        is_joint: bool = False,
    ) -> None:
        """Set up a search, with room for so many binding `lines` or else for the usual number."""
        self._fit(program, node_limit, spare_nodes, lines)
        self.given.is_joint = is_joint
        self.tree.gap_eur, self.tree.node_limit, self.tree.rounds_first = gap_eur, node_limit, 0
        load(self.given, self.lp, self.basis, self.pivot, self.choices, self.tree)

    def advance(self, effort: int) -> int:
        """Search on, for at most this effort. Returns the search's state."""
        self.tree.pause_effort = min(PAUSE_EFFORT, effort)
        return advance(self.lp, self.basis, self.pivot, self.choices, self.tree)

    @property
    def is_full(self) -> bool:
        """Whether the last search ended without room for another binding row."""
        return bool(self.basis.size == self.basis.room)

    def solution(self, program: Program) -> Solution:
        """The best schedule so far."""
        tree = self.tree
        return Solution(
            tree.means[: self.lp.steps * COLUMNS].reshape(-1, COLUMNS).copy(),
            tree.plain[: len(program.cost)].copy(),
            tree.best_eur + program.constant_eur,
            tree.bound_eur + program.constant_eur,
        )

    def _fit(self, program: Program, node_limit: int, spare_nodes: int, room: int) -> None:
        """Point at the program's arrays, and make room for its search."""
        rows, count, corners = program.rows, len(program.start) - 1, len(program.corners)
        depths, points, pairs = len(program.deep_wear), len(program.ac_kwh), len(program.exclusive)
        plains, given = len(program.cost) + depths, len(rows.lower)
        if (homes := len(program.homes) // 2) > 1:
            points = int(np.diff(program.homes[::2], append=points).max())
        nodes, span = 2 * (node_limit + spare_nodes) + 1, count // homes
        cuts = 8 * (nodes + span * depths) if depths else 0
        entries, branches = len(rows.value) + 8 * cuts + count, 2 * (count * points + pairs)
        lines = room or min(given + depths, LINES_PER_STEP * count + plains) + SPARE_LINES
        records = min((node_limit + count) * (1 + count + lines), MOST_RECORDED)
        sizes = count, corners, plains, given + cuts, entries, lines, branches, nodes, records
        if not all(map(le, sizes, self._sizes)):
            larger = tuple(map(max, sizes, self._sizes))
            self._allocate(*larger)
            self._sizes = larger
        self.given.set(
            points=len(program.ac_kwh),
            homes=program.homes,
            cost=program.cost,
            lower=program.lower,
            upper=program.upper,
            deep_wear=program.deep_wear,
            stores=program.stores,
            row_start=rows.start,
            row_feature=rows.feature,
            row_value=rows.value,
            row_lower=rows.lower,
            row_upper=rows.upper,
        )
        lp, choices, tree = self.lp, self.choices, self.tree
        lp.set(
            table=program.corners.reshape(-1),
            start=program.start,
            depth_kwh=program.depth_kwh,
            filled_kwh=program.filled_kwh,
        )
        choices.set(
            ac_kwh=program.ac_kwh,
            change_kwh=program.change_kwh,
            export_premium=program.export_premium,
            exclusive=program.exclusive.reshape(-1),
        )
        lp.steps, lp.corners, lp.plains, lp.depths = count, corners, plains, depths
        lp.given, lp.row_room, lp.entry_room = given, given + cuts, entries
        lp.homes, lp.span, lp.stores, self.basis.room = homes, span, len(program.stores) // 2, room
        choices.points, choices.pairs, choices.branches = points, pairs, branches
        tree.room, tree.record_room = nodes, records

    def _allocate(self, *sizes: int) -> None:
        count, corners, plains, rows, entries, lines, branches, nodes, records = sizes
        variables, features = corners + plains, FEATURES * count + plains
        groups = count + plains + lines
        self.lp.set(step=corners, allowed=corners, cost=variables, lower=plains, upper=plains)
        self.lp.set(row_start=rows + 1, row_lower=rows, row_upper=rows)
        self.lp.set(row_feature=entries, row_value=entries, store=count, carry=count)
        self.lp.set(term_start=count + 1, term_feature=entries, term_value=entries)
        self.lp.set(first_depth=count + 1)
        self.choices.set(first_point=count + 1)
        self.basis.set(key=count, others=count, plain=plains, reduced=variables)
        self.basis.set(**dict.fromkeys(("basic", "binding", "dual", "value", "line"), lines))
        self.basis.set(column=lines, inverse=lines * lines, features=features, spread=features)
        self.pivot.set(group=groups, choice=groups, ratio=groups)
        self.pivot.set(suspect=rows, rate=variables, weight=count)
        self.choices.set(gain=branches + 1, tries=branches + 1, is_mixed=count, mean=COLUMNS)
        self.tree.set(**dict.fromkeys(("parent", "branch", "distance", "bound", "record"), nodes))
        self.tree.set(queue=nodes, records=records, upper=plains, plain=plains)
        self.tree.set(means=count * COLUMNS)


WORKSPACE = Workspace()
