"""Dispatch across sellers: an auction takes the place of the one seller's solve."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from lfm_sim.aggregation.auction.entrant import Entrant
from lfm_sim.aggregation.auction.opening import PostedPrices
from lfm_sim.aggregation.auction.shares import bid_to_keep_shares, firm_schedules, mixed_kwh
from lfm_sim.aggregation.auction.sides import Sides
from lfm_sim.aggregation.limits import breach_kwh, one_sided
from lfm_sim.aggregation.optimiser import PortfolioOptimiser, Schedule
from lfm_sim.core.arrays import Floats, Ints
from lfm_sim.dispatch.coupled_homes import GAPS_PER_BINDING_ROW
from lfm_sim.dispatch.coupling import TRACE_COLUMNS, Limit, Outcome, PortfolioProblem, Rank
from lfm_sim.dispatch.home import Answer
from lfm_sim.market.mechanisms import Auction
from lfm_sim.market.mechanisms.auction import Profile, Rows
from lfm_sim.market.orders import TINY_KWH
from lfm_sim.market.parties import BuyerKind
from lfm_sim.market.pricing import Win
from lfm_sim.market.requests import Request

if TYPE_CHECKING:
    from lfm_sim.market.mechanisms.auction.rounds import Rounds

# What breaking a commitment costs in the linear program, by its `Rank`.
FIRM_EUR_PER_KWH = 1000 / 2.0 ** np.arange(len(Rank))
# An order that may be cut is kept at up to this, or this share of a lower maximum price.
YIELDING_EUR_PER_KWH = 0.25


@dataclass(frozen=True, eq=False)
class Cleared:
    """An auction's end. By seller: what it had bid, its schedule, and that as a profile."""

    rounds: "Rounds"
    sides: Sides
    bids: Sequence[Sequence[Profile]]
    schedules: Sequence[Schedule]
    firm: Sequence[Profile]
    payments_eur: Floats

    @property
    def clearing_prices(self) -> Floats:
        """The rows' prices that are nearest the best posted, and pay each winner as the duals do.

        The duals fix only what whole profiles are worth. Step by step they are all but arbitrary.
        """
        rounds, use_kwh = self.rounds, np.array([won.use_kwh for won in self.firm])
        posted, freedom = rounds.best_posted, np.sqrt(rounds.best_posted)
        missing_eur = use_kwh @ (rounds.prices - posted)
        change = freedom * np.linalg.lstsq(use_kwh * freedom, missing_eur, rcond=1e-3)[0]
        return np.asarray(np.clip(posted + change, 0, rounds.rows.penalty_eur_per_kwh))


