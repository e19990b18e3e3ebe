"""A portfolio problem's coupling constraints as one-sided rows, which every method works on.

Row r says: sign · (a group's summed flow in one step) ≤ `limit_kwh`. A target's row may be passed
at the shortfall penalty. Any other row may be passed only as far as its rank must be.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from lfm_sim.core.arrays import Bools, Floats, Ints
from lfm_sim.dispatch.coupling import PortfolioProblem, Rank
from lfm_sim.dispatch.home import Answer, Signal

NET, IMPORT, EXPORT = range(3)
FLOWS = {"net": NET, "import": IMPORT, "export": EXPORT}
# Below all limits ranks the rule that a requested step does not move the wrong way.
DIRECTION = len(Rank)
TARGET = DIRECTION + 1
# A row that is passed by no more than this holds.
KEPT_KWH = 1e-6
# Sums over more groups than this are quicker with a sparse matrix.
MAX_DENSE_GROUPS = 16
# A network's weights drift a little from one solve to the next.
WEIGHT_DECIMALS = 1
# A group's homes with their weights, a flow, a side, and a step counted from the horizon's end.
Place = tuple[bytes, int, float, int]


def flows(net_kwh: Floats) -> Floats:
    """Net load, import and export, along a new axis before the steps."""
    return np.stack([net_kwh, np.maximum(net_kwh, 0), np.maximum(-net_kwh, 0)], axis=-2)


def nets(answers: Sequence[Answer]) -> Floats:
    return np.array([answer.net_kwh for answer in answers])


def own_cost_eur(answers: Sequence[Answer]) -> float:
    return float(sum(answer.cost_eur for answer in answers))


@dataclass(frozen=True, eq=False)
class CouplingRows:
    """The constraints that tie homes together: one row for each group, step and side.

    `member` says which of `homes` each group holds, and methods count homes by their position in
    `homes`. The other arrays have a value per row, but `weights`, which has a line for each row
    that is `weighted`. Such a row is divided by `scale`, so that its largest weight is one and
    tolerances in kWh apply to it too.
    """

    homes: Ints
    member: Bools
    steps: int
    penalty: float
    number: Ints  # among the rows of the whole problem
    group: Ints
    flow: Ints
    step: Ints
    sign: Floats
    rank: Ints
    limit_kwh: Floats
    linear_penalty: Floats
    scale: Floats
    weighted: Bools
    weights: Floats

    def __len__(self) -> int:
        return len(self.group)

    @cached_property
    def is_target(self) -> Bools:
        return np.asarray(self.rank == TARGET)

    @cached_property
    def kinds(self) -> tuple[Bools, Ints]:
        """Homes in the same groups are of one kind: each kind's rows, and each home's kind."""
        groups, kind = np.unique(self.member.T, axis=0, return_inverse=True)
        return groups[:, self.group], kind.ravel()

    def weights_of(self, home: int) -> Floats:
        """The home's weight in each row: one in its groups' plain rows, zero outside its groups."""
        weights = self.member[self.group, home].astype(float)
        weights[self.weighted] = self.weights[:, home]
        return np.asarray(weights)

    def of_home(self, home: int) -> Bools:
        return np.asarray(self.weights_of(home) != 0)

    def weights_in(self, row: int) -> Floats:
        """Each home's weight in this row."""
        if self.weighted[row]:
            return np.asarray(self.weights[np.count_nonzero(self.weighted[:row])])
        return np.asarray(self.member[self.group[row]], float)

    @cached_property
    def rough_places(self) -> list[Place]:
        """`places`, by which the rows of different solves are matched."""
        return self.places(WEIGHT_DECIMALS)

    def places(self, decimals: int) -> list[Place]:
        """What each row bounds. Rows of the same place differ only in their limit and rank."""
        groups = [self.homes[member].tobytes() for member in self.member]
        sums = [groups[group] for group in self.group]
        for row, weights in zip(np.flatnonzero(self.weighted), self.weights, strict=True):
            sums[row] += (weights.round(decimals) + 0).tobytes()
        columns = self.flow.tolist(), self.sign.tolist(), (self.steps - self.step).tolist()
        return list(zip(sums, *columns, strict=True))

    def by_place(self, prices: Floats) -> dict[Place, float]:
        """The sum of the rows' prices in each place that has one."""
        priced: dict[Place, float] = {}
        for row in np.flatnonzero(prices):
            place = self.rough_places[row]
            priced[place] = priced.get(place, 0) + prices[row]
        return priced

    def on_tightest(self, priced: Mapping[Place, float], excess_kwh: Floats) -> Floats:
        """The rows' prices, with each place's on its row of the greatest excess."""
        tightest = {self.rough_places[row]: row for row in np.argsort(excess_kwh, kind="stable")}
        prices = np.zeros(len(self))
        for place in priced.keys() & tightest.keys():
            prices[tightest[place]] = priced[place]
        return prices

    def usage(self, net_kwh: Floats, homes: Ints | None = None) -> Floats:
        """The rows' left sides, summed over all homes or over these."""
        member = self._member_matrix if homes is None else self._member_matrix[:, homes]
        total = (member @ self._flows(net_kwh))[self.group, self._column]
        if len(self.weights):
            weights = self.weights if homes is None else self.weights[:, homes]
            in_step = net_kwh[:, self.step[self.weighted]]
            total[self.weighted] = np.einsum("rh,hr->r", weights, in_step)
        return np.asarray(self.sign * total)

    def usage_by(self, home: int, answer: Answer) -> Floats:
        """What one home adds to the rows' left sides."""
        flow_kwh = self._flows(answer.net_kwh[None])[0, self._column]
        return np.asarray(self.sign * self.weights_of(home) * flow_kwh)

    def changes(self, homes: Ints, new_kwh: Floats, old_kwh: Floats) -> sparse.csr_array:
        """A line for each of `homes`: how its new net load changes the rows' left sides."""
        changes = self._coefficients[homes]
        line = np.repeat(np.arange(len(homes)), np.diff(changes.indptr))
        moved_kwh = self._flows(new_kwh) - self._flows(old_kwh)
        changes.data *= moved_kwh[line, self._column[changes.indices]]
        return changes

    def _flows(self, net_kwh: Floats) -> Floats:
        """Each home's flows in one line, without the gross ones if no row needs them."""
        return flows(net_kwh).reshape(len(net_kwh), 3 * self.steps) if self._has_gross else net_kwh

    @cached_property
    def _has_gross(self) -> bool:
        return bool((self.flow != NET).any())

    @cached_property
    def _column(self) -> Ints:
        return self.flow * self.steps + self.step

    @cached_property
    def _member_matrix(self) -> Floats | sparse.csc_array:
        member = self.member.astype(float)
        return member if len(member) <= MAX_DENSE_GROUPS else sparse.csc_array(member)

    @cached_property
    def _coefficients(self) -> sparse.csr_array:
        """Sign times weight, by home and row."""
        plain, weighted = np.flatnonzero(~self.weighted), np.flatnonzero(self.weighted)
        blocks = sparse.csr_array(self.member)[self.group[plain]], sparse.csr_array(self.weights)
        by_row = sparse.vstack(blocks, format="csr", dtype=float)
        by_row = by_row[np.argsort(np.concatenate([plain, weighted]))]
        by_row.data *= np.repeat(self.sign, np.diff(by_row.indptr))
        return sparse.csr_array(by_row.T)

    def excess(self, answers: Sequence[Answer]) -> Floats:
        """How far each row is passed; negative where there is room."""
        return self.usage(nets(answers)) - self.limit_kwh

    def breaches(self, excess_kwh: Floats) -> Floats:
        """The summed breach of each rank, rounding noise aside."""
        real = np.where(excess_kwh > KEPT_KWH, excess_kwh, 0)
        return np.bincount(self.rank, real, TARGET + 1)[:TARGET].astype(float)

    def penalty_eur(self, excess_kwh: Floats) -> float:
        """The shortfall penalty of all targets."""
        short_kwh = np.maximum(excess_kwh[self.is_target], 0)
        linear_eur = self.linear_penalty[self.is_target] @ short_kwh
        return float(self.penalty * (short_kwh**2).sum() + linear_eur)

    def shortfall_at(self, prices: Floats) -> Floats:
        """The shortfall whose marginal penalty is each row's price; zero for a limit's row."""
        return self.is_target * np.maximum(prices - self.linear_penalty, 0) / (2 * self.penalty)

    def per_step(self, values: Floats) -> Floats:
        """Row values summed by flow and step."""
        return (
            np.bincount(self._column, values, 3 * self.steps).astype(float).reshape(3, self.steps)
        )

    def signal(self, prices: Floats) -> Signal:
        """The signal for a home on whose rows these prices lie."""
        if not prices.any():
            return Signal()
        net, imports, exports = self.per_step(self.sign * prices)
        return Signal(import_price=net + imports, export_price=net - exports)

    def signals(self, prices: Floats) -> list[Signal]:
        """Each home's signal at these prices of the rows."""
        if prices[self.weighted].any():
            return [self.signal(prices * self.weights_of(home)) for home in range(len(self.homes))]
        rows_of_kind, kind = self.kinds
        by_kind = [self.signal(prices * own) for own in rows_of_kind]
        return [by_kind[k] for k in kind]

    def dual_terms(self, prices: Floats) -> tuple[float, Floats]:
        """What a Lagrangian bound takes off the homes' objectives at these prices.

        The first result is a constant. The second is per kWh by which each rank may be broken.
        """
        dearest = np.zeros(TARGET + 1)
        np.maximum.at(dearest, self.rank, prices)
        shortfall_eur = self.penalty * (self.shortfall_at(prices) ** 2).sum()
        return float(prices @ self.limit_kwh + shortfall_eur), dearest[:TARGET]

    def select(self, rows: Bools, homes: Ints) -> "CouplingRows":
        """These rows, over these homes."""
        groups, group = np.unique(self.group[rows], return_inverse=True)
        return replace(
            self,
            homes=self.homes[homes],
            member=self.member[np.ix_(groups, homes)],
            number=self.number[rows],
            group=group,
            flow=self.flow[rows],
            step=self.step[rows],
            sign=self.sign[rows],
            rank=self.rank[rows],
            limit_kwh=self.limit_kwh[rows],
            linear_penalty=self.linear_penalty[rows],
            scale=self.scale[rows],
            weighted=self.weighted[rows],
            weights=self.weights[np.ix_(rows[self.weighted], homes)],
        )

    def parts(self) -> Iterator["CouplingRows"]:
        """The independent problems. Rows without a home, and homes without a row, are in none."""
        groups = len(self.member)
        used = np.isin(np.arange(groups), self.group)
        links = sparse.csr_array(self.member & used[:, None])
        graph = sparse.block_array([[None, links], [links.T, None]])
        _, label = connected_components(graph, directed=False)
        for part in np.unique(label[self.group]):
            homes = np.flatnonzero(label[groups:] == part)
            if len(homes):
                yield self.select(label[self.group] == part, homes)


