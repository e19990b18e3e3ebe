"""One LP over all homes' relaxed models and the coupling rows, on the fast engine's simplex."""

import numpy as np

from lfm_sim.core.arrays import Floats, Ints
from lfm_sim.dispatch.central.joint import LpFailure
from lfm_sim.dispatch.central.shortfall import PIECES, ShortfallPieces
from lfm_sim.dispatch.coupled_homes import CoupledHomes, HomeAnswers
from lfm_sim.dispatch.fast import corners, resuming
from lfm_sim.dispatch.fast.joining import Shared, join
from lfm_sim.dispatch.fast.model import HomeModel
from lfm_sim.dispatch.fast.pieces import TIE_BREAK_EUR_PER_KWH
from lfm_sim.dispatch.fast.program import Rows, compress
from lfm_sim.dispatch.fast.resuming import Optimum, Start
from lfm_sim.dispatch.home import Answer, HomeProblem, Signal
from lfm_sim.dispatch.home_plan import EXCESS_SLACK_KWH, excess_kwh
from lfm_sim.dispatch.rows import EXPORT, IMPORT, NET, TARGET, CouplingRows


class RelaxedLp:
    """A home may blend the pieces of its inverter curve here, so it cannot follow every solution.

    The shared rows are the coupling rows and then a budget for each rank. A target may fall short
    at its penalty. A limit may be broken within its rank's budget, and a budget passed at a price.
    Set the terms below and call `solve`, which goes on from the last optimum.

    A *holder* is a variable that is fixed at zero. While it is basic it holds its row's dual at its
    own cost. So the LP can start at any prices, from each home's own optimum at those.

    Attributes
    ----------
    budgets_kwh, overrun_eur_per_kwh : array by rank
        A budget with an infinite price cannot be passed.
    shortfall : ShortfallPieces
    prices, overrun_kwh, pieces_kwh
        Of the last optimum.
    homes_eur
        A proven bound on the sum of the homes' objectives at those prices.
    """

    def __init__(self, coupled: CoupledHomes, prices: Floats) -> None:
        rows = self._rows = coupled.rows
        room_kwh = -rows.excess(coupled.optima)
        # The simplex needs a bound on every variable. No breach or shortfall comes near this one.
        self._far_kwh = 100 * (len(coupled) + np.abs(room_kwh).max()) - room_kwh.clip(max=0).sum()
        self.budgets_kwh, self.overrun_eur_per_kwh = np.zeros(TARGET), np.full(TARGET, np.inf)
        self.shortfall = ShortfallPieces(rows, room_kwh)
        self.prices, self.overrun_kwh = prices, np.zeros(TARGET)
        self.pieces_kwh, self.homes_eur = 0 * self.shortfall.slopes, -np.inf

        # The variables: each row's holder, overruns, pieces of shortfall, and each limit's breach.
        height = self._height = len(rows) + TARGET
        pieces = np.flatnonzero(rows.is_target).repeat(PIECES)
        self._row_of = np.concatenate([np.arange(height), np.arange(len(rows), height), pieces])
        size = len(self._row_of) + np.count_nonzero(~rows.is_target)
        cost, upper = np.zeros(size), np.full(size, self._far_kwh)
        cost[:height], upper[:height] = np.append(prices, rows.dual_terms(prices)[1]), 0
        held = np.flatnonzero(cost)
        shared = Shared(_shared_rows(rows, self._row_of), cost, upper, held, 2 * held + 1)

        self._models = [_model(coupled.problem(n), own) for n, own in enumerate(coupled.optima)]
        self._start = join(list(map(_alone, self._models, rows.signals(prices))), shared)
        self._shared_plains = size

    def solve(self) -> None:
        if (optimum := resuming.resume(self._with_terms())) is None:
            raise LpFailure("The simplex found no optimum of the portfolio's relaxation.")
        self._start, prices = optimum.start, -optimum.duals[: len(self._rows)]
        self.prices = np.where(prices < 1e-9, 0, prices)
        self.homes_eur = self._homes_eur(optimum)
        relief_kwh = optimum.solution.plain[self._height : len(self._row_of)]
        self.overrun_kwh, self.pieces_kwh = (
            relief_kwh[:TARGET],
            relief_kwh[TARGET:].reshape(-1, PIECES),
        )

    def rounded(self) -> HomeAnswers:
        """Forbid what no home can follow and solve again, until all can."""
        if (solution := resuming.rounded(self._with_terms())) is None:
            raise LpFailure("The portfolio's relaxation could not be rounded.")
        means = solution.means.reshape(len(self._models), self._rows.steps, -1)
        ends = self._shared_plains + np.cumsum([0, *(model.plains for model in self._models)])
        return [
            model.plan_as_is(means[home], solution.plain[ends[home] : ends[home + 1]])
            for home, model in enumerate(self._models)
        ]

    def _homes_eur(self, optimum: Optimum) -> float:
        """The bound that the duals prove, without the shared terms and the charge on curtailing."""
        program, reduced = optimum.start.program, optimum.reduced
        first, shared = len(program.corners), slice(self._shared_plains)
        shared_eur = optimum.duals[: self._height] @ program.rows.upper[: self._height]
        shared_eur += np.minimum(reduced[first:][shared], 0) @ program.upper[shared]
        table, steps = program.corners, program.start[:-1]
        base_kwh = np.concatenate([model.base_kwh for model in self._models])
        used_kwh = table[:, corners.CHARGE] - table[:, corners.DISCHARGE] + table[:, corners.DRAW]
        curtailed_kwh = table[:, corners.NET] - used_kwh - base_kwh.repeat(np.diff(program.start))
        free = reduced[:first] - TIE_BREAK_EUR_PER_KWH * curtailed_kwh
        charge_eur = np.minimum.reduceat(reduced[:first], steps) - np.minimum.reduceat(free, steps)
        return float(optimum.solution.bound_eur - shared_eur - charge_eur.sum())

    def _with_terms(self) -> Start:
        """A basic variable whose cost may change first hands its row's dual to the holder."""
        program, key, basic, binding = self._start
        cost, upper, first = program.cost.copy(), program.upper.copy(), len(program.corners)
        relief = slice(self._height, len(self._row_of))
        is_relief = (first + relief.start <= basic) & (basic < first + relief.stop)
        old, basic = basic[is_relief] - first, basic.copy()
        cost[self._row_of[old]], basic[is_relief] = cost[old], first + self._row_of[old]

        may_pass = np.isfinite(self.overrun_eur_per_kwh)
        cost[relief] = np.append(
            np.where(may_pass, self.overrun_eur_per_kwh, 0), self.shortfall.slopes
        )
        most_kwh = np.append(np.where(may_pass, np.inf, 0), self.shortfall.widths_kwh)
        upper[relief] = np.minimum(most_kwh, self._far_kwh)
        limits_kwh = program.rows.upper.copy()
        limits_kwh[len(self._rows) : self._height] = np.minimum(self.budgets_kwh, self._far_kwh)
        rows = program.rows._replace(upper=limits_kwh)
        return Start(program._replace(cost=cost, upper=upper, rows=rows), key, basic, binding)