@dataclass(frozen=True)
class JointOptimiser(PortfolioOptimiser):
    """Solves for all homes by auction. Without a `request`, sellers trade room at their costs."""

    auction: Auction
    entrants: Sequence[Entrant]
    members: Sequence[Ints]  # each entrant's homes
    request: Request | None
    posted: PostedPrices
    _cleared: dict[tuple[Answer, ...], Cleared] = field(default_factory=dict)

    def cleared(self, schedule: Schedule) -> Cleared | None:
        """The auction that ended in this schedule."""
        return self._cleared.get(tuple(schedule.answers))

    def _dispatch(self, problem: PortfolioProblem) -> Outcome:
        started, reference = time.perf_counter(), Schedule(problem.reference)
        needs = [self._need(t.homes, t.request_kwh, reference) for t in problem.targets]
        sides = Sides([*problem.limits, *needs], reference.net_kwh.shape[1])
        room_kwh = sides.bound_kwh - sides.use_kwh(reference.net_kwh)
        rows = Rows(room_kwh, self._penalties(sides, room_kwh, is_ordered=not needs))
        free = ~np.isin(np.arange(len(problem.reference)), list(problem.fixed))
        for entrant, homes in zip(self.entrants, self.members, strict=True):
            entrant.open(sides.among(homes), free[homes])
        rounds = self._clear(sides, rows, problem.standing_kwh)
        self.posted.remember(sides, rounds.best_posted)
        bids = [list(entrant.profiles) for entrant in self.entrants]

        name = self.request.id if self.request else ""
        aim_kwh = self._aim_kwh(rounds, is_ordered=not needs)
        schedules = firm_schedules(name, self.entrants, rounds.mixes, aim_kwh)
        answers = list(problem.reference)
        for schedule, homes in zip(schedules, self.members, strict=True):
            for home, answer in zip(homes.tolist(), schedule.answers, strict=True):
                answers[home] = answer
        firm = [e.profile(schedule) for e, schedule in zip(self.entrants, schedules, strict=True)]
        payments_eur = self._payments_eur(rounds, firm)
        self._cleared[tuple(answers)] = Cleared(rounds, sides, bids, schedules, firm, payments_eur)
        return self._outcome(problem, Schedule(answers), time.perf_counter() - started)

    def _clear(self, sides: Sides, rows: Rows, standing_kwh: Floats | None) -> "Rounds":
        """After news, the auction starts from the sellers' shares and the last prices.

        It is then held to the same gap as one seller's re-plan.
        """
        auction, is_sealed = self.auction, self.auction.rounds == 1
        if standing_kwh is None or is_sealed:
            return auction.clear(rows, self.entrants, self.posted.opening(sides, rows, is_sealed))
        bid_to_keep_shares(self.entrants, [standing_kwh[x] for x in self.members], rows.room_kwh)
        last = self.posted.last(sides, rows)
        gap_eur = auction.gap_eur * max(GAPS_PER_BINDING_ROW * int(np.count_nonzero(last)), 1)
        auction = replace(auction, gap=max(auction.gap, self.settings.replan_gap), gap_eur=gap_eur)
        return auction.clear(rows, self.entrants, [last])

    def _need(self, homes: Ints, kwh: Floats, reference: Schedule) -> Limit:
        is_dso = self.request is not None and self.request.kind is BuyerKind.DSO
        level_kwh = reference.net_kwh[homes].sum(axis=0) - kwh
        return one_sided(homes, kwh, level_kwh, Rank.DSO_ORDER if is_dso else Rank.BRP_ORDER)

    def _penalties(self, sides: Sides, room_kwh: Floats, is_ordered: bool) -> Floats:
        """In a request, only its own rows have negative room."""
        ranks = np.array([limit.rank for limit in sides.limits], int)[sides.limit]
        if self.request is None:
            return np.asarray(FIRM_EUR_PER_KWH[ranks])
        max_price = self.request.max_price_eur_per_kwh
        penalties = FIRM_EUR_PER_KWH[ranks] * max(1, max_price / 10)
        yielding = YIELDING_EUR_PER_KWH * min(max_price, 1)
        penalties[ranks == Rank.MARGIN] = yielding / 2
        if self.request.kind is BuyerKind.DSO:
            penalties[ranks == Rank.BRP_ORDER] = yielding
        yields = (penalties <= yielding).any()
        # An option's volume is settled already, and goes before the orders that yield.
        penalties[room_kwh < -TINY_KWH / 100] = max_price + 4 * yielding * is_ordered * yields
        return np.asarray(penalties)

    def _aim_kwh(self, rounds: "Rounds", is_ordered: bool) -> Floats:
        """The room that the winners must keep. It is more where the auction has given a row up.

        A row whose best price is below its penalty was missed only for want of more rounds.
        """
        rows, pairs = rounds.rows, zip(self.entrants, rounds.mixes, strict=True)
        mix_kwh = sum(mixed_kwh(entrant, mix) for entrant, mix in pairs)
        is_given_up = rounds.best_posted > 0.9 * rows.penalty_eur_per_kwh
        is_given_up |= rounds.has_converged or self.auction.rounds == 1
        if self.request is not None and is_ordered:
            is_given_up &= rows.room_kwh >= -TINY_KWH / 100
        return np.where(is_given_up, np.maximum(rows.room_kwh, mix_kwh), rows.room_kwh)

    def _payments_eur(self, rounds: "Rounds", firm: Sequence[Profile]) -> Floats:
        payments_eur = np.zeros(len(firm))
        for seller, won in enumerate(firm):
            if self.request is not None and (won.use_kwh.any() or won.price_eur):
                worth_eur = -float(rounds.prices @ won.use_kwh)
                win = Win(won.price_eur, worth_eur, partial(rounds.saving_eur, seller))
                payments_eur[seller] = self.request.pricing.payment_eur(win)
        return payments_eur

    def _outcome(self, problem: PortfolioProblem, schedule: Schedule, seconds: float) -> Outcome:
        cleared = self._cleared[tuple(schedule.answers)]
        rounds, moves_kwh = cleared.rounds, Schedule(problem.reference).net_kwh - schedule.net_kwh
        offered_kwh = [
            np.clip(moves_kwh[t.homes].sum(axis=0), *np.sort([t.request_kwh, 0 * t.request_kwh], 0))
            for t in problem.targets
        ]
        unmet_kwh = np.maximum(sum(won.use_kwh for won in cleared.firm) - rounds.rows.room_kwh, 0)
        asked_eur = sum(won.price_eur for won in cleared.firm)
        gap_eur = asked_eur + unmet_kwh @ rounds.rows.penalty_eur_per_kwh - rounds.bound_eur
        is_sealed, cost_eur = self.auction.rounds == 1, float(schedule.cost_eur.sum())
        # A sealed auction is not held again for the homes around the zone.
        prices = cleared.sides.by_limit(rounds.best_posted * (not is_sealed))
        trace: list[dict[str, Any]] = [
            dict.fromkeys(TRACE_COLUMNS, np.nan)
            | {"part": 0, "iteration": number, "phase": "auction"}
            | {"cost_eur": mix_eur, "bound_eur": bound_eur}
            | {"lambda_eur_per_kwh": posted.max(initial=0)}
            for number, (posted, mix_eur, bound_eur) in enumerate(rounds.history, 1)
        ]
        is_close = rounds.has_converged or gap_eur <= self.auction.gap * abs(asked_eur)
        return Outcome(
            answers=schedule.answers,
            offered_kwh=[np.where(np.abs(kwh) > 1e-9, kwh, 0) for kwh in offered_kwh],
            breach_kwh=[breach_kwh(limit, schedule.net_kwh) for limit in problem.limits],
            cost_eur=cost_eur,
            bound_eur=cost_eur - max(float(gap_eur), 0.0),
            method=cast(Any, "auction"),
            reason=f"{len(self.entrants)} seller(s) bid",
            status="converged" if is_close else "iteration_limit",
            iterations=len(trace),
            seconds=seconds,
            trace=trace,
            prices_eur_per_kwh=list(prices[: len(problem.limits)]),
            target_prices_eur_per_kwh=list(prices[len(problem.limits) :]),
        )