def build_rows(problem: PortfolioProblem, penalty: float) -> CouplingRows:
    """The rows over all homes. Fixed homes are in no group: their flows are in the limits."""
    reference = nets(problem.reference)
    count, steps = reference.shape
    groups = [limit.homes for limit in problem.limits] + [t.homes for t in problem.targets]
    member = np.zeros((len(groups), count), bool)
    for number, homes in enumerate(groups):
        member[number, homes] = True
    group, flow, step, sign, rank, limit_kwh = np.vstack(
        [np.empty((0, 6)), *_row_blocks(problem, reference)]
    ).T
    group, step = group.astype(np.int64), step.astype(np.int64)
    linear = [0.0] * len(problem.limits) + [t.shortfall_eur_per_kwh for t in problem.targets]
    weighted, weights = _row_weights(problem, group, step)
    scale = np.ones(len(group))
    scale[weighted] = np.where(weights.any(axis=1), np.abs(weights).max(axis=1), 1)
    limit_kwh = limit_kwh / scale
    rows = CouplingRows(
        np.arange(count),
        member,
        steps,
        penalty,
        np.arange(len(group)),
        group,
        flow.astype(np.int64),
        step,
        sign,
        rank.astype(np.int64),
        limit_kwh,
        np.array(linear)[group] * (rank == TARGET),
        scale,
        weighted,
        weights / scale[weighted, None],
    )
    # A reference that passes a limit by rounding noise sets that limit.
    excess = rows.usage(reference) - limit_kwh
    limit_kwh = limit_kwh + np.where((excess > 0) & (excess <= KEPT_KWH / 2), excess, 0)
    fixed = np.zeros(count, bool)
    fixed[list(problem.fixed)] = True
    limit_kwh -= rows.usage(reference[fixed], np.flatnonzero(fixed))
    return replace(rows, member=member & ~fixed, limit_kwh=limit_kwh, weights=rows.weights * ~fixed)


