"""A linear program over the coupling rows, to which homes are added as columns."""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from lfm_sim.core.arrays import Floats, Ints
from lfm_sim.core.errors import SolveError
from lfm_sim.dispatch.central.shortfall import MAX_REFINEMENTS, PIECES, ShortfallPieces
from lfm_sim.dispatch.rows import TARGET, CouplingRows
from lfm_sim.parallel.simplex_run import run_simplex

_STATUS = highspy.HighsModelStatus
_BASIC = highspy.HighsBasisStatus.kBasic
_LOWER, _UPPER = highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kUpper
# The dual simplex method can fail on plans that differ by rounding only. Each of these is then
# tried afresh: an option, its value for that try, and its usual value.
_FALLBACKS: tuple[tuple[str, Any, Any], ...] = (
    ("simplex_strategy", 4, 1),
    ("presolve", "on", "off"),
    ("solver", "ipm", "choose"),
)
_BOXED_REFINEMENTS = 2
_MAX_IPM_ENTRIES = 100_000
# The price that makes homes put a limit before their own costs.
FORCING_EUR_PER_KWH = 1e3


class LpFailure(SolveError):
    """HiGHS could not solve a program over the coupling rows within its limit of work."""


@dataclass(frozen=True)
class Vertex:
    """An optimum of a `JointProgram`: all columns' values, and the coupling rows' duals."""

    x: Floats
    prices: Floats
    objective: float


def overrun_prices(ranks: int, prices: Floats) -> Floats:
    """For passing so many ranks' budgets: far above these prices, and steeper for earlier ranks."""
    return np.asarray((100 + 10 * prices.max()) * 10.0 ** np.arange(ranks)[::-1])


