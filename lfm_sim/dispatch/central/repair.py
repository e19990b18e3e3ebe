"""From a mix of plans to one plan a home, by asking homes for plans within bounds.

Only net loads and cost totals are used, so this serves private homes too.
"""

from dataclasses import replace

import numpy as np

from lfm_sim.core.arrays import Bools, Floats
from lfm_sim.dispatch.central.breaches import least_breaches
from lfm_sim.dispatch.central.joint import FORCING_EUR_PER_KWH
from lfm_sim.dispatch.central.master import MasterProblem
from lfm_sim.dispatch.coupled_homes import CoupledHomes, HomeAnswers, breaks_more
from lfm_sim.dispatch.home import Answer, Pull, Signal
from lfm_sim.dispatch.rows import EXPORT, KEPT_KWH, NET, TARGET, CouplingRows, nets

# A pass ends after this many homes in a row could not help.
PATIENCE = 30
MAKE_UP_ROUNDS = 5


def unmix(
    coupled: CoupledHomes, budgets_kwh: Floats, insist: bool = False
) -> tuple[HomeAnswers, Floats]:
    """Turn the best mix of all plans seen into one plan a home. Also returns the mix's prices.

    The LP may give a home a blend of plans, which its battery cannot follow. That home solves
    again, using no more of any row than the blend did and the room that is left. If it cannot, it
    gets its nearest plan, and the others are mixed anew to make up for it. With `insist` they are
    also asked for new plans, where their known ones would break a limit.
    """
    rows = coupled.rows
    master = MasterProblem(rows, coupled.schedules, budgets_kwh)
    vertex, mixed = master.cheapest_by_home(budgets_kwh)
    prices = vertex.prices
    while True:
        schedule = master.heaviest(vertex)
        excess = rows.excess(schedule)
        mixes = []
        for bundle in mixed:
            options, weights = bundle.mix(vertex)
            usages = np.array([rows.usage_by(bundle.homes[0], plan) for (plan,) in options])
            excess += weights @ usages - usages[0]
            mixes.append((weights @ usages, weights @ nets([plan for (plan,) in options])))
        settled = True
        for bundle, (usage, net_kwh) in zip(mixed, mixes, strict=True):
            (home,) = bundle.homes
            allowed = usage + np.maximum(-excess, 0)
            answer = coupled.ask(home, within(rows, home, allowed))
            if answer is None:
                master.fix(bundle, nearest_plan(coupled, home, net_kwh, vertex.prices))
                settled = False
            else:
                master.offer([(bundle, [answer])])
                schedule[home] = answer
                excess += rows.usage_by(home, answer) - usage
        if settled:
            return schedule, prices
        vertex, mixed = master.cheapest_by_home(budgets_kwh)
        if insist and breaks_more(master.program.budgets_kwh, budgets_kwh, clearly=True):
            least_breaches(coupled, master, vertex.prices, MAKE_UP_ROUNDS)
            vertex, mixed = master.cheapest_by_home(budgets_kwh)


def close_breaches(
    coupled: CoupledHomes, schedule: HomeAnswers, budgets_kwh: Floats, insist: bool = True
) -> HomeAnswers:
    """Homes take on, one by one, what is broken beyond the budgets.

    Without `insist` they break nothing else for it, and stop at a rank that stays broken.
    """
    rows, schedule = coupled.rows, list(schedule)
    excess = rows.excess(schedule)
    for rank in range(TARGET):
        # First without harm to anything else, then at the expense of what matters less.
        for held in (rows.rank <= TARGET, rows.rank < TARGET, rows.rank <= rank):
            idle = 0
            for home in range(len(coupled)):
                before = rows.breaches(excess)
                if idle >= PATIENCE or not breaks_more(
                    before[[rank]], budgets_kwh[[rank]], clearly=True
                ):
                    break
                broken = rows.of_home(home) & (rows.rank == rank) & (excess > 1e-7)
                if not broken.any():
                    continue
                answer = _relieve(coupled, home, schedule[home], excess, held, broken)
                after = excess + rows.usage_by(home, answer) - rows.usage_by(home, schedule[home])
                idle += 1
                if breaks_more(before, rows.breaches(after)):
                    schedule[home], excess, idle = answer, after, 0
            if not insist and breaks_more(rows.breaches(excess)[[rank]], budgets_kwh[[rank]]):
                return schedule
    return schedule


