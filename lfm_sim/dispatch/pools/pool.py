"""The homes of a run, wherever they are solved."""

import time
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Self

import numpy as np

from lfm_sim.dispatch.engines import Engine
from lfm_sim.dispatch.home import Answer, HomeProblem, Signal
from lfm_sim.dispatch.pools.batches import PlansByHome, Workers
from lfm_sim.dispatch.pools.processes import ProcessWorkers
from lfm_sim.parallel.calls import end_idle_children
from lfm_sim.parallel.cores import worker_count

if TYPE_CHECKING:
    from distributed import Client

# A process takes a second or two to start, which pays from about this much solving.
WORTH_WORKERS_S = 5.0
TYPICAL_SOLVE_S = {"fast": 0.002, "pyomo": 1.0}

PriceKey = tuple[bytes, ...]
NO_PRICES = (b"", b"")
KEPT_PRICES = 32


class Pool:
    """Implements `Homes`. Solvers are built when first asked, and kept until the next `load`."""

    private = False

    def __init__(self, engine: Engine, workers: Workers, spare_cores: int = 0) -> None:
        self._engine, self._workers, self._spare_cores = engine, workers, spare_cores
        self._problems: Sequence[HomeProblem] = ()
        self._generation = 0
        self._priced: dict[PriceKey, PlansByHome] = {}
        self._busy_s = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __len__(self) -> int:
        return len(self._problems)

    def load(self, problems: Sequence[HomeProblem]) -> None:
        """Replace all problems. This costs nothing for a home until it is asked to solve."""
        self._problems, self._priced = problems, {}
        self._generation += 1

    def problem(self, home: int) -> HomeProblem:
        return self._problems[home]

    def solve(self, signals: Mapping[int, Signal]) -> dict[int, Answer | None]:
        """Ask these homes at once. Answers to recent plain prices are not worked out again.

        A request for proof is always worked out, and then answers later ones without it.
        """
        keys = {home: _price_key(signal) for home, signal in signals.items()}
        known = {
            home: self._priced[key][home]
            for home, key in keys.items()
            if key in self._priced and home in self._priced[key] and not signals[home].prove
        }
        plans = known | self._work({h: signal for h, signal in signals.items() if h not in known})
        for home, key in keys.items():
            if key is not None:
                self._priced.setdefault(key, {})[home] = plans[home]
        for key in [key for key in self._priced if key != NO_PRICES][:-KEPT_PRICES]:
            del self._priced[key]
        return {home: plans[home] for home in signals}

    def _work(self, signals: Mapping[int, Signal]) -> PlansByHome:
        if not signals:
            return {}
        if self._spare_cores and self._busy_s > WORTH_WORKERS_S:
            self._workers = ProcessWorkers(self._engine, 1 + self._spare_cores)
            self._spare_cores = 0
        started = time.perf_counter()
        plans = self._workers.solve(self._generation, self._problems, signals)
        self._busy_s += time.perf_counter() - started
        return plans

    def close(self) -> None:
        self._workers.close()
        end_idle_children()


def _price_key(signal: Signal) -> PriceKey | None:
    """The signal's prices as a cache key; None if it holds more than prices."""
    others = signal.pull, signal.kink, signal.low_kwh, signal.high_kwh
    if signal.curtailment_price:
        return None
    if signal.cost_weight != 1 or any(term is not None for term in others):
        return None
    prices = signal.import_price, signal.export_price
    return tuple(b"" if price is None else np.asarray(price, float).tobytes() for price in prices)


def open_pool(
    engine: Engine,
    workers: int | None = None,
    scheduler: "str | Client | None" = None,
    expected_solves: int = 0,
) -> Pool:
    """A pool for a whole run, to be used in a `with` statement.

    `workers` counts this process too. Without it the cores are used if `expected_solves` makes
    that worthwhile, or else once solving has proved slow.
    """
    count = worker_count(workers, scheduler)
    if scheduler is not None:
        from lfm_sim.dispatch.pools.cluster import DaskWorkers

        return Pool(engine, DaskWorkers(engine, scheduler))
    if workers is not None or expected_solves * TYPICAL_SOLVE_S[engine.name] > WORTH_WORKERS_S:
        return Pool(engine, ProcessWorkers(engine, count))
    return Pool(engine, ProcessWorkers(engine, 1), spare_cores=count - 1)