def _row_weights(problem: PortfolioProblem, group: Ints, step: Ints) -> tuple[Bools, Floats]:
    """Which rows are weighted, and for each of those the weight of every home."""
    count, steps = len(problem.reference), len(problem.reference[0].net_kwh)
    weighted, blocks = np.zeros(len(group), bool), [np.empty((0, count))]
    for number, limit in enumerate(problem.limits):
        if limit.weights is None:
            continue
        fits = limit.weights.shape == (len(limit.homes), steps) and np.isfinite(limit.weights).all()
        if limit.flow != "net" or not fits:
            raise ValueError("A limit's weights are on net load: a finite one per home and step.")
        own = group == number
        weighted |= own
        blocks.append(np.zeros((own.sum(), count)))
        blocks[-1][:, limit.homes] = limit.weights.T[step[own]]
    return weighted, np.vstack(blocks)


def _row_blocks(problem: PortfolioProblem, reference_kwh: Floats) -> Iterator[Floats]:
    """Tables with a line per row: its group, flow, step, sign, rank and limit."""

    def block(group: int, flow: int, sign: Floats | int, rank: int, bound_kwh: Floats) -> Floats:
        columns = group, flow, np.arange(len(bound_kwh)), sign, rank, sign * bound_kwh
        return np.column_stack(np.broadcast_arrays(*columns))[np.isfinite(bound_kwh)]

    for group, limit in enumerate(problem.limits):
        yield block(group, FLOWS[limit.flow], 1, limit.rank, limit.high_kwh)
        yield block(group, FLOWS[limit.flow], -1, limit.rank, limit.low_kwh)
    for group, target in enumerate(problem.targets, len(problem.limits)):
        sign = np.sign(target.request_kwh)
        total = np.where(sign != 0, reference_kwh[target.homes].sum(axis=0), np.nan)
        yield block(group, NET, sign, DIRECTION, total)
        yield block(group, NET, sign, TARGET, total - target.request_kwh)