def close_shortfalls(coupled: CoupledHomes, schedule: HomeAnswers, prices: Floats) -> HomeAnswers:
    """Meet in full the targets that are priced below their exact penalty.

    A solve that stops within its gap can leave them short by a hair. Homes make that up one by
    one. If none can alone, they are mixed anew with their answers to the shortfall's price.
    """
    rows = coupled.rows
    due = prices < 0.99 * rows.linear_penalty

    def is_met(schedule: HomeAnswers) -> bool:
        return not (due & (rows.excess(schedule) > KEPT_KWH / 2)).any()

    if is_met(schedule):
        return schedule
    budgets_kwh = coupled.judge(schedule)[0]
    schedule = make_up(coupled, schedule, due)
    for _ in range(MAKE_UP_ROUNDS):
        if is_met(schedule) or coupled.out_of_time():
            break
        coupled.schedules.append(schedule)
        coupled.price(MasterProblem(rows, coupled.schedules, budgets_kwh).program.cheapest().prices)
        mixed = close_breaches(coupled, unmix(coupled, budgets_kwh)[0], budgets_kwh)
        mixed = make_up(coupled, mixed, due)
        (breaches, objective), old = coupled.judge(mixed), coupled.judge(schedule)[1]
        allowance_eur = coupled.gap_eur if is_met(mixed) else 0
        if objective < old + allowance_eur and not breaks_more(breaches, budgets_kwh):
            schedule = mixed
    return schedule


def make_up(coupled: CoupledHomes, schedule: HomeAnswers, due: Bools) -> HomeAnswers:
    """Homes take on, one by one, the shortfall in these rows where that lowers the objective."""
    rows, schedule = coupled.rows, list(schedule)
    excess, idle = rows.excess(schedule), 0
    for home, old in enumerate(schedule):
        short = due & rows.of_home(home) & (excess > KEPT_KWH / 2)
        if not short.any() or idle >= PATIENCE:
            continue
        new = _relieve(coupled, home, old, excess, rows.rank <= TARGET, short, rows.linear_penalty)
        after = excess + rows.usage_by(home, new) - rows.usage_by(home, old)
        idle += 1
        gain_eur = old.cost_eur + rows.penalty_eur(excess) - new.cost_eur - rows.penalty_eur(after)
        # A search that is cut short may lose more than a hair's penalty, but not the whole gap.
        allowance_eur = coupled.gap_eur / 2 if (after[short] <= KEPT_KWH / 2).all() else 0
        is_gain = gain_eur > -allowance_eur
        if is_gain and not breaks_more(rows.breaches(after), rows.breaches(excess)):
            schedule[home], excess, idle = new, after, 0
    return schedule


def use_room(coupled: CoupledHomes, schedule: HomeAnswers) -> HomeAnswers:
    """Homes lower the objective, one by one, within the room that the others leave."""
    rows, schedule = coupled.rows, list(schedule)
    excess = rows.excess(schedule)
    idle = 0
    for home in range(len(coupled)):
        if idle >= PATIENCE or coupled.out_of_time():
            break
        old, own = schedule[home], rows.of_home(home)
        usage = rows.usage_by(home, old)
        is_soft = rows.is_target & (rows.linear_penalty == 0)
        signal = within(rows, home, usage + np.maximum(-excess, 0), ~is_soft)
        short = own & rows.is_target & (excess > np.where(is_soft, -1e-3, KEPT_KWH))
        if short.any():
            count = rows.per_step(short.astype(float))[NET]
            steps = np.flatnonzero(count)
            wanted = excess + rows.linear_penalty / (2 * rows.penalty)
            missing = rows.per_step(short * rows.sign * wanted)[NET][steps] / count[steps]
            pull = Pull(steps, old.net_kwh[steps] - missing, 2 * rows.penalty * count[steps])
            signal = replace(signal, pull=pull)
        new = coupled.ask(home, signal) or old
        after = excess + rows.usage_by(home, new) - usage
        gain_eur = old.cost_eur + rows.penalty_eur(excess) - new.cost_eur - rows.penalty_eur(after)
        idle = 0 if gain_eur > coupled.gap_eur / 10 else idle + 1
        if gain_eur > 0 and not breaks_more(rows.breaches(after), rows.breaches(excess)):
            schedule[home], excess = new, after
    return schedule


