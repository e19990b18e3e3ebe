"""The boxstep method. Without it, the master problem's duals swing from round to round."""

from collections.abc import Callable

import numpy as np

from lfm_sim.core.arrays import Floats
from lfm_sim.dispatch.central.joint import Vertex

MAX_WIDTH = 1e6
# Where this many rounds are not enough, many rows bind, and half steps towards the duals do better.
FULL_STEPS = 8


class PriceTrustRegion:
    """A box around the prices with the best Lagrangian bound so far, in which the next must lie.

    Each price may move by `width` times the sum of its size and `scale`. The box widens while
    rounds bring what the master problem promised, and narrows when they do not.
    """

    vertex: Vertex  # the master problem's optimum in the last `propose`

    def __init__(self, centre: Floats, bound: float, scale: float, width: float) -> None:
        self.centre, self.bound, self._scale = centre, bound, scale
        self._width, self._step, self._rounds = width, 1.0, 0
        self.promised, self._binds = 0.0, False

    def propose(
        self, solve: Callable[[Floats, Floats], tuple[Vertex, bool]], worthwhile: float
    ) -> Floats:
        """The next prices. The box widens until the master promises a worthwhile gain in it."""
        while True:
            reach = self._width * (self._scale + self.centre)
            vertex, self._binds = solve(np.maximum(self.centre - reach, 0), self.centre + reach)
            self.vertex = vertex
            self.promised = vertex.objective - self.bound
            if not self._binds or self.promised > worthwhile or self._width > MAX_WIDTH:
                prices = self._step * vertex.prices + (1 - self._step) * self.centre
                return np.where(prices > 1e-3 * self._scale, prices, vertex.prices)
            self._width *= 4

    def learn(self, prices: Floats, bound: float, found_plans: bool) -> bool:
        """Take in the bound that the prices gave; False if no further round can bring anything."""
        gained = bound - self.bound
        if self._binds and (gained > 0.4 * self._step * self.promised or not found_plans):
            self._width *= 4 if gained > 0.8 * self._step * self.promised else 2
        elif gained < 0 and found_plans:
            self._width *= 0.5 if self._step == 1 else 0.8
        may_improve = found_plans or self._step < 1 or (self._binds and self._width <= MAX_WIDTH)
        self._rounds += 1
        self._step = 0.5 if found_plans and self._rounds >= FULL_STEPS else 1.0
        self.consider(prices, bound)
        return may_improve

    def consider(self, prices: Floats, bound: float) -> None:
        """Move the box's centre to these prices if their bound is the best yet."""
        if bound > self.bound:
            self.centre, self.bound = prices, bound