def _model(problem: HomeProblem, optimum: Answer) -> HomeModel:
    """Like its own `optimum`, the home may pass its connection limits where it must."""
    excess = excess_kwh(problem, optimum.net_kwh)
    model = HomeModel(problem, excess + EXCESS_SLACK_KWH if excess > corners.TINY_KWH else 0.0)
    model.watched_by[:] = corners.ANYTHING
    return model


def _alone(model: HomeModel, prices: Signal) -> Start:
    """The home's program, with the basis that is optimal for it at these prices."""
    program = model.program(model.steps(Signal(curtailment_price=TIE_BREAK_EUR_PER_KWH)), 1.0)
    table = program.corners.copy()
    if prices.import_price is not None and prices.export_price is not None:
        counts, net_kwh = np.diff(program.start), table[:, corners.NET]
        buy, sell = prices.import_price.repeat(counts), prices.export_price.repeat(counts)
        table[:, corners.COST] += net_kwh * np.where(net_kwh > 0, buy, sell)
    if (optimum := resuming.relax(program._replace(corners=table))) is None:
        raise LpFailure(f"The simplex found no optimum of home {model.problem.name}'s relaxation.")
    return optimum.start._replace(program=optimum.start.program._replace(corners=program.corners))


def _shared_rows(rows: CouplingRows, row_of: Ints) -> Rows:
    """`row_of` says which row each of the first variables relieves. The breaches follow them."""
    steps = len(rows.homes) * rows.steps
    weights = rows.sign * np.array([rows.weights_of(home) for home in range(len(rows.homes))])
    home, row = np.nonzero(weights)
    step, flow, weight = home * rows.steps + rows.step[row], rows.flow[row], weights[home, row]
    nets, gross = flow != IMPORT, flow != NET  # export is import less net load
    limits, first = np.flatnonzero(~rows.is_target), corners.FEATURES * steps
    breach, ones = first + len(row_of) + np.arange(len(limits)), np.ones(len(limits))
    entries = [
        (
            row[nets],
            corners.NET * steps + step[nets],
            np.where(flow == EXPORT, -weight, weight)[nets],
        ),
        (row[gross], corners.IMPORT * steps + step[gross], weight[gross]),
        (row_of, first + np.arange(len(row_of)), -np.ones(len(row_of))),
        (limits, breach, -ones),
        (len(rows) + rows.rank[limits], breach, ones),
    ]
    upper = np.append(rows.limit_kwh, np.zeros(TARGET))
    row, feature, value = map(np.concatenate, zip(*entries, strict=True))
    return compress(row, feature, value, np.full(len(upper), -np.inf), upper)