def _slopes(rows: CouplingRows, home: int) -> Floats:
    """How each row's usage changes with the home's net load, where its flow is not zero."""
    return np.asarray(rows.sign * np.where(rows.flow == EXPORT, -1, 1) * rows.weights_of(home))


def within(rows: CouplingRows, home: int, usage_kwh: Floats, chosen: Bools | bool = True) -> Signal:
    """The bounds on net load under which a home uses no more than this of the chosen rows."""
    gross, slopes = rows.flow != NET, _slopes(rows, home)
    usage_kwh = np.where(gross & (rows.sign > 0), np.maximum(usage_kwh, 0), usage_kwh)
    chosen = chosen & ~(gross & (rows.sign < 0) & (usage_kwh >= 0))
    caps, floors = chosen & (slopes > 0), chosen & (slopes < 0)
    low, high = np.full(rows.steps, -np.inf), np.full(rows.steps, np.inf)
    # The margin keeps a plan that lies on its bounds feasible despite rounding.
    np.minimum.at(high, rows.step[caps], (usage_kwh[caps] + 1e-10) / slopes[caps])
    np.maximum.at(low, rows.step[floors], (usage_kwh[floors] + 1e-10) / slopes[floors])
    return Signal(low_kwh=low, high_kwh=high)


def nearest_plan(coupled: CoupledHomes, home: int, net_kwh: Floats, prices: Floats) -> Answer:
    """A real plan near this net load, for a home that cannot follow its mix."""
    own = coupled.rows.weights_of(home)
    steps = np.unique(coupled.rows.step[own != 0])
    pull = Pull(steps, net_kwh[steps], np.full(len(steps), 1 + prices.max()))
    return coupled.answered(
        coupled.ask(home, replace(coupled.rows.signal(prices * own), pull=pull))
    )


def _relieve(
    coupled: CoupledHomes,
    home: int,
    old: Answer,
    excess: Floats,
    held: Bools,
    broken: Bools,
    price: Floats | float = FORCING_EUR_PER_KWH,
) -> Answer:
    """The home's plan that mends the broken rows, or as much of them as is worth this price."""
    rows = coupled.rows
    usage = rows.usage_by(home, old)
    allowed = usage + np.maximum(-excess, 0)
    if answer := coupled.ask(home, within(rows, home, allowed - broken * excess, held)):
        return answer
    bounds = within(rows, home, allowed, held)
    assert bounds.low_kwh is not None and bounds.high_kwh is not None
    # The price would drive the home past what is needed, so it is stopped there.
    down, up = np.zeros(rows.steps), np.zeros(rows.steps)
    slopes = _slopes(rows, home)
    for needed, chosen in ((down, broken & (slopes > 0)), (up, broken & (slopes < 0))):
        np.maximum.at(needed, rows.step[chosen], excess[chosen] / np.abs(slopes[chosen]))
    signal = replace(
        rows.signal(broken * price * rows.weights_of(home)),
        low_kwh=np.maximum(bounds.low_kwh, np.where(down > 0, old.net_kwh - down, -np.inf)),
        high_kwh=np.minimum(bounds.high_kwh, np.where(up > 0, old.net_kwh + up, np.inf)),
    )
    return coupled.ask(home, signal) or old