class JointProgram:
    """Least cost with Σ columns − relief ≤ `room_kwh` in each row.

    A target's relief is its shortfall. The relief of the other rows is limited to a budget for
    each rank, which `least_breach` makes as small as the columns allow.
    """

    def __init__(self, rows: CouplingRows, room_kwh: Floats) -> None:
        self.rows = rows
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")
        self._highs.setOptionValue("primal_feasibility_tolerance", 1e-8)
        self._highs.setOptionValue("ipm_iteration_limit", 100)
        self._cost, self._column_sums = np.empty((2, 0))
        self._breach_is_objective = False
        self._starts: list[tuple[highspy.HighsBasis, int, int]] = []
        self._first_basis: tuple[Ints, Ints] | None = None
        count = len(rows)
        self.add_rows(np.full(count, -np.inf), room_kwh)
        self._budget_rows = self.add_rows(np.full(TARGET, -np.inf), np.zeros(TARGET))
        self.budgets_kwh = np.zeros(TARGET)
        self._limits, self._targets = (
            np.flatnonzero(~rows.is_target),
            np.flatnonzero(rows.is_target),
        )
        budget_of = self._budget_rows[rows.rank[self._limits]]
        self._breach = self._add_free(self._units(budget_of) - self._units(self._limits), np.inf)
        pieces = self._add_free(-self._units(np.repeat(self._targets, PIECES)), 0)
        self._shortfall = pieces.reshape(-1, PIECES)
        every = self._units(np.arange(count))
        self._box = self._add_free(sparse.hstack([-every, every], format="csc"), 0)
        self._far_kwh = 100 * (len(rows.homes) + np.abs(room_kwh).max())
        self._pieces = ShortfallPieces(rows, room_kwh)
        self._take_pieces()

    @property
    def height(self) -> int:
        return int(self._highs.getNumRow())

    def add_rows(self, lower: Floats, upper: Floats) -> Ints:
        first, count = self.height, len(lower)
        none = np.empty(0, np.int32)
        self._highs.addRows(count, lower, upper, 0, np.zeros(count, np.int32), none, np.empty(0))
        return np.arange(first, first + count)

    def add_columns(
        self, cost: Floats, lower: Floats, upper: Floats, matrix: sparse.csc_array
    ) -> Ints:
        self._restore_costs()
        first, count = len(self._cost), len(cost)
        starts, index = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32)
        added = self._highs.addCols(
            count, cost, lower, upper, len(index), starts, index, matrix.data
        )
        if added == highspy.HighsStatus.kError:
            raise LpFailure("A home's plan holds numbers that the portfolio's LP cannot take.")
        self._cost = np.concatenate([self._cost, cost])
        sums = np.diff(np.append(0, matrix.data.cumsum())[matrix.indptr])
        self._column_sums = np.concatenate([self._column_sums, sums])
        return np.arange(first, first + count)

    def start_from(self, basis: highspy.HighsBasis, first_row: int, first_column: int) -> None:
        """Extend the last solve's basis by this one, for a block of new rows and columns."""
        self._starts.append((basis, first_row, first_column))

    def start_at(self, prices: Floats) -> None:
        """Begin the first solve with these duals, at which the homes' blocks are optimal.

        A basic column that is fixed at zero holds each dual until the dual simplex drives it out.
        """
        priced = np.flatnonzero(prices)
        dearest = self.rows.dual_terms(prices)[1]
        held = np.concatenate([priced, self._budget_rows])
        zeros = np.zeros(len(held))
        holders = self.add_columns(
            np.concatenate([prices[priced], dearest]), zeros, zeros, -self._units(held)
        )
        self._first_basis = held, holders

    def clear_row(self, row: int) -> None:
        """Make an equation's right side zero."""
        self._highs.changeRowBounds(row, 0, 0)

    def set_budgets(self, budgets_kwh: Floats) -> None:
        for rank in np.flatnonzero(budgets_kwh != self.budgets_kwh):
            self._highs.changeRowBounds(self._budget_rows[rank], -np.inf, budgets_kwh[rank])
        self.budgets_kwh = budgets_kwh.copy()

    def allow_overruns(self, prices: Floats) -> None:
        """Let budgets be passed at the `overrun_prices`.

        In a large program that is much quicker than minimising rank by rank.
        """
        ranks = np.unique(self.rows.rank[self._limits])
        cost = overrun_prices(len(ranks), prices)
        self.add_columns(cost, 0 * cost, cost * np.inf, -self._units(self._budget_rows[ranks]))

    def least_breach(self, rank: int) -> Vertex:
        """Break this rank least, within the budgets of earlier ranks, and make that its budget."""
        self._aim_at_breach(rank)
        vertex = self._run_within(self.budgets_kwh)
        budgets = self.budgets_kwh.copy()
        budgets[rank] = vertex.objective * (1 + 1e-10) + 1e-8 if vertex.objective > 1e-9 else 0
        self.set_budgets(budgets)
        return vertex

    def cheapest(self) -> Vertex:
        """The least cost within the budgets, or else within the least breaches there can be."""
        self._restore_costs()
        vertex = self._run()
        if vertex is None:
            self.set_budgets(np.zeros(TARGET))
            for rank in np.unique(self.rows.rank[self._limits]):
                self.least_breach(rank)
            self._restore_costs()
            vertex = self._run_within(self.budgets_kwh)
        return self._refined(vertex)

    def boxed(self, low: Floats, high: Floats, rank: int | None = None) -> tuple[Vertex, bool]:
        """The least cost, or breach of a rank, with prices in ranges; and whether one binds."""
        if rank is None:
            self._restore_costs()
        else:
            self._aim_at_breach(rank)
        self._change_costs(self._box, np.concatenate([high, -low]))
        # A lowest price above what relief costs in the LP would otherwise make it unbounded.
        most_kwh = np.repeat([np.inf, self._far_kwh], len(low))
        self._change_upper(self._box, np.where(np.concatenate([high, low]) > 0, most_kwh, 0))
        vertex = self._run_within(self.budgets_kwh)
        vertex = self._refined(vertex, _BOXED_REFINEMENTS) if rank is None else vertex
        self._change_upper(self._box, np.zeros(len(self._box)))
        return vertex, bool(vertex.x[self._box].max() > 1e-7)

    def penalty_eur(self, vertex: Vertex) -> float:
        columns = self._shortfall.ravel()
        return float(self._cost[columns] @ vertex.x[columns])

    def breach_kwh(self, vertex: Vertex) -> Floats:
        breach = np.zeros(len(self.rows))
        breach[self._limits] = vertex.x[self._breach]
        return breach

    def _refined(self, vertex: Vertex, passes: int = MAX_REFINEMENTS) -> Vertex:
        """Move the finest pieces to each shortfall until its price is that of the square."""
        for _ in range(passes):
            if not self._pieces.follow(vertex.x[self._shortfall], vertex.prices):
                break
            self._take_pieces()
            vertex = self._run_within(self.budgets_kwh)
        return vertex

    def _take_pieces(self) -> None:
        columns = self._shortfall.ravel()
        self._cost[columns] = self._pieces.slopes.ravel()
        self._change_costs(columns, self._cost[columns])
        self._change_upper(columns, self._pieces.widths_kwh.ravel())

    def _run_within(self, budgets_kwh: Floats) -> Vertex:
        """Solve with budgets that are known to be enough, but for rounding."""
        for margin_kwh in (0, 1e-7, 1e-6, 1e-4):
            self.set_budgets(budgets_kwh + margin_kwh)
            if vertex := self._run():
                return vertex
        status = self._highs.modelStatusToString(self._highs.getModelStatus())
        raise LpFailure(f"The portfolio's linear program ended as '{status}'.")

    def _take_starts(self) -> None:
        starts, self._starts, whole = self._starts, [], self._highs.getBasis()
        if whole.valid:
            rows, columns = whole.row_status, whole.col_status
        else:
            rows, columns = [_BASIC] * self.height, [_LOWER] * len(self._cost)
            for row, column in zip(*self._first_basis or ((), ()), strict=True):
                rows[row], columns[column] = _UPPER, _BASIC
        for basis, first_row, first_column in starts:
            own_rows, own_columns = basis.row_status, basis.col_status
            rows[first_row : first_row + len(own_rows)] = own_rows
            columns[first_column : first_column + len(own_columns)] = own_columns
        whole.row_status, whole.col_status = rows, columns
        self._highs.setBasis(whole)

    def _run(self) -> Vertex | None:
        """The optimum, or None if there is none or HiGHS cannot find it."""
        if self._starts:
            self._take_starts()
        vertex = self._try()
        for option, other, usual in _FALLBACKS:
            if vertex or self._highs.getModelStatus() == _STATUS.kInfeasible:
                break
            if other == "ipm" and self._highs.getNumNz() > _MAX_IPM_ENTRIES:
                break
            self._highs.clearSolver()
            self._highs.setOptionValue(option, other)
            vertex = self._try()
            self._highs.setOptionValue(option, usual)
        return vertex

    def _try(self) -> Vertex | None:
        run_simplex(self._highs)
        if self._highs.getModelStatus() != _STATUS.kOptimal:
            return None
        solution = self._highs.getSolution()
        x = np.array(solution.col_value)
        # On a nearly singular basis, HiGHS can call columns optimal that do not add up to its rows.
        terms = self._column_sums * x
        if not abs(terms.sum() - sum(solution.row_value)) <= 1e-3 + 1e-8 * np.abs(terms).sum():
            return None
        prices = -np.array(solution.row_dual[: len(self.rows)])
        prices[prices < 1e-9] = 0
        return Vertex(x, prices, self._highs.getObjectiveValue())

    def _aim_at_breach(self, rank: int) -> None:
        """Make this rank's breach the objective, and lift the budgets from this rank on."""
        ranks = self.rows.rank[self._limits]
        budgets = self.budgets_kwh.copy()
        budgets[ranks[ranks >= rank]] = np.inf
        self.set_budgets(budgets)
        weights = np.zeros(len(self._cost))
        weights[self._breach[ranks == rank]] = 1
        self._change_costs(np.arange(len(weights)), weights)
        self._breach_is_objective = True

    def _restore_costs(self) -> None:
        if self._breach_is_objective:
            self._change_costs(np.arange(len(self._cost)), self._cost)
            self._breach_is_objective = False

    def _units(self, rows: Ints) -> sparse.csc_array:
        """A column for each of these rows, with a one in it."""
        count = len(rows)
        return sparse.csc_array((np.ones(count), rows, np.arange(count + 1)), (self.height, count))

    def _add_free(self, matrix: sparse.csc_array, upper: float) -> Ints:
        zeros = np.zeros(matrix.shape[1])
        return self.add_columns(zeros, zeros, zeros + upper, matrix)

    def _change_costs(self, columns: Ints, cost: Floats) -> None:
        self._highs.changeColsCost(len(columns), columns.astype(np.int32), cost)

    def _change_upper(self, columns: Ints, upper: Floats) -> None:
        self._highs.changeColsBounds(
            len(columns), columns.astype(np.int32), np.zeros(len(upper)), upper
        )
